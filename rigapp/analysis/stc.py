"""Spike-triggered covariance, with a test against shifted spike trains."""

import numpy as np
from numpy.typing import NDArray

from rigapp.analysis.estimates import Estimate, usable_counts
from rigapp.analysis.patch import Patch, strongest_patch
from rigapp.analysis.recording import Recording
from rigapp.errors import RigError

_MAX_SIZE = 1024
_SPIKES_PER_DIMENSION = 4
_N_SHIFTS = 20
#: Standard deviations beyond the shifted trains' mean extreme. The extremes have a long outer tail.
_MARGIN = 4.0
_FILTERS_AN_END = 8
#: Directions with less than this share of the mean variance were hardly shown, and are left out.
_LEAST_VARIANCE = 1e-3


def spike_triggered_covariance(recording: Recording, unit: int, lags: range) -> Estimate:
    """Solve C_spike v = eigenvalue * C_stimulus v, with both covariances about their own means.

    An eigenvalue is the variance before spikes over the stimulus's own, so 1 means no effect. They
    come largest first. `filters` are the unit eigenvectors of the 8 largest and the 8 smallest. An
    eigenvalue is significant outside `eigenvalue_bounds`, which the extremes of the same spike train,
    shifted in time, set; bursts therefore widen them.
    """
    bins, counts = usable_counts(recording, unit, lags)
    weights = counts[bins]
    max_size = min(_MAX_SIZE, int(np.count_nonzero(weights)) // _SPIKES_PER_DIMENSION)
    if len(bins) < 8 * len(lags) or max_size < 2:
        raise RigError("too few steps or spikes to shift the spike train; record for longer")
    patch = strongest_patch(recording, bins, counts, lags, max_size)
    whitening = _whitening(_covariance(patch, bins, np.ones(len(bins))), len(bins))
    eigenvalues, vectors = np.linalg.eigh(whitening.T @ _covariance(patch, bins, weights) @ whitening)
    eigenvalues, vectors = eigenvalues[::-1], whitening @ vectors[:, ::-1]

    shifts = np.random.default_rng(0).integers(2 * len(lags), len(bins) - 2 * len(lags), _N_SHIFTS)
    extremes = np.array(
        [
            np.linalg.eigvalsh(whitening.T @ _covariance(patch, bins, np.roll(weights, shift)) @ whitening)[
                [0, -1]
            ]
            for shift in shifts
        ]
    )
    bounds = extremes.mean(axis=0) + _MARGIN * extremes.std(axis=0, ddof=1) * [-1, 1]

    index = np.arange(len(eigenvalues))
    kept = index[(index < _FILTERS_AN_END) | (index >= len(index) - _FILTERS_AN_END)]
    filters = vectors[:, kept].T
    peaks = filters[np.arange(len(kept)), np.abs(filters).argmax(axis=1)]
    filters *= (np.sign(peaks) / np.linalg.norm(filters, axis=1))[:, None]
    return Estimate(
        {
            "eigenvalues": eigenvalues,
            "eigenvalue_bounds": bounds,
            "eigenvalue_significant": (eigenvalues < bounds[0]) | (eigenvalues > bounds[1]),
            "filters": np.stack([patch.embedded(vector) for vector in filters]),
            "filter_index": kept,
            "patch": patch.embedded(np.ones(patch.size)) > 0,
        }
    )


def _whitening(covariance: NDArray[np.float64], n_bins: int) -> NDArray[np.float64]:
    """W with W' C W = 1. Noise that is as white as its length can show is only scaled, as is the custom."""
    variance, axes = np.linalg.eigh(covariance)
    if not variance[-1] > 0:
        raise RigError("the stimulus is constant")
    # The eigenvalues of white noise lie within about 2 sqrt(size / n_bins) of their mean.
    if np.abs(variance / variance.mean() - 1).max() < min(3 * np.sqrt(len(variance) / n_bins), 0.5):
        return np.asarray(np.eye(len(variance)) / np.sqrt(variance.mean()))
    shown = variance > _LEAST_VARIANCE * variance.mean()
    return np.asarray(axes[:, shown] / np.sqrt(variance[shown]))


def _covariance(patch: Patch, bins: NDArray[np.int64], weights: NDArray[np.float64]) -> NDArray[np.float64]:
    bins, weights = bins[weights > 0], weights[weights > 0]
    mean = patch.weighted_sum(bins, weights) / weights.sum()
    return np.asarray(patch.products(bins, weights) / weights.sum() - np.outer(mean, mean))
