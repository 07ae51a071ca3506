"""The base for a lab's own stimulus."""

from abc import abstractmethod
from typing import ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rigapp.errors import RigError
from rigapp.stimuli import chance
from rigapp.stimuli.exact import to_levels
from rigapp.stimuli.grid import Grid, GridMovie
from rigapp.stimuli.movie import Layout, Screen
from rigapp.stimuli.stimulus import Contrast, RandomStimulus


class CustomStimulus(RandomStimulus, Grid):
    """A grid of checks. A subclass gives `kind`, any keys of its own, and `contrasts`."""

    #: Along what the checks are correlated. Set it to "no" for white noise.
    correlated: ClassVar[Literal["no", "time", "space", "space-time"]] = "space-time"

    contrast: Contrast = 1.0
    """Multiplies every value."""

    @abstractmethod
    def contrasts(self, step: int) -> ArrayLike:
        """(rows, columns), from -1 to 1, with row 0 at the top. A pure function of the keys and the step."""

    def random(self, step: int, n: int) -> NDArray[np.float64]:
        """`n` numbers, uniform from 0 up to 1, that depend only on the seed and the step."""
        numbers: NDArray[np.float64] = chance.below(self.seed, 0, np.array([step]), n, 2**53)[0] / 2**53
        return numbers

    def movie(self, screen: Screen) -> GridMovie:
        scale = self.contrast / chance.FULL
        layout = Layout("checks", (self.rows, self.columns), scale, self.place, correlated=self.correlated)
        # A stimulus with a state of its own would be analysed with other frames than were shown.
        steps = np.arange(4)
        if not np.array_equal(self._levels(steps), self._levels(steps[::-1])[::-1]):
            raise RigError(
                f'stimulus "{self.kind}" gave two different frames for one step. '
                "Draw its random numbers from self.random(step, n)."
            )
        return GridMovie(self, screen, layout, self.schedule(screen), self._levels, checks_ahead=1)

    def _levels(self, steps: NDArray[np.int64]) -> NDArray[np.int8]:
        frames = np.empty((len(steps), self.rows, self.columns))
        for frame, step in zip(frames, steps.tolist(), strict=True):
            try:
                values = np.asarray(self.contrasts(step), np.float64)
            except Exception as error:
                raise RigError(
                    f'stimulus "{self.kind}" failed at step {step}: {error!r}. Mend it.'
                ) from error
            if values.shape != frame.shape or not np.abs(values).max() <= 1:
                raise RigError(
                    f'stimulus "{self.kind}" must give {frame.shape} values from -1 to 1, and at step {step} '
                    f"gave {values.shape} that reach {np.abs(values).max(initial=0):g}. Mend its contrasts."
                )
            frame[:] = values
        return to_levels(frames)
