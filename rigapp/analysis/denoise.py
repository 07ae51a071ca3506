"""A map with its noise removed: a few products of a smooth time course and a compact, smooth image."""

import math
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rigapp.analysis.maps import Maps
from rigapp.analysis.quality import Quality
from rigapp.analysis.shrinkage import Shrinker, blur, lag_correlation

_Floats = NDArray[np.float64]
_MAX_RANK = 6
_SPACE_CAUTION, _TIME_CAUTION = 4.5, 1.0
_ROUNDS = 3
#: A lone value beyond this many standard deviations is kept, whatever its shape.
_OUTLIER = 5.5
NOTE = "Denoised: what could be noise has been removed, so a unit with no clear field is blank."

_shrinker = lru_cache(maxsize=16)(Shrinker)


def denoise(maps: Maps) -> Maps:
    """`maps` with a denoised `kernel`, and `on` and `off` if it has them. `sta` and the quality stay raw.

    All thresholds follow from each unit's own noise floor, so the result nears the raw map as data
    come in. Tuning curves and lone time courses are given back as they are.
    """
    if maps.layout.kind != "checks" or math.prod(maps.layout.shape[:2]) == 1:
        return maps
    noise_floor = Quality.of(maps).noise_floor
    kernel, extras = np.empty_like(maps.kernel), dict(maps.extras)
    if "on" in extras:
        extras["on"], extras["off"] = np.empty_like(kernel), np.empty_like(kernel)
    for unit, noise in enumerate(noise_floor):
        if "on" in extras:
            both = np.stack([maps.extras["on"][unit], maps.extras["off"][unit]], axis=-1)
            on, off = np.moveaxis(denoise_kernel(both, noise * math.sqrt(2)), -1, 0)
            kernel[unit], extras["on"][unit], extras["off"][unit] = (on - off) / 2, on, off
        elif "fourier" in extras:
            # Hartley functions leave the noise white only on the coarsest grid that holds them all.
            coarse = _resampled(maps.kernel[unit], extras["fourier"].shape[2:])
            kernel[unit] = _resampled(denoise_kernel(coarse, noise), kernel.shape[2:])
        else:
            kernel[unit] = denoise_kernel(maps.kernel[unit], noise)
    return replace(maps, kernel=kernel, extras=extras, note=f"{NOTE} {maps.note}".strip())


def denoise_kernel(kernel: NDArray[np.floating[Any]], noise_floor: float) -> _Floats:
    """One unit's kernel (lag, row, column[, channel]), whose noise has the standard deviation given."""
    if not noise_floor > 0:
        return kernel.astype(np.float64)
    n_lags, n_rows, n_columns = kernel.shape[:3]
    by_channel = np.moveaxis(kernel.reshape(n_lags, n_rows, n_columns, -1), -1, 1)
    values = by_channel.reshape(n_lags, -1).astype(np.float64) / noise_floor
    variances, vectors = np.linalg.eigh(lag_correlation(values))
    spread = np.sqrt(np.maximum(variances, 0.2))
    white = (vectors / spread) @ vectors.T @ values
    signal = (vectors * spread) @ vectors.T @ _low_rank(white, (n_rows, n_columns))
    signal *= noise_floor * values.any(axis=0)  # Nothing may spread beyond an aperture.
    return np.moveaxis(signal.reshape(by_channel.shape), 1, -1).reshape(kernel.shape)


def _low_rank(values: _Floats, grid: tuple[int, int]) -> _Floats:
    """The signal in `values` (lag, channel * row * column), whose noise is white with variance 1."""
    n_lags = len(values)
    space, time = _shrinker(grid, _SPACE_CAUTION), _shrinker((1, n_lags), _TIME_CAUTION)
    # What the best of all places gains from a free time course by chance (Laurent and Massart's bound).
    surprise = math.log(values.shape[1]) + 5
    chance = n_lags + 2 * math.sqrt(n_lags * surprise) + 2 * surprise
    rest = values.copy()
    for _ in range(_MAX_RANK):
        course = _strongest_course(rest, grid, space)
        for _ in range(_ROUNDS):
            course = _unit(time(course[None])[0])
            image = space((course @ rest).reshape(-1, *grid)).ravel()
            course = rest @ _unit(image)
        if course @ course < chance:
            break
        course = _unit(time(course[None])[0])
        rest -= np.outer(course, space((course @ rest).reshape(-1, *grid)))
    return np.asarray(values - rest * _OUTLIER**2 / np.maximum(rest**2, _OUTLIER**2))


def _strongest_course(values: _Floats, grid: tuple[int, int], space: Shrinker) -> _Floats:
    """The time course at the place and scale with the most slow power, with noise of variance 1."""
    courses = []
    for smooth in space.blurs:
        blurred = smooth(values.reshape(-1, *grid)) / np.sqrt(smooth.covariance(smooth))
        blurred = blurred.reshape(values.shape)
        power = ((blur(len(values), 0.7) @ blurred) ** 2).sum(axis=0)
        courses.append((power.max(), blurred[:, power.argmax()]))
    return np.asarray(max(courses, key=lambda found: found[0])[1])


def _unit(vector: _Floats) -> _Floats:
    return vector / (float(np.linalg.norm(vector)) or 1.0)


def _resampled(images: NDArray[np.floating[Any]], shape: tuple[int, ...]) -> _Floats:
    """Periodic `images` (lag, row, column) on another grid, with the frequencies that both grids hold."""
    result: NDArray[Any] = images
    for axis, new in zip((1, 2), shape, strict=True):
        old = result.shape[axis]
        if new != old:
            spectrum = np.fft.rfft(result, axis=axis, norm="forward")
            result = np.fft.irfft(spectrum, new, axis=axis, norm="forward")
    return result.astype(np.float64)
