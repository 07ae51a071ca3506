"""Random-walk gratings: one temporal kernel, for the input contrast * cos(phase - phase0)."""

from dataclasses import replace

import numpy as np

from rigapp.analysis.baseline import Baseline
from rigapp.analysis.readings.reading import Average, Reading, strongest_lag
from rigapp.analysis.readings.ridge import Ridge

_TURNS = 2


class PhaseReader:
    """Fits phase0 and the kernel in turn, by least squares. Of the two signs, the peak is made positive."""

    note = ""

    def __init__(self, baseline: Baseline) -> None:
        assert baseline.covariance is not None
        self._baseline = baseline
        self.layout = replace(baseline.layout, shape=(1, 1), scale=1.0, channels=())
        covariance = baseline.covariance * baseline.layout.scale**2
        self._joint = Ridge(covariance, smoothness=(0.0,))
        self._covariance = covariance.reshape(len(baseline.lags), 2, len(baseline.lags), 2)

    def read(self, average: Average) -> Reading:
        scale, n_lags = self._baseline.layout.scale, len(average.mean)
        if not average.rate_hz or not self._baseline.variance.any():
            nothing = np.zeros(n_lags)
            peak_lag = self._baseline.causal.start
            return Reading(average.mean[:, 0] * scale, nothing, 0.0, peak_lag, {"phase0_cycles": 0.0})
        change = (average.mean - self._baseline.mean) * scale * average.rate_hz
        noise = average.error_hz**2
        free = (self._joint.inverse(change.ravel(), noise) @ change.ravel()).reshape(n_lags, 2)
        direction = np.linalg.eigh(free.T @ free)[1][:, -1]
        for turns_left in range(_TURNS, -1, -1):
            ridge = Ridge(direction @ (self._covariance @ direction))
            inverse = ridge.inverse(change @ direction, noise)
            kernel = inverse @ change @ direction
            normal = np.einsum("k,kalb,l->ab", kernel, self._covariance, kernel)
            better = np.linalg.lstsq(normal, kernel @ change, rcond=1e-4)[0]
            if turns_left and better.any():
                direction = better / np.linalg.norm(better)
        peak_lag = strongest_lag(kernel, self._baseline)
        if kernel[peak_lag] < 0:
            kernel, direction = -kernel, -direction
        return Reading(
            average.mean @ direction * scale,
            kernel,
            average.error_hz * ridge.noise_gain(inverse),
            peak_lag,
            {"phase0_cycles": float(np.arctan2(direction[1], direction[0]) / (2 * np.pi) % 1)},
        )
