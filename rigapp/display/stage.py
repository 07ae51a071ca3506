"""What belongs on the screen, given the commands, decisions, keys and gaze so far. It draws nothing."""

import math
from typing import Any, NamedTuple

from rigapp.config.fixation import Fixation
from rigapp.config.profile import Profile
from rigapp.display.following import Follower, Following
from rigapp.display.hand import Hand
from rigapp.display.playback import Playback
from rigapp.display.sequence import GREY, Frame
from rigapp.session.events import Event, GazeFault, alert
from rigapp.stimuli.movie import Picture

_STATE_EVERY_S = 0.5
_TARGET_DEG = 0.4
_IDLE = {
    "state": "idle",
    "reason": None,
    "block": 0,
    "stimulus_s": 0.0,
    "planned_s": 0.0,
    "flips": 0,
    "late_flips": 0,
}


class Scene(NamedTuple):
    """One flip."""

    frame: Frame
    picture: Picture | None
    offset_deg: tuple[float, float]
    point: Fixation | None
    eye: Following | None
    faults: int


class Stage:
    """Between runs and in a pause, the operator may put up a lone target or a hand-mapping picture."""

    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        self._follower = Follower(profile.gaze) if profile.gaze else None
        self._playback: Playback | None = None
        self._target: Fixation | None = None
        self._hand: Hand | None = None
        self._hand_cycles = 0.0
        self._events: list[Event] = []
        self._told_point: Fixation | None = None
        self._told_state: tuple[str, int] | None = None
        self._told_s = -math.inf

    def hear(self, event: Event) -> None:
        if event.kind == "gaze":
            if self._follower is not None:
                self._follower.add(event.table)
            return
        try:
            self._obey(event.kind, event.fields)
        except (KeyError, TypeError, ValueError) as error:
            cause = " ".join(str(error).split())[:200]
            self._events.append(alert("display", "warning", f"A malformed {event.kind} was ignored: {cause}"))

    def press(self, key: str) -> None:
        if key == "escape" and self._running:
            self.stop("escape")
        elif key == "escape":
            self._events.append(Event.of("state", **{**_IDLE, "state": "finished", "reason": "escape"}))
        elif key == "c":
            self._events.append(Event.of("command", action="recenter"))
        elif key == "r":
            self._events.append(Event.of("command", action="reward", source="operator"))

    def stop(self, reason: str) -> None:
        if self._playback is not None:
            self._playback.stop(reason)

    def scene(self, flip: int, time_s: float) -> Scene:
        running = self._running
        fixation = running.sequencer.fixation if running and running.sequencer else None
        free = running is None or running.state == "paused"
        anchor = (self._target if free else None) or fixation
        anchor_deg = anchor.position_deg if anchor else (0.0, 0.0)
        eye = self._follower.at(time_s, anchor_deg) if self._follower else None
        frame, picture = running.frame(flip, time_s, eye) if running else (GREY, None)
        point = self._target if free else fixation if frame.point else None
        if free and self._hand is not None:
            self._hand_cycles += self._hand.temporal_hz / self._profile.display.refresh_hz
            picture = self._hand.picture(self._hand_cycles)
        if eye is None:
            return Scene(frame, picture, (0.0, 0.0), point, None, 0)
        faults = eye.faults | GazeFault.BROKEN_FIXATION if frame.outside else eye.faults
        return Scene(frame, picture, eye.offset_deg, point, eye, int(faults))

    def take_events(self) -> list[Event]:
        """What must be posted before the flip."""
        events, self._events = self._events, []
        return events + self._playback.take_events() if self._playback else events

    def flipped(self, scene: Scene, time_s: float, late: bool) -> list[Event]:
        """What must be posted now that the scene is on the screen."""
        events, playback = [], self._playback
        if scene.point is not self._told_point:
            shown = scene.point or self._told_point
            assert shown is not None
            position_deg, self._told_point = scene.point and scene.point.position_deg, scene.point
            events.append(
                Event.of("fixation", time_s=time_s, position_deg=position_deg, window_deg=shown.window_deg)
            )
        if playback is not None and playback.sequencer is not None and not playback.reason:
            playback.flips += 1
            playback.late_flips += late
        state = (playback.state, playback.block) if playback else ("idle", 0)
        if state != self._told_state or time_s - self._told_s >= _STATE_EVERY_S:
            self._told_state, self._told_s = state, time_s
            events.append(Event.of("state", **(playback.progress() if playback else _IDLE)))
            if playback is not None and playback.reason == "escape":
                self._playback = None  # said again, it would stop the next run too
        return events

    @property
    def _running(self) -> Playback | None:
        return self._playback if self._playback is not None and not self._playback.reason else None

    def _obey(self, kind: str, fields: dict[str, Any]) -> None:
        action, running = fields["action"], self._running
        if kind == "decision" or action in ("pause", "resume", "skip"):
            if running is not None:
                running.obey(fields)
            if running is not None and action == "resume":
                self._hand = self._target = None
        elif action == "start":
            self._start(fields)
        elif action == "stop":
            self.stop("stopped")
        elif action == "target":
            position = fields["position_deg"]
            self._target = (
                None if position is None else Fixation(position_deg=position, point_deg=_TARGET_DEG)
            )
        elif action == "hand":
            given = {key: value for key, value in fields.items() if value is not None}
            self._hand = Hand.model_validate(given) if "shape" in given else None

    def _start(self, fields: dict[str, Any]) -> None:
        if self._running:
            self._events.append(alert("display", "warning", "A run is going on. Stop it before the next."))
            return
        if self._playback is not None:
            self._events += self._playback.take_events()
            if self._told_state != ("finished", self._playback.block):
                self._events.append(Event.of("state", **self._playback.progress()))
        self._playback = Playback(self._profile, fields)
        self._hand = self._target = self._told_state = None
        self._events.append(Event.of("state", **self._playback.progress()))
