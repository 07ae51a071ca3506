"""The test of one unit's sums against chance.

A map is significant when both halves of the data show the same peak. One burst can raise any peak in
one half, but not in both, and asking for both costs few more spikes. The peak may be one check at one
lag, or a pool of neighbours.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rigapp.analysis.baseline import Baseline
from rigapp.analysis.pooling import Pooling, poolings
from rigapp.analysis.summing.halves import dot, standardise, strongest

#: The share of unresponsive units that may ever be called significant.
LEVEL = 0.01
#: Fewer spikes than this in either half are not tested.
MIN_SPIKES = 15
# A small map says little about how bursty a unit is. Until it does, assume bursts of four spikes, with
# the weight of eight observations.
_PRIOR_DISPERSION, _PRIOR_WEIGHT = 4.0, 8.0
_SURELY_MORE, _MEDIAN_CHI_SQUARE = 1.25, 0.4549


@dataclass(frozen=True)
class Verdict:
    #: The noise's variance over that of Poisson spikes, at least 1. Bursts of k spikes give about k.
    dispersion: float = 1.0
    peak_z: float = 0.0
    p_value: float = 1.0
    reliability: float = 0.0
    #: Why the map is not significant. Empty if it is.
    reason: str = ""
    #: The index of the peak's lag, if only pools of checks show the peak.
    pooled_lag: int | None = None


class PeakTest:
    """Holds what all units share."""

    def __init__(self, baseline: Baseline) -> None:
        self._baseline = baseline
        self._varies = bool(baseline.variance.any())
        shown = baseline.half_variance > 0
        self._testable = np.asarray(shown[0] & shown[1])
        self._n_testable = int(self._testable.sum())
        self._n_tests = int(self._testable[baseline.causal].sum())
        self._variance = np.where(shown, baseline.half_variance, np.float32(1))
        self._per_sd = shown / np.sqrt(self._variance)
        self._skew = self._per_sd * baseline.jump.astype(np.float32)
        self._typical_skew = float(self._skew.sum()) / max(int(shown.sum()), 1)
        self._shape = (2, len(baseline.lags), *baseline.layout.shape)
        self._poolings = poolings(baseline.layout, shown.reshape(self._shape).astype(np.float32))

    def __call__(self, sums: NDArray[Any], n_spikes: NDArray[np.int64]) -> Verdict:
        """`sums` is (half, lag, regressor) and `n_spikes` is (half,)."""
        n_spikes = np.ascontiguousarray(n_spikes)
        if not n_spikes.any():
            return Verdict(reason="no spikes")
        if not self._varies:
            return Verdict(reason="the stimulus did not vary")
        if not self._n_tests:
            return Verdict(reason="too little of the stimulus has been shown")
        if not n_spikes.all():
            return Verdict(reason="too few spikes")

        # For Poisson spikes that ignore the stimulus each z has variance 1, however the stimulus is
        # correlated. `both` holds the response, and `difference` the same noise without it.
        flat = (
            np.ascontiguousarray(sums, np.float64),
            self._baseline.half_mean,
            self._per_sd,
            self._variance,
        )
        z, both, difference = standardise(n_spikes, *(each.reshape(2, -1) for each in flat))
        z, both = z.reshape(sums.shape), both.reshape(sums.shape[1:])
        spiking = max(_dot(difference, difference) / self._n_testable, 1.0)
        dispersion = self._with_repeats(spiking, both)

        causal = self._baseline.causal
        first, second = z[:, causal]
        peak_z = float(np.abs(both[causal]).max()) / math.sqrt(dispersion)
        reliability = _dot(first, second) / (math.sqrt(_dot(first, first) * _dot(second, second)) or 1)
        if n_spikes.min() < MIN_SPIKES:
            return Verdict(dispersion, peak_z, 1.0, reliability, "too few spikes")

        # Single checks get half of the level, and the poolings share the rest.
        noise = _Noise(dispersion, difference.reshape(self._shape[1:]), self._n_testable)
        n_tests = self._n_tests * (2 if self._poolings else 1)
        p_value, _ = _evidence(z[:, causal], self._skew[:, causal], n_spikes, noise, n_tests)
        pooled_lag = None
        for pooling in self._poolings if p_value >= LEVEL else ():
            pooled_p, lag = self._pooled(pooling, z, n_spikes, dispersion / spiking)
            if pooled_p < p_value:
                p_value, pooled_lag = pooled_p, causal.start + lag
        reason = "" if p_value < LEVEL else "no peak stands out from the noise"
        return Verdict(dispersion, peak_z, p_value, reliability, reason, pooled_lag)

    def _with_repeats(self, dispersion: float, both: NDArray[np.float32]) -> float:
        """The dispersion, raised if the map is noisier throughout than its halves differ.

        When a short stimulus is repeated, its chance correlations are the same in both halves. They
        show in the checks and lags that hold no field, if the map is large enough to have those.
        """
        layout = self._baseline.layout
        if self._n_testable < 512 or layout.kind in ("flashed", "drifting", "phase"):
            return dispersion
        n_checks = self._n_testable / len(both)
        by_lag = np.sort(np.einsum("lj,lj->l", both, both)) / n_checks
        quiet_lag = by_lag[len(both) // 4] * (1 + math.sqrt(1 / n_checks))
        if layout.correlated == "space-time" or quiet_lag < _SURELY_MORE * dispersion:
            return dispersion
        spread = min(float(quiet_lag), float(np.median(both[self._testable] ** 2)) / _MEDIAN_CHI_SQUARE)
        return spread if spread > _SURELY_MORE * dispersion else dispersion

    def _pooled(
        self, pooling: Pooling, z: NDArray[np.float32], n_spikes: NDArray[np.int64], repeats: float
    ) -> tuple[float, int]:
        """The same test on pools. `repeats` is the factor by which `_with_repeats` raised the noise."""
        pooled, causal = pooling(z.reshape(self._shape)), self._baseline.causal
        first, second = (math.sqrt(n / n_spikes.sum()) for n in n_spikes)
        difference = pooled[0] * second - pooled[1] * first
        variance = max(_dot(difference, difference) / pooling.n_pools, 1) * repeats
        z, weight = (a.reshape(2, len(difference), -1)[:, causal] for a in (pooled, pooling.largest_weight))
        noise, n_tests = _Noise(variance, difference, pooling.n_pools), z[0].size * 2 * len(self._poolings)
        return _evidence(z, weight * self._typical_skew, n_spikes, noise, n_tests)


@dataclass(frozen=True)
class _Noise:
    variance: float
    #: What the variance was measured in, and how many of its values count.
    sample: NDArray[np.float32]
    n_values: int


def _evidence(
    z: NDArray[np.float32], skew: NDArray[Any], n_spikes: NDArray[np.int64], noise: _Noise, n_tests: float
) -> tuple[float, int]:
    """The p value and the lag of the largest z (half, lag, place) that both halves reach with one sign."""
    product, total = float((z[0] * z[1]).max()), int(n_spikes.sum())
    if _ever(max(product, 0) / noise.variance, 1e9, n_tests, total) == 1:
        return 1.0, 0  # All that follows could only raise it.
    # Bursts differ in length, and the long ones make the tail: by half as much again, if geometric.
    tail = 1.5 - 0.5 / noise.variance
    flat = (np.ascontiguousarray(each, np.float32).reshape(2, -1) for each in (z, skew))
    deviance, index = strongest(*flat, n_spikes, min(4 * noise.variance, product), tail)
    freedom = noise.n_values / _redundancy(noise.sample) + _PRIOR_WEIGHT
    variance = noise.variance + max(_PRIOR_DISPERSION - noise.variance, 0) * _PRIOR_WEIGHT / freedom
    return _ever(deviance / variance, freedom, n_tests, total), index // z.shape[2]


def _dot(a: NDArray[np.float32], b: NDArray[np.float32]) -> float:
    return float(dot(a.ravel()[None], b.ravel()[None], 0))


def _redundancy(noise: NDArray[np.float32]) -> float:
    """How many values of `noise` are worth one independent value, from the correlation of neighbours."""
    noise = np.ascontiguousarray(noise)
    power = _dot(noise, noise) / noise.size
    redundancy = 1.0
    for axis, length in enumerate(noise.shape):
        if length > 1 and power > 0:
            along = noise.reshape(math.prod(noise.shape[:axis]), -1)
            n_pairs = noise.size // length * (length - 1)
            r2 = min((dot(along, along, along.shape[1] // length) / n_pairs / power) ** 2, 0.999)
            redundancy *= min((1 + r2) / (1 - r2), length)
    return redundancy


def _ever(deviance: float, freedom: float, n_tests: float, n_spikes: int) -> float:
    """The chance that two halves of noise reach `deviance` together, at any check, lag or look."""
    z2 = freedom / 2 * math.log1p(2 * deviance / freedom)  # Student's tail: the dispersion was estimated.
    once = 2 * (math.erfc(math.sqrt(z2 / 2)) / 2) ** 2
    # A running z crosses a high level about z^2 times as often in each e-fold of spikes as it is found
    # above it. The e-folds share the level in proportion to 1 / log(n)^2, which sums to 1 over any run.
    looks = (1 + 2 * z2) * math.log(n_spikes) ** 2 / math.log(2 * MIN_SPIKES)
    return min(once * n_tests * looks, 1.0)
