"""One run as the display sees it, from the `start` command to its end."""

import gc
from typing import Any

from rigapp.config.profile import Profile
from rigapp.config.protocol import Protocol
from rigapp.config.screen import screen_of
from rigapp.display.background import in_background
from rigapp.display.course import Prepared
from rigapp.display.following import Following
from rigapp.display.sequence import GREY, Frame, Sequencer
from rigapp.errors import RigError
from rigapp.session.events import Event, alert
from rigapp.stimuli.movie import Picture


class Playback:
    """Every block is made before the first is shown, in another thread, while the screen is grey."""

    def __init__(self, profile: Profile, start: dict[str, Any]) -> None:
        self.sequencer: Sequencer | None = None
        self.flips = self.late_flips = 0
        self._refresh_hz = profile.display.refresh_hz
        self._first_block = start.get("first_block", 0)
        self._preparing = in_background(_sequencer, profile, start)
        self._orders: list[dict[str, Any]] = []
        self._reason: str | None = None
        self._events: list[Event] = []
        self._drawn: tuple[tuple[int, int], Picture | None] = ((-1, -1), None)

    @property
    def reason(self) -> str | None:
        """Why it has finished, once it has."""
        return self._reason or (self.sequencer.reason if self.sequencer else None)

    @property
    def state(self) -> str:
        if self.reason:
            return "finished"
        if self.sequencer is None:
            return "waiting"
        return "paused" if self.sequencer.paused else "waiting" if self.sequencer.waiting else "running"

    @property
    def block(self) -> int:
        return self.sequencer.block if self.sequencer else self._first_block

    def progress(self) -> dict[str, Any]:
        """The fields of a `state` event."""
        sequencer = self.sequencer
        return {
            "state": self.state,
            "reason": self.reason,
            "block": self.block,
            "stimulus_s": sequencer.shown_frames / self._refresh_hz if sequencer else 0.0,
            "planned_s": sequencer.planned_frames / self._refresh_hz if sequencer else 0.0,
            "flips": self.flips,
            "late_flips": self.late_flips,
        }

    def obey(self, order: dict[str, Any]) -> None:
        """A `pause`, `resume` or `skip` command, or a decision."""
        if self.sequencer is None:
            self._orders.append(order)
        elif order["action"] == "pause":
            self.sequencer.pause()
        elif order["action"] == "resume":
            self.sequencer.paused = False
        elif order["action"] == "skip":
            self.sequencer.skip()
        else:
            self.sequencer.decide(order)

    def stop(self, reason: str) -> None:
        self._reason = self.reason or reason
        if self.sequencer is not None:
            self.sequencer.stop(reason)

    def frame(self, flip: int, time_s: float, eye: Following | None) -> tuple[Frame, Picture | None]:
        """What this flip shows. A failure ends the run, and leaves the display up."""
        try:
            if self.sequencer is None and not self.reason and self._preparing.done():
                self.sequencer = self._preparing.result()
                self.sequencer.flip = flip
                for order in self._orders:
                    self.obey(order)
            frame = self.sequencer.frame(flip, time_s, eye) if self.sequencer else GREY
            if frame.movie is None:
                return frame, None
            if self._drawn[0] != (frame.block, frame.step):
                self._drawn = (frame.block, frame.step), frame.movie.picture(frame.step)
            return frame, self._drawn[1]
        except Exception as error:  # a lab's own stimulus may raise anything
            self.fail(error)
            return GREY, None

    def fail(self, error: Exception) -> None:
        cause = str(error) if isinstance(error, RigError) else f"{type(error).__name__}: {error}"
        self._events.append(alert("display", "error", f"The stimulus cannot be shown. {cause}"))
        self.stop("failed")

    def take_events(self) -> list[Event]:
        events, self._events = self._events, []
        return events + self.sequencer.take_events() if self.sequencer else events


def _sequencer(profile: Profile, start: dict[str, Any]) -> Sequencer:
    protocol, first = Protocol.model_validate(start["protocol"]), start.get("first_block", 0)
    if not 0 <= first < len(protocol.blocks):
        raise RigError(f"{protocol.file} has no block {first + 1}. It has {len(protocol.blocks)}.")
    if protocol.fixation and profile.gaze is None:
        raise RigError(f"{protocol.file} has fixation trials, so the profile needs a [gaze] table.")
    screen = screen_of(profile, protocol)
    blocks = {
        number: Prepared.of(block, screen) for number, block in enumerate(protocol.blocks) if number >= first
    }
    gc.collect()  # the last run's movies
    return Sequencer(
        protocol,
        blocks,
        screen.refresh_hz,
        lambda block, values: in_background(lambda: Prepared.of(block.resolved(values), screen)),
        start.get("seconds"),
    )
