"""Hartley functions: the spatial kernel, and the response over the Fourier plane."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from rigapp.analysis.baseline import Baseline
from rigapp.analysis.readings.reading import Average, Reading, reciprocal, strongest_lag


class HartleyReader:
    """kernel = sum over k of H_k (r+ - r-) / (2 contrast |H_k|^2), with r the rate after +H_k or -H_k.

    `fourier` is the rate after a grating of any phase, less that after the finest gratings. A cell
    cannot resolve those, so they stand for a blank and a negative value is suppression.
    """

    note = ""

    def __init__(self, baseline: Baseline) -> None:
        self._baseline = baseline
        layout = baseline.layout
        assert layout.grid is not None
        self.layout = replace(layout, kind="checks", shape=layout.grid, scale=1.0, channels=())
        ky, kx = (np.arange(n) - n // 2 for n in layout.shape[:2])
        self._down = np.exp(2j * np.pi * np.outer(np.arange(layout.grid[0]), ky) / layout.grid[0])
        self._across = np.exp(2j * np.pi * np.outer(kx, np.arange(layout.grid[1])) / layout.grid[1])
        self._share = baseline.mean.reshape(-1, *layout.shape) * layout.scale
        self._per_share = reciprocal(self._share)
        self._grating_share = _any_phase(self._share)
        radius = np.hypot(ky[:, None], kx) * self._grating_share.any(axis=0)
        self._finest = radius >= min(0.9 * radius.max(), np.abs(kx).max())
        self._gain = 1 / (layout.contrast * math.prod(layout.grid))
        self._noise_gain = self._gain * math.sqrt(self._per_share[len(self._share) // 2].sum() / 2)

    def read(self, average: Average) -> Reading:
        layout = self._baseline.layout
        before = average.mean.reshape(self._share.shape) * layout.scale
        change = (before - self._share) * self._per_share
        kernel = self._image(change) * (average.rate_hz * self._gain)
        gratings = _any_phase(before)
        blank = gratings[:, self._finest].sum(axis=1) * reciprocal(
            self._grating_share[:, self._finest].sum(axis=1)
        )
        fourier = (gratings - blank[:, None, None] * self._grating_share) * reciprocal(self._grating_share)
        power = (change**2 * self._share).sum(axis=(1, 2, 3))
        return Reading(
            self._image(before) * layout.contrast,
            kernel,
            average.error_hz * self._noise_gain,
            strongest_lag(power, self._baseline),
            {
                "fourier": (fourier * average.rate_hz).astype(np.float32),
                "fourier_noise_floor": average.error_hz * self._fourier_noise_gain(),
            },
        )

    def _fourier_noise_gain(self) -> float:
        shown = self._grating_share[self._grating_share > 0]
        return 1 / math.sqrt(shown.mean()) if len(shown) else 0.0

    def _image(self, weights: NDArray[np.float64]) -> NDArray[np.float64]:
        """The sum of all functions, each times its weight with + less its weight with -."""
        waves = self._down @ (weights[..., 0] - weights[..., 1]) @ self._across
        return np.asarray((waves.real + waves.imag) / math.sqrt(2))


def _any_phase(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """+H and -H at k and at -k are one grating in four phases."""
    signs = values.sum(axis=-1)
    return np.asarray(signs + signs[:, ::-1, ::-1])
