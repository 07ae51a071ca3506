"""From the inputs of model cells to their spikes, a millisecond at a time."""

import math

import numba
import numpy as np
from numpy.typing import NDArray

from rigapp.simulate.receptive_field import MEMORY_TICKS, TICK_S

#: A cell's constants. Its inputs are rows `first` to `last` - 1 of the courses.
NEURON = np.dtype(
    [
        ("first", "i8"),
        ("last", "i8"),
        ("squares", "?"),
        ("spontaneous_hz", "f8"),
        ("driven_hz", "f8"),
        ("refractory_ticks", "f8"),
        ("made_up_s", "f8"),  # the dead time that the rate is raised to make up for
        ("burst_chance", "f8"),
        ("adaptation_ticks", "f8"),
    ],
    align=True,
)
_STATE = np.dtype(
    [
        ("drive", "f8", 2),
        ("power", "f8"),
        ("needed", "f8"),  # how much of the integrated rate is still needed for the next spike
        ("free_at", "f8"),
        ("bursting", "?"),
        ("random", "u8"),
    ],
    align=True,
)
_RING = 1024
#: Adaptation can raise the gain no further than by the inverse of this.
_LEAST_RMS = 0.2
_BURST_GAP_TICKS = 2.0


class Firing:
    """Poisson spikes with a dead time. They do not depend on how the frames are split among calls."""

    def __init__(
        self, neurons: NDArray[np.void], courses: NDArray[np.float64], subunits: NDArray[np.int64], seed: int
    ) -> None:
        self._neurons, self._subunits = neurons, subunits
        self._courses = np.ascontiguousarray(courses).reshape(-1, MEMORY_TICKS)
        felt = np.abs(self._courses) > 1e-5 * np.abs(self._courses).max(axis=1, keepdims=True)
        self._lengths = (felt * np.arange(1, MEMORY_TICKS + 1)).max(axis=1)
        random = np.random.default_rng([seed, 1])
        self._state = np.zeros(len(neurons), _STATE)
        self._state["random"] = random.integers(0, 2**64, len(neurons), np.uint64)
        self._state["needed"] = random.exponential(size=len(neurons))
        self._state["power"] = 1
        self._changes = np.zeros((len(neurons), 2, _RING))
        self._levels = np.zeros(len(subunits))
        self._tick = 0

    def run(
        self, onsets_s: NDArray[np.float64], levels: NDArray[np.float64]
    ) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
        """The times and cells of the spikes up to the last onset, given each frame's (frame, input) levels.

        Time starts at 0.
        """
        onsets = onsets_s / TICK_S
        steps = np.diff(levels, axis=0, prepend=self._levels[None])
        filters = (self._courses, self._lengths, self._subunits)
        ticks, cells = _fire(self._neurons, self._state, self._changes, *filters, onsets, steps, self._tick)
        self._levels, self._tick = levels[-1], int(onsets[-1])
        return ticks * TICK_S, cells


def compile_now() -> None:
    """Spend the seconds that compiling takes before the first flip, rather than after it."""
    idle = Firing(np.zeros(1, NEURON), np.zeros((1, MEMORY_TICKS)), np.zeros(1, np.int64), 0)
    idle.run(np.zeros(1), np.zeros((1, 1)))


@numba.njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def _uniform(state: np.void) -> float:
    """SplitMix64, in (0, 1]. Each cell has its own, so that cells can be run one after another."""
    state["random"] += np.uint64(0x9E3779B97F4A7C15)
    z = state["random"]
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return (float((z ^ (z >> np.uint64(31))) >> np.uint64(11)) + 1) / 2.0**53


@numba.njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def _add(ring: NDArray[np.float64], at: int, course: NDArray[np.float64], size: float) -> None:
    ahead = ring[at % _RING :]
    n = min(len(ahead), len(course))
    for m in range(n):
        ahead[m] += size * course[m]
    rest = course[n:]
    for m in range(len(rest)):
        ring[m] += size * rest[m]


@numba.njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def _rate_hz(neuron: np.void, state: np.void) -> float:
    drive = state["drive"][0]
    if neuron["squares"]:
        drive = (drive * drive + state["drive"][1] ** 2) / 2
    if neuron["adaptation_ticks"] > 0:
        state["power"] += (drive * drive - state["power"]) / neuron["adaptation_ticks"]
        drive /= math.sqrt(state["power"] + _LEAST_RMS**2)
    rate_hz = max(0.0, neuron["spontaneous_hz"] + neuron["driven_hz"] * drive)
    return float(rate_hz / max(0.1, 1 - rate_hz * neuron["made_up_s"]))


@numba.njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def _fire(
    neurons: NDArray[np.void],
    states: NDArray[np.void],
    changes: NDArray[np.float64],
    courses: NDArray[np.float64],
    lengths: NDArray[np.int64],
    subunits: NDArray[np.int64],
    onsets: NDArray[np.float64],
    steps: NDArray[np.float64],
    first_tick: int,
) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    """A step in an input adds its course to the drive's coming changes, which each tick then sums."""
    times, cells = [], []
    for cell in range(len(neurons)):
        neuron, state, tick = neurons[cell], states[cell], first_tick
        for frame in range(len(onsets)):
            while tick < int(onsets[frame]):
                for subunit in range(2):
                    state["drive"][subunit] += changes[cell, subunit, tick % _RING]
                    changes[cell, subunit, tick % _RING] = 0
                per_tick = _rate_hz(neuron, state) * TICK_S
                while state["free_at"] < tick + 1:
                    time = max(state["free_at"], tick)
                    if not state["bursting"]:
                        left = per_tick * (tick + 1 - time)
                        if state["needed"] >= left:
                            state["needed"] -= left
                            break
                        time += state["needed"] / per_tick
                    times.append(time)
                    cells.append(cell)
                    state["needed"] = -math.log(_uniform(state))
                    state["bursting"] = _uniform(state) < neuron["burst_chance"]
                    gap = _BURST_GAP_TICKS if state["bursting"] else 0.0
                    state["free_at"] = time + neuron["refractory_ticks"] + gap
                tick += 1
            late = onsets[frame] - tick
            for row in range(neuron["first"], neuron["last"]):
                if steps[frame, row] != 0:
                    ring, course = changes[cell, subunits[row]], courses[row, : lengths[row]]
                    _add(ring, tick, course, steps[frame, row] * (1 - late))
                    _add(ring, tick + 1, course, steps[frame, row] * late)
    return np.array(times), np.array(cells)
