"""What the stimulus was like whether or not a spike followed: the yardstick for every map."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rigapp.analysis.summing.powers import add_power_steps
from rigapp.stimuli.movie import Layout

#: The autocorrelation is taken to be the same in all checks, and is measured in this many.
_N_PROBES = 16


@dataclass(frozen=True)
class Baseline:
    """Moments of the regressors over all usable time, before `layout.scale`. Regressors are flattened."""

    layout: Layout
    lags: range
    bin_s: float
    duration_s: float
    #: (lag, regressor). The variance is exactly 0 where a regressor never changed.
    mean: NDArray[np.float64]
    variance: NDArray[np.float64]
    #: (half, lag, regressor).
    half_mean: NDArray[np.float64]
    half_variance: NDArray[np.float32]
    #: (regressor,): the jump of a Poisson process as skewed or as heavy-tailed. 1 for a rare spot, 0 for
    #: binary or Gaussian noise.
    jump: NDArray[np.float64]
    #: (lag, lag), averaged over checks, or (2 lag, 2 lag) for a grating's cos and sin. None if white in time.
    covariance: NDArray[np.float64] | None

    @property
    def lags_s(self) -> NDArray[np.float64]:
        return np.array(self.lags, dtype=np.float64) * self.bin_s

    @property
    def causal(self) -> slice:
        """The lags at which a response can lie: those from 0 on, or all if there are none."""
        return slice(max(-self.lags.start, 0) if self.lags[-1] >= 0 else 0, None)


class TickSums:
    """Sums over ticks: one imaginary spike in each usable frame. They are exact for integer regressors."""

    def __init__(self, layout: Layout, lags: range, bin_s: float, real: bool = False) -> None:
        self._layout, self._lags, self._bin_s = layout, lags, bin_s
        size = math.prod(layout.shape)
        dtype = np.float64 if real else np.int64
        self._power_steps = np.zeros((2, len(lags), 4, size), dtype)
        self._n_ticks: list[dict[float, int]] = [{}, {}]
        # The golden ratio spreads the probes over rows, columns and channels of any grid.
        spread = (np.arange(1, _N_PROBES + 1) * 0.6180339887 % 1 * size).astype(np.intp)
        self._probes = np.arange(size) if size <= _N_PROBES else np.unique(spread)
        self._products: NDArray[Any] | None = None
        if layout.kind == "phase" or (layout.kind == "checks" and "time" in layout.correlated):
            side = len(lags) * (2 if layout.kind == "phase" else 1)
            self._products = np.zeros((2, side, side), dtype)

    def add(self, values: NDArray[Any], rows: NDArray[np.int32], half: int, tick_s: float) -> None:
        """`values` is (n, regressor), and `rows` (tick, lag) indexes it. Each half may have a thread."""
        add_power_steps(self._power_steps[half], values, rows, np.zeros(len(values), np.int64))
        self._n_ticks[half][tick_s] = self._n_ticks[half].get(tick_s, 0) + len(rows)
        if self._products is not None:
            probes = values[:, self._probes].astype(np.float64)
            for start in range(0, len(rows), 1024):
                windows = self._as_samples(probes[rows[start : start + 1024]])
                # Whole numbers of this size are exact in float64, in any order of summing.
                self._products[half] += (windows.T @ windows).astype(self._products.dtype)

    def _as_samples(self, windows: NDArray[np.float64]) -> NDArray[np.float64]:
        """(tick, lag, probe) as one row for each sample of the covariance."""
        if self._layout.kind == "phase":
            return windows.reshape(len(windows), -1)
        return windows.transpose(0, 2, 1).reshape(-1, len(self._lags))

    def baseline(self) -> Baseline:
        first, second = self._n_ticks
        n_half = np.array([sum(first.values()), sum(second.values())])
        n = max(int(n_half.sum()), 1)
        duration_s = math.fsum(s * (first.get(s, 0) + second.get(s, 0)) for s in first.keys() | second.keys())
        powers = np.cumsum(self._power_steps[:, :, :2], axis=1)
        mean, variance = _mean_and_variance(powers.sum(axis=0) / n)
        half_mean, half_variance = _mean_and_variance(powers / np.maximum(n_half, 1)[:, None, None, None])
        covariance = None
        if self._products is not None:
            means = self._as_samples(mean[None, :, self._probes])
            covariance = (self._products.sum(axis=0) / n - means.T @ means) / len(means)
        share = np.arange(len(self._lags), 0, -1) / (n * len(self._lags))
        return Baseline(
            self._layout,
            self._lags,
            self._bin_s,
            duration_s,
            mean,
            variance,
            half_mean,
            half_variance.astype(np.float32),
            _jump(np.einsum("l,hlpj->pj", share, self._power_steps)),
            covariance,
        )


def _mean_and_variance(moments: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    mean, square = moments[..., 0, :].copy(), moments[..., 1, :]
    variance = square - mean**2
    variance[variance <= 1e-11 * np.abs(square)] = 0
    return mean, variance


def _jump(moments: NDArray[np.float64]) -> NDArray[np.float64]:
    """max(|k3| / k2, sqrt(k4 / k2)) of the cumulants k, from the first four raw moments."""
    m1, m2, m3, m4 = moments
    k2 = m2 - m1**2
    k3 = m3 - 3 * m1 * m2 + 2 * m1**3
    k4 = m4 - 4 * m1 * m3 + 6 * m1**2 * m2 - 3 * m1**4 - 3 * k2**2
    k2 = np.where(k2 > 0, k2, np.inf)
    return np.asarray(np.maximum(np.abs(k3) / k2, np.sqrt(np.maximum(k4, 0) / k2)))
