"""The worker: follows the journal, keeps the maps, serves the console and closes the loop.

It keeps nothing that the journal does not hold, so a new worker catches up by reading from the top.
"""

import gc
import threading
from contextlib import closing
from pathlib import Path
from typing import Literal

import psutil

from rigapp.config.profile import Profile
from rigapp.online.health import Health
from rigapp.online.loop.decider import Decider
from rigapp.online.mapper import Mapper
from rigapp.online.results import MAPS, save_results
from rigapp.online.views.server import Views
from rigapp.online.warmup import warm_up
from rigapp.session.bus import Address, Bus
from rigapp.session.events import Event, alert, now
from rigapp.session.folder import JOURNAL, read_header
from rigapp.session.journal import Journal

Mode = Literal["live", "replay", "simulate"]

#: The share of free memory that the maps may take.
MEMORY_SHARE = 0.6
_IDLE_S, _BUSY_S = 0.005, 0.001
#: The console is answered at least this often, even while the worker is behind.
_READ_S = 0.1


def serve(
    profile: Profile, address: Address, stop: threading.Event, folder: str, mode: Mode, save: bool = True
) -> None:
    warm_up(profile)
    with (
        closing(Bus(address, ["replay", "journal_ended", "ask", *Decider.KINDS])) as bus,
        closing(Journal(Path(folder) / JOURNAL)) as journal,
        closing(_Worker(profile, bus, journal, Path(folder), mode, save)) as worker,
    ):
        # A full collection would otherwise walk every library's objects, and hold up the maps for 50 ms.
        gc.freeze()
        bus.post(Event.of("ready", role="worker"))
        while not stop.is_set():
            worker.work(bus.read(worker.rest_s))


class _Worker:
    def __init__(
        self, profile: Profile, bus: Bus, journal: Journal, folder: Path, mode: Mode, save: bool
    ) -> None:
        self.behind = False
        self._profile, self._bus, self._journal = profile, bus, journal
        self._folder, self._mode = folder, mode
        self._header = read_header(folder)
        self._save = save
        self._memory_bytes = psutil.virtual_memory().available * MEMORY_SHARE
        #: A replay reads only as far as the player has got.
        self._last_row = 0 if mode == "replay" else 2**62
        self._ended = False
        #: What the bus has said to the closed loop while the worker was behind.
        self._unheard: list[Event] = []
        self._begin()

    @property
    def rest_s(self) -> float:
        return 0.0 if self.behind else _BUSY_S if self._views.busy else _IDLE_S

    def work(self, heard: list[Event]) -> None:
        for event in heard:
            if event.kind == "journal_ended":
                self._ended = True
            elif event.kind == "replay" and self._mode == "replay":
                self._last_row, self._ended = event.fields["row"], event.fields["ended"]
            elif event.kind == "ask":
                self._views.hear(event)
            elif self._decider:
                self._unheard.append(event)
        if self._last_row < self._row:
            self.close()
            self._begin()
        self._read()
        if self._decider and not self.behind:
            for post in self._decider.update(self._unheard):
                self._bus.post(post)
            self._unheard = []
        if self._ended and not self.behind:
            self._mapper.finish()
        if self._mapper.finished and self._save:
            self._save = False
            for problem in save_results(self._mapper, self._folder / MAPS):
                self._bus.post(alert("results", "warning", problem))
        self._health.report(self._backlog_s())
        self._views.serve(self.behind)

    def close(self) -> None:
        self._views.close()

    def _begin(self) -> None:
        self._row, self._row_s = 0, self._header.started_s
        self._mapper = Mapper(self._profile, memory_bytes=self._memory_bytes, keep_responses=True)
        self._health = Health(self._mapper, self._bus, warn=self._mode == "live")
        self._views = Views(self._mapper, self._bus, self._folder)
        self._decider = Decider(self._mapper, self._header) if self._mode == "live" else None

    def _read(self) -> None:
        deadline, self.behind = now() + _READ_S, False
        for row in self._journal.rows(self._row, self._last_row):
            self._mapper.feed(row.event)
            self._views.feed(row.event)
            if self._decider:
                self._decider.feed(row.event)
            self._row, self._row_s = row.id, row.time_s
            if now() > deadline:
                self.behind = True
                return

    def _backlog_s(self) -> float:
        """How much recording time is still unread."""
        if not self.behind:
            return 0.0
        last = (
            next(self._journal.rows(self._last_row - 1), None)
            if self._mode == "replay"
            else self._journal.last()
        )
        return last.time_s - self._row_s if last else 0.0
