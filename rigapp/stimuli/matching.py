"""Natural luminances as contrast levels of a given mean and RMS."""

import math

import numpy as np
from numpy.typing import NDArray

from rigapp.stimuli.exact import to_levels

#: Luminances are whole numbers below this.
N_LUMINANCES = 2**16


def matching_table(histogram: NDArray[np.int64], rms_contrast: float) -> NDArray[np.int8] | None:
    """The level for each luminance that gives an ensemble zero mean and that RMS, after clipping.

    Scenes have long bright tails, so the offset and gain are refined until the clipped values match.
    None if the ensemble is too nearly constant for that.
    """
    present = np.flatnonzero(histogram)
    share = histogram[present] / int(histogram.sum())
    contrast = np.arange(N_LUMINANCES, dtype=np.float64)
    clipped = contrast[present]
    for _ in range(60):
        mean = math.fsum((share * clipped).tolist())
        sd = math.sqrt(math.fsum((share * (clipped - mean) * (clipped - mean)).tolist()))
        if abs(mean) < 1e-4 and abs(sd - rms_contrast) < 1e-4:
            return to_levels(contrast)
        if sd < 1e-9:
            break
        contrast = (contrast - mean) * (rms_contrast / sd)
        clipped = contrast[present].clip(-1, 1)
    return None
