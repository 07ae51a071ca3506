"""Random numbers with random access, the same on every platform and in every release.

All of them come from the raw output of Philox 4x64-10, keyed by (seed, stream), through integer
arithmetic and tables. A stream keeps one use of a seed independent of another.
"""

import threading
from decimal import Context
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

#: The largest level. Contrast is an int8 level times a scale.
FULL = 127
_WORDS_PER_COUNT = 4
_FEW_STEPS = 64


def runs(steps: NDArray[np.int64]) -> list[tuple[int, int]]:
    """Sorted steps as (start, stop) slices, one for each run of consecutive steps."""
    if len(steps) <= 1:
        return [(0, 1)] * len(steps)
    breaks = (np.flatnonzero(np.diff(steps) > 1) + 1).tolist()
    return list(zip([0, *breaks], [*breaks, len(steps)], strict=True))


def words(seed: int, stream: int, steps: NDArray[np.int64], n: int) -> NDArray[np.uint64]:
    """`n` random 64-bit words for each step, as (step, n). Steps count from 0, in any order."""
    counts = -(-n // _WORDS_PER_COUNT)
    width = counts * _WORDS_PER_COUNT
    # The display asks for a few steps in order. With cold caches, sorting would cost more than drawing them.
    if 0 < len(steps) <= _FEW_STEPS and (few := steps.tolist()) == list(range(few[0], few[0] + len(few))):
        raw = _raw(seed, stream, few[0] * counts, len(few) * width)
        return np.ascontiguousarray(raw.reshape(-1, width)[:, :n])
    distinct, index = np.unique(steps, return_inverse=True)
    drawn = np.empty((len(distinct), width), "<u8")
    for start, stop in runs(distinct):
        raw = _raw(seed, stream, int(distinct[start]) * counts, (stop - start) * width)
        drawn[start:stop] = raw.reshape(-1, width)
    return np.ascontiguousarray(drawn[index, :n])


class _PerThread(threading.local):
    """Making a generator costs ten times as much as setting one's state."""

    def __init__(self) -> None:
        self.generator = np.random.Philox(0)


_THIS_THREAD = _PerThread()


def _raw(seed: int, stream: int, counter: int, n: int) -> NDArray[np.uint64]:
    """The `n` words that follow a value of the counter."""
    state: Any = {
        "bit_generator": "Philox",
        "state": {"counter": (counter % 2**64, counter >> 64, 0, 0), "key": (seed, stream)},
        "buffer": (0, 0, 0, 0),
        "buffer_pos": _WORDS_PER_COUNT,
        "has_uint32": 0,
        "uinteger": 0,
    }
    _THIS_THREAD.generator.state = state
    return _THIS_THREAD.generator.random_raw(n).astype("<u8", copy=False)


def signs(seed: int, stream: int, steps: NDArray[np.int64], n: int) -> NDArray[np.int8]:
    """+1 or -1, as (step, n)."""
    raw = words(seed, stream, steps, -(-n // 64)).view(np.uint8)
    return 1 - 2 * np.unpackbits(raw, axis=1, count=n, bitorder="little").view(np.int8)


def below(seed: int, stream: int, steps: NDArray[np.int64], n: int, limit: int) -> NDArray[np.int64]:
    """Integers from 0 to `limit` - 1, as (step, n)."""
    return (words(seed, stream, steps, n) % np.uint64(limit)).astype(np.int64)


def levels(
    seed: int, stream: int, steps: NDArray[np.int64], n: int, table: NDArray[np.int8]
) -> NDArray[np.int8]:
    """Draws from one of the tables below, as (step, n)."""
    return table.take(words(seed, stream, steps, -(-n // 4)).view("<u2")[:, :n])


def shuffled(seed: int, stream: int, turn: int, n: int) -> NDArray[np.intp]:
    """A permutation of `n` things, a new one for each turn."""
    return np.argsort(words(seed, stream, np.array([turn]), n)[0], kind="stable")


@cache
def ternary_table() -> NDArray[np.int8]:
    """-1, 0 and +1, equally often."""
    return _table([1, 1])


@cache
def uniform_table() -> NDArray[np.int8]:
    """-127 to 127, equally often."""
    return _table([1] * (FULL + 1))


@cache
def gaussian_table() -> NDArray[np.int8]:
    """A Gaussian that ends at three standard deviations, which is level 127."""
    # The decimal module's exp is correctly rounded everywhere; the C library's is not.
    exact = Context(prec=20)
    exponents = (exact.divide(-9 * level**2, 2 * FULL**2) for level in range(FULL + 1))
    return _table([int(exact.scaleb(exact.exp(exponent), 12)) for exponent in exponents])


def table_sd(table: NDArray[np.int8]) -> float:
    """The standard deviation of draws from a table."""
    return float(np.sqrt(int(np.square(table.astype(np.int64)).sum()) / len(table)))


def _table(weights: list[int]) -> NDArray[np.int8]:
    """65,536 levels, symmetric about 0, in proportion to the weights of levels 0, 1, 2..."""
    total = 2 * sum(weights) - weights[0]
    side = [(2 * weight * 2**16 + total) // (2 * total) for weight in weights[1:]]
    counts = [*side[::-1], 2**16 - 2 * sum(side), *side]
    return np.repeat(np.arange(-len(side), len(side) + 1).astype(np.int8), counts)
