"""Removal of white noise from an image or a time course, scale by scale and place by place."""

import itertools
import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]
#: The Gaussian blurs, in samples, between which the bands lie.
_SCALES = (0.0, 0.6, 1.2, 2.4, 4.8, 9.6)


@lru_cache(maxsize=256)
def blur(length: int, sigma: float) -> _Floats:
    """A matrix that smooths `length` samples with a Gaussian, keeping a constant as it is."""
    distance = np.subtract.outer(np.arange(length), np.arange(length))
    weights = np.exp(-0.5 * (distance / max(sigma, 1e-3)) ** 2)
    weights[weights < 1e-12] = 0  # Denormal numbers are slow.
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


@dataclass(frozen=True)
class Blur:
    """One blur along both of the last two axes."""

    down: _Floats
    across: _Floats

    @classmethod
    def of(cls, shape: tuple[int, ...], sigma: float) -> "Blur":
        return cls(blur(shape[0], sigma), blur(shape[1], sigma))

    def __call__(self, images: _Floats) -> _Floats:
        return self.down @ images @ self.across.T

    def covariance(self, other: "Blur") -> _Floats:
        """At each place, between unit white noise after this blur and after the other."""
        return np.outer((self.down * other.down).sum(axis=1), (self.across * other.across).sum(axis=1))


class Shrinker:
    """Splits an image into bands that add up to it, and keeps each only where its power exceeds chance.

    The gain is 1 - threshold / local power, so a strong signal passes unchanged. `caution` is the
    threshold's height above the noise's power, in standard deviations of the local power.
    """

    def __init__(self, shape: tuple[int, int], caution: float) -> None:
        scales = [sigma for sigma in _SCALES if sigma <= max(shape) / 6]
        self.blurs = [Blur.of(shape, sigma) for sigma in scales]
        nothing = Blur(np.zeros((shape[0],) * 2), np.zeros((shape[1],) * 2))
        self._bands = []
        for sigma, (fine, coarse) in zip(scales, itertools.pairwise([*self.blurs, nothing]), strict=True):
            window = Blur.of(shape, 1 + sigma)
            noise = fine.covariance(fine) - 2 * fine.covariance(coarse) + coarse.covariance(coarse)
            freedom = np.maximum(fine.covariance(fine) / window.covariance(window), 1)
            self._bands.append((window, window(noise) * (1 + caution * np.sqrt(2 / freedom))))

    def __call__(self, images: _Floats) -> _Floats:
        """`images` is (..., *shape), with noise of variance 1."""
        blurred = [smooth(images) for smooth in self.blurs]
        kept = np.zeros_like(images)
        for (window, threshold), fine, coarse in zip(
            self._bands, blurred, [*blurred[1:], 0 * images], strict=True
        ):
            band = fine - coarse
            kept += band * (1 - threshold / np.maximum(window(band**2), threshold))
        return kept


def lag_correlation(values: _Floats) -> _Floats:
    """The noise's correlation between lags, (lag, lag), from the quieter checks of `values` (lag, check).

    Bursts, and bins finer than a step, make neighbouring lags alike.
    """
    n_lags = len(values)
    power = (values**2).sum(axis=0)
    correlation = np.zeros(n_lags)
    correlation[0] = 1
    if np.count_nonzero(power) >= 8:
        quiet = values[:, (power > 0) & (power <= np.quantile(power[power > 0], 0.6))]
        for apart in range(1, n_lags // 2):
            products = quiet[apart:] * quiet[:-apart]
            r = products.mean() / np.mean(quiet**2)
            if abs(r) < max(2.5 / math.sqrt(products.size), 0.03):
                break
            correlation[apart] = r
    return np.asarray(correlation[np.abs(np.subtract.outer(np.arange(n_lags), np.arange(n_lags)))])
