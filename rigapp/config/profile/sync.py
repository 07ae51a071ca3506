"""A profile's [sync] table."""

from typing import Literal

from pydantic import Field, PositiveInt, model_validator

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
    port: str | None = None
    """With "ttl": the serial port, or any pyserial URL."""
    pin: Literal["rts", "dtr", "byte"] = "rts"
    """With "ttl": the control line that follows the patch, or "byte" to send 1 and 0 to a trigger box."""
    baud: PositiveInt = 115200
    """With "ttl" and "byte": the port's speed."""

    @model_validator(mode="after")
    def _ttl_is_complete(self) -> "SyncSettings":
        if self.method == "ttl" and self.port is None:
            raise ValueError('method = "ttl" needs "port", the serial port that gives the pulse.')
        if self.method == "ttl" and self.display_lag_ms is None:
            raise ValueError(
                'method = "ttl" needs "display_lag_ms", the time from the pulse to light on the screen. '
                "Measure it once with a photodiode."
            )
        return self

    def patch_px(self, screen_px: tuple[int, int]) -> tuple[int, int]:
        """The column and row (from the top) of the patch's top-left pixel, on a screen of that size."""
        return (
            0 if self.corner.endswith("left") else screen_px[0] - self.size_px,
            0 if self.corner.startswith("top") else screen_px[1] - self.size_px,
        )
