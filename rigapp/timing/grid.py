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
from rigapp.timing.refreshes import BAND, QUIET, Odds, Start, locate
from rigapp.timing.search import Found

_WINDOW, _REACH_BACK = 768, 256  # flips
_MEMORY = 512  # edges of each kind in the fit
_SURE, _FINAL = 0.98, 0.999  # the probability needed to keep a flip, and to stop waiting for more edges
_LEAST_JITTER = 1 / 30  # frames
_PERIOD_ERROR = 3e-4  # how far the stated period is expected to be off, as a share
_EXTRA = 0.02  # stray edges of each kind in a frame
_LEAST_MISSES = 0.003  # share of edges
_LEAST_SLIPS = 0.001  # of frames held or skipped unknown to the log


class GridTracker:
    """edge = origin[on or off] + refresh * period, fitted by least squares with a fading memory."""

    def __init__(self, found: Found, log: FlipLog) -> None:
        lock = found.lock
        self.epoch, self.inverted = found.epoch, lock.inverted
        self.drift_ppm = 0.0
        self._stated_s = found.period_s
        self._moments = np.zeros((2, 5))
        self._origins_s, self._period_s = np.zeros(2), found.period_s
        refresh = np.rint((found.logged_s - found.logged_s[0]) / found.period_s).astype(np.int64)
        # A stray edge among the pairs would bend so short a fit, so start from medians.
        error_s = lock.edge_s - refresh * found.period_s
        for lit in set(lock.lit.tolist()):
            error_s[lock.lit == lit] -= np.median(error_s[lock.lit == lit])
        self.residual_s = 1.5 * float(np.median(np.abs(error_s)))
        good = np.abs(error_s) <= max(3 * self.residual_s, found.period_s / 10)
        self._fit(refresh[good], lock.edge_s[good], lock.lit[good], log.pulsed)
        self._first = max(0, int(lock.flip[0]) - _REACH_BACK)
        steady_s, jittery = log.steady(int(lock.flip[0]) + 1)
        self._refresh = -int(log.refreshes(steady_s, jittery)[self._first :].sum())  # of the first flip
        self._start: Start = "break" if log.released or self._first else "opening"
        self._miss_rate = 0.01
        self._slip_rate = _LEAST_SLIPS
        self._flips = 0
        self._promptest, self._compare_at_s = (-math.inf, 0.0), log.time_s[self._first] + 1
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
        refresh, probability = locate(patch, logged, slips, fit, known, log.pulsed, self._start)
        pairs, tally = np.empty((2, len(seen_s)), np.int64), np.zeros(5, np.int64)
        count = _settle(patch, logged, refresh, probability, seen_s, fit, log.pulsed, pairs, tally)
        if count == 0:
            return None
        matched, missing, held, skipped, slipped = tally.tolist()
        at, lit = pairs[:, :matched]
        self._flips += count
        share = min(1.0, count / min(self._flips, 4 * _MEMORY))
        square = self._fit(base + at, seen_s[at, lit], lit.astype(np.int8), log.pulsed)
        self.residual_s = math.sqrt((1 - share) * self.residual_s**2 + share * square)
        self._miss_rate += share * (missing / max(matched + missing, 1) - self._miss_rate)
        self._slip_rate += share * (min(slipped, held + skipped) / count / 2 - self._slip_rate)
        borders_s = (base + refresh[: count + 1]) * self._period_s + float(min(self._origins_s))
        borders_s[probability[: count + 1] < _SURE] = np.nan
        self._compare_clocks(log.time_s[first : first + count + 1], borders_s)
        if self._too_jittery():
            borders_s[:] = np.nan
        self._first, self._refresh, self._start = 0, base + int(refresh[count]), "edge"
        if first:
            borders_s = np.concatenate((np.full(first, np.nan), borders_s))
        used_until_s = float(self._origins_s[patch[count]]) + (self._refresh - 0.5) * self._period_s
        return Stretch(borders_s, used_until_s, matched, missing, held, skipped)

    def _too_jittery(self) -> bool:
        """Whether edges stray so far that the fit could slide by a refresh unnoticed."""
        jitter = self.residual_s / self._period_s
        return jitter > 0.36 or (jitter > 0.28 and self._miss_rate > 0.1)

    def _observe(self, edges: EdgeBuffer, base: int, count: int, pulsed: bool) -> tuple[Seconds, Odds, int]:
        """The edges at `count` refreshes from `base`, their likelihoods, and how many have passed."""
        origins_s = self._origins_s + base * self._period_s
        nearby = edges.between(origins_s[1] - self._period_s, origins_s[1] + count * self._period_s)
        edge_s, lit = changes(*nearby, pulsed, self.inverted, self._period_s)
        seen_s, fit = np.full((count, 2), np.nan), np.ones((count, 3))
        jitter = max(self.residual_s / self._period_s, _LEAST_JITTER)
        # Jitter brings edges so close together that they are taken for chatter.
        miss = min(max(self._miss_rate, _LEAST_MISSES, (jitter - 0.2) / 2), 0.2)
        return seen_s, fit, _place(edge_s, lit, origins_s, self._period_s, jitter, miss, pulsed, seen_s, fit)

    def _slips(self, steady_s: Seconds, shown: Integers, jittery: bool) -> Odds:
        """The odds that each flip was shown for less time than the log says, for more, and not at all."""
        slips = np.full((len(shown), 3), min(max(self._slip_rate, _LEAST_SLIPS), 0.02))
        frames = (steady_s[1:] - steady_s[:-1]) / self._period_s
        for flip in np.flatnonzero(frames > 1.3):
            if jittery or abs(frames[flip] - shown[flip]) > 0.25:
                # A frame was held about here, but the stamps cannot say which.
                slips[max(0, flip - 2) : flip + 6, 1] = 0.3
                slips[flip, 0] = 1.0
        return slips

    def _fit(self, refresh: Integers, edge_s: Seconds, lit: Levels, pulsed: bool) -> float:
        # A short, jittery run could give a period so wrong that invented held frames keep it in step.
        prior = self._stated_s, 1 + (self.residual_s / (_PERIOD_ERROR * self._stated_s)) ** 2
        lines = self._moments, self._origins_s, self._period_s
        self._period_s, square = _regress(refresh, edge_s, lit, *lines, *prior)
        if pulsed:
            self._origins_s[0] = self._origins_s[1]
        return float(square)

    def _compare_clocks(self, flip_s: Seconds, onset_s: Seconds) -> None:
        """Drift, from each second's least late stamp. Modulo a frame, as a held frame is no drift."""
        best = np.fmax(onset_s - flip_s, -np.inf).argmax()
        self._promptest = max(self._promptest, (float(onset_s[best] - flip_s[best]), float(flip_s[best])))
        if flip_s[-1] >= self._compare_at_s:
            offset_s, at_s = self._promptest
            first_at_s, first_s, last_s = self._clocks or (at_s, offset_s, offset_s)
            last_s += math.remainder(offset_s - last_s, self._period_s)
            self.drift_ppm = 1e6 * (last_s - first_s) / max(at_s - first_at_s, 1.0)
            self._clocks, self._promptest = (first_at_s, first_s, last_s), (-math.inf, 0.0)
            self._compare_at_s = flip_s[-1] + 1


@numba.njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def _place(
    edge_s: Seconds,
    lit: Levels,
    origins_s: Seconds,
    period_s: float,
    jitter: float,
    miss: float,
    pulsed: bool,
    seen_s: Seconds,
    fit: Odds,
) -> int:
    """Share each edge among the refreshes near it, by a Gaussian of `jitter` frames.

    Fills `seen_s` with the nearest edge of each kind, and `fit`, which starts as ones, with the
    probability of each kind of refresh given the edges, over that on a line of random changes.
    """
    known, chance = 0, 0.5 if pulsed else 0.25
    for edge in range(len(edge_s)):
        kind = lit[edge]
        position = (edge_s[edge] - origins_s[kind]) / period_s
        first, stop = math.ceil(position - 4 * jitter), math.floor(position + 4 * jitter) + 1
        total = _EXTRA * math.sqrt(2 * math.pi) * jitter / chance
        for refresh in range(first, stop):
            total += math.exp(-0.5 * ((position - refresh) / jitter) ** 2)
        for refresh in range(max(first, 0), min(stop, len(fit))):
            fit[refresh, kind] *= 1 - math.exp(-0.5 * ((position - refresh) / jitter) ** 2) / total
            due_s = origins_s[kind] + refresh * period_s
            nearer = not abs(seen_s[refresh, kind] - due_s) < abs(edge_s[edge] - due_s)
            if nearer and abs(position - refresh) < 1:
                seen_s[refresh, kind] = edge_s[edge]
            if refresh < position + 0.5:
                known = max(known, refresh + 1)
    for refresh in range(len(fit)):
        quiet = fit[refresh, 0] * fit[refresh, 1]
        for kind in range(2):
            fit[refresh, kind] = (
                (1 - fit[refresh, kind]) / chance + 2 * quiet * miss if refresh < known else 1.0
            )
        fit[refresh, QUIET] = 2 * quiet if refresh < known else 1.0
    return known


@numba.njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def _settle(
    patch: Levels,
    logged: Integers,
    refresh: Integers,
    probability: Odds,
    seen_s: Seconds,
    fit: Odds,
    pulsed: bool,
    pairs: Integers,
    tally: Integers,
) -> int:
    """How many flips are final: those before the last two changes in a row that were seen as expected.

    Fills `pairs` with their edges' (refresh, on or off), and `tally` with the numbers of edges matched
    and missing, and of frames held, skipped, and either of these unknown to the log.
    """
    count, confirmed = 0, True
    for flip in range(1, len(patch) - 1):
        if patch[flip] != patch[flip - 1]:
            good = fit[refresh[flip], QUIET if pulsed and patch[flip] == 0 else patch[flip]] > 1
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
            tally[2 if surplus > 0 else 3] += abs(surplus)
            tally[4] += refresh[flip] - refresh[sure] != logged[flip] - logged[sure]
        sure = flip
        if flip == count:
            break
        for at in range(
            refresh[flip], refresh[flip + 1] if probability[flip + 1] >= _SURE else refresh[flip] + 1
        ):
            due = patch[flip] == 1 if pulsed else patch[flip] != level
            if due and math.isnan(seen_s[at, patch[flip]]):
                tally[1] += 1
            elif due and tally[0] < len(seen_s):
                pairs[0, tally[0]], pairs[1, tally[0]] = at, patch[flip]
                tally[0] += 1
            level = patch[flip]
    return count


@numba.njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def _regress(
    refresh: Integers,
    edge_s: Seconds,
    lit: Levels,
    moments: NDArray[np.float64],
    origins_s: Seconds,
    period_s: float,
    prior_s: float,
    prior_weight: float,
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
    period_s = (moments[0, 4] + moments[1, 4] + prior_weight * prior_s) / (
        moments[0, 3] + moments[1, 3] + prior_weight
    )
    for row in range(2):
        origins_s[row] = moments[row, 2] - moments[row, 1] * period_s
    return period_s, square
