"""Look for the earliest lock among the flips and edges that wait.

Either may arrive first, so each new window of flips is tried against all edges, and each new window
of edges against all flips.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from rigapp.timing.edges import EdgeBuffer, Levels
from rigapp.timing.flips import NO_EDGE, FlipLog
from rigapp.timing.lock import FEWEST_EDGES, Lock, find_lock
from rigapp.timing.onsets import Integers, Seconds

# In frames. The short window fits between frames held unnoticed; the long one sees through jitter.
_SHORT, _LONG = 128, 768
_PIECE_S = 40.0  # bounds the offsets tried at once, whatever times a source sends
_MOST_PIECES = 4


@dataclass(frozen=True)
class Found:
    """A lock whose `flip` counts in the log, with each pair's time by the log."""

    epoch: int
    edges: EdgeBuffer
    lock: Lock
    logged_s: Seconds
    period_s: float


@dataclass(frozen=True)
class _Frames:
    """What the log says the screen did: one entry a flip or, with `on_grid`, one a refresh."""

    flip: Integers
    time_s: Seconds
    expected: Levels
    period_s: float
    pulsed: bool

    @classmethod
    def of(cls, log: FlipLog, on_grid: bool) -> "_Frames":
        steady_s, jittery = log.steady(len(log))
        if not on_grid:
            return cls(np.arange(len(log)), steady_s, log.expected, log.usual_period_s(steady_s), log.pulsed)
        shown = np.append(log.refreshes(steady_s, jittery), 1)
        listed = np.minimum(shown, 8)
        flip = np.repeat(np.arange(len(log)), listed)
        repeat = np.arange(len(flip)) - (np.cumsum(listed) - listed)[flip]
        expected = np.where(log.pulsed | (repeat == 0), log.expected[flip], NO_EDGE)
        period_s = _true_period_s(log, np.cumsum(shown) - shown)
        return cls(
            flip, ((np.cumsum(shown) - shown)[flip] + repeat) * period_s, expected, period_s, log.pulsed
        )

    def match(self, part: slice, epoch: int, edges: EdgeBuffer, among: slice) -> Found | None:
        time_s, rising = edges.time_s[among], edges.rising[among]
        lock = find_lock(self.time_s[part], self.expected[part], time_s, rising, self.pulsed, self.period_s)
        if lock is None:
            return None
        frame = part.start + lock.flip
        return Found(epoch, edges, replace(lock, flip=self.flip[frame]), self.time_s[frame], self.period_s)


def search(log: FlipLog, epochs: dict[int, EdgeBuffer], on_grid: bool) -> Found | None:
    """Try the windows that are new since the last call."""
    epochs = {epoch: edges for epoch, edges in epochs.items() if len(edges) >= FEWEST_EDGES}
    if not epochs or len(log) < 2 * FEWEST_EDGES:
        return None
    # Search less eagerly once it has long been in vain.
    hop = int(np.clip((0.1 if len(log) < _LONG else 0.5) / log.period_s, 4, _SHORT))
    due = {
        epoch: edges for epoch, edges in epochs.items() if _next_stop(edges, hop * log.period_s) < len(edges)
    }
    if not due and log.searched + hop > len(log):
        return None
    frames = _Frames.of(log, on_grid)
    tries = [_by_flips(frames, log, epochs, hop), *(_by_edges(frames, *item, hop) for item in due.items())]
    firsts = [next((found for found in attempts if found), None) for attempts in tries]
    return min((found for found in firsts if found), key=lambda found: found.lock.flip[0], default=None)


def _by_flips(
    frames: _Frames, log: FlipLog, epochs: dict[int, EdgeBuffer], hop: int
) -> Iterator[Found | None]:
    while log.searched + hop <= len(log):
        log.searched += hop
        stop = int(frames.flip.searchsorted(log.searched))
        earliest = int(frames.time_s.searchsorted(frames.time_s[stop - 1] - _PIECE_S))
        for start in sorted({max(earliest, stop - length) for length in (_SHORT, _LONG)}, reverse=True):
            for epoch, edges in epochs.items():
                for piece in _pieces(edges.time_s):
                    yield frames.match(slice(start, stop), epoch, edges, piece)


def _by_edges(frames: _Frames, epoch: int, edges: EdgeBuffer, hop: int) -> Iterator[Found | None]:
    pieces = _pieces(frames.time_s)
    while (stop := _next_stop(edges, hop * frames.period_s)) < len(edges):
        edges.searched = stop
        last_s = edges.time_s[stop]
        starts = {int(edges.time_s.searchsorted(last_s - n * frames.period_s)) for n in (_SHORT, _LONG)}
        for start in sorted(starts, reverse=True):
            for piece in pieces:
                yield frames.match(piece, epoch, edges, slice(start, stop + 1))


def _next_stop(edges: EdgeBuffer, hop_s: float) -> int:
    if edges.searched >= len(edges):
        return len(edges)
    return max(edges.searched + 2, int(edges.time_s.searchsorted(edges.time_s[edges.searched] + hop_s)))


def _pieces(time_s: Seconds) -> list[slice]:
    """The first few well-filled parts of sorted times, each at most _PIECE_S long."""
    number = np.floor((time_s - time_s[len(time_s) // 2]) / _PIECE_S + 0.5)
    borders = np.concatenate(([0], np.flatnonzero(np.diff(number)) + 1, [len(time_s)]))
    filled = np.flatnonzero(np.diff(borders) >= FEWEST_EDGES)[:_MOST_PIECES]
    return [slice(borders[piece], borders[piece + 1]) for piece in filled]


def _true_period_s(log: FlipLog, refresh: Integers) -> float:
    """The stated period, unless the stamps clearly show that the monitor runs a little off it."""
    lag = FEWEST_EDGES
    periods_s = (log.time_s[lag:] - log.time_s[:-lag]) / np.maximum(refresh[lag:] - refresh[:-lag], 1)
    low_s, period_s, high_s = np.quantile(periods_s, (0.25, 0.5, 0.75))
    return (
        float(period_s) if high_s - low_s < abs(period_s - log.period_s) < log.period_s / 20 else log.period_s
    )
