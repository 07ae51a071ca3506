"""How strongly each edge says that the line carries the code, at a given offset."""

import math
from typing import NamedTuple

import numba
import numpy as np

from rigapp.timing.edges import Levels
from rigapp.timing.onsets import Integers, Seconds

_STRAY = 0.05  # the share of edges that belong to no flip


class Evidence(NamedTuple):
    """All arrays are (edge,)."""

    nats: Seconds
    flip: Integers
    """The flip that most likely gave the edge; -1 if there is none nearby."""


def weigh(
    flip_s: Seconds,
    expected: Levels,
    edge_s: Seconds,
    lit: Levels,
    period_s: float,
    early_s: float,
    jitter_s: float,
    late_share: float,
    pulsed: bool,
    chance: float,
) -> Evidence:
    """Each edge's log likelihood ratio of this code against any other code on the same flips.

    `edge_s` is already on the flips' clock. With f the density of an edge's delay after a flip,

        ratio = stray + (1 - stray) * sum of f over flips that give such an edge / (chance * sum over all)

    so a line that merely ticks with the frames gains nothing. f falls off by e in `early_s` before
    the flip and in `jitter_s` after it, but `late_share` of it in two frames. `chance` is the share of
    flips that give an edge of one kind.
    A lit frame that stays on may pulse again; such a pulse has no flip and weighs exactly 0.
    """
    evidence = Evidence(np.empty(len(edge_s)), np.empty(len(edge_s), np.int64))
    _weigh(flip_s, expected, edge_s, lit, period_s, early_s, jitter_s, late_share, pulsed, chance, *evidence)
    return evidence


def chance_of_edge(pulsed: bool) -> float:
    return 0.5 if pulsed else 0.27


@numba.njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def _weigh(
    flip_s: Seconds,
    expected: Levels,
    edge_s: Seconds,
    lit: Levels,
    period_s: float,
    early_s: float,
    jitter_s: float,
    late_share: float,
    pulsed: bool,
    chance: float,
    nats: Seconds,
    source: Integers,
) -> None:
    late_s = 2 * period_s
    after = 0
    for edge in range(len(edge_s)):
        while after < len(flip_s) and flip_s[after] < edge_s[edge] + 4 * early_s:
            after += 1
        fitting = every = best = 0.0
        source[edge] = -1
        for flip in range(after - 1, max(after - 16, -1), -1):
            delay_s = edge_s[edge] - flip_s[flip]
            if delay_s > 4 * late_s:
                break
            prompt = math.exp(delay_s / early_s if delay_s < 0 else -delay_s / jitter_s)
            late = prompt if delay_s < 0 else math.exp(-delay_s / late_s)
            density = (1 - late_share) * prompt / (early_s + jitter_s) + late_share * late / late_s
            every += density
            if expected[flip] == lit[edge]:
                fitting += density
                if density > best:
                    best, source[edge] = density, flip
        # The floor makes an edge that is near no flip count against the code.
        nats[edge] = math.log(_STRAY + (1 - _STRAY) * fitting / (chance * max(every, 0.25 / period_s)))
        if pulsed:
            # Which pulses are excused must not depend on how well they fit, or any line would gain.
            following = after
            while following > 0 and flip_s[following - 1] > edge_s[edge]:
                following -= 1
            if (
                0 < following < len(flip_s)
                and flip_s[following - 1] + 0.6 * period_s < edge_s[edge] < flip_s[following] - 0.4 * period_s
            ):
                nats[edge], source[edge] = 0.0 if expected[following - 1] == 1 else min(nats[edge], 0.0), -1
