"""Regroups a session's spikes by unit through a scratch file, so that memory stays flat."""

from collections.abc import Iterator, Mapping
from typing import IO

import numpy as np
from numpy.typing import NDArray

from rigapp.online.alignment import by_epoch, joined
from rigapp.online.stored import Session
from rigapp.session.events import Table

_BATCH_SPIKES = 250_000


class SpikeTrains:
    """Each unit's spike times minus its epoch's shift. Spikes of an epoch that has no shift are left out."""

    def __init__(self, session: Session, shifts_s: Mapping[int, float], scratch: IO[bytes]) -> None:
        self._session, self._shifts_s, self._scratch = session, shifts_s, scratch
        self._rates_hz = {clock["epoch"]: clock["sample_rate_hz"] for clock in session.events("clock")}
        #: By index into the session's labels.
        self.counts = np.zeros(len(session.labels), np.int64)
        self.left_out = 0
        # For each batch: where it lies in the file, and where each unit begins in it.
        self._batches: list[tuple[int, NDArray[np.int64]]] = []
        parts, size = [], 0
        for event in session.stream(["spikes"]):
            parts.append(event.table)
            size += len(parts[-1])
            if size > _BATCH_SPIKES:
                self._store(joined(*parts))
                parts, size = [], 0
        if parts:
            self._store(joined(*parts))

    def __iter__(self) -> Iterator[NDArray[np.float64]]:
        """In the order of the maps."""
        for unit in self._session.unit_order:
            pieces = []
            for position, borders in self._batches:
                self._scratch.seek(position + 8 * int(borders[unit]))
                pieces.append(self._scratch.read(8 * int(borders[unit + 1] - borders[unit])))
            yield np.sort(np.frombuffer(b"".join(pieces)))

    def _store(self, spikes: Table) -> None:
        for epoch, part in by_epoch(spikes):
            if epoch not in self._shifts_s:
                self.left_out += len(part)
                continue
            counts = np.bincount(part["unit"], minlength=len(self.counts))
            self.counts += counts
            self._batches.append((self._scratch.tell(), np.concatenate([[0], np.cumsum(counts)])))
            samples = part["sample"][np.argsort(part["unit"], kind="stable")]
            self._scratch.write((samples / self._rates_hz[epoch] - self._shifts_s[epoch]).tobytes())
