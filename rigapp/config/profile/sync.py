"""A profile's [sync] table."""

from typing import Literal

from pydantic import Field, PositiveInt

from rigapp.config.model import Settings


class SyncSettings(Settings):
    """How flips reach the acquisition clock."""

    method: Literal["photodiode", "ttl"] = "photodiode"
    """A photodiode on the corner patch, or a serial line that follows the patch."""
    corner: Literal["top-left", "top-right", "bottom-left", "bottom-right"] = "top-left"
    """Where the patch is."""
    size_px: PositiveInt = 32
    """The side of the patch."""
    line: int = Field(0, ge=0, le=255)
    """The digital input that carries the code, counted from 0 as on the wire."""
    display_lag_ms: float | None = Field(None, ge=0, le=200)
    """With "ttl": the time from the pulse to light at the top of the screen."""
