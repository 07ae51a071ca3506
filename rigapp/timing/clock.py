"""Follow the acquisition clock where the flip log is the best account of the intervals.

That is so with software pacing, and with a TTL line, which knows no more than the log. Edges then
only fix the clocks' offset and drift, and vouch for the flips between them.
"""

import math
from collections import deque

import numba
import numpy as np

from rigapp.timing.edges import EdgeBuffer, Levels, changes
from rigapp.timing.evidence import chance_of_edge, weigh
from rigapp.timing.flips import LOOK_AHEAD, NO_EDGE, FlipLog
from rigapp.timing.lock import FEWEST_EDGES
from rigapp.timing.onsets import Integers, Seconds, Stretch
from rigapp.timing.search import Found

_WINDOW = 1024  # flips weighed at once
_PAIRS = 2048  # edges in the fit
_PROMPT = 0.15  # the fit follows this quantile of the edges' delays, which late edges hardly move
_BRIDGE_S = 0.75  # flips without good edges are kept for this long, if the same clock holds after them
_MOST_DOUBT, _RESERVE = 12.0, 4.0  # nats
_DRIFT = 200e-6  # what is plausible before it has been measured


class ClockTracker:
    """edge = flip + offset[on or off] + drift * (flip - origin) + jitter, which may be all lateness."""

    def __init__(self, found: Found, log: FlipLog) -> None:
        lock = found.lock
        self.epoch, self.inverted = found.epoch, lock.inverted
        self.residual_s = self._drift = 0.0
        self._period_s = found.period_s
        self._early_s = self._jitter_s = self._late_share = 0.0
        self._recent_s: deque[float] = deque(maxlen=128)  # times of flips
        self._origin_s, self._offsets_s = 0.0, np.zeros(2)
        self._centre_s, self._one_sided, self._pulsed = 0.0, log.vsync, log.pulsed
        self._pairs = np.empty((3, 0))  # flip time, edge time minus flip time, on or off
        self._unfitted = [np.array([found.logged_s, lock.edge_s - found.logged_s, lock.lit])]
        self._fit()
        self._fresh = True
        self._first, self._vouched_s = self._reach_back(log, int(lock.flip[-1]), found.edges)

    @property
    def drift_ppm(self) -> float:
        return self._drift * 1e6

    def follow(self, log: FlipLog, edges: EdgeBuffer, final: bool) -> Stretch | None:
        """The flips up to the last edge that leaves no doubt about the clock."""
        first = self._first
        steady_s, jittery = log.steady(first + _WINDOW)
        if log.vsync and not final:
            steady_s = steady_s[: max(0, len(log) - (LOOK_AHEAD if jittery else 2))]
        flip_s, expected = steady_s[first:], log.expected[first : len(steady_s)]
        if len(flip_s) < 2:
            return None
        # An edge after the newest flip may belong to one that is not logged yet.
        until_s = float(self._onset_s(flip_s[-1])) + (
            2 * self._period_s if final else self._period_s / 2 + self._centre_s
        )
        edge_s, lit, nats, flip = self._weigh(log, flip_s, expected, edges, self._vouched_s, until_s)
        fresh = edge_s.searchsorted(self._vouched_s, "right")
        edge_s, lit, nats, flip = edge_s[fresh:], lit[fresh:], nats[fresh:], flip[fresh:]
        last = self._vouched(nats, flip, expected, 0.0 if final else _RESERVE if self._noisy else 0.3)
        if last < 0:
            return None
        count = int(flip[last])
        paired = np.flatnonzero(flip[: last + 1] >= 0)
        paired_s = flip_s[flip[paired]]
        self._unfitted.append(np.array([paired_s, edge_s[paired] - paired_s, lit[paired]]))
        self._recent_s.extend(flip_s[1 : count + 1].tolist())
        if self._fresh and len(paired) >= FEWEST_EDGES:
            self._pairs = self._pairs[:, :0]  # the lock's pairs were chosen for fitting well
        if self._fresh or flip_s[count] - self._origin_s > 0.4:
            if len(self._recent_s) > 16:
                self._period_s = log.usual_period_s(np.array(self._recent_s))
            self._fit()
        matched = len(set(flip[paired].tolist()) - {0})
        missing = max(0, int(np.count_nonzero(expected[1 : count + 1] != NO_EDGE)) - matched)
        matched += int(np.count_nonzero(nats[:last] == 0))
        if final and len(steady_s) == len(log) and np.count_nonzero(expected[count + 1 :] != NO_EDGE) == 0:
            flip_s, count = np.append(flip_s, flip_s[-1] + log.period_s), len(flip_s)
        flip_s = flip_s[: count + 1]
        repeats = np.rint((flip_s[1:] - flip_s[:-1]) / log.period_s) - 1
        borders_s = self._onset_s(flip_s) + self._centre_s
        if jittery:
            # Late stamps make a frame seem held earlier than it was.
            for held in np.flatnonzero(repeats > 0):
                borders_s[held + 1 : held + 7] = np.nan
        if first:
            borders_s = np.concatenate((np.full(first, np.nan), borders_s))
        self._fresh, self._first, self._vouched_s = False, 0, float(edge_s[last])
        return Stretch(borders_s, self._vouched_s, matched, missing, int(repeats[repeats > 0].sum()), 0)

    def _onset_s(self, flip_s: Seconds) -> Seconds:
        return flip_s + (flip_s - self._origin_s) * self._drift + float(min(self._offsets_s))

    @property
    def _noisy(self) -> bool:
        """Then edges often go missing, and agree by chance more easily."""
        return self._late_share > 0.1 or self._jitter_s > self._period_s / 4

    def _weigh(
        self,
        log: FlipLog,
        flip_s: Seconds,
        expected: Levels,
        edges: EdgeBuffer,
        first_s: float,
        last_s: float,
    ) -> tuple[Seconds, Levels, Seconds, Integers]:
        edge_s, lit = changes(*edges.between(first_s, last_s), log.pulsed, self.inverted, log.period_s)
        moved_s = (edge_s - self._offsets_s[lit] + self._drift * self._origin_s) / (1 + self._drift)
        model = self._period_s, self._early_s, self._jitter_s, self._late_share
        return (
            edge_s,
            lit,
            *weigh(flip_s, expected, moved_s, lit, *model, log.pulsed, chance_of_edge(log.pulsed)),
        )

    def _vouched(self, nats: Seconds, flip: Integers, expected: Levels, reserve: float) -> int:
        patience = 4.0 if self._noisy else 1.0
        return int(_last_vouched(nats, flip, expected, reserve, _BRIDGE_S / self._period_s, patience))

    def _reach_back(self, log: FlipLog, anchor: int, edges: EdgeBuffer) -> tuple[int, float]:
        """The earliest flip that the lock vouches for, and its edge's time."""
        start = max(0, anchor - 2 * _WINDOW)
        flip_s, expected = log.steady(anchor + 1)[0][start:], log.expected[start : anchor + 1]
        first_s, last_s = (
            self._onset_s(flip_s[[0, -1]]) + np.array([-0.5, 0.5]) * self._period_s + [0, self._centre_s]
        )
        edge_s, _, nats, flip = self._weigh(log, flip_s, expected, edges, first_s, last_s)
        mirrored = nats[::-1].copy(), np.where(flip < 0, -1, len(flip_s) - 1 - flip)[::-1].copy()
        earliest = self._vouched(*mirrored, expected[::-1].copy(), 0.0)
        if earliest < len(nats) - 1:
            earliest = self._vouched(*mirrored, expected[::-1].copy(), _RESERVE)
        if earliest < 0:
            return anchor, float(last_s)
        return start + int(flip[-1 - earliest]), float(edge_s[-1 - earliest])

    def _fit(self) -> None:
        self._pairs = np.concatenate((self._pairs, *self._unfitted), axis=1)[:, -_PAIRS:]
        self._unfitted = []
        flip_s, lag_s, lit = self._pairs
        self._origin_s = float(flip_s[-1])
        age_s, on = flip_s - self._origin_s, lit == 1
        lag_s = lag_s - self._drift * age_s
        change = self._drift_change(age_s, lag_s - (self._offsets_s[1] - self._offsets_s[0]) * on)
        self._drift += change
        lag_s -= change * age_s
        self._offsets_s = np.array([_quantile(lag_s[k] if k.any() else lag_s, _PROMPT) for k in (~on, on)])
        delay_s = lag_s - self._offsets_s[on.astype(np.intp)]
        self._centre_s = 0.0 if self._one_sided else _centre_s(delay_s)
        delay_s = delay_s[-256:]
        self.residual_s = _quantile(np.abs(delay_s - self._centre_s), 0.68)
        self._jitter_s = min(max(_quantile(delay_s, 0.6) * 1.3, self._period_s / 10), 1.5 * self._period_s)
        # The further pulses of a held frame would pass for early ones of the next.
        early_s = max(
            0.0 if self._pulsed else -_quantile(delay_s, 0.04), self._jitter_s / 4, self._period_s / 12
        )
        self._early_s = min(early_s, self._period_s / 2)
        self._late_share = min(max(1.5 * float(np.mean(delay_s > 3 * self._jitter_s)), 0.02), 0.5)

    def _drift_change(self, age_s: Seconds, lag_s: Seconds) -> float:
        """The median slope between the prompt edges of up to eight parts, trusted as far as it is precise."""
        parts = min(8, len(age_s) // 16)
        if parts < 2 or not self._offsets_s.any():
            return 0.0
        size = len(age_s) // parts
        ranked_s = np.sort(lag_s[-parts * size :].reshape(parts, size))
        prompt_s, when_s = ranked_s[:, int(_PROMPT * size)], age_s[-parts * size :][size // 2 :: size]
        early, late = np.triu_indices(parts, 1)
        slope = np.median((prompt_s[late] - prompt_s[early]) / np.maximum(when_s[late] - when_s[early], 1e-3))
        error = 2 * self.residual_s / math.sqrt(size) / max(when_s[-1] - when_s[0], 1e-3)
        return float((self._drift + slope) * _DRIFT**2 / (_DRIFT**2 + error**2) - self._drift)


def _centre_s(delay_s: Seconds) -> float:
    """How long after the prompt quantile the light came.

    Pure lateness has a sharp early side, which is the truth. Noise has a tail on that side too, and
    then the median is. Tail over median is 0.2 for exponential delays, 0.3 for uniform, 0.6 for Gaussian.
    """
    tail_s, median_s, late_s = -_quantile(delay_s, 0.05), _quantile(delay_s, 0.5), _quantile(delay_s, 0.85)
    # A very late edge can pass for an early one of a later flip, so the two sides must also be alike.
    excess_s = tail_s - 0.33 * median_s
    return max(0.0, min(median_s, excess_s / 0.17, 2 * (3 * median_s - late_s)))


def _quantile(values: Seconds, share: float) -> float:
    rank = int(share * len(values))
    return float(np.partition(values, rank)[rank])


@numba.njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def _last_vouched(
    nats: Seconds, flip: Integers, expected: Levels, reserve: float, bridge: float, patience: float
) -> int:
    """The last edge at which all doubt is paid off and `reserve` nats follow; -1 if there is none.

    Doubt is a CUSUM of the evidence against the clock: edges that do not fit, and long silences.
    It may grow for `bridge` times `patience` flips, but no silence may outlast `bridge`.
    """
    doubt = worst = 0.0
    last, trusted, reached = -1, 0, 0
    for edge in range(len(nats)):
        if nats[edge] == 0:
            continue
        if flip[edge] - reached > bridge:
            break
        silent = 0
        for between in range(reached + 1, flip[edge]):
            silent += expected[between] != NO_EDGE
        reached = max(reached, flip[edge])
        doubt = min(doubt + 0.5 * max(silent - 4, 0) / patience + 0.05 - min(nats[edge], 0.0), _MOST_DOUBT)
        if doubt >= worst and reached - trusted > bridge * patience:
            break
        worst = max(worst, doubt)
        doubt -= max(nats[edge], 0.0)
        if doubt <= 0:
            doubt = worst = 0.0
            last, trusted = edge, reached
    while last >= 0 and (reserve > 0 or nats[last] <= 0):
        reserve -= nats[last]
        last -= 1
    return last if last >= 0 and flip[last] > 0 else -1
