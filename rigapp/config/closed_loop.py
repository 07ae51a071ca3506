"""The keys by which results steer a protocol: references, early ends and adaptive searches."""

from typing import Literal

import numpy as np
from pydantic import Field, model_validator

from rigapp.config.model import Settings
from rigapp.stimuli.stimulus import Seconds

Value = float | tuple[float, float]

#: `from_block` for the place marked in hand mapping.
HAND = "hand"
#: The stimulus keys that each result fits.
KEYS_FOR = {
    "center": ("center_deg",),
    "size": ("size_deg", "diameter_deg"),
    "orientation": ("orientation_deg", "direction_deg"),
    "spatial_frequency": ("cycles_per_deg",),
}


class Reference(Settings):
    """Stands in place of a stimulus key's value, and takes it from an earlier result."""

    from_block: str
    """An earlier block's name, or "hand" for the place marked in hand mapping."""
    take: Literal["center", "size", "orientation", "spatial_frequency"]
    """Which property of the field."""
    unit: int | str = "best"
    """A unit's name, or "best", "selected" or "population"."""
    times: float = Field(1.0, gt=0, le=1000)
    """Multiplies a size or a spatial frequency, before the limits."""
    min: Value
    """The lower limit. A pair for a centre; one number or a pair for a size."""
    max: Value
    """The upper limit."""
    fallback: Value
    """The value to use when no map is significant."""

    @model_validator(mode="after")
    def _is_consistent(self) -> "Reference":
        limits = (self.min, self.max, self.fallback)
        if self.take == "center" and not all(isinstance(value, tuple) for value in limits):
            raise ValueError("a centre has x and y. Write min, max and fallback as pairs, like [0, 0].")
        if self.take in ("orientation", "spatial_frequency") and self.has_pairs:
            raise ValueError(f'take = "{self.take}" gives one number. Write min, max and fallback so too.')
        if self.take in ("center", "orientation") and self.times != 1:
            raise ValueError("times applies only to a size or a spatial frequency. Remove it.")
        if not self.allows(self.fallback):
            raise ValueError("fallback must lie between min and max. Change one of them.")
        return self

    @property
    def has_pairs(self) -> bool:
        return any(isinstance(value, tuple) for value in (self.min, self.max, self.fallback))

    def allows(self, value: Value) -> bool:
        return bool(np.all(np.greater_equal(value, self.min) & np.less_equal(value, self.max)))

    def limited(self, measured: Value) -> Value:
        """A measured value, multiplied by `times` and brought within the limits."""
        value = np.clip(np.multiply(measured, self.times), self.min, self.max)
        return float(value) if np.ndim(value) == 0 else (float(value[0]), float(value[1]))


class Until(Settings):
    """Ends a block as soon as its maps are good enough."""

    unit: int | str | None = None
    """The unit to wait for: its name, "best" or "selected". Without a share, the default is "best"."""
    share: float | None = Field(None, gt=0, le=1)
    """Or wait for this share of all units."""
    peak_z: float = Field(0.0, ge=0)
    """How many standard deviations above the noise a map's peak must stand, besides being significant."""
    reliability: float | None = Field(None, gt=0, lt=1)
    """The split-half reliability that it must reach, over all its checks and lags."""
    min_s: float = Field(0.0, ge=0, le=86_400)
    """The shortest stimulus time."""
    max_s: Seconds
    """The longest stimulus time."""

    @model_validator(mode="before")
    @classmethod
    def _best_by_default(cls, keys: object) -> object:
        if isinstance(keys, dict) and keys.get("unit") is None and keys.get("share") is None:
            return {**keys, "unit": "best"}
        return keys

    @model_validator(mode="after")
    def _is_consistent(self) -> "Until":
        if self.unit is not None and self.share is not None:
            raise ValueError("unit and share exclude each other. Remove one.")
        if self.unit == "population":
            raise ValueError('a block cannot wait for unit = "population". Give a share, like share = 0.5.')
        if self.min_s > self.max_s:
            raise ValueError("min_s is above max_s. Exchange them.")
        return self


class Search(Settings):
    """Chooses each next drifting grating from the responses so far."""

    unit: int | str = "best"
    """The unit to follow: its name, "best", "selected" or "population"."""
    trials: int = Field(40, ge=1, le=10_000)
    """How many trials to show."""
