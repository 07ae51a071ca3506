"""Turns the newest gaze samples into the shift that keeps the stimulus in place on the retina."""

import math
from collections import deque
from typing import NamedTuple

from rigapp.config.profile.gaze import GazeSettings
from rigapp.session.events import GazeFault, Table

_NO_FAULT = GazeFault(0)


class Following(NamedTuple):
    """What to do about the eye for one flip."""

    #: The shift to apply to the stimulus. It is held while there is a fault.
    offset_deg: tuple[float, float]
    #: The newest good sample, smoothed; NaN until there is one.
    gaze_deg: tuple[float, float]
    #: The time since the eye was there, with the tracker's lag; NaN until there is a sample.
    age_s: float
    #: SHIFT_TOO_LARGE also stands for an eye that moves too fast to be told from a closing lid.
    faults: GazeFault
    #: The tracker does not see the eye at all, as in the middle of a blink or with a stale feed.
    lost: bool = False
    #: `gaze_deg` is where the eye is now, and not a value that is being held.
    current: bool = True


class Follower:
    """Give it every gaze table with `add`, then ask `at` just before drawing."""

    def __init__(self, settings: GazeSettings) -> None:
        self._settings = settings
        self._recent: deque[tuple[float, float, float]] = deque(maxlen=512)
        self._newest_s = -math.inf
        self._good_s = math.nan
        self._gaze_deg = (math.nan, math.nan)
        self._offset_deg = (0.0, 0.0)
        self._good = self._lost = self._blinking = False

    def add(self, gaze: Table) -> None:
        smoothing_s, recent, moved = self._settings.smoothing_ms / 1000, self._recent, False
        rows = zip(gaze["time_s"].tolist(), gaze["gaze_deg"].tolist(), gaze["good"].tolist(), strict=True)
        for time_s, (x, y), good in rows:
            self._newest_s = time_s
            self._lost = not math.isfinite(x + y)
            was_good, self._good = self._good, bool(good) and not self._lost
            self._blinking = not self._good and (self._blinking or self._lost)
            if self._good:
                while recent and (not was_good or recent[0][0] <= time_s - smoothing_s):
                    recent.popleft()
                recent.append((time_s, x, y))
                moved = True
        if moved:
            _, xs, ys = zip(*recent, strict=True)
            self._gaze_deg = (sum(xs) / len(xs), sum(ys) / len(ys))
            self._good_s = recent[-1][0]

    def at(self, time_s: float, fixation_deg: tuple[float, float] = (0.0, 0.0)) -> Following:
        """The shift is gaze minus `fixation_deg`: an eye on the fixation point shifts nothing."""
        settings, faults = self._settings, _NO_FAULT
        stale = time_s - self._newest_s > settings.stale_ms / 1000
        if stale:
            faults = GazeFault.STALE
        elif self._blinking:
            faults = GazeFault.BLINK
        if settings.contingent:
            x, y = self._gaze_deg[0] - fixation_deg[0], self._gaze_deg[1] - fixation_deg[1]
            within_reach = abs(x) <= settings.max_shift_deg and abs(y) <= settings.max_shift_deg
            if within_reach:
                self._offset_deg = (x, y)
            if not faults and not (within_reach and self._good):
                faults = GazeFault.SHIFT_TOO_LARGE
        age_s = time_s - self._good_s + settings.lag_ms / 1000
        lost, current = stale or self._lost, self._good and not stale
        return Following(self._offset_deg, self._gaze_deg, age_s, faults, lost, current)
