"""On which refresh did each flip appear? A hidden Markov model, solved by forward-backward.

A flip's state is its refresh, within BAND of where the log puts it, and the patch's level just
before it. One more state stands for a line that says nothing about the flips.
"""

import math
from typing import Literal

import numba
import numpy as np
from numpy.typing import NDArray

from rigapp.timing.edges import Levels
from rigapp.timing.onsets import Integers

Odds = NDArray[np.float64]

#: The first flip is a change seen at refresh BAND, or the first of all, or comes after a break.
Start = Literal["edge", "opening", "break"]

BAND = 8
QUIET = 2  # the column for a refresh without an edge; 0 is light off, 1 light on

_STATES = 2 * BAND + 1
_SLIP = 4  # the most refreshes by which one flip can differ from the log
_BREAK, _MEND = 1e-6, 1e-5 / (2 * _STATES)  # the line stops, and starts again, to follow the flips
_NEGLIGIBLE = 1e-16


def locate(
    patch: Levels, logged: Integers, slips: Odds, fit: Odds, known: int, pulsed: bool, start: Start
) -> tuple[Integers, Odds]:
    """Each flip's most probable refresh, and that probability.

    patch: (flip,). logged: (flip,), the refresh by the log; the first is BAND.
    slips: (flip - 1, 3), the odds that a flip stayed a refresh fewer than logged, one more, or none.
    fit: (refresh, 3), the likelihood ratio of what was seen if light went off, came on, or neither.
    known: the number of refreshes seen so far.
    """
    count = len(patch)
    forward, junk = np.zeros((count, _STATES, 2)), np.zeros(count)
    if start == "edge":
        forward[0, BAND, 1 - patch[0]] = 1.0
    else:
        forward[0], junk[0] = 0.01 / (2 * _STATES) if start == "opening" else 0.0, 1.0
    held = np.zeros((len(fit) + 1, 2))
    np.log(fit[:, :0:-1]).cumsum(axis=0, out=held[1:])  # a held frame is quiet, or a pulse again
    moves = np.zeros((count, _STATES, 2 * _SLIP + 1))
    _forward(patch, logged, slips, fit, held, known, pulsed, forward, junk, moves)
    refresh, probability = np.empty(count, np.int64), np.empty(count)
    _backward(
        patch, logged, fit, pulsed, forward, junk, moves, np.ones((2, _STATES, 2)), refresh, probability
    )
    return refresh, probability


@numba.njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def _forward(
    patch: Levels,
    logged: Integers,
    slips: Odds,
    fit: Odds,
    held: Odds,
    known: int,
    pulsed: bool,
    forward: Odds,
    junk: Odds,
    moves: Odds,
) -> None:
    for flip in range(len(patch) - 1):
        level, shown = patch[flip], logged[flip + 1] - logged[flip]
        again = 1 if pulsed and level == 1 else 0
        # A long stall is no evidence for the code, and would overflow.
        stall = math.log(2.0) * max(0, min(shown - 1, known - logged[flip]))
        for state in range(_STATES):
            if forward[flip, state, 0] + forward[flip, state, 1] < _NEGLIGIBLE:
                continue
            refresh = logged[flip] + state - BAND
            seen = 0.0
            for before in range(2):
                edge = (level if level == 1 else QUIET) if pulsed else (level if level != before else QUIET)
                seen += forward[flip, state, before] * fit[refresh, edge]
            for slip in range(max(-_SLIP, -shown, -state), min(_SLIP, _STATES - 1 - state) + 1):
                kind = 2 if shown + slip == 0 else 1 if slip > 0 else 0
                move = 1.0 if slip == 0 else slips[flip, kind] / (slip * slip)
                if shown + slip > 1:
                    move *= math.exp(held[refresh + shown + slip, again] - held[refresh + 1, again] - stall)
                elif stall > 0:
                    move *= math.exp(-stall)
                moves[flip, state, slip + _SLIP] = move
                if shown + slip == 0:
                    forward[flip + 1, state + slip, 0] += move * forward[flip, state, 0]
                    forward[flip + 1, state + slip, 1] += move * forward[flip, state, 1]
                else:
                    forward[flip + 1, state + slip, level] += move * seen
        total = junk[flip + 1] = junk[flip] + _BREAK * (1 - junk[flip])
        for state in range(_STATES):
            for before in range(2):
                forward[flip + 1, state, before] += _MEND * junk[flip]
                total += forward[flip + 1, state, before]
        junk[flip + 1] /= total
        for state in range(_STATES):
            for before in range(2):
                forward[flip + 1, state, before] /= total


@numba.njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def _backward(
    patch: Levels,
    logged: Integers,
    fit: Odds,
    pulsed: bool,
    forward: Odds,
    junk: Odds,
    moves: Odds,
    backward: Odds,
    best: Integers,
    probability: Odds,
) -> None:
    best[-1], probability[-1] = logged[-1], 0.0
    junk_after = 1.0
    for flip in range(len(patch) - 2, -1, -1):
        level, shown = patch[flip], logged[flip + 1] - logged[flip]
        now, then = flip % 2, 1 - flip % 2
        junk_now, most, total = junk_after, -1.0, 0.0
        for state in range(_STATES):
            refresh = logged[flip] + state - BAND
            junk_now += _MEND * (backward[then, state, 0] + backward[then, state, 1])
            onward = skip = 0.0
            for slip in range(max(-_SLIP, -shown, -state), min(_SLIP, _STATES - 1 - state) + 1):
                if shown + slip == 0:
                    skip = moves[flip, state, slip + _SLIP]
                else:
                    onward += moves[flip, state, slip + _SLIP] * backward[then, state + slip, level]
            weight = 0.0
            for before in range(2):
                edge = (level if level == 1 else QUIET) if pulsed else (level if level != before else QUIET)
                after = fit[refresh, edge] * onward + _BREAK * junk_after
                if skip > 0:
                    after += skip * backward[then, state - shown, before]
                backward[now, state, before] = after
                weight += forward[flip, state, before] * after
            total += weight
            if weight > most:
                most, best[flip] = weight, refresh
        total += junk[flip] * junk_now
        probability[flip] = most / total
        junk_after = junk_now / total
        for state in range(_STATES):
            for before in range(2):
                backward[now, state, before] /= total
