"""Drifting gratings, for tuning curves and F1/F0."""

import math
from collections.abc import Iterator, Sequence
from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from rigapp.stimuli import chance
from rigapp.stimuli.exact import phase_levels
from rigapp.stimuli.gratings import GratingMovie, check_conditions, conditions
from rigapp.stimuli.movie import Aperture, Grating, Layout, Place, Screen, Trial
from rigapp.stimuli.stimulus import (
    MAX_TRIALS,
    Angle,
    Contrast,
    Extent,
    Fault,
    Seconds,
    Seed,
    Several,
    SpatialFrequency,
    Stimulus,
)


class DriftingGratings(Stimulus):
    """One trial for each combination of the lists, in rounds that are shuffled anew. By default, 5 rounds."""

    kind = "drifting_gratings"

    aperture: Aperture = "circle"
    """A circle is inscribed in the size, with grey around it."""
    frames_per_step: int = Field(1, ge=1, le=1)
    """A grating moves on every frame."""
    direction_deg: Several[Angle] = tuple(map(float, range(0, 360, 30)))
    """One or a list. 0 drifts to the right, and 90 up."""
    cycles_per_deg: Several[SpatialFrequency] = (1.0,)
    """One spatial frequency or a list."""
    temporal_hz: Several[Annotated[float, Field(gt=0, le=500)]] = (4.0,)
    """One temporal frequency or a list."""
    contrast: Several[Contrast] = (1.0,)
    """One Michelson contrast or a list, from 0 to 1."""
    diameter_deg: Several[Extent] | None = None
    """One size or a list, in place of `size_deg`."""
    blank: bool = True
    """Add a grey trial to each round, for the spontaneous rate."""
    trial_s: Seconds = 1.0
    """How long each grating drifts."""
    rounds: int = Field(5, ge=1, le=10_000)
    """How many times each condition is shown, unless `duration_s` is given."""
    seed: Seed = 1
    """The same seed gives the same order."""

    @model_validator(mode="after")
    def _has_distinct_conditions(self) -> "DriftingGratings":
        lists = self.lists
        lists["direction_deg"], lists["diameter_deg"] = lists.pop("orientation_deg"), lists.pop("size_deg")
        check_conditions(lists)
        if self.n_trials > MAX_TRIALS:
            raise ValueError(f"there would be more than {MAX_TRIALS} trials. Use fewer rounds or conditions.")
        return self

    @property
    def lists(self) -> dict[str, tuple[float, ...]]:
        """The values of each parameter, under its name in the layout's conditions."""
        return {
            "orientation_deg": tuple(angle % 360 for angle in self.direction_deg),
            "cycles_per_deg": self.cycles_per_deg,
            "temporal_hz": self.temporal_hz,
            "contrast": self.contrast,
            "size_deg": self.diameter_deg or (self.size_deg[0],),
        }

    @property
    def n_conditions(self) -> int:
        return math.prod(map(len, self.lists.values())) + self.blank

    @property
    def n_trials(self) -> int:
        if self.duration_s is None:
            return self.rounds * self.n_conditions
        return max(1, math.ceil(min(self.duration_s / self.trial_s, 2 * MAX_TRIALS) - 1e-9))

    def place_of(self, direction_deg: float, diameter_deg: float) -> Place:
        size_deg = (diameter_deg, diameter_deg) if self.diameter_deg else self.size_deg
        return Place(self.center_deg, size_deg, direction_deg, self.aperture)

    def places(self) -> Sequence[Place]:
        return [self.place_of(angle, max(self.lists["size_deg"])) for angle in self.direction_deg]

    @property
    def finest_deg(self) -> float:
        return 0.5 / max(self.cycles_per_deg)

    def movie(self, screen: Screen) -> "DriftingMovie":
        return DriftingMovie(self, screen)

    def faults(self, screen: Screen, window_steps: int) -> Iterator[Fault]:
        if max(self.temporal_hz) >= screen.refresh_hz / 2:
            yield Fault(
                ("temporal_hz",),
                f"temporal_hz = {max(self.temporal_hz):g} would flicker or drift backwards on a "
                f"{screen.refresh_hz:g} Hz monitor. Keep it below {screen.refresh_hz / 2:g}.",
            )

    def notes(self, screen: Screen) -> Iterator[str]:
        yield f"{self.n_conditions} conditions" + (", counting the blank" if self.blank else "")


class DriftingMovie(GratingMovie):
    """step = (repeat * conditions + condition) * frames of a trial + frame. The phase starts at 0."""

    def __init__(self, stimulus: DriftingGratings, screen: Screen) -> None:
        self._stimulus = stimulus
        self._count = count = stimulus.n_conditions
        self._length = stimulus.steps_in(stimulus.trial_s, screen)
        table = conditions(stimulus.lists, stimulus.blank)
        self._rows = list(zip(*table.values(), strict=True))
        self._cycles_per_step = np.nan_to_num(table["temporal_hz"]) / screen.refresh_hz
        self._is_grating = np.array(table["contrast"]) > 0
        place = stimulus.place_of(0.0, max(stimulus.lists["size_deg"]))
        layout = Layout("drifting", (1, count, 3), 1 / chance.FULL, place, conditions=table)
        trials = [
            self.trial_of(condition, repeat)
            for repeat in range(-(-stimulus.n_trials // count))
            for condition in chance.shuffled(stimulus.seed, 0, repeat, count).tolist()
        ]
        super().__init__(stimulus, screen, layout, trials[: stimulus.n_trials])

    def trial_of(self, condition: int, repeat: int) -> Trial:
        """The steps that show a condition, by its index in the layout, for the n-th time."""
        if not 0 <= condition < self._count or repeat < 0:
            raise ValueError(f"no repeat {repeat} of condition {condition} among {self._count} conditions")
        return Trial((repeat * self._count + condition) * self._length, self._length)

    def picture(self, step: int) -> Grating | None:
        trial, frame = divmod(step, self._length)
        condition = trial % self._count
        direction_deg, cycles_per_deg, _, contrast, size_deg = self._rows[condition]
        if contrast == 0:
            return None
        phase_cycles = float(frame * self._cycles_per_step[condition]) % 1
        return Grating(
            self._stimulus.place_of(direction_deg, size_deg), cycles_per_deg, phase_cycles, contrast
        )

    def regressors(self, steps: NDArray[np.int64]) -> NDArray[np.int8]:
        trial, frame = np.divmod(steps, self._length)
        condition, rows = trial % self._count, np.arange(len(steps))
        phases = phase_levels(frame * self._cycles_per_step[condition])
        shown = np.zeros((len(steps), *self.layout.shape), np.int8)
        shown[rows, 0, condition, 0] = chance.FULL
        shown[rows, 0, condition, 1:] = phases * self._is_grating[condition, None]
        return shown
