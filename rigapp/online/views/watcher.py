"""One viewer as the worker knows it: what it asks for, and what it has been sent."""

import math
from collections.abc import Callable, Hashable
from typing import Any

from rigapp.analysis.denoise import denoise
from rigapp.online.block import KEPT_RESPONSES
from rigapp.online.mapper import Mapper
from rigapp.online.views.ask import Ask
from rigapp.online.views.fits import Fits
from rigapp.online.views.gain import gain_view
from rigapp.online.views.pace import Pace
from rigapp.online.views.repeats import repeats_view
from rigapp.online.views.survey import Survey
from rigapp.online.views.tally import Tally
from rigapp.online.views.truth import truth_view
from rigapp.online.views.unit import UnitView
from rigapp.online.views.wire import View
from rigapp.session.bus import Bus
from rigapp.session.events import now

#: The selected unit's maps are sent no more often than this, and take no more of the hub.
_UNIT_S, _BYTES_PER_S = 0.015, 3e6
_SURVEY_S = 0.1


class Watcher:
    def __init__(self, ask: Ask, mapper: Mapper, tally: Tally, bus: Bus) -> None:
        self.ask = ask
        self.heard_s = self.serial_s = now()
        self._mapper, self._tally, self._bus = mapper, tally, bus
        self._sent: dict[Hashable, Any] = {}
        self._unit_pace, self._slow_pace = Pace(0.0, 0.5), Pace(1.0, 0.05)
        self._surveyed_s = 0.0
        self._looked_at: object = None

    @property
    def block(self) -> int | None:
        """The block asked for, if there is such a one. An ask may be about the run before."""
        return self.ask.block if self.ask.block in self._mapper.blocks else None

    @property
    def unit(self) -> int | None:
        unit = self.ask.unit
        return None if unit is None or self.block is None or unit >= len(self._mapper.labels) else unit

    @property
    def awaits_current(self) -> bool:
        return bool(self.ask.serial != self._sent.get("current", 0))

    def hear(self, ask: Ask) -> None:
        if ask.serial != self.ask.serial:
            self.serial_s = now()
        if ask != self.ask:
            self._unit_pace.hurry()
            self._slow_pace.hurry()
        self.ask, self.heard_s = ask, now()

    def send(self, key: Hashable, stamp: Any, view: Callable[[], View]) -> int:
        """Post a view unless this viewer has it with the same stamp. Returns the bytes posted."""
        if key in self._sent and self._sent[key] == stamp:
            return 0
        events = view().events(self.ask.viewer)
        self._sent[key] = stamp
        for event in events:
            self._bus.post(event)
        return sum(len(event.payload) for event in events)

    def send_catalogue(self, folder: str) -> None:
        mapper, known = self._mapper, self._sent.get("labels", 0)
        self.send("session", 0, lambda: _session_view(mapper, folder))
        self.send("labels", len(mapper.labels), lambda: View("labels", {"labels": mapper.labels[known:]}))
        shown = list(mapper.blocks)[self._sent.get("blocks", 0) :]
        self.send("blocks", len(mapper.blocks), lambda: _blocks_view(mapper, shown))
        self.send("tally", self._tally.version, self._tally.view)

    def send_unit(self) -> None:
        block, unit = self.block, self.unit
        if block is None or unit is None:
            return
        mapper = self._mapper
        news = self.ask, mapper.final_time_s, mapper.spike_counts[unit], mapper.finished
        if self._unit_pace.due and "unit" in self.ask.wants and news != self._looked_at:
            self._looked_at = news
            with self._unit_pace.turn():
                mapper.settle([unit], ticks=False)
                self._send_maps(block, unit)
        if self._slow_pace.due:
            with self._slow_pace.turn():
                self._send_responses(block, unit)

    def send_survey(self, survey: Survey, fits: Fits, at_once: bool = False) -> None:
        if not at_once and now() - self._surveyed_s < _SURVEY_S:
            return
        self._surveyed_s = now()
        key, rows = ("survey", self.block), survey.rows
        self.send(key, survey.version, lambda: survey.changes(self._sent.get(key, 0)))
        self.send("fields", fits.version, lambda: fits.changes(self._sent.get("fields", 0)))
        block, versions = self._sent.get("thumbnails", (None, {}))
        versions = versions if block == self.block else {}
        current = {unit: int(rows["version"][unit]) for unit in self.ask.visible if unit < len(rows)}
        if stale := [unit for unit, version in current.items() if version > versions.get(unit, 0)]:
            self.send("thumbnails", (self.block, versions | current), lambda: survey.thumbnails(stale))

    def send_current(self) -> None:
        self.send("current", self.ask.serial, lambda: View("current", {"serial": self.ask.serial}))

    def _send_maps(self, block: int, unit: int) -> None:
        sums = self._mapper.blocks[block]
        # Between its spikes a map only drifts, as time passes without one.
        progress = int(sums.accumulator.n_spikes([unit])[0]), int(sums.stimulus_s), self._mapper.finished
        stamp = block, unit, self.ask.denoised, self.ask.serial, progress
        if cell := self._tally.cells.get(str(self._mapper.labels[unit])):
            self.send("truth", (block, unit), lambda: truth_view(cell, sums, block, unit))
        began_s = now()
        if n_bytes := self.send("unit", stamp, lambda: self._maps_view(block, unit)):
            self._unit_pace.rest(max(_UNIT_S - (now() - began_s), n_bytes / _BYTES_PER_S))

    def _maps_view(self, block: int, unit: int) -> View:
        self._mapper.settle([unit])
        raw = self._mapper.blocks[block].accumulator.maps([unit])
        maps = denoise(raw) if self.ask.denoised else raw
        return UnitView.of(maps, block, unit, denoised=maps.kernel is not raw.kernel).packed()

    def _send_responses(self, block: int, unit: int) -> None:
        mapper = self._mapper
        if "repeats" in self.ask.wants:
            final_s = math.inf if mapper.finished else mapper.final_time_s
            trials = [trial for trial in self._tally.trials[block] if trial["time_s"] <= final_s]
            mapper.settle([unit])
            stamp = block, unit, len(trials), mapper.blocks[block].accumulator.n_spikes([unit])[0]
            self.send("repeats", stamp, lambda: self._repeats_view(block, unit, trials))
        if "gain" in self.ask.wants:
            mapper.settle([unit])
            counts = [sums.accumulator.n_spikes([unit])[0] for sums in mapper.blocks.values()]
            self.send("gain", (unit, counts), lambda: gain_view(mapper.blocks, unit))

    def _repeats_view(self, block: int, unit: int, trials: list[dict[str, Any]]) -> View:
        sums = self._mapper.blocks[block]
        responses = sums.responses(unit)
        # A block keeps only its latest spikes, so its first trials may lack theirs.
        if self._mapper.spike_counts.sum() > KEPT_RESPONSES and len(responses):
            oldest = responses["trial"].min()
            trials = [trial for trial in trials if trial["trial"] > oldest]
        gaps = bool(sums.left_out_s)
        return repeats_view(responses, trials, sums.movie.step_s, block=block, unit=unit, gaps=gaps)


def _session_view(mapper: Mapper, folder: str) -> View:
    return View("session", {"folder": folder, "profile": mapper.profile.model_dump(mode="json")})


def _blocks_view(mapper: Mapper, blocks: list[int]) -> View:
    records = [(block, mapper.blocks[block].record.model_dump(mode="json")) for block in blocks]
    return View("blocks", {"records": records})
