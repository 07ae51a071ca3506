"""Follow a real monitor, whose images can only change on its regular grid of refreshes.

The edges fix the grid on the acquisition clock and say which flip each refresh showed. The log only
suggests where frames were held.
"""

import math

import numba
import numpy as np
from numpy.typing import NDArray

from rigapp.timing.edges import EdgeBuffer, Levels, changes
from rigapp.timing.flips import FlipLog
from rigapp.timing.onsets import Integers, Seconds, Stretch
from rigapp.timing.refreshes import BAND, QUIET, Odds, locate
from rigapp.timing.search import Found

_WINDOW, _REACH_BACK = 768, 256  # flips
_MEMORY = 512  # edges of each kind in the fit
_SURE, _FINAL = 0.98, 0.999  # the probability needed to keep a flip, and to stop waiting for more edges
_LEAST_RATE = 0.003  # of missing and of extra edges
_LEAST_SLIPS = 0.001  # of frames held or skipped unknown to the log


class GridTracker:
    """edge = origin[on or off] + refresh * period, fitted by least squares with a fading memory."""

    def __init__(self, found: Found, log: FlipLog) -> None:
        lock = found.lock
        self.epoch, self.inverted = found.epoch, lock.inverted
        self.drift_ppm = 0.0
        self._moments = np.zeros((2, 5))
        self._origins_s, self._period_s = np.zeros(2), found.period_s
        refresh = np.rint((found.logged_s - found.logged_s[0]) / found.period_s).astype(np.int64)
        # A stray edge among the pairs would bend so short a fit, so start from medians.
        error_s = lock.edge_s - refresh * found.period_s
        for lit in set(lock.lit.tolist()):
            error_s[lock.lit == lit] -= np.median(error_s[lock.lit == lit])
        self.residual_s = 1.5 * float(np.median(np.abs(error_s)))
        good = np.abs(error_s) <= self._tolerance_s()
        self._fit(refresh[good], lock.edge_s[good], lock.lit[good], log.pulsed)
        self._first = max(0, int(lock.flip[0]) - _REACH_BACK)
        steady_s, jittery = log.steady(int(lock.flip[0]) + 1)
        self._refresh = -int(log.refreshes(steady_s, jittery)[self._first :].sum())  # of the first flip
        self._anchored = False
        self._miss_rate = self._extra_rate = 0.01
        self._slip_rate = _LEAST_SLIPS
        self._flips = 0
        self._second: tuple[float, float] | None = None
        self._clocks: tuple[float, float, float] | None = None

    def follow(self, log: FlipLog, edges: EdgeBuffer, final: bool) -> Stretch | None:
        """The flips up to the last change of the patch that the edges place beyond doubt."""
        first, base = self._first, self._refresh - BAND
        steady_s, jittery = log.steady(first + _WINDOW)
        steady_s, patch = steady_s[first:], log.patch[first : len(steady_s)]
        if len(patch) < 3:
            return None
        shown = log.refreshes(steady_s, jittery)
        logged = np.full(len(patch), BAND)
        logged[1:] += shown.cumsum()
        seen_s, fit, known = self._observe(edges, base, int(logged[-1]) + BAND + 1, log.pulsed)
        patch = patch[: logged.searchsorted(known + BAND) + 2]
        logged, slips = logged[: len(patch)], self._slips(steady_s, shown, jittery)
        refresh, probability = locate(patch, logged, slips, fit, known, log.pulsed, self._anchored)
        pairs, tally = np.empty((2, len(seen_s)), np.int64), np.zeros(6, np.int64)
        count = _settle(patch, logged, refresh, probability, seen_s, known, log.pulsed, pairs, tally)
        if count == 0:
            return None
        matched, missing, extra, held, skipped, slipped = tally.tolist()
        at, lit = pairs[:, :matched]
        self._flips += count
        share = min(1.0, count / min(self._flips, 4 * _MEMORY))
        square = self._fit(base + at, seen_s[at, lit], lit.astype(np.int8), log.pulsed)
        self.residual_s = math.sqrt((1 - share) * self.residual_s**2 + share * square)
        self._miss_rate += share * (missing / max(matched + missing, 1) - self._miss_rate)
        self._extra_rate += share * (extra / count - self._extra_rate)
        self._slip_rate += share * (slipped / count / 2 - self._slip_rate)
        borders_s = (base + refresh[: count + 1]) * self._period_s + float(min(self._origins_s))
        borders_s[probability[: count + 1] < _SURE] = np.nan
        offset_s = np.fmax.reduce(borders_s - log.time_s[first : first + count + 1])
        self._compare_clocks(float(steady_s[count]), float(offset_s))
        if self.residual_s > self._period_s / 5 and self._miss_rate > 0.11:
            borders_s[:] = np.nan  # so many edges fall on the wrong refresh that they invent held frames
        self._first, self._refresh, self._anchored = 0, base + int(refresh[count]), True
        if first:
            borders_s = np.concatenate((np.full(first, np.nan), borders_s))
        used_until_s = float(self._origins_s[patch[count]]) + (self._refresh - 0.5) * self._period_s
        return Stretch(borders_s, used_until_s, matched, missing, held, skipped)

    def _tolerance_s(self) -> float:
        return min(max(4 * self.residual_s, self._period_s / 10), self._period_s / 2)

    def _observe(self, edges: EdgeBuffer, base: int, count: int, pulsed: bool) -> tuple[Seconds, Odds, int]:
        """The edges at `count` refreshes from `base`, their likelihoods, and how many have passed."""
        origins_s = self._origins_s + base * self._period_s
        nearby = edges.between(origins_s[1] - self._period_s, origins_s[1] + count * self._period_s)
        edge_s, lit = changes(*nearby, pulsed, self.inverted, self._period_s)
        seen_s, fit = np.full((count, 2), np.nan), np.ones((count, 3))
        miss, extra = (min(max(rate, _LEAST_RATE), 0.2) for rate in (self._miss_rate, self._extra_rate))
        grid = origins_s, self._period_s, self._tolerance_s()
        return seen_s, fit, _place(edge_s, lit, *grid, miss, extra, pulsed, seen_s, fit)

    def _slips(self, steady_s: Seconds, shown: Integers, jittery: bool) -> Odds:
        """The odds that each flip was shown for a refresh fewer, and a refresh more, than the log says."""
        slips = np.full((len(shown), 2), min(max(self._slip_rate, _LEAST_SLIPS), 0.02))
        frames = (steady_s[1:] - steady_s[:-1]) / self._period_s
        for flip in np.flatnonzero(frames > 1.3):
            if jittery or abs(frames[flip] - shown[flip]) > 0.25:
                # A frame was held about here, but the stamps cannot say which.
                slips[max(0, flip - 2) : flip + 6, 1] = 0.3
                if shown[flip] > 1:
                    slips[flip, 0] = 1.0
        return slips

    def _fit(self, refresh: Integers, edge_s: Seconds, lit: Levels, pulsed: bool) -> float:
        self._period_s, square = _regress(
            refresh, edge_s, lit, self._moments, self._origins_s, self._period_s
        )
        if pulsed:
            self._origins_s[0] = self._origins_s[1]
        return square

    def _compare_clocks(self, flip_s: float, offset_s: float) -> None:
        """Drift, from each second's least late stamp. Modulo a frame, as a held frame is no drift."""
        began_s, most_s = self._second or (flip_s, offset_s)
        self._second = began_s, max(most_s, offset_s)
        if flip_s - began_s >= 1:
            first_flip_s, first_s, last_s = self._clocks or (flip_s, most_s, most_s)
            last_s += math.remainder(most_s - last_s, self._period_s)
            self._clocks, self._second = (first_flip_s, first_s, last_s), (flip_s, offset_s)
            self.drift_ppm = 1e6 * (last_s - first_s) / max(flip_s - first_flip_s, 1.0)


@numba.njit(cache=True, nogil=True)
def _place(
    edge_s: Seconds,
    lit: Levels,
    origins_s: Seconds,
    period_s: float,
    tolerance_s: float,
    miss: float,
    extra: float,
    pulsed: bool,
    seen_s: Seconds,
    fit: Odds,
) -> int:
    known = 0
    for edge in range(len(edge_s)):
        since_s = edge_s[edge] - origins_s[lit[edge]]
        refresh = math.floor(since_s / period_s + 0.5)
        if 0 <= refresh < len(seen_s) and abs(since_s - refresh * period_s) <= tolerance_s:
            seen_s[refresh, lit[edge]] = edge_s[edge]
            known = max(known, refresh + 1)
    # Each is the probability of what was seen, over its probability on a line of random changes.
    chance = 0.5 if pulsed else 0.25
    for refresh in range(known):
        off, on = not math.isnan(seen_s[refresh, 0]), not math.isnan(seen_s[refresh, 1])
        if off or on:
            fit[refresh, 0] = (1 - miss if off else miss * extra) / chance
            fit[refresh, 1] = (1 - miss if on else miss * extra) / chance
            fit[refresh, QUIET] = extra / chance
        else:
            fit[refresh, 0] = fit[refresh, 1] = miss / 0.5
            fit[refresh, QUIET] = (1 - extra) / 0.5
    return known


@numba.njit(cache=True, nogil=True)
def _settle(
    patch: Levels,
    logged: Integers,
    refresh: Integers,
    probability: Odds,
    seen_s: Seconds,
    known: int,
    pulsed: bool,
    pairs: Integers,
    tally: Integers,
) -> int:
    """How many flips are final: those before the last two changes in a row that were seen as expected.

    Fills `pairs` with their edges' (refresh, on or off), and `tally` with the numbers of edges matched,
    missing and extra, and of frames held, skipped, and either of these unknown to the log.
    """
    count, confirmed = 0, True
    for flip in range(1, len(patch) - 1):
        if patch[flip] != patch[flip - 1]:
            seen = not math.isnan(seen_s[refresh[flip], 1 if pulsed else patch[flip]])
            good = refresh[flip] < known and seen == (patch[flip] == 1 or not pulsed)
            if good and confirmed and probability[flip] > _FINAL:
                count = flip
            confirmed = good
    sure, level = -1, 1 - patch[0]
    for flip in range(count + 1):
        if probability[flip] < _SURE:
            level = patch[flip]
            continue
        if sure >= 0 and flip - sure <= 2 * BAND:
            surplus = refresh[flip] - refresh[sure] - (flip - sure)
            tally[3 if surplus > 0 else 4] += abs(surplus)
            tally[5] += refresh[flip] - refresh[sure] != logged[flip] - logged[sure]
        sure = flip
        if flip == count:
            break
        for at in range(
            refresh[flip], refresh[flip + 1] if probability[flip + 1] >= _SURE else refresh[flip] + 1
        ):
            seen = not math.isnan(seen_s[at, patch[flip]])
            if not (patch[flip] == 1 if pulsed else patch[flip] != level):
                tally[2] += seen or not math.isnan(seen_s[at, 1 - patch[flip]])
            elif not seen:
                tally[1] += 1
            elif tally[0] < len(seen_s):
                pairs[0, tally[0]], pairs[1, tally[0]] = at, patch[flip]
                tally[0] += 1
            level = patch[flip]
    return count


@numba.njit(cache=True, nogil=True)
def _regress(
    refresh: Integers,
    edge_s: Seconds,
    lit: Levels,
    moments: NDArray[np.float64],
    origins_s: Seconds,
    period_s: float,
) -> tuple[float, float]:
    """Update two parallel lines. Returns their slope, and the new edges' mean square error before it.

    A row of `moments` holds the weight, the means of refresh and time, and two sums of products.
    """
    square, keep = 0.0, 1 - 1 / _MEMORY
    for edge in range(len(edge_s)):
        kind = lit[edge]
        square += (edge_s[edge] - origins_s[kind] - refresh[edge] * period_s) ** 2 / len(edge_s)
        step, step_s = refresh[edge] - moments[kind, 1], edge_s[edge] - moments[kind, 2]
        moments[kind, 0] = keep * moments[kind, 0] + 1
        moments[kind, 1] += step / moments[kind, 0]
        moments[kind, 2] += step_s / moments[kind, 0]
        moments[kind, 3] = keep * moments[kind, 3] + step * (refresh[edge] - moments[kind, 1])
        moments[kind, 4] = keep * moments[kind, 4] + step_s * (refresh[edge] - moments[kind, 1])
    period_s = (moments[0, 4] + moments[1, 4] + period_s) / (moments[0, 3] + moments[1, 3] + 1)
    for row in range(2):
        origins_s[row] = moments[row, 2] - moments[row, 1] * period_s
    return period_s, square
