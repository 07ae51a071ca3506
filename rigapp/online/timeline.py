"""The usable time of one block in one clock epoch: which step was on the retina, from when to when."""

from collections.abc import Callable

import numba
import numpy as np
from numpy.typing import NDArray

from rigapp.session.events import Table

Times = NDArray[np.float64]


class Timeline:
    """A row for each showing of a step. Rows that follow each other without a break form a stretch."""

    def __init__(self) -> None:
        self.start_s: Times = np.empty(0)
        self.stop_s: Times = np.empty(0)
        self.step: NDArray[np.int64] = np.empty(0, np.int64)
        self.trial: NDArray[np.int32] = np.empty(0, np.int32)
        #: When each row's stretch began.
        self.since_s: Times = np.empty(0)
        self._regressors: NDArray[np.int8] | None = None
        # Rows 0 to _known have their regressors in the buffer, from _first on.
        self._first = self._known = 0

    def __len__(self) -> int:
        return len(self.step)

    def extend(self, shown: Table, delay_s: float) -> None:
        """Add usable flips, whose stimulus lit up `delay_s` after their sync patch."""
        kept = max(len(self) - 1, 0)
        # The last row is taken in again, since its step may still be showing.
        start_s = np.concatenate([self.start_s[kept:], shown["start_s"] + delay_s])
        stop_s = np.concatenate([self.stop_s[kept:], shown["stop_s"] + delay_s])
        step = np.concatenate([self.step[kept:], shown["step"]])
        trial = np.concatenate([self.trial[kept:], shown["trial"]])
        broken = np.concatenate([[True], start_s[1:] != stop_s[:-1]])
        since_s = np.maximum.accumulate(np.where(broken, start_s, -np.inf))
        if len(self):
            since_s[since_s == start_s[0]] = self.since_s[-1]
        broken[1:] |= (step[1:] != step[:-1]) | (trial[1:] != trial[:-1])
        first = np.flatnonzero(broken)
        last = np.append(first[1:], len(step)) - 1
        self.start_s = np.concatenate([self.start_s[:kept], start_s[first]])
        self.stop_s = np.concatenate([self.stop_s[:kept], stop_s[last]])
        self.step = np.concatenate([self.step[:kept], step[first]])
        self.trial = np.concatenate([self.trial[:kept], trial[first]])
        self.since_s = np.concatenate([self.since_s[:kept], since_s[first]])

    def forget_before(self, time_s: float) -> None:
        count = int(np.searchsorted(self.stop_s, time_s))
        self.start_s, self.stop_s, self.since_s = (
            self.start_s[count:],
            self.stop_s[count:],
            self.since_s[count:],
        )
        self.step, self.trial = self.step[count:], self.trial[count:]
        self._first, self._known = self._first + min(count, self._known), max(self._known - count, 0)

    def row_at(self, times_s: Times) -> NDArray[np.intp]:
        """The row that was showing at each time, or -1."""
        rows = np.searchsorted(self.start_s, times_s, side="right") - 1
        return np.where((rows >= 0) & (times_s < self.stop_s[rows]), rows, -1)

    def history(
        self, times_s: Times, lags: range, bin_s: float
    ) -> tuple[NDArray[np.bool_], NDArray[np.int32]]:
        """Which times have their whole lag window in one stretch, and for those the row at each lag."""
        newest = self.row_at(times_s - min(lags[0], 0) * bin_s)
        whole = (newest >= 0) & (times_s - max(lags[-1], 0) * bin_s >= self.since_s[newest])
        return whole, _rows(self.start_s, times_s[whole], newest[whole], np.array(lags) * bin_s)

    def ticks(self, after_s: float, until_s: float, tick_s: float) -> Times:
        """An imaginary spike in the middle of each frame, with `after_s` <= time < `until_s`."""
        first = int(np.searchsorted(self.stop_s, after_s))
        since_s, stop_s = self.since_s[first:], self.stop_s[first:]
        ticks = [np.empty(0)]
        for last in np.flatnonzero(np.diff(since_s, append=np.inf)):
            begin, end = max(after_s, since_s[last]), min(until_s, stop_s[last])
            numbers = np.arange(
                int((begin - since_s[last]) / tick_s) - 1, int((end - since_s[last]) / tick_s) + 1
            )
            times_s = since_s[last] + (numbers + 0.5) * tick_s
            ticks.append(times_s[(times_s >= begin) & (times_s < end)])
        return np.concatenate(ticks)

    def regressors(self, of_steps: Callable[[NDArray[np.int64]], NDArray[np.int8]]) -> NDArray[np.int8]:
        """The regressors of every row. Each is generated once, however often it is used."""
        if self._regressors is None or self._known < len(self):
            new = of_steps(self.step[self._known :])
            if self._regressors is None or self._first + len(self) > len(self._regressors):
                grown = np.empty((len(self) * 3 // 2 + 16, *new.shape[1:]), np.int8)
                if self._regressors is not None:
                    grown[: self._known] = self._regressors[self._first : self._first + self._known]
                self._regressors, self._first = grown, 0
            self._regressors[self._first + self._known : self._first + len(self)] = new
            self._known = len(self)
        return self._regressors[self._first : self._first + len(self)]


@numba.njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def _rows(start_s: Times, times_s: Times, newest: NDArray[np.intp], lags_s: Times) -> NDArray[np.int32]:
    rows = np.empty((len(times_s), len(lags_s)), np.int32)
    for spike in range(len(times_s)):
        row = newest[spike]
        for lag in range(len(lags_s)):
            then_s = times_s[spike] - lags_s[lag]
            while row > 0 and start_s[row] > then_s:
                row -= 1
            rows[spike, lag] = row
    return rows
