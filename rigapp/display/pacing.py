"""When flips happen: measuring the monitor, and a timer for where there is no vertical sync."""

import math
import statistics
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

from rigapp.session.events import now

#: A flip is late if it comes this many frames after the one before.
LATE_FRAMES = 1.5
#: The timer makes up for a slow flip by shortening the next frame, but never below this share.
_SHORTEST_FRAME = 0.8
_FASTEST_MONITOR_HZ = 1100

Flip = Callable[[], float]


class Timer:
    """Paces flips by sleeping. After a stall it starts afresh, and never bursts to catch up."""

    def __init__(
        self, refresh_hz: float, clock: Callable[[], float] = now, sleep: Callable[[float], None] = time.sleep
    ) -> None:
        self._frame_s, self._clock, self._sleep = 1 / refresh_hz, clock, sleep
        self._due_s = -math.inf
        self._flips_took_s: deque[float] = deque(maxlen=16)

    def flip(self, flip: Flip) -> float:
        """Call `flip` when the next frame is due, and return its time."""
        if (wait_s := self._due_s - self._clock()) > 0:
            self._sleep(wait_s)
        began_s = self._clock()
        time_s = flip()
        self._flips_took_s.append(time_s - began_s)
        began_s = time_s - min(self._flips_took_s)
        if began_s - self._due_s > self._frame_s:
            self._due_s = began_s
        self._due_s = max(self._due_s + self._frame_s, began_s + _SHORTEST_FRAME * self._frame_s)
        return time_s


@dataclass(frozen=True)
class Refresh:
    """What flips were measured to do. Without vertical sync, `hz` is the rate that the timer reaches."""

    hz: float
    vsync: bool


def measure_refresh(
    flip: Flip,
    refresh_hz: float,
    clock: Callable[[], float] = now,
    sleep: Callable[[float], None] = time.sleep,
) -> Refresh:
    """Flip for about a second.

    A slow renderer can be as regular as a monitor. Only with vertical sync does a pause before a flip
    leave the interval between flips unchanged.
    """
    free_s = statistics.median(_intervals(flip, 20))

    def flip_after_pause() -> float:
        until_s = clock() + 0.4 * free_s
        while clock() < until_s:  # too short for a sleep to be trusted
            pass
        return flip()

    plain, paused = [], []
    for _ in range(3):
        plain += _intervals(flip, 8)
        paused += _intervals(flip_after_pause, 8)
    frame_s = statistics.median(plain)
    vsync = frame_s > 1 / _FASTEST_MONITOR_HZ and all(
        statistics.median(abs(interval / frame_s - 1) for interval in intervals) < 0.1
        for intervals in (plain, paused)
    )
    if not vsync:
        timer = Timer(refresh_hz, clock, sleep)
        return Refresh(_rate_hz(_intervals(lambda: timer.flip(flip), math.ceil(refresh_hz / 4) + 4)), False)
    return Refresh(_rate_hz(_intervals(flip, math.ceil(0.5 / frame_s))), True)


def _intervals(flip: Flip, count: int) -> list[float]:
    times_s = [flip() for _ in range(count + 1)]
    return [after - before for before, after in pairwise(times_s)]


def _rate_hz(intervals_s: list[float]) -> float:
    """The mean rate, leaving out late flips."""
    usual_s = statistics.median_low(intervals_s)
    return 1 / statistics.fmean(each for each in intervals_s if abs(each / usual_s - 1) < 0.25)
