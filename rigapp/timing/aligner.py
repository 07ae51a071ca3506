"""Put flips on the acquisition clock, as they and the sync line's edges arrive."""

import math
from collections import Counter

import numpy as np
from numpy.typing import ArrayLike

from rigapp.errors import RigError
from rigapp.timing.clock import ClockTracker
from rigapp.timing.edges import EdgeBuffer
from rigapp.timing.flips import FlipLog
from rigapp.timing.grid import GridTracker
from rigapp.timing.onsets import Onsets, Seconds, Signal, Stretch, SyncStatus
from rigapp.timing.search import search

__all__ = ["HOLD_S", "Aligner", "Onsets", "Signal", "SyncStatus"]

#: How long a flip waits for its edges, and an edge for its flip.
HOLD_S = 30.0

_LOST_S, _NEVER_LOCKED_S = 2.0, 2.5
_MOST_EPOCHS = 4
_MOST_FLIPS = 1 << 16  # bounds the wait even if the log's clock stands still
_LATEST_S = 1e12  # no clock reads more

Tracker = GridTracker | ClockTracker


class Aligner:
    """Add flips and edges in any interleaving, and call `advance` for the flips that are final.

    The result depends only on the sequence of calls. Add at most HOLD_S of either between two calls
    of `advance`.
    """

    def __init__(self, refresh_hz: float, signal: Signal, vsync: bool) -> None:
        if signal not in ("crt", "lcd", "ttl"):
            raise RigError(f'Unknown sync signal "{signal}". Use "crt", "lcd" or "ttl".')
        if not 1 <= refresh_hz <= 2000:
            raise RigError(f"Cannot align flips at {refresh_hz} Hz. Give a refresh rate from 1 to 2000 Hz.")
        self._log = FlipLog(1 / refresh_hz, signal == "crt", bool(vsync))
        self._on_grid = vsync and signal != "ttl"
        self._edges: dict[int, EdgeBuffer] = {}
        self._tracker: Tracker | None = None
        self._following = False  # a tracker's place is the log's first flip, and is lost if that is given up
        self._stops_s: dict[int, float] = {}  # the last time released in each epoch
        self._border_s = math.nan  # the next flip's onset, if it is fixed already
        self._running_s = 0.0  # how long flips have been coming, without their stalls
        self._newest_s = math.nan
        self._aligned_at_s = -math.inf  # the running time of the newest aligned flip
        self._offset_s = 0.0
        self._counts: Counter[str] = Counter()

    def add_flips(self, index: ArrayLike, time_s: ArrayLike, patch: ArrayLike) -> None:
        """Flips in the order shown: their numbers, logged times and whether the patch was lit."""
        numbers, times_s = np.array(index, np.int64, ndmin=1), np.array(time_s, np.float64, ndmin=1)
        lit = np.array(patch, bool, ndmin=1).view(np.int8)
        if not numbers.shape == times_s.shape == lit.shape == (len(numbers),):
            raise RigError("Flips need one index, one time and one patch state each.")
        if not len(numbers):
            return
        if not np.abs(times_s).max() < _LATEST_S:
            raise RigError(f"A flip from number {numbers[0]} on has no valid time. The flip log is damaged.")
        self._log.add(numbers, times_s, lit)
        since_s = times_s[-1] - (times_s[0] if math.isnan(self._newest_s) else self._newest_s)
        self._running_s += self._without_stalls_s(since_s, len(numbers))
        self._newest_s = float(times_s[-1])

    def add_edges(self, time_s: ArrayLike, rising: ArrayLike, epoch: int) -> None:
        """Edges of the sync line, in seconds on the acquisition clock of `epoch`, in any order."""
        times_s, up = np.array(time_s, np.float64, ndmin=1), np.array(rising, bool, ndmin=1).view(np.int8)
        if not times_s.shape == up.shape == (len(up),):
            raise RigError("Edges need one time and one direction each.")
        # Time that has been released is never given out again, even if the clock is set back.
        usable = (times_s > self._stops_s.get(epoch, -_LATEST_S) - self._log.period_s) & (times_s < _LATEST_S)
        self._counts["edges"] += len(up) - int(np.count_nonzero(usable))
        if epoch not in self._edges:
            if len(self._edges) == _MOST_EPOCHS:
                tracked = self._tracker.epoch if self._tracker else None
                self._counts["edges"] += len(self._edges.pop(next(e for e in self._edges if e != tracked)))
            self._edges[int(epoch)] = EdgeBuffer()
        self._counts["edges"] += self._edges[epoch].add(times_s[usable], up[usable], self._running_s)

    def advance(self) -> Onsets:
        """The flips that have become final since the last call."""
        parts = self._align(final=False)
        log = self._log
        if len(log) > _MOST_FLIPS or (len(log) and self._newest_s - log.time_s[0] > HOLD_S):
            expired = int(np.argmax(log.time_s >= self._newest_s - HOLD_S))
            parts.append(self._give_up(max(expired, len(log) - _MOST_FLIPS)))
        for edges in self._edges.values():
            self._counts["edges"] += edges.expire(self._running_s - HOLD_S)
        return Onsets.joined(parts)

    def finish(self) -> Onsets:
        """All remaining flips, when nothing more will arrive."""
        parts = self._align(final=True)
        if len(self._log):
            parts.append(self._give_up(len(self._log)))
        return Onsets.joined(parts)

    @property
    def status(self) -> SyncStatus:
        counts, tracker = self._counts, self._tracker
        found = counts["aligned"] > 0
        lost = self._running_s - self._aligned_at_s > _LOST_S if found else self._running_s > _NEVER_LOCKED_S
        return SyncStatus(
            state="lost" if lost else "locked" if found else "waiting",
            residual_s=tracker.residual_s if tracker else 0.0,
            drift_ppm=tracker.drift_ppm if tracker else 0.0,
            offset_s=self._offset_s,
            inverted=tracker.inverted if tracker else False,
            extra=max(0, counts["edges"] - counts["matched"]),
            **{
                name: counts[name] for name in ("aligned", "unaligned", "held", "skipped", "missing", "locks")
            },
        )

    def _align(self, final: bool) -> list[Onsets]:
        parts, log = [], self._log
        while True:
            tracker = self._tracker
            if (
                tracker
                and self._following
                and (stretch := tracker.follow(log, self._edges[tracker.epoch], final))
            ):
                parts.append(self._accept(tracker, stretch))
                if len(log) >= 32:
                    continue
            while found := search(log, self._edges, self._on_grid):
                tracker = GridTracker(found, log) if self._on_grid else ClockTracker(found, log)
                if stretch := tracker.follow(log, found.edges, final):
                    self._counts["locks"] += 1
                    self._tracker, self._following, self._border_s = tracker, True, math.nan
                    parts.append(self._accept(tracker, stretch))
                    break
            else:
                return parts

    def _accept(self, tracker: Tracker, stretch: Stretch) -> Onsets:
        log, borders_s, counts = self._log, stretch.borders_s, self._counts
        count = len(borders_s) - 1
        if not math.isnan(self._border_s):
            borders_s[0] = self._border_s
        floor_s = self._stops_s.get(tracker.epoch, -math.inf)
        # A refit may move a border back a little; anything more is a contradiction.
        ordered_s = np.fmax.accumulate(np.fmax(borders_s, floor_s))
        borders_s = np.where(ordered_s < borders_s + log.period_s / 2, ordered_s, np.nan)
        self._stops_s[tracker.epoch], self._border_s = float(ordered_s[-1]), float(borders_s[-1])
        unknown = np.isnan(borders_s[:-1] + borders_s[1:])
        # Where flips are absent from the log, nobody knows how long the one before them stayed.
        numbers = log.index[: count + 1]
        unknown[: len(numbers) - 1] |= numbers[1:] - numbers[:-1] != 1
        if not unknown.all():
            newest = count - 1 - int(unknown[::-1].argmin())
            self._offset_s = float(borders_s[newest] - log.time_s[newest])
            waited_s = self._without_stalls_s(self._newest_s - log.time_s[newest], len(log) - newest)
            self._aligned_at_s = self._running_s - waited_s
        edges = self._edges[tracker.epoch]
        if not counts["aligned"] and not unknown.all():
            # The patch was flashing before the log began, so those edges are no fault.
            edges.drop_before(min(np.nanmin(borders_s) - log.period_s / 2, stretch.used_until_s))
        used = edges.drop_before(stretch.used_until_s)
        counts["edges"] += int(np.count_nonzero(used != tracker.inverted)) if log.pulsed else len(used)
        for name in ("matched", "missing", "held", "skipped"):
            counts[name] += getattr(stretch, name)
        log.searched = 0
        start_s, stop_s = np.where(unknown, np.nan, borders_s[:-1]), np.where(unknown, np.nan, borders_s[1:])
        return self._release(start_s, stop_s, int(np.count_nonzero(unknown)))

    def _give_up(self, count: int) -> Onsets:
        self._following = False
        return self._release(np.full(count, np.nan), np.full(count, np.nan), count)

    def _release(self, start_s: Seconds, stop_s: Seconds, unaligned: int) -> Onsets:
        count = len(start_s)
        self._counts["aligned"] += count - unaligned
        self._counts["unaligned"] += unaligned
        epoch = np.full(count, self._tracker.epoch if self._tracker else 0, np.int32)
        onsets = Onsets(self._log.index[:count], epoch, start_s, stop_s)
        self._log.release(count)
        return onsets

    def _without_stalls_s(self, span_s: float, flips: int) -> float:
        """While the display stalls no edges are due, so that time does not count as silence."""
        return min(max(float(span_s), 0.0), flips * max(0.25, 2 * self._log.period_s))
