"""The first-order kernel's gain against the stimulus's bandwidth (Romero, Yu, Afshar and Lee)."""

import numpy as np
from numpy.typing import NDArray
from scipy import signal, stats

from rigapp.analysis.estimates import MIN_SPIKES, Estimate, causal, jackknife_error, usable_counts
from rigapp.analysis.recording import Recording
from rigapp.analysis.volterra import Series, fresh_bins, regress, single_input, spacing
from rigapp.errors import RigError

Floats = NDArray[np.float64]
_N_FOLDS = 12
_SIGNIFICANCE = 0.01
#: The usual 99% cuts into a narrow band, which would look like a loss of gain.
_VARIANCE_KEPT = 0.9999
#: The share of the narrowest bandwidth over which gains are compared. Its edge is poorly measured.
_COMMON_SHARE = 0.8


def gain_against_bandwidth(recording: Recording, unit: int, lags: range) -> Estimate:
    """One Volterra fit for each cut-off, with one phase0 for all, and the integral of h1's power spectrum.

    A narrow stimulus cannot show the kernel's fast part, so the whole integral (`gain_published`) rises
    with bandwidth even in a cell that never changes. `gain` covers only the band that all blocks share.
    `gain_modulation` is (A - B) / (A + B), with A the peak gain and B that at the widest bandwidth.
    """
    usable, counts = usable_counts(recording, unit, lags)
    if recording.block is None:
        raise RigError("gain needs two or more blocks of different bandwidth")
    window = causal(lags)
    bins = np.concatenate(
        [
            fresh_bins(recording, usable[recording.block[usable] == block])[0]
            for block in np.unique(recording.block[usable])
        ]
    )
    values, chosen = single_input(recording, bins, counts, window)
    by_block = np.array(recording.cutoff_hz or _measured_cutoffs(recording, recording.block, values))
    cutoff_of_bin = by_block[recording.block[bins]]
    cutoffs = np.unique(cutoff_of_bin)
    if len(cutoffs) < 2:
        raise RigError(f"every block has the cut-off {cutoffs[0]:g} Hz, and gain needs two or more")
    series = Series.of(values, window, width := spacing(window, recording.bin_s))
    lags_s = series.centres * recording.bin_s
    # The integral of |H(f)|^2 over -band..band, as a share of the sampled band, is h1' common h1.
    band_hz = min(_COMMON_SHARE * cutoffs[0], 0.5 / (width * recording.bin_s))
    common = 2 * band_hz * width * recording.bin_s * np.sinc(2 * band_hz * (lags_s[:, None] - lags_s))

    kernels, gains, errors = [], [], []
    for cutoff in cutoffs:
        here = bins[cutoff_of_bin == cutoff]
        if counts[here].sum() < MIN_SPIKES or len(here) < 2 * len(lags_s) * (len(lags_s) + 3):
            raise RigError(f"too few spikes or steps at the cut-off {cutoff:g} Hz; leave that block out")
        sums = np.array(
            [series.sums(part, counts / recording.bin_s) for part in np.array_split(here, _N_FOLDS)]
        )
        total = sums.sum(axis=0)
        h1 = series.kernels(regress(total, kept=_VARIANCE_KEPT))[0]
        partial = np.array([series.kernels(regress(total - part, kept=_VARIANCE_KEPT))[0] for part in sums])
        partial_gains = np.einsum("fi,ij,fj->f", partial, common, partial)
        # Noise adds power of its own, which the folds' scatter measures.
        noise = np.trace(common @ np.atleast_2d(np.cov(partial.T, bias=True))) * (_N_FOLDS - 1)
        kernels.append(series.kernels(regress(total))[0])
        gains.append(max(h1 @ common @ h1 - noise, 0.0))
        errors.append(float(jackknife_error(partial_gains)))
    gain, published = np.array(gains), np.sum(np.square(kernels), axis=1)
    p_value = _p_of_equal_means(gain, np.array(errors))
    return Estimate(
        {
            "h1_by_cutoff": np.array(kernels),
            "gain": gain,
            "gain_error": np.array(errors),
            "gain_modulation": _modulation(gain),
            "gain_p_value": p_value,
            "gain_changes": p_value < _SIGNIFICANCE,
            "best_cutoff_hz": cutoffs[gain.argmax()],
            "gain_published": published,
            "gain_modulation_published": _modulation(published),
            "cutoffs_hz": cutoffs,
            **chosen,
        },
        {"h_lags_s": lags_s},
    )


def _modulation(gain: Floats) -> float:
    return float((gain.max() - gain[-1]) / (gain.max() + gain[-1])) if gain.max() > 0 else 0.0


def _p_of_equal_means(means: Floats, errors: Floats) -> float:
    """Welch's analysis of variance."""
    k, weights = len(means), 1 / np.maximum(errors, 1e-30) ** 2
    between = weights @ (means - np.average(means, weights=weights)) ** 2 / (k - 1)
    doubt = np.sum((1 - weights / weights.sum()) ** 2) / (_N_FOLDS - 1) / (k**2 - 1)
    return float(stats.f.sf(between / (1 + 2 * (k - 2) * doubt), k - 1, 1 / (3 * doubt)))


def _measured_cutoffs(recording: Recording, block: NDArray[np.int32], values: Floats) -> list[float]:
    """For arrays: the whole frequency at which a 1/f spectrum, made flat, falls below a quarter."""
    cutoffs = []
    for index in range(block.max() + 1):
        here = values[block == index]
        length = min(len(here), round(4 / recording.bin_s))
        frequencies_hz, power = signal.welch(here, 1 / recording.bin_s, nperseg=length)
        flat = power * frequencies_hz
        cutoffs.append(float(max(1, round(frequencies_hz[flat >= flat.max() / 4][-1] - 0.1))))
    return cutoffs
