"""The fast m-transform, and finding the m-sequence in a stimulus (Reid, Victor and Shapley 1997)."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rigapp.errors import RigError
from rigapp.stimuli import shift_register

_MAX_PASSES = 256
#: Steps beyond the 2 * order that any bits would satisfy. They show that a recurrence is no accident.
_SPARE_STEPS = 7
_CHUNK_VALUES = 2**22


@dataclass(frozen=True)
class Cycle:
    """An m-sequence s = 1 - 2b, with b[i + shift] = parity(window[i] & register[shift])."""

    order: int
    tap: int
    bits: NDArray[np.uint8]
    #: The `order` bits from each position on, as a number. Each occurs once in a cycle.
    window: NDArray[np.int32]
    #: The inverse of `window`.
    position: NDArray[np.int32]
    #: The product of two shifts is the shift whose register is the XOR of theirs: shift and add.
    register: NDArray[np.int32]

    @property
    def period(self) -> int:
        return len(self.bits)

    def spectrum(self, response: NDArray[Any]) -> NDArray[np.float64]:
        """sum_i response[i] s[i + shift], at the index register[shift]: permute, then Walsh-Hadamard."""
        values = np.zeros(self.period + 1)
        values[self.window] = response
        for _ in range(self.order):
            values = np.concatenate([values[0::2] + values[1::2], values[0::2] - values[1::2]])
        return values


@lru_cache(maxsize=8)
def cycle(order: int, tap: int) -> Cycle:
    if not 2 <= order <= shift_register.MAX_ORDER or not shift_register.is_maximal(order, tap):
        raise RigError(f"Order {order} and tap {tap} give no m-sequence. `rigapp taps` lists those that do.")
    bits = shift_register.bits(order, tap)

    def packed(starts: Any) -> NDArray[np.int32]:
        return np.asarray(
            sum(np.roll(bits, -start).astype(np.int32) << bit for bit, start in enumerate(starts))
        )

    window = packed(range(order))
    position = np.zeros(len(bits) + 1, np.int32)
    position[window] = np.arange(len(bits))
    return Cycle(order, tap, bits, window, position, packed(position[1 << np.arange(order)]))


def fast_m_transform(response: ArrayLike, order: int, tap: int) -> NDArray[np.float64]:
    """k[lag] = mean over i of response[i] * s[i - lag], for one cycle of 2^order - 1 steps and every lag."""
    sequence, values = cycle(order, tap), np.asarray(response, np.float64)
    if values.shape != (sequence.period,):
        raise RigError(
            f"The response has the shape {values.shape}, and one cycle has {sequence.period} steps."
        )
    shifts = -np.arange(sequence.period)
    return np.asarray(sequence.spectrum(values)[sequence.register[shifts]] / sequence.period)


@dataclass(frozen=True)
class Pass:
    """Steps at which a check shows sign * s[(step + offset) mod period]."""

    cycle: Cycle
    sign: int
    #: (check,)
    offsets: NDArray[np.int64]
    first_step: int
    last_step: int

    def registers(self, steps_earlier: NDArray[np.int64] | int) -> NDArray[np.int32]:
        """(..., check): where `Cycle.spectrum` holds each check's correlation, so many steps earlier."""
        shifts = self.offsets - np.asarray(steps_earlier)[..., None]
        return np.asarray(self.cycle.register[shifts % self.cycle.period])


def find_passes(dark: NDArray[np.bool_], steps: NDArray[np.int64]) -> list[Pass]:
    """Read order, tap, sign and offsets from the frames `dark` (step, check) of rising `steps`.

    A pass runs for as long as it predicts every check, so any start, layout or rotation is found.
    """
    passes: list[Pass] = []
    run_ends = np.append(np.flatnonzero(np.diff(steps) != 1) + 1, len(steps))
    start = covered = failures = 0
    while start < len(steps) and len(passes) + failures < _MAX_PASSES:
        end = int(run_ends[np.searchsorted(run_ends, start, side="right")])
        found = _identify(dark[start:end], int(steps[start]))
        n = _matching(*found, dark[start:], steps[start:]) if found else 0
        if found and n >= 2 * found[0].order + _SPARE_STEPS:
            passes.append(Pass(*found, int(steps[start]), int(steps[start + n - 1])))
            start, covered = start + n, covered + n
        else:
            start, failures = end, failures + 1
    if covered < 0.9 * len(steps):
        raise RigError(
            'the stimulus is not one m-sequence, shown at a new step in every frame; use "sta" or "stc"'
        )
    return passes


def _identify(run: NDArray[np.bool_], first_step: int) -> tuple[Cycle, int, NDArray[np.int64]] | None:
    for length in (80, 60, 31, 15):  # A short pass may be followed at once by another.
        for sign in (1, -1):
            bits = run[:length] ^ (sign < 0)
            order, tap = _shortest_recurrence(bits[:, 0].astype(int).tolist())
            if 2 <= order <= min(
                shift_register.MAX_ORDER, (len(bits) - _SPARE_STEPS) // 2
            ) and shift_register.is_maximal(order, tap):
                sequence = cycle(order, tap)
                return (
                    sequence,
                    sign,
                    sequence.position[(1 << np.arange(order)) @ bits[:order]] - np.int64(first_step),
                )
    return None


def _shortest_recurrence(bits: list[int]) -> tuple[int, int]:
    """Berlekamp-Massey: the order and tap with b[i + order] = XOR of b[i + k] over the tap's bits k."""
    current = previous = gap = 1
    order = history = 0
    for index, bit in enumerate(bits):
        history = history << 1 | bit
        if (history & current).bit_count() % 2:
            mended = current ^ previous << gap
            if 2 * order <= index:
                previous, order, gap = current, index + 1 - order, 0
            current = mended
        gap += 1
    return order, sum((current >> (order - k) & 1) << k for k in range(order))


def _matching(
    sequence: Cycle, sign: int, offsets: NDArray[np.int64], dark: NDArray[np.bool_], steps: NDArray[np.int64]
) -> int:
    """How many frames in a row are as predicted."""
    twice = np.tile(sequence.bits.astype(np.bool_) ^ (sign < 0), 2)
    n = max(1, _CHUNK_VALUES // len(offsets))
    for start in range(0, len(steps), n):
        predicted = twice.take(steps[start : start + n, None] % sequence.period + offsets % sequence.period)
        if (wrong := (predicted != dark[start : start + n]).any(axis=1)).any():
            return start + int(wrong.argmax())
    return len(steps)
