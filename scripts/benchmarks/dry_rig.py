"""The rig with no window, sockets or waiting: the real sequencer, model cells and closed loop in one process.

Benchmarks and tests use it to make long sessions quickly.
"""

from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from rigapp.config.cells import Cell
from rigapp.config.profile import Profile
from rigapp.config.protocol import Block, Protocol
from rigapp.config.screen import screen_of
from rigapp.display.course import Prepared
from rigapp.display.following import Follower
from rigapp.display.sequence import GREY, Sequencer
from rigapp.online.loop.decider import Decider
from rigapp.online.mapper import Mapper
from rigapp.session import folder
from rigapp.session.events import EDGE, FLIP, GAZE, SPIKE, Event
from rigapp.session.journal import JournalWriter, seal
from rigapp.session.recorder import merged
from rigapp.simulate.amplifier import Burst
from rigapp.simulate.eye import ModelEye
from rigapp.simulate.preparation import Preparation
from rigapp.timing.code import patch_lit

START_S = 1000.0
_GREY_S = 0.5


class DryRig:
    """A share `late` of the frames stays for up to three more refreshes. Rows come every `tick_s`."""

    def __init__(
        self,
        protocol: Protocol,
        profile: Profile,
        cells: Sequence[Cell] | None = None,
        late: float = 0.0,
        tick_s: float = 0.02,
        commands: Sequence[dict[str, Any]] = (),
        resumed: tuple[Path, int] | None = None,
    ) -> None:
        assert profile.simulation
        earlier, first = resumed or (None, 0)
        self.header = folder.Header(
            protocol=protocol.model_dump(mode="json"),
            profile=profile,
            started_s=START_S,
            resumed_from=earlier,
            first_block=first,
        )
        self.mapper = Mapper(profile, keep_responses=True)
        self.decisions: list[dict[str, Any]] = []
        self.time_s = START_S
        self._profile, self._late, self._tick_s = profile, late, tick_s
        self._screen = screen_of(profile, protocol)
        blocks = {
            n: Prepared.of(block, self._screen) for n, block in enumerate(protocol.blocks) if n >= first
        }
        self._sequencer = Sequencer(protocol, blocks, self._screen.refresh_hz, self._prepare)
        seed, eye = profile.simulation.seed, profile.simulation.eye
        self._eye = ModelEye(eye, seed) if eye and profile.gaze else None
        self._follower = Follower(profile.gaze) if self._eye and profile.gaze else None
        self._preparation = Preparation(profile, cells, self._eye)
        self._random = np.random.default_rng(seed)
        self._posted = [Event.of("command", time_s=START_S, **command) for command in commands]
        self._units: dict[int, int] = {}
        self._epochs: set[int] = set()
        self._flip, self._sampled_s, self._was_late = 0, START_S, False

    @property
    def stimulus_s(self) -> float:
        return self._sequencer.shown_frames / self._screen.refresh_hz

    def events(self, live: bool = True) -> Iterator[Event]:
        """The journal's rows. If `live`, `mapper` follows them and closes the loop."""
        decider, until_s = Decider(self.mapper, self.header), np.inf
        while self.time_s < until_s:
            if self._sequencer.reason:
                until_s = min(until_s, self.time_s + _GREY_S)
            posted, self._posted = self._posted + self._show(), []
            bursts = self._preparation.handle(posted)
            for event in merged([*self._acquired(bursts), *(e for e in posted if e.kind != "request")]):
                if live:
                    self.mapper.feed(event)
                    decider.feed(event)
                yield event
            for event in decider.update(posted) if live else ():
                self.post(event)
                if event.kind == "decision":
                    self.decisions.append(event.fields)
                    self._sequencer.decide(event.fields)
        self.mapper.finish()
        yield Event.of("end", reason=self._sequencer.reason, time_s=self.time_s)

    def post(self, event: Event) -> None:
        self._posted.append(self._stamped(event))

    def run(self) -> "DryRig":
        for _ in self.events():
            pass
        return self

    def record(self, path: Path, live: bool = True) -> Path:
        folder.create(path, self.header, {})
        with closing(JournalWriter(path / folder.JOURNAL)) as journal:
            page = []
            for event in self.events(live):
                page.append((self.time_s, event))
                if len(page) > 2000:
                    journal.append(page)
                    page = []
            journal.append(page)
        seal(path / folder.JOURNAL)
        return path

    def _show(self) -> list[Event]:
        events, flips, until_s = [], [], self.time_s + self._tick_s
        while self.time_s < until_s:
            events += self._track()
            eye = self._follower.at(self.time_s) if self._follower else None
            begun = self.time_s > START_S + _GREY_S
            frame = self._sequencer.frame(self._flip, self.time_s, eye) if begun else GREY
            events += map(self._stamped, self._sequencer.take_events())
            gaze = (eye.faults, eye.offset_deg, eye.gaze_deg, eye.age_s) if eye else (0, 0, np.nan, np.nan)
            what = (frame.block, frame.trial, frame.step, patch_lit(self._flip), self._was_late)
            flips.append((self._flip, self.time_s, *what, *gaze))
            self._was_late = self._random.random() < self._late
            self._flip += 1
            self.time_s += (1 + self._was_late * self._random.integers(1, 4)) / self._screen.refresh_hz
        return [*events, Event.of_table("flips", np.array(flips, FLIP))]

    def _track(self) -> list[Event]:
        if self._eye is None or self._follower is None:
            return []
        count = int((self.time_s - self._sampled_s) * self._eye.settings.rate_hz)
        gaze = np.zeros(count, GAZE)
        gaze["time_s"] = self._sampled_s + np.arange(1, count + 1) / self._eye.settings.rate_hz
        noise_deg = self._random.normal(0, self._eye.settings.noise_deg, (count, 2))
        gaze["gaze_deg"] = gaze["raw"] = self._eye.position_deg(gaze["time_s"]) + noise_deg
        gaze["good"] = np.isfinite(gaze["gaze_deg"][:, 0])
        self._sampled_s += count / self._eye.settings.rate_hz
        self._follower.add(gaze)
        return [Event.of_table("gaze", gaze)] if count else []

    def _acquired(self, bursts: list[Burst]) -> Iterator[Event]:
        assert self._profile.simulation
        for burst in bursts:
            if burst.epoch not in self._epochs:
                self._epochs.add(burst.epoch)
                rate_hz = self._profile.simulation.sample_rate_hz
                yield Event.of("clock", epoch=burst.epoch, sample_rate_hz=rate_hz, time_s=self.time_s)
            names = burst.spike_unit.tolist()
            if new := [name for name in dict.fromkeys(names) if name not in self._units]:
                self._units |= {name: index for index, name in enumerate(new, len(self._units))}
                yield Event.of("units", labels=new, time_s=self.time_s)
            spikes, edges = np.zeros(len(names), SPIKE), np.zeros(len(burst.edge_sample), EDGE)
            spikes["sample"], spikes["unit"] = burst.spike_sample, [self._units[name] for name in names]
            edges["sample"], edges["rising"] = burst.edge_sample, burst.edge_rising
            spikes["epoch"] = edges["epoch"] = burst.epoch
            edges["line"] = self._profile.sync.line
            yield from (
                Event.of_table(kind, table)
                for kind, table in (("spikes", spikes), ("edges", edges))
                if len(table)
            )

    def _stamped(self, event: Event) -> Event:
        return Event.of(event.kind, **{**event.fields, "time_s": self.time_s})

    def _prepare(self, block: Block, values: dict[str, Any]) -> "Future[Prepared]":
        future: Future[Prepared] = Future()
        future.set_result(Prepared.of(block.resolved(values), self._screen))
        return future
