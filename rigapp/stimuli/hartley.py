"""Hartley basis functions in random order (Ringach and Shapley 2004)."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from rigapp.stimuli import chance
from rigapp.stimuli.exact import cosine
from rigapp.stimuli.movie import Checks, Layout, Place, Screen
from rigapp.stimuli.stimulus import Angle, BaseMovie, Contrast, RandomStimulus


class Hartley(RandomStimulus):
    """Gratings that form an orthogonal basis for the low spatial frequencies. By default, 300 s."""

    kind = "hartley"

    orientation_deg: Angle = 0.0
    """Turns the picture anticlockwise."""
    contrast: Contrast = 1.0
    """Michelson contrast, from 0 to 1."""
    max_cycles: int = Field(5, ge=1, le=63)
    """The highest wave number along each axis, in cycles across the picture."""
    checks: int = Field(32, ge=3, le=256)
    """The side of the grid on which the functions are drawn and the kernel is given."""

    @model_validator(mode="after")
    def _is_not_aliased(self) -> "Hartley":
        if self.checks <= 2 * self.max_cycles:
            raise ValueError(
                f"max_cycles = {self.max_cycles} needs more than {2 * self.max_cycles} checks. "
                "Raise checks, or lower max_cycles."
            )
        return self

    def places(self) -> Sequence[Place]:
        return [Place(self.center_deg, self.size_deg, self.orientation_deg, self.aperture)]

    @property
    def finest_deg(self) -> float:
        return min(self.size_deg) / self.checks

    def movie(self, screen: Screen) -> "HartleyMovie":
        return HartleyMovie(self, screen)


class HartleyMovie(BaseMovie):
    """+-contrast * cas(2 pi (kx * column + ky * row) / M) / sqrt(2), with each (ky, kx, sign) as likely."""

    def __init__(self, stimulus: Hartley, screen: Screen) -> None:
        side, waves = stimulus.checks, 2 * stimulus.max_cycles + 1
        self._place = stimulus.places()[0]
        layout = Layout(
            "hartley", (waves, waves, 2), 1.0, self._place, contrast=stimulus.contrast, grid=(side, side)
        )
        super().__init__(stimulus, screen, layout, stimulus.schedule(screen))
        self._seed = stimulus.seed
        self._turns = np.outer(np.arange(waves) - stimulus.max_cycles, np.arange(side)) % side
        # cas(x) / sqrt(2) = cos(x - pi / 4). Two cycles of each sign spare a modulo for every check.
        wave = np.tile(stimulus.contrast * cosine(np.arange(side) / side - 0.125), 2)
        self._waves = np.concatenate([wave, -wave]).astype(np.float32)

    def picture(self, step: int) -> Checks:
        return Checks(self._place, self.frames(np.array([step]))[0])

    def frames(self, steps: NDArray[np.int64]) -> NDArray[np.float32]:
        ky, kx, negative = np.unravel_index(self._shown(steps), self.layout.shape)
        down = self._turns[ky] + negative[:, None] * (len(self._waves) // 2)
        frames: NDArray[np.float32] = self._waves.take(down[:, :, None] + self._turns[kx][:, None, :])
        return frames

    def regressors(self, steps: NDArray[np.int64]) -> NDArray[np.int8]:
        shown = np.zeros((len(steps), math.prod(self.layout.shape)), np.int8)
        shown[np.arange(len(steps)), self._shown(steps)] = 1
        return shown.reshape(-1, *self.layout.shape)

    def _shown(self, steps: NDArray[np.int64]) -> NDArray[np.int64]:
        return chance.below(self._seed, 0, steps, 1, math.prod(self.layout.shape))[:, 0]
