"""A search block's trials so far, and the grating to show next."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rigapp.analysis.search import Belief, belief
from rigapp.online.block import BlockSums
from rigapp.stimuli.chance import shuffled

#: Until this many are shown, gratings are drawn evenly: nothing can be inferred yet.
_OPENING_TRIALS = 4
#: A trial with less of its time usable says too little.
_USABLE_SHARE = 0.3
_TAKES = {"orientation": "orientation_deg", "spatial_frequency": "cycles_per_deg", "size": "size_deg"}


class GratingSearch:
    """`trials` are the block's `trial` events. `unit` is an index, "best" or "population"."""

    def __init__(self, sums: BlockSums, trials: list[dict[str, Any]], unit: int | str) -> None:
        layout = sums.movie.layout
        self._gratings = np.flatnonzero(np.array(layout.conditions["contrast"]) > 0)
        self._conditions = {
            name: np.array(values)[self._gratings] for name, values in layout.conditions.items()
        }
        self._sums = sums
        #: The parameter that answers each `take` of a reference, if it was varied.
        self.varied = {take: name for take, name in _TAKES.items() if np.ptp(self._conditions[name])}
        #: The condition of each trial that was begun.
        self._begun = [self._condition(trial) for trial in trials]
        trial_s = sums.movie.trials[0].n_steps * sums.movie.frames_per_step / sums.record.screen.refresh_hz
        shares = np.array([sums.usable_s_by_trial[trial["trial"]] / trial_s for trial in trials])
        used = (shares > _USABLE_SHARE) & np.isin(self._begun, self._gratings)
        self._shown = np.searchsorted(self._gratings, np.array(self._begun, int)[used]).tolist()
        counts = _counts(sums, [trial["trial"] for trial in trials])[used] / shares[used, None]
        #: The unit that is followed, unless it is the population.
        self.unit = _most_modulated(counts) if unit == "best" else unit if isinstance(unit, int) else None
        self._counts = (
            counts.sum(axis=1) if self.unit is None else counts[:, self.unit : self.unit + 1].sum(axis=1)
        )

    @property
    def belief(self) -> Belief:
        conditions = {name: values.tolist() for name, values in self._conditions.items()}
        return belief(conditions, self._shown, self._counts.tolist())

    def parameters(self, grating: int) -> dict[str, float]:
        return {name: float(values[grating]) for name, values in self._conditions.items()}

    def next_trial(self) -> tuple[Any, dict[str, Any]]:
        """The trial to show, and why."""
        if len(self._shown) < _OPENING_TRIALS:
            grating = int(shuffled(0, 0, 0, len(self._gratings))[len(self._begun) % len(self._gratings)])
            evidence: dict[str, Any] = {}
        else:
            fit = self.belief
            grating = fit.most_promising
            evidence = {
                "best_so_far": self.parameters(fit.best),
                "last_count": round(float(self._counts[-1]), 1),
            }
        condition = int(self._gratings[grating])
        trial = self._sums.movie.trial_of(condition, self._begun.count(condition))  # type: ignore[attr-defined]
        return trial, {"grating": self.parameters(grating), "trials_used": len(self._shown), **evidence}

    def _condition(self, trial: dict[str, Any]) -> int:
        return int(self._sums.movie.regressors(np.array([trial["first_step"]]))[0, 0, :, 0].argmax())


def _counts(sums: BlockSums, trials: list[int]) -> NDArray[np.float64]:
    """(trial, unit)."""
    rows = [sums.counts_by_trial.get(trial, ()) for trial in trials]
    counts = np.zeros((len(trials), max(map(len, rows), default=0) or 1))
    for padded, row in zip(counts, rows, strict=True):
        padded[: len(row)] = row
    return counts


def _most_modulated(counts: NDArray[np.float64]) -> int:
    return int(np.argmax(np.sqrt(counts + 3 / 8).var(axis=0))) if len(counts) else 0
