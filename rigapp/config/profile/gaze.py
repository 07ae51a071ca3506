"""A profile's [gaze] table."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field, field_validator, model_validator

from rigapp.config.model import Settings

Byte = Annotated[int, Field(ge=0, le=255)]
Column = Literal["x", "y", "pupil", "counter", "-"]


class GazeSettings(Settings):
    """The eye tracker."""

    tracker: Literal["iscan", "asl", "smi", "text"] = "iscan"
    """ISCAN binary, ASL streaming, SMI iView X, or one line of delimited numbers a sample."""
    port: str = Field(min_length=1)
    """A serial port (COM3, /dev/ttyUSB0) or any pyserial URL (socket://host:port)."""
    baud: int | None = Field(None, ge=300, le=12_000_000)
    """If left out, 57600 for ASL and 115200 for the others."""
    words: int = Field(2, ge=2, le=16)
    """ISCAN: the number of 16-bit words after the header, as chosen on the tracker."""
    signed: bool = True
    """ISCAN: whether words can be negative."""
    words_per_unit: float = Field(10.0, ge=0.001)
    """ISCAN: a word is divided by this to give tracker units."""
    columns: tuple[Column, ...] | None = Field(None, max_length=64)
    """What a sample's values are, in order; "-" skips one. If left out, x and y come first
    (SMI: the left eye's; ASL: counter, pupil, x, y, of which only the counter can be dropped)."""
    zero_is_blink: bool = True
    """Whether x = y = 0, or a pupil of 0, means that the tracker has lost the eye."""
    send_at_start: tuple[Byte, ...] = Field((), max_length=256)
    """Bytes to send on connecting, such as [0x80] to switch an ISCAN's tracking on."""
    send_at_stop: tuple[Byte, ...] = Field((), max_length=256)
    """Bytes to send before closing the port."""
    zero: tuple[float, float] = (0.0, 0.0)
    """Tracker units when the eye looks at the screen's centre."""
    deg_per_unit: tuple[float, float] = (1.0, 1.0)
    """The gain of x and y; negative where the tracker counts leftwards or downwards."""
    calibration: Path | None = None
    """The file of `rigapp calibrate-gaze`, which takes the place of `zero` and `deg_per_unit`."""
    contingent: bool = True
    """Move the stimulus with the eye."""
    smoothing_ms: float = Field(0.0, ge=0, le=200)
    """The shift is the mean of this much of the newest samples; 0 takes the newest alone."""
    lag_ms: float = Field(0.0, ge=0, le=200)
    """From a movement of the eye to the last byte of the packet that reports it."""
    max_shift_deg: float = Field(80.0, gt=0, le=90)
    """The largest shift along either axis. Past it the stimulus stays put and the time is left out."""
    steady_deg: float = Field(1.0, gt=0)
    """A sample moves the stimulus only if it lies this close to those of the last 16 ms."""
    stale_ms: float = Field(100.0, ge=5, le=900)
    """With no sample for this long, the feed is stale."""
    blink_before_ms: float = Field(120.0, ge=0, le=500)
    """Time left out before the tracker loses the eye, while the lid closes."""
    blink_after_ms: float = Field(250.0, ge=0, le=1000)
    """Time left out after it finds the eye again, during which the stimulus also stays put."""
    saccade_threshold: float = Field(4.5, gt=0)
    """The speed of a saccade, in robust standard deviations of the eye's velocity."""

    @property
    def baud_rate(self) -> int:
        """`baud`, or the tracker's usual rate."""
        return self.baud or (57_600 if self.tracker == "asl" else 115_200)

    @field_validator("deg_per_unit")
    @classmethod
    def _gains_are_not_zero(cls, gains: tuple[float, float]) -> tuple[float, float]:
        if 0 in gains:
            raise ValueError("a gain of 0 would ignore the eye. Give the degrees for one tracker unit")
        return gains

    @model_validator(mode="after")
    def _columns_suit_the_tracker(self) -> "GazeSettings":
        if self.columns is None:
            return self
        named = [column for column in self.columns if column != "-"]
        if "x" not in named or "y" not in named or len(set(named)) < len(named):
            raise ValueError('"columns" must name "x" and "y", and nothing twice. Use "-" to skip a value')
        if self.tracker == "iscan" and len(self.columns) > self.words:
            raise ValueError(
                f'"columns" names {len(self.columns)} values but "words" is {self.words}. '
                'Set "words" to the number that the tracker sends'
            )
        if self.tracker == "asl" and self.columns not in (
            ("counter", "pupil", "x", "y"),
            ("pupil", "x", "y"),
        ):
            raise ValueError(
                'for ASL, "columns" must be ["counter", "pupil", "x", "y"] or ["pupil", "x", "y"]'
            )
        return self
