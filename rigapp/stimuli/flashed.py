"""Flashed gratings of random orientation or spatial frequency (Ringach and Shapley 2004)."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from rigapp.stimuli import chance
from rigapp.stimuli.gratings import GratingMovie, check_conditions, conditions
from rigapp.stimuli.movie import Aperture, Grating, Layout, Place, Screen
from rigapp.stimuli.stimulus import Angle, Contrast, RandomStimulus, Several, SpatialFrequency


class FlashedGratings(RandomStimulus):
    """A new grating at every step, for tuning against lag. By default, 300 s."""

    kind = "flashed_gratings"

    aperture: Aperture = "circle"
    """A circle is inscribed in the size, with grey around it."""
    orientation_deg: Several[Angle] = tuple(map(float, range(0, 180, 10)))
    """One or a list. At 0 the stripes are vertical; they turn anticlockwise."""
    cycles_per_deg: Several[SpatialFrequency] = (1.0,)
    """One spatial frequency or a list."""
    contrast: Contrast = 1.0
    """Michelson contrast, from 0 to 1."""
    phases: int = Field(4, ge=1, le=64)
    """How many evenly spaced phases are drawn from. The analysis pools them."""
    blanks: int = Field(1, ge=0, le=1000)
    """Grey comes this many times as often as any one grating. It is the analysis's baseline."""

    @model_validator(mode="after")
    def _has_distinct_conditions(self) -> "FlashedGratings":
        check_conditions(self.lists)
        return self

    @property
    def lists(self) -> dict[str, tuple[float, ...]]:
        return {
            "orientation_deg": self.orientation_deg,
            "cycles_per_deg": self.cycles_per_deg,
            "contrast": (self.contrast,),
        }

    def places(self) -> Sequence[Place]:
        return [Place(self.center_deg, self.size_deg, angle, self.aperture) for angle in self.orientation_deg]

    @property
    def finest_deg(self) -> float:
        return 0.5 / max(self.cycles_per_deg)

    def movie(self, screen: Screen) -> "FlashedMovie":
        return FlashedMovie(self, screen)


class FlashedMovie(GratingMovie):
    """A condition is an orientation and a spatial frequency, at any phase."""

    def __init__(self, stimulus: FlashedGratings, screen: Screen) -> None:
        self._stimulus = stimulus
        self._places = stimulus.places()
        self._n_gratings = math.prod(map(len, stimulus.lists.values()))
        blank = stimulus.blanks > 0
        layout = Layout(
            "flashed",
            (1, self._n_gratings + blank),
            1.0,
            Place(stimulus.center_deg, stimulus.size_deg, 0.0, stimulus.aperture),
            conditions=conditions(stimulus.lists, blank),
            contrast=stimulus.contrast,
        )
        super().__init__(stimulus, screen, layout, stimulus.schedule(screen))

    def picture(self, step: int) -> Grating | None:
        stimulus = self._stimulus
        condition, phase = divmod(int(self._drawn(np.array([step]))[0]), stimulus.phases)
        if condition >= self._n_gratings:
            return None
        angle, frequency = divmod(condition, len(stimulus.cycles_per_deg))
        cycles_per_deg = stimulus.cycles_per_deg[frequency]
        return Grating(self._places[angle], cycles_per_deg, phase / stimulus.phases, stimulus.contrast)

    def regressors(self, steps: NDArray[np.int64]) -> NDArray[np.int8]:
        condition = np.minimum(self._drawn(steps) // self._stimulus.phases, self._n_gratings)
        shown = np.zeros((len(steps), *self.layout.shape), np.int8)
        shown[np.arange(len(steps)), 0, condition] = 1
        return shown

    def _drawn(self, steps: NDArray[np.int64]) -> NDArray[np.int64]:
        choices = (self._n_gratings + self._stimulus.blanks) * self._stimulus.phases
        return chance.below(self._stimulus.seed, 0, steps, 1, choices)[:, 0]
