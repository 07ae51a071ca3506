"""Grey, for spontaneous activity and for rests."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from rigapp.stimuli.movie import Layout, Place, Screen, Trial
from rigapp.stimuli.stimulus import BaseMovie, Stimulus


class Blank(Stimulus):
    """Mean luminance. By default, 10 s."""

    kind = "blank"

    def places(self) -> Sequence[Place]:
        return []

    def movie(self, screen: Screen) -> "BlankMovie":
        layout = Layout("checks", (1, 1), 1.0, Place(self.center_deg, self.size_deg))
        return BlankMovie(self, screen, layout, [Trial(0, self.steps_in(self.duration_s or 10.0, screen))])


class BlankMovie(BaseMovie):
    def picture(self, step: int) -> None:
        return None

    def frames(self, steps: NDArray[np.int64]) -> NDArray[np.float32]:
        return np.zeros((len(steps), 1, 1), np.float32)

    def regressors(self, steps: NDArray[np.int64]) -> NDArray[np.int8]:
        return np.zeros((len(steps), 1, 1), np.int8)
