"""A profile's [simulation.eye] table."""

from pathlib import Path

from pydantic import Field

from rigapp.config.model import Settings


class EyeSettings(Settings):
    """The model eye, and the model tracker that watches it."""

    drift_deg: float = Field(0.15, ge=0, le=10)
    """The standard deviation of slow drift along each axis."""
    microsaccades_hz: float = Field(1.2, ge=0, le=5)
    """The mean rate of microsaccades."""
    microsaccade_deg: float = Field(0.3, ge=0, le=2)
    """Their mean size."""
    saccades_hz: float = Field(0.02, ge=0, le=2)
    """The mean rate of glances away, each of which lasts about 0.3 s and breaks fixation."""
    saccade_deg: float = Field(4.0, ge=0, le=40)
    """Their size."""
    blinks_hz: float = Field(0.05, ge=0, le=2)
    """The mean rate of blinks."""
    blink_ms: float = Field(120.0, ge=10, le=2000)
    """How long the tracker loses the eye in each."""
    reaction_ms: float = Field(150.0, ge=0, le=2000)
    """From a fixation point's appearance to the saccade towards it."""
    trace: Path | None = None
    """A table of x and y in degrees, one row a sample, played in a loop in place of all the above
    but the reaction. NaN is a blink."""
    trace_rate_hz: float = Field(500.0, ge=10, le=10_000)
    """The rate of the trace's rows."""
    rate_hz: float = Field(250.0, ge=10, le=2000)
    """The tracker's sample rate."""
    noise_deg: float = Field(0.015, ge=0, le=5)
    """The standard deviation of the tracker's noise."""
