"""Judges what the display measured against the profile, for a run's start and for the pre-flight."""

from dataclasses import dataclass
from typing import Any, Literal

from rigapp.config.profile.display import DisplaySettings
from rigapp.display.priority import NICE

Status = Literal["ok", "warning", "failed"]

_RATE_TOLERANCE = 0.02
_SOFTWARE_RENDERERS = ("llvmpipe", "softpipe", "swrast", "software", "gdi generic", "basic render")


@dataclass(frozen=True)
class Finding:
    """One check. A run is refused, or would be of no use, while any has failed."""

    name: str
    status: Status
    figure: str
    #: Empty if all is well.
    remedy: str = ""


def judge_display(settings: DisplaySettings, measured: dict[str, Any]) -> list[Finding]:
    """`measured` holds the fields of the `display` event."""
    return [
        _refresh(settings, measured["refresh_hz"], measured["vsync"]),
        _vsync(settings, measured["vsync"]),
        _renderer(measured["renderer"]),
        _size(settings, measured["size_px"]),
        _priority(measured["priority"]),
    ]


def _refresh(settings: DisplaySettings, measured_hz: float, vsync: bool) -> Finding:
    figure = f"{measured_hz:.2f} Hz{'' if vsync else ' on a timer'}; the profile says {settings.refresh_hz:g}"
    if abs(measured_hz / settings.refresh_hz - 1) <= _RATE_TOLERANCE:
        return Finding("refresh rate", "ok", figure)
    if not vsync:
        remedy = "The computer does not keep up. Close other programs, or lower size_px or refresh_hz."
        return Finding("refresh rate", "warning", figure, remedy)
    remedy = "Every duration and frequency is off by that ratio. Change the monitor's mode, or refresh_hz."
    if settings.allow_wrong_refresh or settings.pacing == "software":
        return Finding("refresh rate", "warning", figure, remedy)
    remedy += " To run as it is, set allow_wrong_refresh = true under [display]."
    return Finding("refresh rate", "failed", figure, remedy)


def _vsync(settings: DisplaySettings, vsync: bool) -> Finding:
    if vsync:
        return Finding("vertical sync", "ok", "flips wait for it")
    if settings.pacing == "software":
        remedy = 'Frames tear on a real monitor. For an experiment, set pacing = "vsync" under [display].'
        return Finding("vertical sync", "warning", "off; a timer paces the flips", remedy)
    remedy = "Turn it on in the graphics driver, turn off variable refresh, and use a full-screen window."
    if settings.allow_no_vsync:
        return Finding("vertical sync", "warning", "missing; a timer paces the flips", remedy)
    remedy += ' To run without it, set pacing = "software" or allow_no_vsync = true under [display].'
    return Finding("vertical sync", "failed", "missing; flips do not wait for it", remedy)


def _renderer(name: str) -> Finding:
    if not any(word in name.lower() for word in _SOFTWARE_RENDERERS):
        return Finding("renderer", "ok", name)
    remedy = "Large stimuli will be late. Install the graphics card's driver, and use no remote desktop."
    return Finding("renderer", "warning", f"software: {name}", remedy)


def _size(settings: DisplaySettings, size_px: list[int]) -> Finding:
    real, wanted = (f"{width} x {height}" for width, height in (size_px, settings.size_px))
    if real == wanted:
        return Finding("window size", "ok", f"{real} pixels, {settings.px_per_deg:.1f} a degree")
    remedy = (
        f"Degrees would be wrong. Set the monitor to {wanted} with no desktop scaling, or write "
        f"size_px = {list(size_px)} under [display] and check width_cm."
    )
    return Finding("window size", "failed", f"{real} pixels; the profile says {wanted}", remedy)


def _priority(priority: str) -> Finding:
    if priority == "raised":
        return Finding("priority", "ok", "raised")
    remedy = (
        "Other programs can make frames late. On Linux, add the line "
        f'"YOUR_USER - nice {NICE}" to /etc/security/limits.conf and log in again.'
    )
    return Finding("priority", "warning", "normal; the system refused to raise it", remedy)
