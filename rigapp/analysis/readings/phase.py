"""Random-walk gratings: one temporal kernel, for the input contrast * cos(phase - phase0)."""

from dataclasses import replace

import numpy as np

from rigapp.analysis.baseline import Baseline
from rigapp.analysis.readings.reading import Average, Reading, strongest_lag
from rigapp.analysis.readings.ridge import Ridge


class PhaseReader:
    """Fits phase0 and the kernel in turn, by least squares. Of the two signs, the peak is made positive."""

    note = ""

    def __init__(self, baseline: Baseline) -> None:
        assert baseline.covariance is not None
        self._baseline = baseline
        self.layout = replace(baseline.layout, shape=(1, 1), scale=1.0, channels=())
        covariance = baseline.covariance * baseline.layout.scale**2
        self._joint = Ridge(covariance)
        self._covariance = covariance.reshape(len(baseline.lags), 2, len(baseline.lags), 2)

    def read(self, average: Average) -> Reading:
        scale, n_lags = self._baseline.layout.scale, len(average.mean)
        if not average.rate_hz or not self._baseline.variance.any():
            nothing = np.zeros(n_lags)
            peak_lag = self._baseline.causal.start
            return Reading(average.mean[:, 0] * scale, nothing, 0.0, peak_lag, {"phase0_cycles": 0.0})
        change = (average.mean - self._baseline.mean) * scale * average.rate_hz
        ridge = self._joint.likeliest(change.ravel(), average.error_hz**2)
        free = (self._joint.inverse(ridge) @ change.ravel()).reshape(n_lags, 2)
        direction = np.linalg.eigh(free.T @ free)[1][:, -1]
        for _ in range(4):
            kernel = np.linalg.solve(
                direction @ (self._covariance @ direction) + ridge * np.eye(n_lags), change @ direction
            )
            normal = np.einsum("k,kalb,l->ab", kernel, self._covariance, kernel)
            # The same ridge holds the direction to phases that were shown.
            step = np.linalg.lstsq(normal + ridge * (kernel @ kernel) * np.eye(2), kernel @ change)[0]
            if step.any():
                direction = step / np.linalg.norm(step)
        single = Ridge(direction @ (self._covariance @ direction))
        ridge = single.likeliest(change @ direction, average.error_hz**2)
        kernel = single.inverse(ridge) @ change @ direction
        peak_lag = strongest_lag(kernel, self._baseline)
        if kernel[peak_lag] < 0:
            kernel, direction = -kernel, -direction
        return Reading(
            average.mean @ direction * scale,
            kernel,
            average.error_hz * single.noise_gain(ridge),
            peak_lag,
            {"phase0_cycles": float(np.arctan2(direction[1], direction[0]) / (2 * np.pi) % 1)},
        )
