"""Filters and linear-nonlinear models for correlated stimuli, on jackknife folds (Sharpee et al. 2008)."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from rigapp.analysis.estimates import Estimate, jackknife_error, usable_counts
from rigapp.analysis.information import corrected_scores, information, levels, nonlinearity
from rigapp.analysis.informative import most_informative
from rigapp.analysis.patch import Patch, strongest_patch
from rigapp.analysis.recording import Recording
from rigapp.analysis.repeats import repeat_index
from rigapp.errors import RigError

Floats = NDArray[np.float64]
Estimator = Literal["sta", "decorrelated", "regularised", "mid"]
N_FOLDS = 8
#: The paper's 16 x 16 checks by 3 lags.
_MAX_SIZE = 768
_N_CUTOFFS = 40
#: Below this share of the largest eigenvalue there is only rounding.
_NUMERICAL_ZERO = 1e-6
#: The share of the information in a spike that may be bias.
_MOST_BIAS = 0.1


@dataclass(frozen=True)
class _Folds:
    """Each fold's bins and sums, from which any union of folds gets its moments."""

    patch: Patch
    counts: Floats
    bins: list[NDArray[np.int64]]
    sums: Floats
    spike_sums: Floats
    products: Floats

    @classmethod
    def of(cls, patch: Patch, counts: Floats, bins: list[NDArray[np.int64]]) -> "_Folds":
        sums = np.array([patch.weighted_sum(part, np.ones(len(part))) for part in bins])
        spike_sums = np.array([patch.weighted_sum(part, counts[part]) for part in bins])
        return cls(patch, counts, bins, sums, spike_sums, np.array([patch.products(part) for part in bins]))

    def without(self, *left_out: int) -> tuple[NDArray[np.int64], Floats, Floats]:
        """The other folds' bins, STA less the mean, and covariance."""
        kept = [fold for fold in range(N_FOLDS) if fold not in left_out]
        bins = np.concatenate([self.bins[fold] for fold in kept])
        mean = self.sums[kept].sum(axis=0) / len(bins)
        sta = self.spike_sums[kept].sum(axis=0) / self.counts[bins].sum() - mean
        return bins, sta, self.products[kept].sum(axis=0) / len(bins) - np.outer(mean, mean)


def ln_model(recording: Recording, unit: int, lags: range, estimator: Estimator = "mid") -> Estimate:
    """A filter with jackknife errors, its nonlinearity, and what it explains of held-out spikes.

    Each fold's filter is fitted without one eighth of the data and scored on it. "regularised" and "mid"
    set aside a second eighth, on which they choose the eigenvalue cut-off and when to stop. `kernel` is
    the folds' mean filter, scaled to the least-squares slope of the rate against its output.
    """
    usable, counts = usable_counts(recording, unit, lags)
    repeat = repeat_index(recording, usable)
    # A frozen stretch beside plenty of fresh stimulus is kept for testing, as in the paper.
    frozen_apart = np.count_nonzero(repeat < 0) > repeat.max() + 1
    bins = usable[repeat < 0] if frozen_apart else usable
    parts, n_steps = _fold_bins(recording, bins)
    if min(counts[part].sum() for part in parts) < 2:
        raise RigError(
            "too few spikes: an eighth of the recording has next to none, so nothing can be validated"
        )
    patch = strongest_patch(recording, bins, counts, lags, min(_MAX_SIZE, n_steps // 8))
    folds = _Folds.of(patch, counts, parts)
    filters = _same_sign(np.array([_fit(folds, fold, estimator) for fold in range(N_FOLDS)]), folds)
    mean = filters.mean(axis=0)
    output = patch.output(mean)
    spread = output[bins].std()
    if not spread > 0:
        raise RigError("the stimulus is constant where the unit fired")
    slope = np.mean((output[bins] - output[bins].mean()) * counts[bins]) / spread**2 / recording.bin_s

    held_out = output / spread
    for vector, part in zip(filters, parts, strict=True):
        own = patch.output(vector)
        held_out[part] = own[part] / max(own[bins].std(), 1e-30)
    # The folds are scored together: an eighth of few spikes has more bias than extrapolation removes.
    scores = corrected_scores(levels(held_out[bins])[0], counts[bins])
    by_fold = [corrected_scores(levels(held_out[part])[0], counts[part]) for part in parts]
    errors = np.std(by_fold, axis=0, ddof=1) / np.sqrt(N_FOLDS)
    x, rate_hz, rate_error_hz = nonlinearity(held_out[bins], counts[bins], recording.bin_s)
    return Estimate(
        {
            "kernel": patch.embedded(mean * slope),
            "filter": patch.embedded(mean / np.linalg.norm(mean)),
            "filter_error": patch.embedded(jackknife_error(filters) / np.linalg.norm(mean)),
            "patch": patch.embedded(np.ones(patch.size)) > 0,
            "nonlinearity_input_sd": x,
            "nonlinearity_hz": rate_hz,
            "nonlinearity_error_hz": rate_error_hz,
            "information_bits": scores[0],
            "information_error_bits": errors[0],
            "variance": scores[1],
            "variance_error": errors[1],
            **_explained(repeat[repeat >= 0], held_out[usable[repeat >= 0]], counts[usable[repeat >= 0]]),
        }
    )


def _fold_bins(recording: Recording, bins: NDArray[np.int64]) -> tuple[list[NDArray[np.int64]], int]:
    """Unbroken eighths of the stimulus, and how many different steps they hold.

    All showings of a step go together, or they would test themselves.
    """
    distinct, rank = np.unique(bins if recording.step is None else recording.step[bins], return_inverse=True)
    return [bins[rank * N_FOLDS // len(distinct) == fold] for fold in range(N_FOLDS)], len(distinct)


def _fit(folds: _Folds, test: int, estimator: Estimator) -> Floats:
    _, sta, covariance = folds.without(test)
    if estimator == "sta":
        return sta
    variance, axes = _spectrum(covariance)
    if estimator == "decorrelated":
        return np.asarray(axes @ (sta @ axes / variance))
    validation = (test + 1) % N_FOLDS
    train, train_sta, train_covariance = folds.without(test, validation)
    train_variance, train_axes = _spectrum(train_covariance)
    weights = train_sta @ train_axes / train_variance
    rank = _best_rank(folds, folds.bins[validation], train_axes * weights)
    if estimator == "regularised":
        return np.asarray(axes[:, :rank] @ (sta @ axes[:, :rank] / variance[:rank]))
    starts = [
        train_axes[:, :rank] @ weights[:rank],
        _largest_change(folds, train, train_variance, train_axes),
    ]
    preconditioner = train_axes / np.sqrt(train_variance + train_variance[rank - 1])
    return most_informative(folds.patch, folds.counts, train, folds.bins[validation], starts, preconditioner)


def _spectrum(covariance: Floats) -> tuple[Floats, Floats]:
    """Eigenvalues, largest first, and eigenvectors, without the directions that were never shown."""
    variance, axes = np.linalg.eigh(covariance)
    shown = np.flatnonzero(variance > _NUMERICAL_ZERO * variance[-1])[::-1]
    if variance[-1] <= 0:
        raise RigError("the stimulus is constant for most of the recording")
    return variance[shown], axes[:, shown]


def _best_rank(folds: _Folds, bins: NDArray[np.int64], terms: Floats) -> int:
    """How many of the terms (size, eigenvector) give the most informative filter in `bins`."""
    n = terms.shape[1]
    ranks = np.unique(
        np.r_[np.geomspace(1, n, _N_CUTOFFS // 2), np.linspace(1, n, _N_CUTOFFS // 2)].round().astype(int)
    )
    candidates = np.cumsum(terms, axis=1)[:, ranks - 1].astype(np.float32)
    outputs = np.concatenate([histories @ candidates for _, histories in folds.patch.histories(bins)])
    return int(ranks[np.argmax([information(output, folds.counts[bins]) for output in outputs.T])])


def _largest_change(folds: _Folds, bins: NDArray[np.int64], variance: Floats, axes: Floats) -> Floats:
    """The direction whose variance spikes raise most: a start for cells that have no STA."""
    fired = bins[folds.counts[bins] > 0]
    whitening = axes / np.sqrt(variance + 0.05 * variance.mean())
    before_spikes = folds.patch.products(fired, folds.counts[fired]) / folds.counts[fired].sum()
    change = whitening.T @ (before_spikes - (axes * variance) @ axes.T) @ whitening
    return np.asarray(whitening @ np.linalg.eigh(change)[1][:, -1])


def _same_sign(filters: Floats, folds: _Folds) -> Floats:
    """Unit filters that agree in sign with each other and, together, with the STA."""
    filters = filters / np.maximum(np.linalg.norm(filters, axis=1, keepdims=True), 1e-30)
    _, sta, covariance = folds.without()
    filters[filters @ covariance @ filters[0] < 0] *= -1
    return np.asarray(-filters if filters.sum(axis=0) @ sta < 0 else filters)


def _explained(repeat: NDArray[np.int64], output: Floats, counts: Floats) -> dict[str, Any]:
    """The filter's share of all that the repeats show. NaN without enough repeats, or any signal in them."""
    total = share = np.full(2, np.nan)
    if counts.sum() > 0:
        found = corrected_scores(repeat, counts)
        # Extrapolation cannot remove the bias of a PSTH of few spikes. Shuffled counts show what it left.
        bias_bits = corrected_scores(repeat, np.random.default_rng(0).permutation(counts))[0]
        if bias_bits < _MOST_BIAS * found[0]:
            total = found
            share = corrected_scores(levels(output)[0], counts) / np.where(total > 0, total, np.nan)
    return {
        "spike_information_bits": total[0],
        "total_variance": total[1],
        "information_explained": share[0],
        "variance_explained": share[1],
    }
