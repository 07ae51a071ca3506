"""The loops of the significance test, which reads every unit's two halves about once a second."""

import math
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float32]
#: These may sum in any order, which is the same at every call, and never check for a division by zero.
_vectorised: Any = numba.njit(cache=True, nogil=True, error_model="numpy", fastmath={"reassoc"})


@_vectorised  # type: ignore[untyped-decorator]
def standardise(
    n_spikes: NDArray[np.int64],
    sums: NDArray[np.float64],
    mean: NDArray[np.float64],
    per_sd: _Floats,
    variance: _Floats,
) -> tuple[_Floats, _Floats, _Floats]:
    """The z of each of the `sums` (half, value), and the halves' weighted sum and difference.

    `mean`, `per_sd` and `variance` are the stimulus's. Where `per_sd` is 0, a value was not shown.
    """
    size = sums.shape[1]
    z, both, difference = (
        np.empty((2, size), np.float32),
        np.empty(size, np.float32),
        np.empty(size, np.float32),
    )
    for half in range(2):
        n, scale = n_spikes[half], np.float32(1 / math.sqrt(n_spikes[half]))
        for i in range(size):
            z[half, i] = np.float32(sums[half, i] - n * mean[half, i]) * per_sd[half, i] * scale
    n0, n1 = np.float32(n_spikes[0]), np.float32(n_spikes[1])
    for i in range(size):
        v0, v1 = variance[0, i] * n0, variance[1, i] * n1
        share = np.float32((per_sd[0, i] > 0) & (per_sd[1, i] > 0)) / (v0 + v1)
        w0, w1 = np.sqrt(v0 * share), np.sqrt(v1 * share)
        both[i] = z[0, i] * w0 + z[1, i] * w1
        difference[i] = z[0, i] * w1 - z[1, i] * w0
    return z, both, difference


@_vectorised  # type: ignore[untyped-decorator]
def dot(a: _Floats, b: _Floats, shift: int) -> float:
    """The sum of a[row, j + shift] * b[row, j]. BLAS's rounding would depend on the number of threads."""
    total = 0.0
    for row in range(len(a)):
        later, earlier = a[row, shift:], b[row]
        for j in range(len(later)):
            total += later[j] * earlier[j]
    return total


@_vectorised  # type: ignore[untyped-decorator]
def strongest(z: _Floats, skew: _Floats, n_spikes: NDArray[np.int64], least: float, tail: float) -> Any:
    """The largest deviance that both halves of z (half, value) reach, and its index.

    Only values with z[0] * z[1] >= `least` are tried. By Bennett's inequality z^2 counts as
    z^2 * 2 ((1 + u) log(1 + u) - u) / u^2, with u = tail * skew * z / sqrt(n). For a rare spot that is
    the Poisson deviance.
    """
    best, index = -1.0, 0
    for i in range(z.shape[1]):
        if z[0, i] * z[1, i] >= least:
            deviance = math.inf
            for half in range(2):
                size = np.float64(abs(z[half, i]))
                u = tail * skew[half, i] * size / math.sqrt(n_spikes[half]) + 1e-4
                deviance = min(deviance, size**2 * 2 * ((1 + u) * math.log1p(u) - u) / u**2)
            if deviance > best:
                best, index = deviance, i
    return best, index
