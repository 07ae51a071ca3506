"""The sync line's edges: kept in order, and cleaned of chatter."""

import numba
import numpy as np
from numpy.typing import NDArray

from rigapp.timing.onsets import Seconds

Levels = NDArray[np.int8]

#: Over a minute of a CRT's edges at 1000 Hz. Beyond it those that came first are dropped.
MOST_EDGES = 1 << 16


class EdgeBuffer:
    """The edges of one epoch that have not been used yet, sorted by time."""

    def __init__(self) -> None:
        self.time_s: Seconds = np.empty(0)
        self.rising: Levels = np.empty(0, np.int8)
        self.searched = 0  # how many of them the search has passed
        self._added_s: Seconds = np.empty(0)  # only to expire them, never to align them

    def __len__(self) -> int:
        return len(self.time_s)

    def add(self, time_s: Seconds, rising: Levels, now_s: float) -> int:
        """Returns the number of edges dropped to make room."""
        self.time_s = np.concatenate((self.time_s, time_s))
        self.rising = np.concatenate((self.rising, rising))
        self._added_s = np.concatenate((self._added_s, np.full(len(time_s), now_s)))
        dropped = max(0, len(self) - MOST_EDGES)
        if dropped:
            self._keep(self._added_s.argsort(kind="stable")[dropped:])
            self.searched = max(0, self.searched - dropped)
        self._keep(self.time_s.argsort(kind="stable"))
        return dropped

    def drop_before(self, time_s: float) -> Levels:
        """Returns the dropped edges' directions."""
        count = self.time_s.searchsorted(time_s)
        dropped = self.rising[:count]
        self._keep(slice(count, None))
        self.searched = 0
        return dropped

    def expire(self, added_before_s: float) -> int:
        fresh = self._added_s >= added_before_s
        dropped = len(fresh) - int(np.count_nonzero(fresh))
        if dropped:
            self.searched = int(np.count_nonzero(fresh[: self.searched]))
            self._keep(fresh)
        return dropped

    def between(self, first_s: float, last_s: float) -> tuple[Seconds, Levels]:
        part = slice(self.time_s.searchsorted(first_s), self.time_s.searchsorted(last_s, "right"))
        return self.time_s[part], self.rising[part]

    def _keep(self, which: slice | NDArray[np.bool_] | NDArray[np.intp]) -> None:
        self.time_s, self.rising, self._added_s = self.time_s[which], self.rising[which], self._added_s[which]


def changes(
    time_s: Seconds, rising: Levels, pulsed: bool, inverted: bool, period_s: float
) -> tuple[Seconds, Levels]:
    """The times at which the light changed, and whether it came on (1) or went off (0).

    A burst of chatter counts as its first edge, or as nothing if it leaves the level as it was.
    Of a pulsed (CRT) line only the starts of pulses are kept: their ends are phosphor decay.
    """
    change_s, lit = np.empty_like(time_s), np.empty_like(rising)
    count = _debounce(time_s, rising, pulsed, int(inverted), period_s, change_s, lit)
    return change_s[:count], lit[:count]


def pulses_are_low(time_s: Seconds, rising: Levels, period_s: float) -> bool:
    """The polarity of a pulsed line: it rests for longer than any pulse lasts."""
    weight = np.minimum(np.diff(time_s), 4 * period_s) ** 2 * (rising[1:] != rising[:-1])
    high = rising[:-1] == 1
    return bool(weight[high].sum() > weight[~high].sum() or not rising.any())


@numba.njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def _debounce(
    time_s: Seconds, rising: Levels, pulsed: bool, invert: int, period_s: float, out_s: Seconds, lit: Levels
) -> int:
    count = first = 0
    while first < len(time_s):
        last = first
        quiet_s = period_s / 8 if pulsed else period_s / 5
        while last + 1 < len(time_s) and time_s[last + 1] - time_s[last] < quiet_s:
            last += 1
        if pulsed and rising[first] == invert:
            first = last  # the next pulse may begin just as this one ends
        level = rising[first] ^ invert
        if pulsed:
            keep = level == 1 and (count == 0 or time_s[first] - out_s[count - 1] > period_s / 4)
        else:
            keep = rising[last] == rising[first]
        if keep:
            out_s[count], lit[count] = time_s[first], level
            count += 1
        first = last + 1
    return count
