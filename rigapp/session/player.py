"""Plays a journal at any speed, in place of the display and the eye tracker.

With recorded spikes it moves a cursor along the journal, which the worker reads up to. With model
cells it posts the recorded flips and gaze again, for the model rig to see and a recorder to keep.
"""

import math
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

from rigapp.config.profile import Profile
from rigapp.session.bus import Address, Bus
from rigapp.session.events import Event, alert, now
from rigapp.session.folder import JOURNAL
from rigapp.session.journal import Journal, Row
from rigapp.session.recorder import merged

#: What the display and the tracker said, and what was decided. Commands are not given again.
_SHOWN = (
    *("flips", "gaze", "state", "block", "block_end", "trial", "fixation", "calibration"),
    *("decision", "applied", "rewarded"),
)
_TICK_S = 0.02
_POST_S = 2.0
#: The model rig may fall this many posts behind. More, and flips would give up waiting for their edges.
_POSTS_AHEAD = 5


def serve(
    profile: Profile,
    address: Address,
    stop: threading.Event,
    folder: str,
    speed: float | None,
    simulate: bool,
) -> None:
    with (
        closing(Journal(Path(folder) / JOURNAL)) as journal,
        closing(Bus(address, ["playback", "modelled"])) as bus,
    ):
        player = _Player(journal, bus, speed, simulate)
        while not stop.is_set():
            for event in bus.read(0.0 if player.hurried else _TICK_S):
                player.hear(event)
            player.play()


class _Player:
    def __init__(self, journal: Journal, bus: Bus, speed: float | None, simulate: bool) -> None:
        self._journal, self._bus, self._speed, self._simulate = journal, bus, speed, simulate
        last = journal.last()
        assert last, "a session without events is refused before the replay starts"
        self._last_row = last.id
        self._first_s = next(journal.rows()).time_s
        self._duration_s = last.time_s - self._first_s
        self._paused = False
        self._wanted_s = 0.0
        self._clock_s = self._reported_s = now()
        self._unmodelled: deque[int] = deque()
        self._rewind()

    @property
    def hurried(self) -> bool:
        """Whether rows are overdue and can be played."""
        return self._next is not None and self._is_due(self._next) and len(self._unmodelled) < _POSTS_AHEAD

    def hear(self, event: Event) -> None:
        fields = event.fields
        if event.kind == "modelled":
            while self._unmodelled and self._unmodelled[0] <= fields["flip"]:
                self._unmodelled.popleft()
            return
        self._paused = fields.get("paused", self._paused)
        self._speed = fields.get("speed", self._speed)
        self._wanted_s = fields.get("seek_s", self._position_s)
        if self._wanted_s < self._position_s and self._simulate:
            self._wanted_s = self._position_s
            self._bus.post(
                alert("replay", "warning", "Model spikes cannot be taken back. Replay --out to go back.")
            )
        elif self._wanted_s < self._position_s:
            self._rewind()

    def play(self) -> None:
        elapsed_s, self._clock_s = now() - self._clock_s, now()
        if not self._paused:
            self._wanted_s += math.inf if self._speed is None else elapsed_s * self._speed
        if self.hurried:
            self._post(list(self._due_rows()))
        if now() - self._reported_s < _TICK_S:
            return
        self._reported_s = now()
        ended = self._next is None and not self._unmodelled
        where = {
            "position_s": self._position_s,
            "duration_s": self._duration_s,
            "row": self._row,
            "ended": ended,
        }
        self._bus.post(Event.of("replay", speed=self._speed, paused=self._paused, **where))
        if ended:
            self._bus.post(Event.of("played"))

    def _rewind(self) -> None:
        self._rows = self._journal.rows(until=self._last_row)
        self._next = next(self._rows, None)
        self._row, self._position_s = 0, 0.0

    def _is_due(self, row: Row) -> bool:
        return row.time_s - self._first_s <= self._wanted_s

    def _due_rows(self) -> Iterator[Row]:
        until_s = self._next.time_s + _POST_S if self._next else 0.0
        while self._next is not None and self._is_due(self._next) and self._next.time_s <= until_s:
            row, self._next = self._next, next(self._rows, None)
            self._row, self._position_s = row.id, row.time_s - self._first_s
            yield row

    def _post(self, rows: list[Row]) -> None:
        kinds = _SHOWN if self._simulate else (*_SHOWN, "intake", "cells")
        for event in merged([row.event for row in rows if row.event.kind in kinds]):
            self._bus.post(event)
            if self._simulate and event.kind == "flips":
                self._unmodelled.append(int(event.table["index"][-1]))
