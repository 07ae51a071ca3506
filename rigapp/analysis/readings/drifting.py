"""Drifting gratings: the mean rate F0 and the modulation F1 in each condition."""

import math
from dataclasses import replace

import numpy as np

from rigapp.analysis.baseline import Baseline
from rigapp.analysis.readings.conditions import NO_BLANK, blanks, pooled_ratio, reference
from rigapp.analysis.readings.reading import Average, Reading, reciprocal, strongest_lag, typical


class DriftingReader:
    """The kernel is the rate at each lag after a condition, less that after a blank, in spikes/s.

    The tuning curves are read at the lag that sets the conditions furthest apart, which is the
    response's latency. F1 is the amplitude of the least-squares sinusoid at the drift's frequency.
    """

    def __init__(self, baseline: Baseline) -> None:
        self._baseline = baseline
        layout = baseline.layout
        self.layout = replace(layout, shape=layout.shape[:2], scale=1.0, channels=())
        self._mean = baseline.mean.reshape(-1, layout.shape[1], 3) * layout.scale
        self._square = baseline.variance.reshape(self._mean.shape) * layout.scale**2 + self._mean**2
        self._share = self._mean[..., 0]
        self._blank = blanks(layout.conditions, layout.shape[1])
        self._reference = reference(self._blank, self._share)
        self.note = NO_BLANK if self._reference.all() else ""
        self._noise_gain = math.sqrt(typical(reciprocal(self._share)))

    def read(self, average: Average) -> Reading:
        before = average.mean.reshape(self._mean.shape) * self._baseline.layout.scale
        per_share = reciprocal(self._share)
        ratio = before[..., 0] * per_share
        rest = pooled_ratio(before[..., 0], self._share, self._reference)
        kernel = (ratio - rest) * (self._share > 0) * average.rate_hz
        lag = strongest_lag(((ratio - 1) ** 2 * self._share).sum(axis=1), self._baseline)

        # A trial need not hold whole cycles, so each of F0 and F1 has a part in the other's sums.
        waves = self._mean[lag, :, 1:]
        power = self._square[lag, :, 1:] - waves**2 * per_share[lag, :, None]
        power[power < 1e-3 * self._share[lag, :, None]] = 0
        amplitudes = (before[lag, :, 1:] - ratio[lag, :, None] * waves) * reciprocal(power)
        amplitudes[self._blank] = 0
        f0_hz = (
            np.maximum(ratio[lag] - (amplitudes * waves).sum(axis=1) * per_share[lag], 0) * average.rate_hz
        )
        f1_hz = np.hypot(*amplitudes.T) * average.rate_hz
        spontaneous_hz = 0.0 if self.note else float(rest[lag, 0]) * average.rate_hz
        evoked_hz = f0_hz - spontaneous_hz
        best = np.where(self._blank | (self._share[lag] == 0), -np.inf, np.maximum(evoked_hz, f1_hz)).argmax()
        f0_error_hz = np.sqrt(ratio[lag] * per_share[lag]) * average.error_hz
        extras = {
            "f0_hz": f0_hz,
            "f0_error_hz": f0_error_hz,
            "f1_hz": f1_hz,
            "spontaneous_hz": spontaneous_hz,
            "best_condition": np.int64(best),
            # A cell that swings about its resting rate evokes no F0, and noise would give it either sign.
            "f1_over_f0": f1_hz[best] / max(evoked_hz[best], f0_error_hz[best]) if f0_hz[best] else 0.0,
            "shown_s": self._share[lag] * self._baseline.duration_s,
        }
        return Reading(before[..., 0], kernel, average.error_hz * self._noise_gain, lag, extras)
