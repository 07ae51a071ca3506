"""A stimulus and the spikes that it drove, on one regular grid of bins: the estimators' input."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from rigapp.stimuli.movie import Layout


@dataclass(frozen=True)
class Recording:
    """What was shown in each bin, and the bin of each spike.

    A frame that was held fills as many bins as it lasted. Bins of one `segment` follow each other
    without a break; a lag window must never reach from one segment into another.
    """

    #: (bin, *layout.shape). Multiply by `layout.scale` for contrast.
    stimulus: NDArray[np.int8] | NDArray[np.float32]
    layout: Layout
    bin_s: float
    #: (unit,), integers or text.
    units: NDArray[np.int64] | NDArray[np.str_]
    #: (spike,): the bin in which each spike fell, and its index into `units`.
    spike_bin: NDArray[np.int64]
    spike_unit: NDArray[np.int32]
    #: (bin,), never falling. None: one unbroken segment.
    segment: NDArray[np.int32] | None = None
    #: (bin,): the stimulus's step. A step that comes again in another segment is a repeat.
    step: NDArray[np.int64] | None = None
    #: The bins in which saccades began.
    saccade_bin: NDArray[np.int64] | None = None
    #: (bin,): seconds since the bin's trial began. None: each segment is a trial.
    trial_time_s: NDArray[np.float32] | None = None
    #: (bin,), from 0 and never falling, where several blocks were joined.
    block: NDArray[np.int32] | None = None
    #: Each block's temporal cut-off, where the protocol gave one.
    cutoff_hz: tuple[float, ...] = ()
    #: What was taken from other people's values to store them: they were stimulus * scale + offset.
    offset: float = 0.0
    #: (bin,): 0 or 1, the half of the data that a bin counts in. None: they take turns of 2 s.
    half: NDArray[np.uint8] | None = None
    #: What to know before trusting any map of it.
    note: str = ""

    def counts(self, unit: int) -> NDArray[np.int64]:
        """Spikes in each bin, for an index into `units`."""
        return np.bincount(self.spike_bin[self.spike_unit == unit], minlength=len(self.stimulus))

    def only(self, units: Sequence[int]) -> "Recording":
        """The same recording with the spikes of these indices into `units`."""
        index = np.full(len(self.units), -1, np.int32)
        index[list(units)] = np.arange(len(units))
        unit = index[self.spike_unit]
        kept = unit >= 0
        return replace(
            self, units=self.units[list(units)], spike_bin=self.spike_bin[kept], spike_unit=unit[kept]
        )

    def segments(self) -> NDArray[np.int32]:
        """(bin,): `segment`, also where there is only one."""
        return np.zeros(len(self.stimulus), np.int32) if self.segment is None else self.segment

    def bins_with_history(self, lags: range) -> NDArray[np.int64]:
        """The bins that lie in one segment with all their lags."""
        before, after = max(lags[-1], 0), max(-lags[0], 0)
        segment = self.segments()
        n = max(len(segment) - before - after, 0)
        return np.flatnonzero(segment[:n] == segment[before + after :]) + before
