"""Sparse noise: bright and dark spots on grey, for separate ON and OFF maps."""

import math

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from rigapp.stimuli import chance
from rigapp.stimuli.grid import Grid
from rigapp.stimuli.movie import Checks, Layout, Screen
from rigapp.stimuli.stimulus import BaseMovie, Contrast, RandomStimulus


class SparseNoise(RandomStimulus, Grid):
    """Single checks, bright or dark, at random places on grey. By default, 300 s."""

    kind = "sparse_noise"

    contrast: Contrast = 1.0
    """The contrast of a spot, from 0 to 1."""
    spots: int = Field(1, ge=1, le=256)
    """How many are drawn at each step. Two that fall on one check show as one."""

    @model_validator(mode="after")
    def _is_sparse(self) -> "SparseNoise":
        if self.spots > self.rows * self.columns:
            raise ValueError(f"spots = {self.spots} is more than there are checks. Use fewer.")
        return self

    def movie(self, screen: Screen) -> "SparseMovie":
        return SparseMovie(self, screen)


class SparseMovie(BaseMovie):
    """Regressors are (row, column, ON or OFF)."""

    def __init__(self, stimulus: SparseNoise, screen: Screen) -> None:
        shape = (stimulus.rows, stimulus.columns, 2)
        layout = Layout("sparse", shape, 1.0, stimulus.place, contrast=stimulus.contrast)
        super().__init__(stimulus, screen, layout, stimulus.schedule(screen))
        self._stimulus, self._place = stimulus, stimulus.place

    def picture(self, step: int) -> Checks:
        frame = np.zeros(self.layout.shape[:2], np.float32)
        for spot in self._drawn(np.array([step]))[0, ::-1].tolist():
            frame.flat[spot // 2] = -self.layout.contrast if spot % 2 else self.layout.contrast
        return Checks(self._place, frame)

    def frames(self, steps: NDArray[np.int64]) -> NDArray[np.float32]:
        spots = self.regressors(steps)
        return (spots[..., 0] - spots[..., 1]).astype(np.float32) * np.float32(self.layout.contrast)

    def regressors(self, steps: NDArray[np.int64]) -> NDArray[np.int8]:
        spots = np.zeros((len(steps), math.prod(self.layout.shape)), np.int8)
        rows = np.arange(len(steps))
        for spot in self._drawn(steps).T[::-1]:
            spots[rows, spot], spots[rows, spot ^ 1] = 1, 0
        return spots.reshape(-1, *self.layout.shape)

    def _drawn(self, steps: NDArray[np.int64]) -> NDArray[np.int64]:
        """(step, spot): 2 * check, plus 1 if dark. Of two on one check, the first is shown."""
        return chance.below(self._stimulus.seed, 0, steps, self._stimulus.spots, math.prod(self.layout.shape))
