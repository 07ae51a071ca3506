"""Receptive-field maps of many units."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rigapp.stimuli.movie import Layout


@dataclass(frozen=True)
class Maps:
    """Maps as (unit, lag, row, column[, channel]), with row 0 at the top.

    Lag k is what was on the screen at the spike's time minus k bins.
    """

    #: (unit,), integers or text.
    units: NDArray[np.int64] | NDArray[np.str_]
    lags_s: NDArray[np.float64]
    #: (unit,): the spikes that had a full history.
    n_spikes: NDArray[np.int64]
    #: The time during which a spike would have had a full history.
    duration_s: float
    #: The mean stimulus before a spike.
    sta: NDArray[np.float32]
    #: Spikes/s per unit contrast.
    kernel: NDArray[np.float32]
    #: What the axes after the lag mean.
    layout: Layout
    #: Results that only some stimuli or methods have. Those of each unit have the unit first.
    extras: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    #: What to know before trusting the kernel, in a sentence. Show it beside the map.
    note: str = ""

    def noting(self, note: str) -> "Maps":
        """The same maps, with one more thing to know."""
        return replace(self, note=f"{self.note} {note}".strip())
