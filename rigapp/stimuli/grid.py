"""Stimuli made of checks, each of which holds an int8 level at every step."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from rigapp.errors import RigError
from rigapp.stimuli.chance import FULL
from rigapp.stimuli.cones import CONES, gun_contrasts, largest_contrast
from rigapp.stimuli.movie import Checks, Layout, Place, Screen, Trial
from rigapp.stimuli.stimulus import Angle, BaseMovie, Contrast, Fault, Stimulus

#: Steps to levels, as (step, check) or (step, row, column[, channel]).
Levels = Callable[[NDArray[np.int64]], NDArray[np.int8]]

MAX_SIDE = 512
_CHECKS_AT_ONCE = 2**17
_STEPS_AHEAD = 16


class Grid(Stimulus):
    """Rows and columns of checks."""

    rows: int = Field(16, ge=1, le=MAX_SIDE)
    """Checks from top to bottom. One row gives bars."""
    columns: int = Field(16, ge=1, le=MAX_SIDE)
    """Checks from left to right."""
    orientation_deg: Angle = 0.0
    """Turns the picture anticlockwise. At 0, bars are vertical."""

    @property
    def place(self) -> Place:
        return Place(self.center_deg, self.size_deg, self.orientation_deg, self.aperture)

    def places(self) -> Sequence[Place]:
        return [self.place]

    @property
    def finest_deg(self) -> float:
        return min(self.size_deg[0] / self.columns, self.size_deg[1] / self.rows)


class ColorGrid(Grid):
    """Checks that modulate luminance, the guns, or the cones."""

    contrast: Contrast = 1.0
    """The largest contrast shown, from 0 to 1. For cones it is cone contrast."""
    color: Literal["gray", "RGB", "L", "M", "S", "LMS"] = "gray"
    """Luminance, three independent guns, one cone class alone, or three independent cone classes."""

    @property
    def channels(self) -> tuple[str, ...]:
        return () if self.color == "gray" else tuple(self.color)

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.rows, self.columns, len(self.channels)) if self.channels else (self.rows, self.columns)

    @property
    def isolates_cones(self) -> bool:
        return self.color[0] in CONES

    def faults(self, screen: Screen, window_steps: int) -> Iterator[Fault]:
        yield from self._cone_faults(screen)

    def notes(self, screen: Screen) -> Iterator[str]:
        if self.isolates_cones:
            yield f"largest {self.color} cone contrast: {largest_contrast(screen, self.channels):.3f}"

    def guns(self, screen: Screen) -> NDArray[np.float64] | None:
        """(channel, RGB): the gun contrasts that give unit contrast in each cone class alone."""
        for fault in self._cone_faults(screen):
            raise RigError(fault.text)
        return gun_contrasts(screen, self.channels) if self.isolates_cones else None

    def _cone_faults(self, screen: Screen) -> Iterator[Fault]:
        if not self.isolates_cones:
            return
        if screen.cone_contrast_per_gun is None:
            yield Fault(
                ("color",),
                f'color = "{self.color}" needs the monitor\'s spectra. '
                "Set phosphors in the profile's [display] table.",
            )
        elif self.contrast > (largest := largest_contrast(screen, self.channels)):
            yield Fault(
                ("contrast", "color"),
                f"contrast = {self.contrast:g} is more {self.color} cone contrast than this monitor can "
                f"give. Use {largest:.3f} or less.",
            )


class SceneGrid(Grid):
    """Checks whose contrast is given as Sharpee and colleagues (2008) match theirs."""

    rows: int = Field(32, ge=2, le=MAX_SIDE)
    """Checks from top to bottom."""
    columns: int = Field(32, ge=2, le=MAX_SIDE)
    """Checks from left to right."""
    rms_contrast: float = Field(0.3, ge=0.02, le=0.6)
    """The standard deviation of luminance over its mean."""

    def layout(self, correlated: Literal["no", "space", "space-time"]) -> Layout:
        return Layout("checks", (self.rows, self.columns), 1 / FULL, self.place, correlated=correlated)


class GridMovie(BaseMovie):
    """Draws exactly what it hands to the analysis: levels times the layout's scale."""

    def __init__(
        self,
        stimulus: Grid,
        screen: Screen,
        layout: Layout,
        trials: Sequence[Trial],
        levels: Levels,
        guns: NDArray[np.float64] | None = None,
        checks_ahead: int = 2**15,
    ) -> None:
        """`picture` makes up to `checks_ahead` values at once. A costly generator should ask for fewer."""
        super().__init__(stimulus, screen, layout, trials)
        self._place = stimulus.place
        self._levels = levels
        self._guns = None if guns is None else (guns * layout.scale).astype(np.float32)
        self._batch = max(1, _CHECKS_AT_ONCE // math.prod(layout.shape))
        self._ahead = np.arange(min(max(1, checks_ahead // math.prod(layout.shape)), _STEPS_AHEAD))
        self._made: tuple[int, NDArray[np.float32]] = (0, np.empty(0, np.float32))

    def picture(self, step: int) -> Checks:
        # After a flip the caches are cold, and several frames cost little more than one.
        first, frames = self._made
        if not 0 <= step - first < len(frames):
            first, frames = self._made = step, self.frames(step + self._ahead)
        return Checks(self._place, frames[step - first])

    def frames(self, steps: NDArray[np.int64]) -> NDArray[np.float32]:
        frames = self.regressors(steps).astype(np.float32)
        if self._guns is None:
            frames *= np.float32(self.layout.scale)
            return frames
        mixed: NDArray[np.float32] = np.dot(frames.reshape(-1, len(self._guns)), self._guns)
        return mixed.reshape(*frames.shape[:-1], 3)

    def regressors(self, steps: NDArray[np.int64]) -> NDArray[np.int8]:
        steps = np.asarray(steps, np.int64)
        shape = self.layout.shape
        if 0 < len(steps) <= self._batch:
            return self._levels(steps).reshape(-1, *shape)
        # In batches, so that a generator's wider intermediate arrays stay in the cache.
        levels = np.empty((len(steps), *shape), np.int8)
        for start in range(0, len(steps), self._batch):
            batch = slice(start, start + self._batch)
            levels[batch] = self._levels(steps[batch]).reshape(-1, *shape)
        return levels
