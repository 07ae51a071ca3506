"""M-sequences by the tap-register method of Reid, Victor and Shapley (1997), and the choice of tap.

A register is a polynomial over GF(2), and one shift multiplies it by x modulo x^order + tap.
"""

from collections.abc import Iterator
from functools import cache, lru_cache
from itertools import islice, product

import numpy as np
from numpy.typing import NDArray

MAX_ORDER = 24
#: The score counts products of checks up to this far apart, in checks and in steps.
NEIGHBOURHOOD = (2, 2)


def is_maximal(order: int, tap: int) -> bool:
    """Whether the register passes through all 2^order - 1 states."""
    period = 2**order - 1
    if not 0 < tap <= period or tap % 2 == 0 or _state(order, tap, period) != 1:
        return False
    return all(_state(order, tap, period // prime) != 1 for prime in _prime_factors(period))


def valid_taps(order: int) -> Iterator[int]:
    """The maximal taps, from the smallest up."""
    return (tap for tap in range(1, 2**order, 2) if is_maximal(order, tap))


def nearest_taps(order: int, tap: int, count: int = 4) -> list[int]:
    """The maximal taps closest to one that is not."""
    tap = min(max(tap, 0), 2**order)
    outwards = (near for away in range(1, 2**order + 1) for near in (tap - away, tap + away))
    return sorted(islice((near for near in outwards if is_maximal(order, near)), count))


@lru_cache(maxsize=8)
def bits(order: int, tap: int) -> NDArray[np.uint8]:
    """One cycle of b, the register's lowest bit, starting from a register of 1. Read-only."""
    period = 2**order - 1
    sequence = np.zeros(period, np.uint8)
    sequence[0] = 1
    delays = [order - bit for bit in range(order) if tap >> bit & 1]
    # b[k] is the XOR of b[k - d]. Squaring over GF(2) doubles every d, so ever longer runs come at once.
    known = order
    while known < period:
        stretch = 1 << (known // order).bit_length() - 1
        length = min(stretch * delays[-1], period - known)
        for delay in delays:
            sequence[known : known + length] ^= sequence[known - delay * stretch :][:length]
        known += length
    sequence.flags.writeable = False
    return sequence


def offsets(order: int, shape: tuple[int, ...]) -> NDArray[np.int64]:
    """How many steps into the sequence each check starts: p * (column + columns * row).

    p is 2^order over the number of checks, rounded down. Each channel counts as a further grid.
    """
    rows, columns, *channels = shape
    count = int(np.prod(shape))
    index = np.arange(count, dtype=np.int64).reshape(*channels, rows, columns)
    starts: NDArray[np.int64] = (np.moveaxis(index, 0, -1) if channels else index) * (2**order // count)
    return starts


def alias_score(order: int, tap: int, rows: int, columns: int, lags: int) -> float:
    """How much second-order response would fall inside the first-order map. Lower is better.

    The product of two checks is the sequence again at another shift, and so looks like a third check at
    another lag. Each product of neighbours whose false spot falls within `lags` steps of the true
    response, before or after, adds 1 / (dx^2 + dy^2 + dt^2), as near pairs interact most.
    """
    period, spacing = 2**order - 1, 2**order // (rows * columns)
    reach, memory = NEIGHBOURHOOD
    sequence = bits(order, tap)
    # Any `order` successive bits occur once in a cycle, so they name their position.
    looped = np.concatenate([sequence, sequence[:order]]).astype(np.int32)
    names = np.zeros(period, np.int32)
    for bit in range(order):
        names |= looped[bit : bit + period] << bit
    position = np.zeros(period + 1, np.int64)
    position[names] = np.arange(period)
    score = 0.0
    span_y, span_x = min(reach, rows - 1), min(reach, columns - 1)
    for apart in product(range(-memory, memory + 1), range(-span_y, span_y + 1), range(-span_x, span_x + 1)):
        if apart <= (0, 0, 0):
            continue
        dt, dy, dx = apart
        shift = int(position[names[0] ^ names[(dt + spacing * (dx + columns * dy)) % period]])
        # The grid spans the cycle, so some check is always at the nearest multiple of the spacing.
        if min(min(side % spacing, -side % spacing) for side in (shift, period - shift)) < lags:
            score += 1 / (dx * dx + dy * dy + dt * dt)
    return score


def _state(order: int, tap: int, shifts: int) -> int:
    """The register after so many shifts: x^shifts, by squaring."""
    modulus = 1 << order | tap
    state = 1
    for digit in bin(shifts)[2:]:
        state = int("0".join(bin(state)[2:]), 2) << int(digit)
        while (excess := state.bit_length() - order - 1) >= 0:
            state ^= modulus << excess
    return state


@cache
def _prime_factors(number: int) -> list[int]:
    primes, trial = [], 3
    while trial * trial <= number:
        if number % trial == 0:
            primes.append(trial)
            while number % trial == 0:
                number //= trial
        trial += 2
    return [*primes, number] if number > 1 else primes
