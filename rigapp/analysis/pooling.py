"""Sums over neighbouring checks, gratings and lags, in which a wide but faint response stands out."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rigapp.stimuli.movie import Layout

_Floats = NDArray[np.float32]
#: The spacing of pools, in checks, at each scale.
_STRIDES = (2, 4, 8)


@dataclass(frozen=True)
class _View:
    """A linear map from (half, lag, *layout.shape) to images (half, channel, lag, row, column)."""

    values: Callable[[_Floats], _Floats]
    #: What it does to the variances of independent values.
    variances: Callable[[_Floats], _Floats]
    largest_weight: float = 1.0


class Pooling:
    """Weighted sums of independent values of variance 1, scaled so that they have variance 1 too."""

    def __init__(self, view: _View, shown: _Floats, stride: int) -> None:
        self._view = view
        variances = view.variances(shown)
        n_lags, *grid = variances.shape[2:]
        self._weights = [_weights(n_lags, 1, 0.9), *(_weights(n, stride, 0.45 * stride) for n in grid)]
        pooled = _pool(variances, *(weights**2 for weights in self._weights))
        filled = (pooled > 0.1).all(axis=0)
        self._gain = filled / np.sqrt(np.maximum(pooled, np.float32(0.1)))
        self.n_pools = int(filled.sum())
        #: (half, lag, row, column, channel): the most that any one value counts for in each pool.
        self.largest_weight = self._gain * (
            view.largest_weight * math.prod(float(w.max()) for w in self._weights)
        )

    def __call__(self, values: _Floats) -> _Floats:
        """(half, lag, *layout.shape) -> (half, lag, row, column, channel)."""
        return np.asarray(_pool(self._view.values(values), *self._weights) * self._gain)


def poolings(layout: Layout, shown: _Floats) -> list[Pooling]:
    """The poolings that suit a stimulus. `shown` (half, lag, *layout.shape) is 1 where there is a value."""
    if layout.kind == "hartley":
        n_functions = math.prod(layout.shape)
        space = _View(_hartley_image, _hartley_image_variance, 2 / math.sqrt(n_functions))
        gratings = _View(_any_phase, lambda variances: _any_phase(variances) / np.float32(2), 0.5)
        found = [Pooling(view, shown, stride) for view in (space, gratings) for stride in (1, 2)]
    elif layout.kind in ("checks", "sparse", "flashed") and layout.correlated == "no":
        strides = [stride for stride in _STRIDES if 4 * stride <= max(layout.shape[:2])]
        found = [Pooling(_View(_by_channel, _by_channel), shown, stride) for stride in strides]
    else:
        found = []
    return [pooling for pooling in found if pooling.n_pools]


def _by_channel(values: _Floats) -> _Floats:
    return values.reshape(*values.shape[:4], -1).transpose(0, 4, 1, 2, 3)


def _hartley_image(values: _Floats) -> _Floats:
    """Where the cell is: the Hartley transform, which keeps white noise white."""
    waves = np.fft.fft2(np.fft.ifftshift(values[..., 0] - values[..., 1], axes=(-2, -1)), norm="ortho")
    return np.asarray((waves.real - waves.imag)[:, None] / math.sqrt(2), dtype=np.float32)


def _hartley_image_variance(variances: _Floats) -> _Floats:
    mean = variances.mean(axis=(2, 3, 4))[:, None, :, None, None]
    return np.asarray(mean * np.ones(variances.shape[2:4], np.float32))


def _any_phase(values: _Floats) -> _Floats:
    """What the cell prefers: each grating's four phases together, in the upper half of the plane only."""
    signs = values[..., 0] + values[..., 1]
    size = signs[0, 0].size
    upper = (np.arange(size) < size // 2).reshape(signs.shape[2:])
    return np.asarray(((signs + signs[..., ::-1, ::-1]) * upper / 2)[:, None])


def _pool(images: _Floats, lags: _Floats, rows: _Floats, columns: _Floats) -> _Floats:
    across = (images.reshape(-1, images.shape[-1]) @ columns.T).reshape(*images.shape[:-1], -1)
    pooled = rows @ across
    return (lags @ pooled.reshape(*pooled.shape[:-2], -1)).reshape(pooled.shape).transpose(0, 2, 3, 4, 1)


def _weights(length: int, stride: int, sigma: float) -> _Floats:
    """Gaussian weights of norm 1, (pool, sample)."""
    distance = np.arange((length - 1) % stride / 2, length, stride)[:, None] - np.arange(length)
    weights = np.exp(-0.5 * (distance / sigma) ** 2) * (np.abs(distance) < 3 * sigma)
    return np.asarray(weights / np.linalg.norm(weights, axis=1, keepdims=True), dtype=np.float32)
