"""What is known of one receptive field."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

Model = Literal["gaussian", "centre-surround", "gabor", "tuning", "temporal", ""]
#: Name of a quantity to its value and its standard error.
Estimates = dict[str, tuple[float, float]]


@dataclass(frozen=True)
class Field:
    """In screen degrees, x to the right and y up. None: this stimulus or this cell does not give it.

    Angles are anticlockwise. An orientation is that of the grating that suits the cell: 0 is vertical.
    """

    #: Why there is no fit. Empty if there is one.
    reason: str = ""
    model: Model = ""
    #: Bars place a field only across their length: the centre is given on the line through their middles.
    x_deg: float | None = None
    y_deg: float | None = None
    #: The diameter at half height of the Gaussian, the centre or the Gabor's envelope: sqrt(width * length).
    size_deg: float | None = None
    width_deg: float | None = None
    length_deg: float | None = None
    #: The ellipse's turn, from 0 to 180. At 0 its width, the shorter axis, lies along x.
    #: For bars it is the axis across them.
    envelope_deg: float | None = None
    surround_deg: float | None = None
    #: At the peak, +1 for ON and -1 for OFF; 0 if bright and dark spots both excite.
    sign: int | None = None
    #: The time of the kernel's peak.
    latency_s: float | None = None
    orientation_deg: float | None = None
    cycles_per_deg: float | None = None
    #: The better direction of drift, from 0 to 360. At 0 it is to the right.
    direction_deg: float | None = None
    #: (preferred - opposite) / (preferred + opposite).
    direction_index: float | None = None
    #: The share of the map's power near the field, less that of the noise, which the model accounts for.
    explained: float | None = None
    #: Standard errors, by the names above. They cover noise, not a model that is wrong for the cell.
    errors: Mapping[str, float] = field(default_factory=dict)
    #: The field reaches the stimulus's edge, so part of it may be missing and its centre and sign wrong.
    at_edge: bool = False
    #: The stimulus had no place on a screen, so lengths are in checks from the grid's centre.
    in_checks: bool = False

    @classmethod
    def of(cls, model: Model, estimates: Estimates, **others: Any) -> "Field":
        values: dict[str, Any] = {name: float(value) for name, (value, _) in estimates.items()}
        errors = {name: float(error) for name, (_, error) in estimates.items()}
        return cls(model=model, errors=errors, **values, **others)

    @property
    def center_deg(self) -> tuple[float, float] | None:
        return None if self.x_deg is None or self.y_deg is None else (self.x_deg, self.y_deg)
