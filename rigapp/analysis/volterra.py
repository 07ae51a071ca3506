"""First and second-order Volterra kernels by principal-component regression (Romero, Yu, Afshar and Lee)."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rigapp.analysis.estimates import Estimate, causal, usable_counts
from rigapp.analysis.patch import strongest_patch
from rigapp.analysis.recording import Recording
from rigapp.analysis.repeats import averaged, repeat_index
from rigapp.errors import RigError

Floats = NDArray[np.float64]
Bins = NDArray[np.int64]
VARIANCE_KEPT = 0.99
_SPACING_S = 0.010
_MAX_COEFFICIENTS = 32
_N_PHASES = 12
_CHUNK = 8192


@dataclass(frozen=True)
class Series:
    """The terms of r(t) = h0 + sum h1[i] x[i] + sum over i <= j of h2[i, j] x[i] x[j].

    x[i] is the input's mean over `width` bins from `lags[i]` back, in units of `unit`.
    """

    x: Floats
    lags: range
    unit: float

    @classmethod
    def of(cls, values: Floats, window: range, width: int) -> "Series":
        """Terms for the input `values` at the lags in `window`, taken `width` at a time."""
        unit = float(values.std())
        if not unit > 0:
            raise RigError("the stimulus is constant")
        smooth = np.convolve((values - values.mean()) / unit, np.full(width, 1 / width))[: len(values)]
        return cls(smooth, range(window[0], window[-1] + 2 - width, width), unit)

    @property
    def centres(self) -> Floats:
        """The middle of each coefficient's lags, in bins."""
        return np.array(self.lags, np.float64) + (self.lags.step - 1) / 2

    def terms(self, bins: Bins) -> Floats:
        """(bin, term): 1, the first-order terms, the upper triangle."""
        first = self.x[bins[:, None] - np.array(self.lags)]
        rows, columns = np.triu_indices(len(self.lags))
        return np.column_stack([np.ones(len(bins)), first, first[:, rows] * first[:, columns]])

    def sums(self, bins: Bins, rate_hz: Floats) -> Floats:
        """X'[X y] over `bins`. Sums of separate stretches add."""
        chunks = (bins[start : start + _CHUNK] for start in range(0, len(bins), _CHUNK))
        return np.asarray(sum(np.column_stack([(x := self.terms(c)).T @ x, rate_hz[c] @ x]) for c in chunks))

    def predict(self, bins: Bins, coefficients: Floats) -> Floats:
        starts = range(0, len(bins), _CHUNK)
        return np.concatenate([self.terms(bins[start : start + _CHUNK]) @ coefficients for start in starts])

    def kernels(self, coefficients: Floats) -> tuple[Floats, Floats]:
        """h1 and the upper triangle of h2, in spikes/s per unit contrast and per unit contrast squared."""
        n = len(self.lags)
        h2 = np.zeros((n, n))
        h2[np.triu_indices(n)] = coefficients[1 + n :]
        return coefficients[1 : 1 + n] / self.unit, h2 / self.unit**2


def regress(sums: Floats, n_terms: int | None = None, kept: float = VARIANCE_KEPT) -> Floats:
    """Coefficients of the first `n_terms` terms, from the components that hold `kept` of their variance."""
    terms = slice(1, n_terms or len(sums))
    mean, mean_rate = sums[0, terms] / sums[0, 0], sums[0, -1] / sums[0, 0]
    variance, axes = np.linalg.eigh(sums[terms, terms] / sums[0, 0] - np.outer(mean, mean))
    variance, axes = variance[::-1], axes[:, ::-1]
    n = min(
        np.count_nonzero(np.cumsum(variance) < kept * variance.sum()) + 1, np.count_nonzero(variance > 1e-9)
    )
    coefficients = np.zeros(len(sums))
    coefficients[terms] = axes[:, :n] @ (
        (sums[terms, -1] / sums[0, 0] - mean * mean_rate) @ axes[:, :n] / variance[:n]
    )
    coefficients[0] = mean_rate - coefficients[terms] @ mean
    return coefficients


def spacing(window: range, bin_s: float) -> int:
    """Bins a coefficient: the most that fit in 10 ms, or more if the window is long."""
    return min(
        len(window), max(1, int(_SPACING_S / bin_s + 1e-3), math.ceil(len(window) / _MAX_COEFFICIENTS))
    )


def single_input(
    recording: Recording, bins: Bins, counts: Floats, window: range
) -> tuple[Floats, dict[str, Any]]:
    """One value a bin, and how it was chosen: cos(phase - phase0) of a grating, or the strongest check."""
    values = recording.stimulus.reshape(len(counts), -1)
    if recording.layout.kind == "phase":
        pair = values.astype(np.float64) * recording.layout.scale
        phase0 = _best_phase(pair, bins, counts, window)
        return pair @ [np.cos(phase0), np.sin(phase0)], {"phase0_cycles": phase0 / (2 * np.pi) % 1}
    patch = strongest_patch(recording, bins, counts, window, 64 * len(window))
    drive = patch.weighted_sum(bins, counts[bins] - counts[bins].mean()).reshape(len(patch.lags), -1) ** 2
    drive /= np.maximum(patch.stimulus.var(axis=0), 1e-30)
    check = int(patch.embedded(drive).sum(axis=0).argmax())
    where = np.unravel_index(check, recording.layout.shape)
    return values[:, check].astype(np.float64) * recording.layout.scale, {"check": np.array(where)}


def _best_phase(pair: Floats, bins: Bins, counts: Floats, window: range) -> float:
    """The phase0 at which a coarse second-order model explains most, so that complex cells get one too."""
    width = math.ceil(len(window) / 12)

    def fit(phase0: float) -> tuple[float, float]:
        values = pair @ [np.cos(phase0), np.sin(phase0)]
        if values.std() < 1e-6 * pair.std():
            return 0.0, 0.0
        series = Series.of(values, window, width)
        sums = series.sums(bins, counts)
        coefficients = regress(sums)
        h1, _ = series.kernels(coefficients)
        return float(coefficients @ sums[:, -1]), float(h1[np.abs(h1).argmax()])

    step = np.pi / _N_PHASES
    scores = np.array([fit(step * index)[0] for index in range(_N_PHASES)])
    best = int(scores.argmax())
    before, at, after = scores.take([best - 1, best, best + 1], mode="wrap")
    phase0 = step * (best + (after - before) / (2 * max(2 * at - before - after, 1e-30)))
    return float(phase0 + np.pi * (fit(phase0)[1] < 0))


def fresh_bins(recording: Recording, bins: Bins) -> tuple[Bins, Bins]:
    """The bins to fit, and each of `bins`' place in the frozen repeats (-1 if it is fitted)."""
    repeat = repeat_index(recording, bins)
    if np.count_nonzero(repeat < 0) <= repeat.max() + 1:  # Nearly everything is a repeat, so none is frozen.
        repeat[:] = -1
    return bins[repeat < 0], repeat


def volterra_kernels(
    recording: Recording, unit: int, lags: range, window_s: tuple[float, float] | None = None
) -> Estimate:
    """h0, h1 and h2 from the unique trials, and their prediction of the frozen repeats' PSTH.

    The input is taken about its mean. `window_s` limits the kernels to those lags. Without repeats,
    `prediction_r` is for the single counts of the last eighth, from a fit to the rest.
    """
    usable, counts = usable_counts(recording, unit, lags)
    window = causal(lags)
    if window_s is not None:
        first, stop = (round(edge_s / recording.bin_s) for edge_s in window_s)
        window = range(max(window[0], first), min(window.stop, stop))
        if not window:
            raise RigError(f"no lag lies between {window_s[0]:g} and {window_s[1]:g} s; ask for more lags")
    bins, repeat = fresh_bins(recording, usable)
    values, chosen = single_input(recording, bins, counts, window)
    series = Series.of(values, window, width := spacing(window, recording.bin_s))
    n = len(series.lags)
    if len(bins) < 2 * n * (n + 3):
        raise RigError(f"too few steps: {len(bins)} for {n * (n + 3) // 2} coefficients; ask for fewer lags")
    rate_hz = counts / recording.bin_s
    early, late = np.split(bins, [len(bins) * 7 // 8])
    sums = (early_sums := series.sums(early, rate_hz)) + series.sums(late, rate_hz)
    coefficients = regress(sums)
    h1, h2 = series.kernels(coefficients)

    frozen = repeat.max() >= 0
    tested, place, fitted = (
        (usable[repeat >= 0], repeat[repeat >= 0], sums)
        if frozen
        else (late, np.arange(len(late)), early_sums)
    )
    observed = averaged(place, rate_hz[tested])
    predicted, linear = (
        averaged(place, series.predict(tested, regress(fitted, terms))) for terms in (None, 1 + n)
    )
    kernel = np.zeros((len(lags), *(recording.layout.shape if "check" in chosen else (1, 1))))
    start = window[0] - lags[0]
    kernel[(slice(start, start + n * width), *chosen.get("check", (0, 0)))] = np.repeat(h1 / width, width)
    curves = {"psth_hz": observed, "predicted_hz": predicted, "predicted_first_order_hz": linear}
    return Estimate(
        {
            "kernel": kernel,
            "h0_hz": coefficients[0],
            "h1": h1,
            "h2": h2,
            "gain": h1 @ h1,
            "prediction_r": _correlation(observed, predicted),
            "first_order_prediction_r": _correlation(observed, linear),
            **(curves if frozen else {}),
            **chosen,
        },
        {"h_lags_s": series.centres * recording.bin_s},
    )


def _correlation(first: Floats, second: Floats) -> float:
    return float(np.corrcoef(first, second)[0, 1]) if first.std() > 0 and second.std() > 0 else math.nan
