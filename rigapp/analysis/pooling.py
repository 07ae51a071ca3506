"""Sums over neighbouring checks and lags, in which a field that is wide but faint stands out."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float32]
#: The spacing of pools, in checks, at each scale.
_STRIDES = (2, 4, 8)


@dataclass(frozen=True)
class Pooling:
    """Gaussian weights along each axis, (pool, sample). Unit white noise stays of variance 1."""

    lags: _Floats
    rows: _Floats
    columns: _Floats

    def __call__(self, values: _Floats) -> _Floats:
        """(..., lag, row, column) -> (..., lag, pooled row, pooled column)."""
        across = (values.reshape(-1, values.shape[-1]) @ self.columns.T).reshape(*values.shape[:-1], -1)
        pooled = self.rows @ across
        return (self.lags @ pooled.reshape(*pooled.shape[:-2], -1)).reshape(pooled.shape)

    def squared(self) -> "Pooling":
        """What this pooling does to the variances of independent values."""
        return Pooling(self.lags**2, self.rows**2, self.columns**2)

    @property
    def largest_weight(self) -> float:
        return float(self.lags.max() * self.rows.max() * self.columns.max())


def poolings(n_lags: int, n_rows: int, n_columns: int) -> list[Pooling]:
    """A pooling for each scale that the grid has room for."""
    return [
        Pooling(_weights(n_lags, 1, 0.9), *(_weights(n, stride, 0.45 * stride) for n in (n_rows, n_columns)))
        for stride in _STRIDES
        if 4 * stride <= max(n_rows, n_columns)
    ]


def _weights(length: int, stride: int, sigma: float) -> _Floats:
    distance = np.arange((length - 1) % stride / 2, length, stride)[:, None] - np.arange(length)
    weights = np.exp(-0.5 * (distance / sigma) ** 2) * (np.abs(distance) < 3 * sigma)
    return np.asarray(weights / np.linalg.norm(weights, axis=1, keepdims=True), dtype=np.float32)
