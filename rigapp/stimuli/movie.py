"""What the display, the analysis and the model cells may ask of any stimulus.

Space is in degrees: x to the right, y up, origin at the screen's centre. `orientation_deg` turns a
picture anticlockwise about its centre. At 0, columns run along x, so bars and stripes are vertical
and a grating drifts to the right.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, Protocol

import numpy as np
from numpy.typing import NDArray

Aperture = Literal["rectangle", "circle"]


@dataclass(frozen=True)
class Screen:
    """All that a stimulus may know about the monitor."""

    refresh_hz: float
    #: Row c, column g: the cone contrast of L, M or S that unit contrast on gun R, G or B gives.
    cone_contrast_per_gun: tuple[tuple[float, ...], ...] | None = None


@dataclass(frozen=True)
class Place:
    """Where a picture lies. The size is (width, height) before turning; a circle is inscribed in it."""

    center_deg: tuple[float, float]
    size_deg: tuple[float, float]
    orientation_deg: float = 0.0
    aperture: Aperture = "rectangle"


@dataclass(frozen=True)
class Checks:
    """A grid of contrasts, (row, column) or (row, column, RGB), with row 0 at the top."""

    place: Place
    contrast: NDArray[np.float32]


@dataclass(frozen=True)
class Grating:
    """contrast * cos(2 pi (cycles_per_deg * u - phase_cycles)), with u along the turned x axis."""

    place: Place
    cycles_per_deg: float
    phase_cycles: float
    contrast: float


Picture = Checks | Grating


@dataclass(frozen=True)
class Layout:
    """What a movie's regressors mean, and so how the sums over spikes are to be read.

    ========  =========================  ===========================================================
    kind      shape                      regressor * scale
    ========  =========================  ===========================================================
    checks    (row, column[, channel])   contrast, of the guns or cones in `channels` if there are any
    sparse    (row, column, 2)           1 where a bright (ON) or dark (OFF) spot is, else 0
    hartley   (ky, kx, 2)                1 for the function shown, with sign + or -, else 0
    flashed   (1, condition)             1 for the condition shown, else 0
    drifting  (1, condition, 3)          1, cos and sin of the phase for the condition shown, else 0
    phase     (1, 1, 2)                  contrast times cos and sin of a grating's phase
    ========  =========================  ===========================================================

    Hartley's wave numbers run from -k to k along both axes, in cycles across the picture:
    H = cas(2 pi (kx * column + ky * row) / M) / sqrt(2) on `grid` = (M, M) checks.
    """

    kind: Literal["checks", "sparse", "hartley", "flashed", "drifting", "phase"]
    shape: tuple[int, ...]
    scale: float
    #: None for other people's arrays, whose positions are known in checks only.
    place: Place | None = None
    channels: tuple[str, ...] = ()
    #: Parameter name to one value a condition. A blank has `contrast` 0 and NaN for the rest.
    conditions: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    #: Along what the regressors are correlated, beyond what their kind implies.
    correlated: Literal["no", "time", "space", "space-time"] = "no"
    #: The contrast of a spot or of a Hartley function, whose regressors only say which was shown.
    contrast: float = 1.0
    grid: tuple[int, int] | None = None


@dataclass(frozen=True)
class Trial:
    """A run of consecutive steps. Two trials with the same steps are repeats."""

    first_step: int
    n_steps: int


class Movie(Protocol):
    """A stimulus on a given screen: a pure function of the step number, with random access."""

    @property
    def frames_per_step(self) -> int: ...

    @property
    def step_s(self) -> float: ...

    @property
    def layout(self) -> Layout: ...

    @property
    def trials(self) -> Sequence[Trial]:
        """The trials of one pass, in the order shown."""

    def picture(self, step: int) -> Picture | None:
        """What to draw at a step. None is a blank."""

    def prefetch(self, step: int) -> None:
        """Say that play will soon jump to this step. Returns at once."""

    def frames(self, steps: NDArray[np.int64]) -> NDArray[np.float32]:
        """Contrast as (step, row, column[, channel])."""

    def regressors(self, steps: NDArray[np.int64]) -> NDArray[np.int8]:
        """What spikes are correlated with, as (step, *layout.shape).

        Integers sum to the same result in any order, so live, replayed and offline maps are equal.
        """
