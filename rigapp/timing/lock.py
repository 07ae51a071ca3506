"""Find the code in a line's edges, from the pattern of their intervals alone."""

from dataclasses import dataclass

import numba
import numpy as np
from numpy.typing import NDArray

from rigapp.timing.code import LONGEST_RUN
from rigapp.timing.edges import Levels, changes, pulses_are_low
from rigapp.timing.evidence import chance_of_edge, weigh
from rigapp.timing.flips import NO_EDGE
from rigapp.timing.onsets import Integers, Seconds

FEWEST_EDGES = 24
_LATE_SHARE = 0.15

# A lock needs odds of e to this power. Steps say less than they seem to, as on and off alternate.
_NATS_PULSES, _NATS_STEPS = 27.0, 40.0
# The least and the most of `_repeated_share`, with room for missing and for stray edges.
_REPEATED_PULSES, _REPEATED_STEPS = 0.2, 0.5
_BINS = 3  # in a frame

# (early, jitter, shift) in frames. If edges are only ever late, the votes peak after the true offset.
_ROUGH_MODELS = [(1 / 12, 1 / 3, 0.05), (1 / 12, 1 / 3, 0.4), (1 / 4, 1.0, 0.8), (1 / 3, 1 / 3, 0.0)]
_MODELS = [
    (early, jitter, 0.2 * step - 0.5)
    for early, jitter in ((1 / 12, 1 / 8), (1 / 12, 1 / 3), (1 / 4, 1.0), (1 / 3, 1 / 3))
    for step in range(int(5 * jitter) + 6)
]


@dataclass(frozen=True)
class Lock:
    """A run of edges paired with the flips that gave them. The arrays are (pair,), in order."""

    flip: Integers
    edge_s: Seconds
    lit: Levels
    inverted: bool
    nats: float


def find_lock(
    flip_s: Seconds, expected: Levels, time_s: Seconds, rising: Levels, pulsed: bool, period_s: float
) -> Lock | None:
    """Try every offset between sorted flips and edges. The work grows as the product of their numbers.

    Cross-correlation proposes an offset for each polarity, and the likelihood ratio decides.
    """
    if len(time_s) < FEWEST_EDGES or len(flip_s) < FEWEST_EDGES:
        return None
    low = pulsed and pulses_are_low(time_s, rising, period_s)
    edge_s, lit = changes(time_s, rising, pulsed, low, period_s)
    if len(edge_s) < FEWEST_EDGES:
        return None
    bin_s = period_s / _BINS
    least_s = edge_s[0] - flip_s[-1] - 2 * period_s
    votes = np.zeros((2, int((edge_s[-1] - flip_s[0] - least_s) / bin_s) + 2 * _BINS + 2), np.float32)
    sign = np.where(expected == NO_EDGE, -float(pulsed), 2.0 * expected - 1)
    _correlate((flip_s[sign != 0] + least_s) / bin_s, sign[sign != 0], edge_s / bin_s, lit, votes)
    votes[:, 1:-1] += votes[:, :-2] + votes[:, 2:]
    locks = []
    for swap in (False,) if pulsed else (False, True):
        peaks = _peaks(-votes if swap else votes, pulsed)
        if peaks is not None:
            offsets_s = least_s + (peaks + 0.5) * bin_s
            level = lit ^ np.int8(swap)
            locks.append(
                _verify(flip_s, expected, edge_s, level, offsets_s[lit], pulsed, low or swap, period_s)
            )
    return max((lock for lock in locks if lock), key=lambda lock: lock.nats, default=None)


def _peaks(votes: NDArray[np.float32], pulsed: bool) -> Integers | None:
    """The best bins for off and on edges, whose delays may differ by a frame; None if none stands out."""
    reach = _BINS
    nearby = np.maximum.reduce([np.roll(votes[0], shift) for shift in range(-reach, reach + 1)])
    on = int(np.argmax(votes[1] + nearby))
    first = max(0, on - reach)
    off = on if pulsed else first + int(np.argmax(votes[0, first : on + reach + 1]))
    return np.array([off, on]) if votes[1, on] + nearby[on] >= FEWEST_EDGES else None


def _verify(
    flip_s: Seconds,
    expected: Levels,
    edge_s: Seconds,
    lit: Levels,
    offset_s: Seconds,
    pulsed: bool,
    inverted: bool,
    period_s: float,
) -> Lock | None:
    moved_s = edge_s - offset_s
    inside = (moved_s > flip_s[0] - period_s) & (moved_s < flip_s[-1] + period_s)
    moved_s, edge_s, lit = moved_s[inside], edge_s[inside], lit[inside]
    chance = max(chance_of_edge(pulsed), float(np.mean(expected == 1)))
    needed = _NATS_PULSES if pulsed else _NATS_STEPS

    def best_run(early: float, jitter: float, shift: float) -> Lock:
        model = period_s, early * period_s, jitter * period_s, _LATE_SHARE, pulsed, chance
        nats, flip = weigh(flip_s, expected, moved_s + shift * period_s, lit, *model)
        total = np.concatenate(([0.0], nats.cumsum()))
        stop = int((total - np.minimum.accumulate(total)).argmax())
        start = int(total[: stop + 1].argmin())
        pairs = start + np.flatnonzero(nats[start:stop] > 0)
        gain = float(total[stop] - total[start])
        return Lock(flip[pairs], edge_s[pairs], lit[pairs], inverted, gain)

    if all(best_run(*model).nats < needed / 2 for model in _ROUGH_MODELS):
        return None
    # A step's end passes for a pulse a frame late, and a pulse's end for a step that is early.
    repeated = _repeated_share(flip_s, expected, moved_s + period_s / 2, lit, pulsed)
    if repeated < _REPEATED_PULSES if pulsed else repeated > _REPEATED_STEPS:
        return None
    best = max((best_run(*model) for model in _MODELS), key=lambda lock: lock.nats)
    return best if best.nats > needed else None


def _repeated_share(flip_s: Seconds, expected: Levels, edge_s: Seconds, lit: Levels, pulsed: bool) -> float:
    """How often an edge comes again while the patch stays as it is: near 1 for pulses and 0 for steps."""
    flip = flip_s.searchsorted(edge_s) - 1
    repeats = sum(np.count_nonzero(np.diff(flip[lit == kind]) == 1) for kind in (0, 1))
    # Flips during which the line is silent say nothing.
    heard = np.zeros(len(flip_s), bool)
    heard[np.maximum(np.subtract.outer(flip, np.arange(LONGEST_RUN)), 0)] = True
    stays = (expected[1:] == 1) & (expected[:-1] == 1) if pulsed else expected[1:] == NO_EDGE
    return int(repeats) / max(1, int(np.count_nonzero(stays & heard[1:])))


@numba.njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def _correlate(
    flips: Seconds, sign: Seconds, edges: Seconds, lit: Levels, votes: NDArray[np.float32]
) -> None:
    for edge in range(len(edges)):
        direction = 2.0 * lit[edge] - 1
        for flip in range(len(flips)):
            votes[lit[edge], int(edges[edge] - flips[flip])] += direction * sign[flip]
