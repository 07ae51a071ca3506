"""Gaussian noise with one band of spatial frequencies a frame (Sharpee and colleagues 2008)."""

import math

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from rigapp.stimuli import chance
from rigapp.stimuli.exact import to_levels, whole_cosines
from rigapp.stimuli.grid import GridMovie, SceneGrid
from rigapp.stimuli.movie import Screen
from rigapp.stimuli.stimulus import RandomStimulus

_AMPLITUDE = 2**12


class BandNoise(RandomStimulus, SceneGrid):
    """Each frame holds one random band of spatial frequencies; together they are white. By default, 300 s."""

    kind = "band_noise"

    bands: int = Field(8, ge=1, le=64)
    """Rings in the Fourier plane that hold equally many frequencies, so that frames have equal contrast."""

    @model_validator(mode="after")
    def _fills_every_band(self) -> "BandNoise":
        if len(np.unique(self.band_of_frequencies())) < self.bands:
            raise ValueError(f"bands = {self.bands} is too many for this grid. Use fewer, or more checks.")
        return self

    def band_of_frequencies(self) -> NDArray[np.intp]:
        """(row, column), in the order of an FFT: the band of each frequency, in cycles per check."""
        down, across = (np.minimum(np.arange(n), n - np.arange(n)) for n in (self.rows, self.columns))
        radius = (down[:, None] * self.columns) ** 2 + (across * self.rows) ** 2
        bands: NDArray[np.intp] = (
            np.searchsorted(np.sort(radius, axis=None), radius) * self.bands // radius.size
        )
        return bands

    def movie(self, screen: Screen) -> GridMovie:
        """A frame is C G C': G is Gaussian within the band, and C the one-dimensional Hartley transform."""
        in_band = self.band_of_frequencies() == np.arange(self.bands)[:, None, None]
        down, across = (
            whole_cosines(n, _AMPLITUDE, 0.125)[np.outer(np.arange(n), np.arange(n)) % n]
            for n in (self.rows, self.columns)
        )
        count, table = self.rows * self.columns, chance.gaussian_table()
        gain = self.rms_contrast / (
            chance.table_sd(table) * _AMPLITUDE**2 / 2 * math.sqrt(count / self.bands)
        )

        def levels(steps: NDArray[np.int64]) -> NDArray[np.int8]:
            band = chance.below(self.seed, 1, steps, 1, self.bands)[:, 0]
            white = chance.levels(self.seed, 0, steps, count, table).reshape(-1, self.rows, self.columns)
            return to_levels(down @ (white * in_band[band]).astype(np.float64) @ across * gain)

        return GridMovie(self, screen, self.layout("no"), self.schedule(screen), levels, checks_ahead=2**12)
