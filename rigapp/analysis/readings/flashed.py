"""Flashed gratings: how likely each was at each lag before a spike (categorical reverse correlation)."""

import math
from dataclasses import asdict, replace

import numpy as np
from numpy.typing import NDArray

from rigapp.analysis.baseline import Baseline
from rigapp.analysis.readings.conditions import NO_BLANK, Conditions, blanks, pooled_ratio, reference
from rigapp.analysis.readings.reading import Average, Reading, reciprocal, strongest_lag, typical
from rigapp.analysis.tuning import tuning_dynamics


class FlashedReader:
    """Phases are pooled. The kernel is the rate after each grating less that after a blank, over contrast.

    `p` is the probability of each condition had all been shown equally often, and `log_ratio` is
    R = ln(p / p_blank), with half a spike added to each count so that none is infinite.
    """

    def __init__(self, baseline: Baseline) -> None:
        self._baseline = baseline
        layout = baseline.layout
        conditions, pool = _without_phase(layout.conditions, layout.shape[1])
        self._pool = pool * layout.scale
        self.layout = replace(layout, shape=(1, pool.shape[1]), scale=1.0, conditions=conditions)
        self._share = baseline.mean @ self._pool
        blank = blanks(conditions, pool.shape[1])
        self._reference = reference(blank, self._share)
        self.note = NO_BLANK if self._reference.all() else ""
        contrast = np.where(blank, 1.0, conditions.get("contrast", 1.0))
        self._gain = (self._share > 0) / contrast
        self._noise_gain = math.sqrt(typical(reciprocal(self._share) / contrast**2))

        orientation = np.array(conditions.get("orientation_deg", np.nan)) % 180
        self._by_orientation = len(np.unique(orientation[np.isfinite(orientation)])) > 1
        tuned = orientation if self._by_orientation else np.array(conditions.get("cycles_per_deg", np.nan))
        self._values = np.unique(tuned[tuned >= 0 if self._by_orientation else tuned > 0])
        self._by_value = (tuned.reshape(-1, 1) == self._values).astype(np.float64)

    def read(self, average: Average) -> Reading:
        before = average.mean @ self._pool
        ratio = before * reciprocal(self._share)
        kernel = (ratio - pooled_ratio(before, self._share, self._reference)) * self._gain * average.rate_hz
        extras = {
            "p": ratio * reciprocal(ratio.sum(axis=1, keepdims=True)),
            "log_ratio": self._log_ratio(before, np.eye(ratio.shape[1]), average.n_spikes),
        }
        if len(self._values) > 1:
            r = self._log_ratio(before, self._by_value, average.n_spikes)
            extras |= asdict(tuning_dynamics(r, self._values, self._baseline.lags_s, self._by_orientation))
        peak_lag = strongest_lag(((ratio - 1) ** 2 * self._share).sum(axis=1), self._baseline)
        return Reading(before, kernel, average.error_hz * self._noise_gain, peak_lag, extras)

    def _log_ratio(
        self, before: NDArray[np.float64], pool: NDArray[np.float64], n_spikes: int
    ) -> NDArray[np.float64]:
        pool = np.column_stack([pool, self._reference])
        share = self._share @ pool
        logs = np.log((n_spikes * before @ pool + 0.5) / (n_spikes * share + 0.5))
        return np.asarray((logs[:, :-1] - logs[:, -1:]) * (share[:, :-1] > 0))


def _without_phase(conditions: Conditions, n_conditions: int) -> tuple[Conditions, NDArray[np.float64]]:
    """The conditions that differ in more than phase, and a matrix (old, new) that pools the old ones."""
    kept = {name: values for name, values in conditions.items() if not name.startswith("phase")}
    keys = [repr(values) for values in zip(*kept.values(), strict=True)] or list(
        map(str, range(n_conditions))
    )
    first: dict[str, int] = {}
    pool = np.array([first.setdefault(key, index) for index, key in enumerate(keys)])
    pooled = {name: tuple(values[i] for i in first.values()) for name, values in kept.items()}
    return pooled, (pool[:, None] == list(first.values())).astype(np.float64)
