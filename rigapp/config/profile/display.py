"""A profile's [display] table."""

import math
from pathlib import Path
from typing import Literal

from pydantic import Field, PositiveFloat, PositiveInt

from rigapp.config.model import Settings


class DisplaySettings(Settings):
    """The stimulus monitor."""

    kind: Literal["lcd", "crt"] = "lcd"
    """A CRT gives the photodiode a pulse on every lit refresh; an LCD gives an edge at each change."""
    refresh_hz: float = Field(60.0, ge=10, le=1000)
    """The monitor's refresh rate."""
    size_px: tuple[PositiveInt, PositiveInt] = (800, 600)
    """Width and height of the window."""
    width_cm: PositiveFloat = 40.0
    """Width of the picture."""
    distance_cm: PositiveFloat = 57.3
    """From the eye to the screen's centre."""
    gamma: PositiveFloat | tuple[PositiveFloat, PositiveFloat, PositiveFloat] | Path = 2.2
    """One exponent, one a gun, or the path of a table from `rigapp calibrate`."""
    phosphors: Path | None = None
    """A table of wavelength (nm) and the R, G and B spectra, for cone-isolating stimuli."""
    screen: int = Field(0, ge=0)
    """Which monitor, counted from 0."""
    fullscreen: bool = True
    """Fill the monitor."""
    pacing: Literal["vsync", "software"] = "vsync"
    """Wait for vertical sync, or for a timer where there is none."""
    blanking: float = Field(0.04, ge=0, le=0.5)
    """The share of a frame during which no line is drawn, for the scan-out correction."""

    @property
    def px_per_deg(self) -> float:
        """The scale at the screen's centre, which is used everywhere on it."""
        return self.size_px[0] / self.width_cm * self.distance_cm * math.pi / 180
