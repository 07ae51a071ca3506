"""A model cell as a sum of inputs, each a pattern in space times a time course."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rigapp.config import cells
from rigapp.simulate.lobes import Lobe

#: The resolution of time courses and of firing rates.
TICK_S = 0.001
#: The longest time course, with room for scan-out.
MEMORY_TICKS = 768

_MS = np.arange(MEMORY_TICKS - 128) * TICK_S * 1000
_REBOUND, _REBOUND_AT = 0.35, 1.8


@dataclass(frozen=True)
class Input:
    """Re(sum of weight * lobe) in space, times `course`, whose entry m is the weight m ticks later."""

    lobes: tuple[tuple[complex, Lobe], ...]
    course: NDArray[np.float64]
    #: Inputs add up within a subunit. Only a complex cell has a second one.
    subunit: int = 0


def inputs_of(cell: cells.Cell) -> list[Input]:
    """Scaled so that the best grating at full contrast gives a response of about 1."""
    if isinstance(cell, cells.LgnCell):
        sign = 1 if cell.sign == "on" else -1
        return _concentric(cell, np.full(3, sign / 3), np.full(3, -sign * cell.surround_strength / 3))
    if isinstance(cell, cells.ColourOpponentCell):
        return _concentric(cell, np.array(cell.center_weights), np.array(cell.surround_weights))
    if isinstance(cell, cells.ComplexCell):
        course = _biphasic(cell.latency_ms)
        return [Input(_gabor(cell, 0.0), course), Input(_gabor(cell, -0.25), course, subunit=1)]
    if isinstance(cell, cells.SimpleCell | cells.GainAdaptingCell):
        # cos(2 pi (f u + phase + w (lag - latency))): a grating drifting along +u, as it was `lag` ago.
        turning = np.exp(2j * math.pi * cell.temporal_hz * (_MS - cell.latency_ms) / 1000)
        course = _bump(_MS / cell.latency_ms, 10) * turning
        course /= np.abs(np.fft.fft(course)).max()
        return [
            Input(_gabor(cell, cell.phase_cycles), course.real),
            Input(_gabor(cell, cell.phase_cycles + 0.25), cell.direction_selectivity * course.imag),
        ]
    return []


def _concentric(
    cell: cells.LgnCell | cells.ColourOpponentCell, center: NDArray[np.float64], surround: NDArray[np.float64]
) -> list[Input]:
    inner = Lobe(cell.center_deg, cell.sigma_deg, colours=tuple(center))
    outer = Lobe(cell.center_deg, cell.sigma_deg * cell.surround_size, colours=tuple(surround))
    return [
        Input(((1, inner),), _biphasic(cell.latency_ms)),
        Input(((1, outer),), _biphasic(cell.latency_ms, cell.surround_delay_ms)),
    ]


def _gabor(
    cell: cells.SimpleCell | cells.GainAdaptingCell | cells.ComplexCell, phase_cycles: float
) -> tuple[tuple[complex, Lobe], ...]:
    """A long envelope is a row of round ones: their variance and that of their positions add up."""
    cos, sin = math.cos(math.radians(cell.orientation_deg)), math.sin(math.radians(cell.orientation_deg))
    spread_deg = cell.sigma_deg * math.sqrt(cell.aspect**2 - 1)
    positions, weights = np.polynomial.hermite_e.hermegauss(math.ceil(2 * cell.aspect**2 - 1))
    weights = 2 * weights / weights.sum() * np.exp(2j * math.pi * phase_cycles)
    x, y = cell.center_deg
    frequency = (cell.cycles_per_deg * cos, cell.cycles_per_deg * sin)
    return tuple(
        (weight, Lobe((x - along * sin, y + along * cos), cell.sigma_deg, frequency))
        for weight, along in zip(weights, positions * spread_deg, strict=True)
    )


def _bump(time: NDArray[np.float64], order: int) -> NDArray[np.float64]:
    """A gamma function that peaks at 1 when `time` is 1."""
    time = np.maximum(time, 0)
    return np.asarray((time * np.exp(1 - time)) ** order)


def _biphasic(latency_ms: float, delay_ms: float = 0.0) -> NDArray[np.float64]:
    """A peak at the latency, then a weaker and slower rebound."""
    time = (_MS - delay_ms) / latency_ms
    course = _bump(time, 30) - _REBOUND * _bump(time / _REBOUND_AT, 30)
    scaled: NDArray[np.float64] = course / np.abs(np.fft.rfft(course)).max()
    return scaled
