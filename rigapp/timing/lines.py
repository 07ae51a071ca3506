"""Which digital input carries the sync code?"""

import numpy as np
from numpy.typing import ArrayLike

from rigapp.timing.aligner import Aligner, Signal, SyncStatus


def find_sync_line(
    flip_time_s: ArrayLike,
    patch: ArrayLike,
    edge_time_s: ArrayLike,
    rising: ArrayLike,
    line: ArrayLike,
    refresh_hz: float,
    signal: Signal,
    vsync: bool,
) -> dict[int, SyncStatus]:
    """The lines that carry the code, best first, each with the status of its alignment; empty if none does.

    Give 3 to 30 s of consecutive flips, and the edges of all lines from one epoch in acquisition seconds.
    """
    times_s, directions, lines = np.asarray(edge_time_s), np.asarray(rising), np.asarray(line)
    carriers = {}
    for number in np.unique(lines):
        aligner = Aligner(refresh_hz, signal, vsync)
        aligner.add_flips(np.arange(np.size(flip_time_s)), flip_time_s, patch)
        aligner.add_edges(times_s[lines == number], directions[lines == number], 0)
        aligner.finish()
        if aligner.status.aligned:
            carriers[int(number)] = aligner.status
    return dict(sorted(carriers.items(), key=lambda item: -item[1].aligned))
