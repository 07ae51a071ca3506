"""Sparse noise: bright and dark spots on grey, for separate ON and OFF maps."""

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
    spots: int = Field(1, ge=1, le=1024)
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
        self._stimulus = stimulus

    def picture(self, step: int) -> Checks:
        return Checks(self._stimulus.place, self.frames(np.array([step]))[0])

    def frames(self, steps: NDArray[np.int64]) -> NDArray[np.float32]:
        spots = self.regressors(steps)
        return (spots[..., 0] - spots[..., 1]).astype(np.float32) * np.float32(self.layout.contrast)

    def regressors(self, steps: NDArray[np.int64]) -> NDArray[np.int8]:
        n_checks = self._stimulus.rows * self._stimulus.columns
        drawn = chance.below(self._stimulus.seed, 0, steps, self._stimulus.spots, 2 * n_checks)
        rows = np.arange(len(steps))[:, None]
        if self._stimulus.spots > 1:
            # Of the spots on one check the first drawn wins, which favours neither sign.
            drawn = np.take_along_axis(drawn, np.argsort(drawn // 2, axis=1, kind="stable"), axis=1)
            beaten = np.diff(drawn // 2, axis=1, prepend=-1) == 0
            drawn = np.where(beaten, drawn[:, :1], drawn)
        spots = np.zeros((len(steps), 2 * n_checks), np.int8)
        spots[rows, drawn] = 1
        return spots.reshape(-1, *self.layout.shape)
