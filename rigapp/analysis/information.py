"""How much of a spike train a filter explains, whatever its nonlinearity (Sharpee et al. 2008)."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
N_LEVELS = 21
_SHARES = np.array([0.8, 0.85, 0.9, 0.95, 1.0])
_N_SUBSETS = 20


def levels(output: Floats, n_levels: int = N_LEVELS) -> tuple[NDArray[np.intp], Floats]:
    """Each output's level, and the levels' centres, evenly spaced over all but the rarest outputs."""
    low, high = np.quantile(output[:: len(output) // 20_000 + 1], [0.001, 0.999])
    width = max(high - low, 1e-30) / n_levels
    level = np.clip((output - low) / width, 0, n_levels - 1).astype(np.intp)
    return level, low + width * (np.arange(n_levels) + 0.5)


def _scores(shown: NDArray[Any], spikes: NDArray[Any]) -> Floats:
    """I = sum P(x|spike) log2[P(x|spike) / P(x)] in bits, and F = sum P(x|spike)^2 / P(x) - 1."""
    fired = spikes > 0
    if not fired.any():
        return np.zeros(2)
    given_spike = spikes[fired] / spikes.sum()
    ratio = given_spike / (shown[fired] / shown.sum())
    return np.array([given_spike @ np.log2(ratio), given_spike @ ratio - 1])


def information(output: Floats, counts: Floats) -> float:
    """The bits a spike carries about a filter's output, without correction for bias."""
    level, _ = levels(output)
    return float(_scores(np.bincount(level), np.bincount(level, counts))[0])


def corrected_scores(level: NDArray[np.intp], counts: Floats) -> Floats:
    """(information in bits, variance), extrapolated against 1/N from 80 to 100% of the bins.

    With a filter's output levels these are I and F. With the places in a PSTH as levels, they are
    I_spike = mean (r/m) log2(r/m) and F_total = mean (r/m)^2 - 1.
    """
    # Each level loses the same share, in turn, so that the subsets differ in size and little else.
    order = np.argsort(level, kind="stable")
    subset = np.empty(len(level), np.intp)
    subset[order] = np.arange(len(level)) % _N_SUBSETS
    n_levels = int(level.max()) + 1
    cell = subset * n_levels + level
    shown = np.bincount(cell, minlength=_N_SUBSETS * n_levels).reshape(_N_SUBSETS, -1)
    spikes = np.bincount(cell, counts, _N_SUBSETS * n_levels).reshape(_N_SUBSETS, -1)
    means = []
    for share in _SHARES:
        # A stride of 7 spreads the subsets that are left out over all of them.
        kept = (7 * np.arange(round(share * _N_SUBSETS)) + np.arange(_N_SUBSETS)[:, None]) % _N_SUBSETS
        means.append(
            np.mean([_scores(shown[rows].sum(axis=0), spikes[rows].sum(axis=0)) for rows in kept], axis=0)
        )
    return np.asarray(np.polyfit(1 / _SHARES, means, 1)[1])


def nonlinearity(output: Floats, counts: Floats, bin_s: float) -> tuple[Floats, Floats, Floats]:
    """The levels' centres, rate(x) = m P(x|spike) / P(x) in spikes/s, and its Poisson error."""
    level, centres = levels(output)
    shown_s = np.bincount(level, minlength=N_LEVELS) * bin_s
    shown_s = np.where(shown_s > 0, shown_s, np.nan)
    spikes = np.bincount(level, counts, N_LEVELS)
    return centres, spikes / shown_s, np.sqrt(spikes) / shown_s
