"""A stimulus and the spikes that it drove, on one regular grid of bins: the estimators' input."""

from dataclasses import dataclass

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

    def counts(self, unit: int) -> NDArray[np.int64]:
        """Spikes in each bin, for an index into `units`."""
        return np.bincount(self.spike_bin[self.spike_unit == unit], minlength=len(self.stimulus))
