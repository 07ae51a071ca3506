"""The bar or grating that the operator moves by hand."""

from typing import Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from rigapp.stimuli.movie import Checks, Grating, Picture, Place
from rigapp.stimuli.stimulus import Size


class Hand(BaseModel):
    """The fields of a `hand` command."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    shape: Literal["bar", "grating"]
    center_deg: tuple[float, float] = (0.0, 0.0)
    size_deg: Size = (1.0, 4.0)
    orientation_deg: float = 0.0
    contrast: float = Field(1.0, ge=-1, le=1)
    cycles_per_deg: float = Field(1.0, ge=0)
    temporal_hz: float = 0.0

    def picture(self, phase_cycles: float) -> Picture:
        if self.shape == "bar":
            place = Place(self.center_deg, self.size_deg, self.orientation_deg)
            return Checks(place, np.full((1, 1), self.contrast, np.float32))
        place = Place(self.center_deg, self.size_deg, self.orientation_deg, "circle")
        return Grating(place, self.cycles_per_deg, phase_cycles, self.contrast)
