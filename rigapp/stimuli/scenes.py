"""Generated scenes with natural statistics: occluding discs ("dead leaves") seen by a moving camera."""

from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from pydantic import Field

from rigapp.stimuli import chance
from rigapp.stimuli.grid import GridMovie, SceneGrid
from rigapp.stimuli.matching import N_LUMINANCES, matching_table
from rigapp.stimuli.movie import Screen
from rigapp.stimuli.stimulus import RandomStimulus

#: The canvas is a torus of this many checks a side, drawn twice as finely.
_SIDE = 512
_RADII = (2.0, 96.0)
_LEAVES = 60_000


class Scenes(RandomStimulus, SceneGrid):
    """A stand-in for natural movies that needs no files: sharp edges, 1/f^2 power. By default, 300 s."""

    kind = "scenes"

    steps_per_view: int = Field(10, ge=1, le=10_000)
    """The camera pans by up to a check a step, and jumps this often. At 1, frames are independent."""

    def movie(self, screen: Screen) -> GridMovie:
        canvas = np.pad(_canvas(self.seed, self.rms_contrast), [(0, self.rows), (0, self.columns)], "wrap")
        views = sliding_window_view(canvas, (self.rows, self.columns))

        def levels(steps: NDArray[np.int64]) -> NDArray[np.int8]:
            view, within = np.divmod(steps, self.steps_per_view)
            drawn = chance.below(self.seed, 1, view, 4, 9 * _SIDE)
            corner = (drawn[:, :2] + (drawn[:, 2:] % 9 - 4) * within[:, None] // 4) % _SIDE
            frames: NDArray[np.int8] = views[corner[:, 0], corner[:, 1]]
            return frames

        layout = self.layout("space" if self.steps_per_view == 1 else "space-time")
        return GridMovie(self, screen, layout, self.schedule(screen), levels)


@lru_cache(maxsize=4)
def _canvas(seed: int, rms_contrast: float) -> NDArray[np.int8]:
    """Discs whose radii have a density of 1/r^3, which looks the same at every scale."""
    fine, (smallest, largest) = 2 * _SIDE, _RADII
    drawn = chance.below(seed, 0, np.array([0]), 4 * _LEAVES, 2**20).reshape(4, _LEAVES)
    low, high = 1 / (largest * largest), 1 / (smallest * smallest)
    radii = np.rint(1 / np.sqrt(low + (high - low) * drawn[0] / 2**20)).astype(np.int64)
    # The topmost disc at a pixel is the one with the highest number, so all of one size go on at once.
    top = np.zeros(fine * fine, np.int32)
    for radius in np.unique(radii).tolist():
        leaves = np.flatnonzero(radii == radius).astype(np.int32)
        reach = np.arange(-radius, radius + 1)
        down, across = np.nonzero(reach[:, None] ** 2 + reach**2 <= radius * (radius + 1))
        pixels = (drawn[1, leaves, None] + down) % fine * fine + (drawn[2, leaves, None] + across) % fine
        np.maximum.at(top, pixels.ravel(), np.repeat(leaves, len(down)))
    # Squared, since most surfaces are dark and a few are bright.
    luminance = ((drawn[3] >> 13) ** 2)[top].reshape(_SIDE, 2, _SIDE, 2).sum(axis=(1, 3))
    table = matching_table(np.bincount(luminance.ravel(), minlength=N_LUMINANCES), rms_contrast)
    assert table is not None
    canvas: NDArray[np.int8] = table[luminance]
    return canvas
