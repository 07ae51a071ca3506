"""Has fields fitted, one at a time: the selected units' often, the others' as their spikes grow."""

from collections.abc import Collection
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any

import numpy as np

from rigapp.online.mapper import Mapper
from rigapp.online.views.fit_process import Answer, Fitter
from rigapp.online.views.survey import Survey
from rigapp.online.views.wire import View
from rigapp.session.events import now

#: A unit is fitted again when its spikes have grown by this factor.
_SELECTED_GROWTH, _GROWTH = 1.03, 1.3
#: The rest after a fit, in units of the processor time that it took, and while the survey needs the time.
_REST, _PRESSED_REST = 5.0, 15.0


@dataclass(frozen=True)
class _Fit:
    n_spikes: int
    version: int
    field: dict[str, Any]


class Fits:
    def __init__(self, mapper: Mapper) -> None:
        self.version = 0
        #: When the first fit came, which had to wait for the process to start.
        self.first_s = np.inf
        self._mapper = mapper
        self._fits: dict[int, dict[int, _Fit]] = {}
        self._fitter = Fitter()
        self._running: tuple[int, int, int, Future[Answer]] | None = None
        self._due_s = 0.0
        #: When to look again at a block that needed no fit. Another viewer's block need not wait for that.
        self._idle_s: dict[int, float] = {}

    def advance(self, block: int, survey: Survey, selected: Collection[int]) -> None:
        """Collect a fit that is ready, and begin the next that is due. Never waits."""
        if self._running and self._running[-1].done():
            (fitted, unit, n_spikes, future), self._running = self._running, None
            field, cost_s = future.result()
            rest = _PRESSED_REST if survey.pressed else _REST
            self._due_s = now() + (0.0 if self._mapper.finished else cost_s * rest)
            self.version, self.first_s = self.version + 1, min(self.first_s, now())
            self._fits.setdefault(fitted, {})[unit] = _Fit(n_spikes, self.version, field)
        if self._running or now() < max(self._due_s, self._idle_s.get(block, 0.0)):
            return
        if (stalest := self.stalest(block, survey, selected)) is None:
            self._idle_s[block] = now() + 0.1
            return
        maps = self._mapper.blocks[block].accumulator.maps([stalest])
        self._running = block, stalest, int(maps.n_spikes[0]), self._fitter.submit(maps)

    def stalest(self, block: int, survey: Survey, selected: Collection[int]) -> int | None:
        """The significant unit that most needs a new fit, if any does."""
        fitted = np.zeros(len(survey.rows))
        for unit, fit in self._fits.get(block, {}).items():
            fitted[unit] = fit.n_spikes
        chosen = np.isin(np.arange(len(fitted)), list(selected))
        growth = 1.0 if self._mapper.finished else np.where(chosen, _SELECTED_GROWTH, _GROWTH)
        stale = survey.rows["significant"] & (survey.rows["n_spikes"] > fitted * growth)
        if not stale.any():
            return None
        need = survey.rows["n_spikes"] / (fitted + 1) + chosen * np.where(
            fitted > 0, 0.25, np.finfo("f4").max
        )
        if (stale & chosen).any() and self.version % 2:
            stale &= chosen
        return int(np.where(stale, need, -1).argmax())

    def changes(self, since: int) -> View:
        fits = [
            (block, unit, fit.field)
            for block, units in self._fits.items()
            for unit, fit in units.items()
            if fit.version > since
        ]
        return View("fields", {"fits": fits})

    def close(self) -> None:
        self._fitter.close()
