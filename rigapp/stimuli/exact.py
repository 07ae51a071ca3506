"""Arithmetic that gives the same bits on every platform.

IEEE 754 fixes the results of +, -, *, / and the square root, but not those of a library's cosine,
FFT or order of summing. So cosines come from a polynomial, and long sums are taken over whole
numbers below 2^53, which are exact in float64 in any order.
"""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rigapp.stimuli.chance import FULL

_TAYLOR = [(-1) ** k / math.factorial(2 * k) for k in range(13, -1, -1)]


def cosine(cycles: ArrayLike) -> NDArray[np.float64]:
    """cos(2 pi cycles), to within 1e-14."""
    turns = np.asarray(cycles, np.float64)
    angle = (turns - np.rint(turns)) * (2 * math.pi)
    square = angle * angle
    total: NDArray[np.float64] = np.zeros_like(square)
    for coefficient in _TAYLOR:
        total = total * square + coefficient
    return total


def whole_cosines(n: int, amplitude: float, phase_cycles: float = 0.0) -> NDArray[np.float64]:
    """One cycle of amplitude * cos(2 pi (i / n - phase)), rounded to whole numbers."""
    return np.rint(amplitude * cosine(np.arange(n) / n - phase_cycles))


def to_levels(values: NDArray[np.float64]) -> NDArray[np.int8]:
    """Values from -1 to 1 as the nearest of 255 levels. Values beyond are clipped."""
    scaled = values * FULL
    np.rint(scaled, out=scaled)
    return scaled.clip(-FULL, FULL, out=scaled).astype(np.int8)


def phase_levels(cycles: NDArray[np.float64]) -> NDArray[np.int8]:
    """The cosine and sine of each phase, as levels on a new last axis."""
    return to_levels(cosine(cycles[..., None] - np.array([0.0, 0.25])))
