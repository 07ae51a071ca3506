"""Answers the viewers from the worker's maps, within a share of its time. With no viewer it does nothing."""

import traceback
from pathlib import Path

from pydantic import ValidationError

from rigapp.online.mapper import Mapper
from rigapp.online.views.ask import Ask
from rigapp.online.views.background import Background, Job
from rigapp.online.views.fits import Fits
from rigapp.online.views.pace import Pace
from rigapp.online.views.survey import Survey
from rigapp.online.views.tally import Tally
from rigapp.online.views.watcher import Watcher
from rigapp.session.alerts import Alerts
from rigapp.session.bus import Bus
from rigapp.session.events import Event, now

_GONE_S = 10.0
#: While the worker is behind, reading comes first and the viewers are answered this often.
_BEHIND_S = 0.5
#: How long a viewer that wants everything current waits for the fits of a large population.
_FITS_S = 4.0


class Views:
    def __init__(self, mapper: Mapper, bus: Bus, folder: Path) -> None:
        self._mapper, self._bus, self._folder = mapper, bus, folder
        self._tally, self._fits, self._background = Tally(), Fits(mapper), Background(folder)
        self._watchers: dict[str, Watcher] = {}
        self._surveys: dict[int, Survey] = {}
        self._survey_pace = Pace(0.0, 0.75)
        self._alerts = Alerts(bus)
        self._served_s = self._failed_s = -_GONE_S

    @property
    def busy(self) -> bool:
        """Whether `serve` has more to do even if nothing new comes."""
        watched = {watcher.block for watcher in self._watchers.values()}
        return any(survey.busy for block, survey in self._surveys.items() if block in watched)

    def feed(self, event: Event) -> None:
        """Take each of the journal's events."""
        self._tally.feed(event)

    def hear(self, event: Event) -> None:
        """Take an `ask`."""
        try:
            ask = Ask.model_validate_json(event.payload)
        except ValidationError:
            self._alerts.warn("ask", "A viewer is not understood. Install the same rigapp on both computers.")
            return
        if ask.viewer not in self._watchers:
            self._watchers[ask.viewer] = Watcher(ask, self._mapper, self._tally, self._bus)
        self._watchers[ask.viewer].hear(ask)

    def serve(self, behind: bool) -> None:
        if (behind and now() - self._served_s < _BEHIND_S) or now() - self._failed_s < 1.0:
            return
        self._watchers = {name: w for name, w in self._watchers.items() if now() - w.heard_s < _GONE_S}
        try:
            self._serve(list(self._watchers.values()), behind)
        except Exception as error:
            # A picture must not cost the maps, nor the decisions that the display waits for.
            traceback.print_exc()
            self._failed_s = now()
            self._alerts.warn("views", f"A view could not be made ({error!r}). The maps are not affected.")
        self._served_s = now()

    def close(self) -> None:
        self._fits.close()
        self._background.close()

    def _serve(self, watchers: list[Watcher], behind: bool) -> None:
        for watcher in watchers:
            watcher.send_catalogue(str(self._folder))
            watcher.send_unit()
        if self._survey_pace.due:
            with self._survey_pace.turn():
                for block in {watcher.block for watcher in watchers if watcher.block is not None}:
                    self._survey(block, [watcher for watcher in watchers if watcher.block == block], behind)
        self._run_method([watcher for watcher in watchers if watcher.ask.method])

    def _survey(self, block: int, watchers: list[Watcher], behind: bool) -> None:
        if block not in self._surveys:
            self._surveys[block] = Survey(self._mapper, block)
        survey = self._surveys[block]
        selected = [watcher.unit for watcher in watchers if watcher.unit is not None]
        survey.refresh({unit for watcher in watchers for unit in watcher.ask.visible})
        self._fits.advance(block, survey, selected)
        for watcher in watchers:
            if behind:
                watcher.serial_s = now()  # No row that was read before the worker caught up is current.
            since_s = watcher.serial_s
            waited = now() - max(since_s, self._fits.first_s) > _FITS_S
            current = (
                watcher.awaits_current
                and not behind
                and (survey.rows["looked_s"] >= since_s).all()
                and (waited or self._fits.stalest(block, survey, selected) is None)
            )
            watcher.send_survey(survey, self._fits, at_once=bool(current))
            if current:
                watcher.send_current()

    def _run_method(self, watchers: list[Watcher]) -> None:
        """One process serves all viewers, and the first to have come has it."""
        job, stimulus_s = None, 0.0
        for watcher in watchers[:1]:
            if watcher.ask.method and watcher.block is not None and watcher.unit is not None:
                job = Job(watcher.ask.method, watcher.block, watcher.unit, self._mapper.labels[watcher.unit])
                stimulus_s = self._mapper.blocks[job.block].stimulus_s
        self._background.advance(job, stimulus_s)
        if view := self._background.view:
            for watcher in watchers:
                watcher.send("method", view.fields, lambda: view)
