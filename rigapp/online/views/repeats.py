"""One unit's raster and PSTH over the repeats of a trial."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from rigapp.online.views.wire import View
from rigapp.session.events import Table

_MOST_ROWS, _MOST_SPIKES, _MOST_BINS = 150, 20_000, 250


def repeats_view(responses: Table, trials: Sequence[dict[str, Any]], step_s: float, **about: Any) -> View:
    """Of the trial that was shown most often, and among equals the latest.

    `times_s` and `rows` place each spike. `rate_hz` is the mean over repeats between `edges_s`.
    """
    numbers = defaultdict(list)
    for trial in trials:
        numbers[trial["first_step"], trial["n_steps"]].append(trial["trial"])
    if not numbers:
        return View("repeats", {**about, "n_repeats": 0})
    (first_step, n_steps), repeats = max(numbers.items(), key=lambda item: (len(item[1]), item[1][-1]))
    repeats = repeats[-_MOST_ROWS:]
    spikes = responses[np.isin(responses["trial"], repeats)]
    steps, rows = spikes["step"] - first_step, np.searchsorted(repeats, spikes["trial"])
    edges = np.append(np.arange(0, n_steps, -(-n_steps // _MOST_BINS)), n_steps)
    rate_hz = np.histogram(steps, edges)[0] / (np.diff(edges) * step_s * len(repeats))
    drawn = np.argsort(rows, kind="stable")[-_MOST_SPIKES:]
    arrays = {"times_s": (steps[drawn] * step_s).astype(np.float32), "rows": rows[drawn].astype(np.int16)}
    return View(
        "repeats",
        {**about, "n_repeats": len(repeats)},
        {**arrays, "edges_s": edges * step_s, "rate_hz": rate_hz},
    )
