"""One fixation trial, as a state machine that knows only the time and the eye."""

import math
from typing import Literal

from rigapp.config.fixation import Fixation
from rigapp.display.following import Following

Phase = Literal["acquire", "hold", "stimulus", "pause", "over"]
Outcome = Literal["complete", "no_fixation", "broken"]

#: A closing lid can carry the reported gaze out of the window just before it is known for a blink.
_OUTSIDE_S = 0.03
#: The lid's closing and opening, which do not count against the grace for a blink.
_EDGES_S = 0.5


class FixationTrial:
    """acquire -> hold -> stimulus -> pause -> over. The point is shown until the pause.

    An eye that leaves during the hold may come back, until the time to acquire has run out.
    """

    def __init__(self, fixation: Fixation, start_s: float) -> None:
        self.phase: Phase = "acquire"
        #: None until the pause begins.
        self.outcome: Outcome | None = None
        #: The eye was seen outside the window at the last update.
        self.outside = False
        self._fixation = fixation
        self._start_s = self._phase_s = self._previous_s = start_s
        self._inside_s = start_s
        self._away_s = self._lost_s = 0.0

    def update(self, time_s: float, eye: Following) -> Phase:
        """Call it once before each flip, and draw what the phase says."""
        fixation = self._fixation
        inside = eye.current and math.dist(eye.gaze_deg, fixation.position_deg) <= fixation.window_deg
        self.outside = eye.current and not inside
        held = self._still_fixating(time_s, eye, inside)
        if self.phase == "hold" and not held:
            self._enter("acquire", time_s)
        if self.phase == "acquire":
            if inside:
                self._enter("hold", time_s)
            elif time_s - self._start_s >= fixation.acquire_s:
                self._end("no_fixation", time_s)
        if self.phase == "hold" and inside and time_s - self._phase_s >= fixation.hold_s:
            self._enter("stimulus", time_s)
        elif self.phase == "stimulus" and not held:
            self._end("broken", time_s)
        elif self.phase == "pause" and time_s - self._phase_s >= fixation.pause_s:
            self._enter("over", time_s)
        return self.phase

    def complete(self, time_s: float) -> None:
        """The trial's last step has been shown, and the reward is due."""
        if self.phase == "stimulus":
            self._end("complete", time_s)

    def _still_fixating(self, time_s: float, eye: Following, inside: bool) -> bool:
        elapsed_s, self._previous_s = time_s - self._previous_s, time_s
        if inside:
            self._inside_s, self._away_s, self._lost_s = time_s, 0.0, 0.0
            return True
        if self.outside:
            self._away_s += elapsed_s
        elif eye.lost:
            self._lost_s += elapsed_s
        grace_s = self._fixation.blink_grace_ms / 1000
        return (
            self._away_s <= _OUTSIDE_S
            and self._lost_s <= grace_s
            and time_s - self._inside_s <= grace_s + _EDGES_S
        )

    def _end(self, outcome: Outcome, time_s: float) -> None:
        self.outcome = outcome
        self._enter("pause", time_s)

    def _enter(self, phase: Phase, time_s: float) -> None:
        self.phase, self._phase_s = phase, time_s
