"""The time that an analysis must leave out because of the eye, found as the samples come."""

import bisect
import math

import numpy as np
from numpy.typing import NDArray

from rigapp.analysis.blinks import EDGE_RATIO, edge_s
from rigapp.analysis.saccades import detect_saccades, unclump
from rigapp.config.profile.gaze import GazeSettings
from rigapp.session.events import GazeFault, Table

BLINK = int(GazeFault.BLINK)
STALE = int(GazeFault.STALE)
SACCADE = 16

_SEARCH_EVERY_S = 0.1
_SEARCH_AHEAD_S = 0.05
_NOISE_WINDOW_S = 2.0
_MOST_SAMPLES = 20_000


class GazeExclusions:
    """Blinks with their edges, stale time and saccades, on the host's clock, with the tracker's lag removed.

    The result depends on the samples alone, not on how they are split among calls to `add`.
    """

    def __init__(self, settings: GazeSettings) -> None:
        self._lag_s = settings.lag_ms / 1000
        self._stale_s = settings.stale_ms / 1000
        self._before_s = settings.blink_before_ms / 1000
        self._after_s = settings.blink_after_ms / 1000
        self._threshold = settings.saccade_threshold
        self._spans = {reason: _Spans() for reason in (BLINK, STALE, SACCADE)}
        self._newest_s = self._seen_s = self._searched_s = self._next_search_s = -math.inf
        self._lost = self._finished = False
        self._fresh: list[tuple[float, float, float]] = []
        self._window = np.empty((0, 3))

    def add(self, gaze: Table) -> None:
        for stamp_s, (x, y) in zip(gaze["time_s"].tolist(), gaze["gaze_deg"].tolist(), strict=True):
            time_s = max(stamp_s - self._lag_s, self._newest_s)
            if time_s >= self._next_search_s or len(self._fresh) >= _MOST_SAMPLES:
                self._search(self._newest_s - _SEARCH_AHEAD_S)
                self._next_search_s = time_s + _SEARCH_EVERY_S
            gap, lost = time_s - self._newest_s > self._stale_s, not math.isfinite(x + y)
            if gap:
                self._spans[STALE].add(self._newest_s, time_s)
            if lost or self._lost:
                lost_s = time_s - self._seen_s
                self._spans[BLINK].add(
                    self._seen_s - edge_s(lost_s, self._before_s), time_s + edge_s(lost_s, self._after_s)
                )
            if not lost:
                self._seen_s = time_s
            self._lost, self._newest_s = lost, time_s
            # Where the eye went while nobody looked is no saccade.
            self._fresh.append((time_s, math.nan, math.nan) if gap or lost else (time_s, x, y))

    def finish(self) -> None:
        """No more samples will come, so everything is final."""
        self._search(self._newest_s)
        self._finished = True

    @property
    def final_until_s(self) -> float:
        """No later sample can change the reasons for a flip that ends by this time."""
        if self._finished:
            return math.inf
        # A loss that has only just begun has not yet shown how long its leading edge is.
        return min(self._newest_s - self._before_s * (1 + 1 / EDGE_RATIO), self._searched_s)

    def reasons(self, start_s: NDArray[np.float64], stop_s: NDArray[np.float64]) -> NDArray[np.uint8]:
        """For each flip, the bits BLINK, STALE and SACCADE of whatever overlaps it."""
        bits = (stop_s > self._newest_s + self._stale_s).astype(np.uint8) * np.uint8(STALE)
        for reason, spans in self._spans.items():
            if spans.starts_s:
                bits[spans.overlap(start_s, stop_s)] |= reason
        return bits

    @property
    def saccade_onsets_s(self) -> NDArray[np.float64]:
        """The onsets not yet forgotten. Those before `final_until_s` are final; a moving lid gives none."""
        onsets_s = np.array(self._spans[SACCADE].starts_s)
        return onsets_s[~self._spans[BLINK].overlap(onsets_s, onsets_s)]

    def forget_before(self, time_s: float) -> None:
        """Drop what ended before a time that will not be asked about again."""
        saccades = self._spans[SACCADE]
        saccades.forget_before(time_s)
        self._spans[STALE].forget_before(time_s)
        # A blink is still needed to explain away a saccade that began in it.
        self._spans[BLINK].forget_before(min([time_s, *saccades.starts_s[:1]]))

    def _search(self, until_s: float) -> None:
        if self._fresh:
            window = np.concatenate([self._window, self._fresh])[-_MOST_SAMPLES:]
            self._window = window[np.searchsorted(window[:, 0], self._newest_s - _NOISE_WINDOW_S) :]
            self._fresh = []
        intervals_s = np.diff(self._window[:, 0])
        intervals_s = intervals_s[intervals_s <= self._stale_s]
        if intervals_s.any():
            interval_s = float(intervals_s.mean())
            found = detect_saccades(self._window[:, 1:], 1 / interval_s, self._threshold)
            if found.size:
                times_s = unclump(self._window[:, 0], interval_s)
                for start_s, stop_s in times_s[found].tolist():
                    if stop_s > self._searched_s and start_s < until_s:
                        self._spans[SACCADE].add(max(start_s, self._searched_s), stop_s)
        self._searched_s = max(self._searched_s, until_s)


class _Spans:
    """Disjoint intervals in order of time. Each new one must end after all but the last have begun."""

    def __init__(self) -> None:
        self.starts_s: list[float] = []
        self._stops_s: list[float] = []

    def add(self, start_s: float, stop_s: float) -> None:
        while self._stops_s and self._stops_s[-1] >= start_s:
            start_s, stop_s = min(start_s, self.starts_s.pop()), max(stop_s, self._stops_s.pop())
        self.starts_s.append(start_s)
        self._stops_s.append(stop_s)

    def overlap(self, start_s: NDArray[np.float64], stop_s: NDArray[np.float64]) -> NDArray[np.bool_]:
        return np.searchsorted(self.starts_s, stop_s) > np.searchsorted(self._stops_s, start_s, "right")

    def forget_before(self, time_s: float) -> None:
        count = bisect.bisect_left(self._stops_s, time_s)
        del self.starts_s[:count], self._stops_s[:count]
