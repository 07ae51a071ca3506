"""Dense noise, m-sequences and movies: kernel = rate * (sta - mean) / variance."""

import math
from dataclasses import replace

import numpy as np

from rigapp.analysis.baseline import Baseline
from rigapp.analysis.cones import cone_weights
from rigapp.analysis.readings.reading import Average, Reading, reciprocal, strongest_lag, typical
from rigapp.analysis.readings.ridge import Ridge

_BLURRED = (
    "The stimulus is correlated in space and this kernel is not corrected for that, so the field looks "
    "larger and stronger than it is. The regularised STA corrects it."
)


class ChecksReader:
    def __init__(self, baseline: Baseline) -> None:
        self._baseline = baseline
        self.layout = replace(baseline.layout, scale=1.0)
        self.note = _BLURRED if "space" in baseline.layout.correlated else ""
        self._gain = reciprocal(baseline.variance) / baseline.layout.scale
        self._noise_gain = math.sqrt(typical(self._gain) / baseline.layout.scale)
        self._ridge = None
        if baseline.covariance is not None:
            variance = np.diag(baseline.covariance).mean()
            self._ridge = Ridge(baseline.covariance / variance if variance > 0 else np.eye(len(self._gain)))

    def read(self, average: Average) -> Reading:
        kernel = (average.mean - self._baseline.mean) * self._gain
        kernel *= average.rate_hz
        noise_floor = average.error_hz * self._noise_gain
        if self._ridge is not None and noise_floor > 0:
            # Most checks lie outside the field, and a ridge that suited them would flatten it.
            strongest = kernel[:, (kernel**2).sum(axis=0).argmax()]
            inverse = self._ridge.inverse(strongest, noise_floor**2)
            kernel = inverse @ kernel
            noise_floor *= self._ridge.noise_gain(inverse)
        extras = {}
        if self.layout.channels == ("L", "M", "S"):
            extras["cone_weights"] = cone_weights(kernel[self._baseline.causal].reshape(-1, 3))
        sta = average.mean * self._baseline.layout.scale
        return Reading(sta, kernel, noise_floor, strongest_lag(kernel, self._baseline), extras)
