"""A profile's [display] table."""

import math
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field, PositiveFloat

from rigapp.config.model import Settings

_Gamma = Annotated[float, Field(ge=0.2, le=5)]
_Pixels = Annotated[int, Field(ge=16, le=16384)]


class DisplaySettings(Settings):
    """The stimulus monitor."""

    kind: Literal["lcd", "crt"] = "lcd"
    """A CRT gives the photodiode a pulse on every lit refresh; an LCD gives an edge at each change."""
    refresh_hz: float = Field(60.0, ge=10, le=1000)
    """The monitor's refresh rate."""
    size_px: tuple[_Pixels, _Pixels] = (800, 600)
    """Width and height of the window."""
    width_cm: PositiveFloat = 40.0
    """Width of the picture."""
    distance_cm: PositiveFloat = 57.3
    """From the eye to the screen's centre."""
    gamma: _Gamma | tuple[_Gamma, _Gamma, _Gamma] | Path = 2.2
    """One exponent, one a gun, or the path of a table from `rigapp calibrate`."""
    phosphors: Path | None = None
    """A table of wavelength (nm) and the R, G and B spectra, for cone-isolating stimuli."""
    screen: int = Field(0, ge=0)
    """Which monitor, counted from 0."""
    fullscreen: bool = True
    """Fill the monitor."""
    pacing: Literal["vsync", "software"] = "vsync"
    """Wait for vertical sync, or for a timer where there is none. "software" allows any monitor."""
    allow_wrong_refresh: bool = False
    """Run although the measured refresh rate is more than 2% from `refresh_hz`."""
    allow_no_vsync: bool = False
    """Run although flips do not wait for vertical sync. A timer then paces them, and frames tear."""
    dither: bool = True
    """Mix neighbouring levels from pixel to pixel, so that low contrasts survive 8 bits."""
    blanking: float = Field(0.04, ge=0, le=0.5)
    """The share of a frame during which no line is drawn, for the scan-out correction."""

    @property
    def px_per_deg(self) -> float:
        """The scale at the screen's centre, which is used everywhere on it."""
        return self.size_px[0] / self.width_cm * self.distance_cm * math.pi / 180
