"""Saul's (2008) two natural time courses. Each check has its own, independent of the others."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from rigapp.stimuli import chance
from rigapp.stimuli.exact import cosine, to_levels, whole_cosines
from rigapp.stimuli.grid import Levels

_BANK, _CHOICE, _DRIVE = 1, 2, 3
#: The recursion's impulse response has fallen to 1/2,000 after this many steps.
_MEMORY = 10


def one_over_f(seed: int, n_checks: int, length: int, step_s: float) -> Levels:
    """Segments of `length` steps, each with amplitude 1 / (1 + f) at f Hz and random phases.

    An inverse transform for every check would stall the display at each new segment. So a bank of them is
    made once, and in each segment every check takes a different one, with a random rotation and sign.
    """
    bank = _bank(seed, max(n_checks, 256), length, step_s)
    n_courses = bank.shape[1]
    table = bank.ravel()

    @lru_cache(maxsize=16)
    def starts(segment: int) -> NDArray[np.int64]:
        drawn = chance.words(seed, _CHOICE, np.array([segment]), n_checks // 2 + 2).view("<u4")[0]
        course = (np.arange(n_checks) + int(drawn[0])) % n_courses
        sign, rotation = np.divmod(drawn[1 : n_checks + 1] % np.uint32(2 * length), np.uint32(length))
        positions: NDArray[np.int64] = (sign.astype(np.int64) * n_courses + course) * (2 * length) + rotation
        return positions

    def levels(steps: NDArray[np.int64]) -> NDArray[np.int8]:
        segments, within = np.divmod(steps, length)
        shown: NDArray[np.int8] = table.take(
            np.array([starts(segment) for segment in segments.tolist()]) + within[:, None]
        )
        return shown

    return levels


@lru_cache(maxsize=2)
def _bank(seed: int, n_courses: int, length: int, step_s: float) -> NDArray[np.int8]:
    """(sign, course, 2 * length): each course twice over, clipped at three standard deviations."""
    harmonics = np.arange(1, (length + 1) // 2)
    amplitude = np.rint(2**20 / (1 + harmonics / (length * step_s)))
    turns = harmonics[:, None] * np.arange(length) % length
    phases = chance.below(seed, _BANK, np.arange(n_courses), len(harmonics), 4096)
    total = np.zeros((n_courses, length))
    for quarter in (0.0, 0.25):
        weights = np.rint(amplitude * cosine(np.arange(4096) / 4096 - quarter)[phases])
        total += weights @ whole_cosines(length, 2**14, quarter)[turns]
    sd = 2**14 * math.sqrt(math.fsum(amplitude * amplitude) / 2)
    courses = np.tile(to_levels(total / (3 * sd)), 2)
    return np.stack([courses, -courses])


def autoregressive(seed: int, n_checks: int) -> Levels:
    """v[n] = 0.6 v[n-1] + 0.15 (v[n-1] - v[n-2]) + 0.1 u, then z / sqrt(1 + z^2), with z = v / SD(v).

    The recursion is unrolled into a sum over the last few u, which gives random access.
    """
    response = [0.0, 1.0]
    while len(response) <= _MEMORY:
        response.append(0.6 * response[-1] + 0.15 * (response[-1] - response[-2]))
    # Whole weights, the oldest u first. Their sum over levels, in 64ths, indexes the sigmoid.
    weights = np.rint(4096 * np.array(response[:0:-1])).astype(np.float32)
    variance = math.fsum(weight * weight for weight in weights.tolist())
    z = 64.0 * np.arange(-(2**15), 2**15) / (chance.table_sd(chance.uniform_table()) * math.sqrt(variance))
    sigmoid = to_levels(z / np.sqrt(1 + z * z))

    def drive(steps: NDArray[np.int64]) -> NDArray[np.float32]:
        return chance.levels(seed, _DRIVE, steps, n_checks, chance.uniform_table()).astype(np.float32)

    @lru_cache(maxsize=2 * _MEMORY)
    def drive_at(step: int) -> NDArray[np.float32]:
        return drive(np.array([step]))

    def levels(steps: NDArray[np.int64]) -> NDArray[np.int8]:
        # The sums stay below 2^24, so float32 holds them exactly.
        if len(steps) == 1:  # in play, all but one u are left from the step before
            total = weights @ np.concatenate([drive_at(int(steps[0]) + age) for age in range(_MEMORY)])
        else:
            needed, index = np.unique(steps[:, None] + np.arange(_MEMORY), return_inverse=True)
            total = weights @ drive(needed)[index.reshape(-1, _MEMORY)]
        squashed: NDArray[np.int8] = sigmoid.take(np.rint(total / 64).astype(np.intp) + 2**15)
        return squashed

    return levels
