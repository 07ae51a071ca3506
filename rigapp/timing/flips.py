"""The flips that wait to be aligned, and what their time stamps say about the refreshes."""

import math

import numba
import numpy as np

from rigapp.timing.edges import Levels
from rigapp.timing.onsets import Integers, Seconds

NO_EDGE = -1

#: How many later stamps may show that a stamp was late.
LOOK_AHEAD = 16

_LONGEST_HOLD = 1 << 15


class FlipLog:
    """`expected` is the edge that each flip should give: 1 light on, 0 light off, or NO_EDGE."""

    def __init__(self, period_s: float, pulsed: bool, vsync: bool) -> None:
        self.period_s, self.pulsed, self.vsync = period_s, pulsed, vsync
        self.index: Integers = np.empty(0, np.int64)
        self.time_s: Seconds = np.empty(0)
        self.patch: Levels = np.empty(0, np.int8)
        self.expected: Levels = np.empty(0, np.int8)
        self.searched = 0  # how many of them the search has passed
        self.released = 0
        self._last_patch = np.zeros(1, np.int8)
        self._released_s = -math.inf  # the steady time of the last flip released
        self._lateness_s = 0.0

    def __len__(self) -> int:
        return len(self.index)

    def add(self, index: Integers, time_s: Seconds, patch: Levels) -> None:
        gives_edge = patch == 1 if self.pulsed else patch != np.concatenate((self._last_patch, patch[:-1]))
        self._last_patch = patch[-1:]
        self.index = np.concatenate((self.index, index))
        self.time_s = np.concatenate((self.time_s, time_s))
        self.patch = np.concatenate((self.patch, patch))
        self.expected = np.concatenate((self.expected, np.where(gives_edge, patch, NO_EDGE)))

    def release(self, count: int) -> None:
        steady_s, lateness_s = self._steady(count)
        self.released += count
        self._released_s = steady_s[-1]
        self._lateness_s += (lateness_s - self._lateness_s) * min(1.0, count / 256)
        self.index, self.time_s = self.index[count:], self.time_s[count:]
        self.patch, self.expected = self.patch[count:], self.expected[count:]
        self.searched = max(0, self.searched - count)

    def steady(self, count: int) -> tuple[Seconds, bool]:
        """The first flips' times without the lateness of their stamps, and whether that is large.

        With vertical sync a stamp can be late but not early, and flips are a refresh apart at least,
        so the lower envelope of the stamps follows the refreshes. Without it the stamps stand.
        """
        steady_s, lateness_s = self._steady(count)
        return steady_s, max(lateness_s, self._lateness_s) > self.period_s / 10

    def usual_period_s(self, flip_s: Seconds) -> float:
        """A loaded machine that paces by software may stay well below its stated rate."""
        return min(max(float(np.median(np.diff(flip_s))), self.period_s), 4 * self.period_s)

    def refreshes(self, steady_s: Seconds, jittery: bool) -> Integers:
        """For how many refreshes the log says that each flip but the last was shown."""
        shown: Seconds = np.rint((steady_s[1:] - steady_s[:-1]) / self.period_s)
        return np.asarray(np.minimum(np.maximum(shown, int(jittery)), _LONGEST_HOLD), np.int64)

    def _steady(self, count: int) -> tuple[Seconds, float]:
        steady_s = np.empty(min(count, len(self)))
        return steady_s, _envelope(self.time_s, self._released_s, self.period_s, self.vsync, steady_s)


@numba.njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def _envelope(time_s: Seconds, previous_s: float, period_s: float, vsync: bool, out_s: Seconds) -> float:
    lateness_s = 0.0
    for flip in range(len(out_s)):
        steady_s = time_s[flip]
        if vsync:
            for ahead in range(1, min(LOOK_AHEAD + 1, len(time_s) - flip)):
                steady_s = min(steady_s, time_s[flip + ahead] - ahead * period_s)
            steady_s = min(time_s[flip], max(steady_s, previous_s + period_s))
            lateness_s += min(time_s[flip] - steady_s, period_s) / len(out_s)
        out_s[flip] = previous_s = max(steady_s, previous_s)
    return lateness_s
