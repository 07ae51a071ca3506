"""The keys that stimuli share, and the base of their movies."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, TypeVar, get_args

import numpy as np
from numpy.typing import NDArray
from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    GetCoreSchemaHandler,
    GetJsonSchemaHandler,
    ValidationInfo,
    field_validator,
    model_validator,
)
from pydantic_core import CoreSchema, core_schema

from rigapp.stimuli.movie import Aperture, Layout, Movie, Picture, Place, Screen, Trial

MAX_TRIALS = 200_000

_T = TypeVar("_T")


@dataclass(frozen=True)
class _OneWillDo:
    """Marks a list that may be written as one value, which then stands for so many copies."""

    copies: int

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        return core_schema.no_info_before_validator_function(self._listed, handler(source))

    def __get_pydantic_json_schema__(self, schema: CoreSchema, handler: GetJsonSchemaHandler) -> Any:
        listed = handler(schema)
        return {"anyOf": [listed.get("items") or listed["prefixItems"][0], listed]}

    def _listed(self, value: Any) -> Any:
        return value if isinstance(value, list | tuple) else [value] * self.copies


Several = Annotated[tuple[_T, ...], Field(min_length=1, max_length=360), _OneWillDo(1)]
Position = Annotated[float, Field(ge=-180, le=180)]
Extent = Annotated[float, Field(gt=0, le=360)]
Size = Annotated[tuple[Extent, Extent], _OneWillDo(2)]
Angle = Annotated[float, Field(ge=-360, le=360)]
Contrast = Annotated[float, Field(gt=0, le=1)]
SpatialFrequency = Annotated[float, Field(gt=0, le=100)]
Seconds = Annotated[float, Field(gt=0, le=86_400)]
Seed = Annotated[int, Field(ge=0, lt=2**63)]


@dataclass(frozen=True)
class Fault:
    """Why a stimulus cannot be shown or analysed as written, with the remedy."""

    #: The key to blame, then the others that the finding rests on.
    keys: tuple[str, ...]
    text: str


class Stimulus(BaseModel, ABC):
    """What a block shows. A field's docstring is its entry in the reference."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True, defer_build=True
    )

    #: The name by which a protocol asks for it.
    kind: ClassVar[str]
    #: Recorded in sessions. A change to any frame needs a new version.
    version: ClassVar[int] = 1

    center_deg: tuple[Position, Position] = (0.0, 0.0)
    """x to the right and y up, from the screen's centre."""
    size_deg: Size = (10.0, 10.0)
    """Width and height before turning, or one number for both."""
    aperture: Aperture = "rectangle"
    """A circle is inscribed in the size, with grey around it."""
    frames_per_step: int = Field(1, ge=1, le=10_000)
    """How many refreshes each step stays on for."""
    duration_s: Seconds | None = None
    """The length of one repeat, without gaps. Each stimulus has its own default."""

    @field_validator("*", mode="before")
    @classmethod
    def _true_is_no_number(cls, value: Any, info: ValidationInfo) -> Any:
        wanted = cls.model_fields[str(info.field_name)].annotation
        # As text, it fails with the message for whichever type is wanted.
        return (
            str(value).lower()
            if isinstance(value, bool) and bool not in (wanted, *get_args(wanted))
            else value
        )

    @abstractmethod
    def movie(self, screen: Screen) -> Movie:
        """This stimulus on that screen."""

    def faults(self, screen: Screen, window_steps: int) -> Iterator[Fault]:
        """What rules it out on this screen, or with a lag window that spans so many steps."""
        yield from ()

    def notes(self, screen: Screen) -> Iterator[str]:
        """Facts for `rigapp check` to print."""
        yield from ()

    def places(self) -> Sequence[Place]:
        """Every place that a picture may take."""
        return [Place(self.center_deg, self.size_deg, 0.0, self.aperture)]

    def files(self) -> dict[str, str]:
        """The SHA-256 of each file that it reads, by name."""
        return {}

    def loop_steps(self) -> int | None:
        """After how many steps its frames come again, if it is footage that runs out."""
        return None

    @property
    def finest_deg(self) -> float:
        """The narrowest check or half-cycle, which must cover a pixel."""
        return math.inf

    @property
    def wraps_around(self) -> bool:
        """Whether each trial is a cycle that should run on for one more lag window."""
        return False

    @property
    def isolates_cones(self) -> bool:
        """Whether it needs the monitor's spectra."""
        return False

    def step_s(self, screen: Screen) -> float:
        return self.frames_per_step / screen.refresh_hz

    def steps_in(self, seconds: float, screen: Screen) -> int:
        """A time as the nearest number of frames, then rounded up to whole steps."""
        return max(1, -(-round(seconds * screen.refresh_hz) // self.frames_per_step))


class RandomStimulus(Stimulus):
    """A stimulus that draws every step from a seed, and may be cut into trials."""

    default_duration_s: ClassVar[float] = 300.0

    seed: Seed = 1
    """The same seed gives the same frames."""
    trial_s: Seconds | None = None
    """Cut the sequence into trials of this length. The default is one trial."""
    unique_trials: int = Field(10, ge=1, le=MAX_TRIALS)
    """How many new trials come before each group of frozen ones."""
    frozen_trials: int = Field(0, ge=0, le=MAX_TRIALS)
    """How many times the one frozen trial is shown in each group."""

    @model_validator(mode="after")
    def _trials_make_sense(self) -> "RandomStimulus":
        if self.trial_s is None:
            if self.frozen_trials:
                raise ValueError("frozen_trials needs trial_s. Give the length of a trial.")
        elif (self.duration_s or self.default_duration_s) > MAX_TRIALS * self.trial_s:
            raise ValueError(f"trial_s gives more than {MAX_TRIALS} trials. Make it longer.")
        return self

    def schedule(self, screen: Screen, default_steps: int | None = None) -> list[Trial]:
        """The trials of one repeat: as many whole ones as fill the duration. The frozen one starts at 0."""
        seconds = self.duration_s or self.default_duration_s
        if self.duration_s is None and default_steps is not None:
            seconds = default_steps * self.step_s(screen)
        if self.trial_s is None:
            return [Trial(0, self.steps_in(seconds, screen))]
        length = self.steps_in(self.trial_s, screen)
        trials = []
        for number in range(max(1, math.ceil(seconds / self.trial_s - 1e-9))):
            group, within = divmod(number, self.unique_trials + self.frozen_trials)
            unique = bool(self.frozen_trials) + group * self.unique_trials + within
            trials.append(Trial(unique * length if within < self.unique_trials else 0, length))
        return trials


class BaseMovie(ABC):
    """What every `Movie` holds."""

    def __init__(self, stimulus: Stimulus, screen: Screen, layout: Layout, trials: Sequence[Trial]) -> None:
        self.frames_per_step = stimulus.frames_per_step
        self.step_s = stimulus.step_s(screen)
        self.layout = layout
        self.trials = trials

    @abstractmethod
    def picture(self, step: int) -> Picture | None: ...

    @abstractmethod
    def frames(self, steps: NDArray[np.int64]) -> NDArray[np.float32]: ...

    @abstractmethod
    def regressors(self, steps: NDArray[np.int64]) -> NDArray[np.int8]: ...

    def prefetch(self, step: int) -> None:  # noqa: B027
        """Only footage has anything to fetch."""
