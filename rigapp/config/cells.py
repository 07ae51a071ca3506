"""The file of model cells: a [[cell]] table for each."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field, PositiveFloat, model_validator

from rigapp.config.model import Settings

_Degrees = Annotated[float, Field(ge=-180, le=180)]
_Weight = Annotated[float, Field(ge=-10, le=10)]


class _Cell(Settings):
    unit: int | None = Field(None, ge=0, le=65535)
    """The unit's number. By default the cell's place in the file, counted from 1."""
    refractory_ms: float = Field(2.0, ge=0.5, le=100)
    """The dead time after a spike."""
    burst_spikes: float = Field(1.0, ge=1, le=20)
    """The mean number of spikes in a burst. At 1 the cell does not burst."""


class UnresponsiveCell(_Cell):
    """Fires without regard to the stimulus."""

    kind: Literal["unresponsive"] = "unresponsive"
    spontaneous_hz: float = Field(15.0, ge=0, le=1000)
    """The rate of spikes, or of bursts."""


class _VisualCell(_Cell):
    center_deg: tuple[_Degrees, _Degrees] = (0.0, 0.0)
    """The centre of the receptive field."""
    sigma_deg: float = Field(0.5, ge=0.01, le=30)
    """The standard deviation of the centre's Gaussian, or of a Gabor's envelope across its stripes."""
    latency_ms: float = Field(35.0, ge=10, le=180)
    """From light to the peak of the response."""
    spontaneous_hz: float = Field(5.0, ge=0, le=1000)
    """The rate in front of a grey screen."""
    driven_hz: float = Field(200.0, ge=0, le=1000)
    """The rate that one standard deviation of full-contrast noise adds, before refractoriness."""


class _ConcentricCell(_VisualCell):
    surround_size: float = Field(3.0, ge=1, le=20)
    """The surround's standard deviation, as a multiple of the centre's."""
    surround_delay_ms: float = Field(6.0, ge=0, le=50)
    """How much later the surround acts."""


class LgnCell(_ConcentricCell):
    """A difference of Gaussians with a biphasic time course."""

    kind: Literal["lgn"] = "lgn"
    sign: Literal["on", "off"] = "on"
    """Whether light or dark in the centre excites it."""
    surround_strength: float = Field(0.6, ge=0, le=2)
    """The surround's volume, as a share of the centre's."""


class ColourOpponentCell(_ConcentricCell):
    """A centre and a surround fed by different cones. Under a stimulus given in guns, by different guns."""

    kind: Literal["colour-opponent"] = "colour-opponent"
    center_weights: tuple[_Weight, _Weight, _Weight] = (1.0, 0.0, 0.0)
    """The centre's weights on L, M and S."""
    surround_weights: tuple[_Weight, _Weight, _Weight] = (0.0, -0.9, 0.0)
    """The surround's weights on L, M and S."""


class _OrientedCell(_VisualCell):
    sigma_deg: float = Field(0.9, ge=0.01, le=30)
    """The standard deviation of the envelope, across the stripes."""
    latency_ms: float = Field(55.0, ge=10, le=180)
    """From light to the peak of the response."""
    orientation_deg: float = Field(0.0, ge=-360, le=360)
    """The preferred orientation, as for a stimulus: 0 is vertical stripes that drift to the right."""
    cycles_per_deg: float = Field(0.5, gt=0, le=60)
    """The preferred spatial frequency."""
    aspect: float = Field(1.25, ge=1, le=3)
    """The envelope's length along the stripes over its width."""


class _LinearOrientedCell(_OrientedCell):
    phase_cycles: float = Field(0.0, ge=-1, le=1)
    """The Gabor's phase at the peak: 0 has an ON stripe in the middle, and 0.5 an OFF stripe."""
    temporal_hz: float = Field(10.0, gt=0, le=50)
    """The preferred temporal frequency."""
    direction_selectivity: float = Field(1.0, ge=0, le=1)
    """0 is separable in space and time; 1 is fully tilted."""


class SimpleCell(_LinearOrientedCell):
    """A rectified space-time Gabor."""

    kind: Literal["simple"] = "simple"


class GainAdaptingCell(_LinearOrientedCell):
    """A simple cell whose drive is divided by its own recent root mean square."""

    kind: Literal["gain-adapting"] = "gain-adapting"
    adaptation_s: float = Field(1.0, ge=0.01, le=100)
    """The time constant of that mean."""


class ComplexCell(_OrientedCell):
    """The summed squares of two Gabors in quadrature, so its first-order map is flat."""

    kind: Literal["complex"] = "complex"
    driven_hz: float = Field(50.0, ge=0, le=1000)
    """The mean rate that full-contrast noise adds, before refractoriness."""


class FittedCell(_Cell):
    """A rectified linear cell with the kernel and mean rate of a unit in a file from `rigapp map`."""

    kind: Literal["fitted"] = "fitted"
    maps: Path
    """The MAPS.npz file."""
    map_unit: int | str | None = None
    """Which of its units. By default there is one model cell for each, numbered on from `unit`."""
    center_deg: tuple[_Degrees, _Degrees] | None = None
    """Where the middle of the map lies, in place of what the file says."""
    size_deg: tuple[PositiveFloat, PositiveFloat] | None = None
    """The map's width and height, in place of what the file says."""


Cell = Annotated[
    LgnCell
    | SimpleCell
    | ComplexCell
    | ColourOpponentCell
    | GainAdaptingCell
    | UnresponsiveCell
    | FittedCell,
    Field(discriminator="kind"),
]


class CellFile(Settings):
    """Model cells."""

    cell: tuple[Cell, ...] = Field(max_length=10_000)
    """One table a cell."""

    @model_validator(mode="after")
    def _has_cells(self) -> "CellFile":
        if not self.cell:
            raise ValueError('there are no cells. Add a [[cell]] table with a "kind".')
        return self
