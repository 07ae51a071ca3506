"""Which pictures and curves show a unit best, for each kind of stimulus. Arrays in, arrays out."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rigapp.online.views.survey import FAINT
from rigapp.online.views.unit import UnitView
from rigapp.stimuli.movie import Place
from rigapp.viewer import theme
from rigapp.viewer.plot import round_limit

Array = NDArray[Any]
Ticks = tuple[tuple[float, str], ...]
GAIN = "spikes/s per unit contrast"
LAG = "lag (ms)"
CHANNEL_COLOURS = dict(zip("LMSRGB", (theme.RED, theme.GREEN, theme.BLUE) * 2, strict=True))
CHANNEL_COLOURS |= {"ON": theme.ORANGE, "OFF": theme.BLUE}


@dataclass(frozen=True)
class Picture:
    """`values` are (lag, row, column) with row 0 at the top, or (lag, column) to plot against lag."""

    title: str
    values: Array
    #: Where the picture lies on its axes.
    place: Place
    #: Full colour.
    limit: float
    x_label: str = "x (deg)"
    y_label: str = "y (deg)"
    scale_label: str = GAIN
    x_ticks: Ticks | None = None
    y_ticks: Ticks | None = None
    #: The axes are the screen's, so fitted fields can be drawn on it.
    on_screen: bool = False

    @property
    def against_lag(self) -> bool:
        return self.values.ndim == 2


@dataclass(frozen=True)
class Trace:
    name: str
    colour: str
    y: Array
    errors: Array | None = None
    dashed: bool = False


@dataclass(frozen=True)
class Chart:
    title: str
    x_label: str
    y_label: str
    x: Array
    traces: list[Trace]
    #: Shade what lies within this of zero.
    chance: float = 0.0
    dots: bool = False
    x_ticks: Ticks | None = None


@dataclass(frozen=True)
class Figure:
    """The main plots, in rows. Below them lies a `strip` of lags, or else a `section` at the chosen lag."""

    rows: list[list[Picture | Chart]]
    course: Chart
    strip: list[Picture] = field(default_factory=list)
    section: Chart | None = None


def map_figure(view: UnitView, lag: int, truth: Array | None) -> Figure:
    """For a kernel over checks. `truth` has the kernel's shape and a peak of 1, or is all zeros."""
    layers = _layers(view)
    noise = view.extras["noise_floor"] * (2**0.5 if "on" in view.extras else 1)
    peak = max(float(np.abs(values).max()) for values in layers.values())
    limit = round_limit(peak if view.extras["significant"] and peak else max(peak, FAINT * noise))
    truths = {}
    if truth is not None and truth.shape == view.kernel.shape:
        scaled = truth * (float(f"{np.abs(view.kernel).max():.2g}") or limit)
        truths = _layers(replace(view, kernel=scaled.astype(np.float32), extras={}))
    course = _time_course(view, layers, truths, noise)
    if view.kernel.shape[1:3] == (1, 1):
        return Figure([[replace(course, title="Temporal kernel")]], _spectrum(view, layers))
    kind = "denoised" if view.denoised else "raw"
    pictures = [
        _picture(view, f"{name}, {kind}" if name else f"{kind.capitalize()} map", values, limit)
        for name, values in layers.items()
    ]
    true = [
        _picture(view, f"True field{name and ', '}{name}", values, limit) for name, values in truths.items()
    ]
    if truth is not None and not truth.any():
        true = [replace(picture, title="True field: none linear") for picture in true]
    if pictures[0].against_lag:
        figure = Figure([], course, section=_profile(view, pictures, list(layers), lag, noise))
    else:
        plane = [_fourier_plane(view)] if "fourier" in view.extras else []
        figure, true = Figure([], course, strip=pictures + plane), true + plane
    rows = [pictures + true] if len(pictures + true) <= 3 else [pictures, true]
    return replace(figure, rows=[list(row) for row in rows])


def against_lag(view: UnitView, center: float, width: float) -> Place:
    """Where a (lag, column) picture lies: lag in ms runs upwards."""
    lags_ms = view.lags_s * 1000
    bin_ms = float(lags_ms[1] - lags_ms[0]) if len(lags_ms) > 1 else 1.0
    return Place((center, float(lags_ms.mean())), (width, bin_ms * len(lags_ms)))


def _layers(view: UnitView) -> dict[str, Array]:
    """(lag, row, column) by name."""
    if "on" in view.extras:
        return {"ON": view.extras["on"], "OFF": view.extras["off"]}
    kernel = view.kernel.reshape(*view.kernel.shape[:3], -1)
    return {name: kernel[..., index] for index, name in enumerate(view.layout.channels or ("",))}


def _place(view: UnitView) -> Place:
    rows, columns = view.kernel.shape[1:3]
    return view.layout.place or Place((0.0, 0.0), (columns, rows))


def _picture(view: UnitView, title: str, values: Array, limit: float) -> Picture:
    place = _place(view)
    if values.shape[1] > 1:
        return Picture(title, values, place, limit, on_screen=True)
    across = f"across the bars, towards {place.orientation_deg:g}° (deg)"
    center_deg, x_label = (0.0, across) if place.orientation_deg else (place.center_deg[0], "x (deg)")
    return Picture(title, values[:, 0], against_lag(view, center_deg, place.size_deg[0]), limit, x_label, LAG)


def _fourier_plane(view: UnitView) -> Picture:
    values, place = view.extras["fourier"], _place(view)
    size = (values.shape[2] / place.size_deg[0], values.shape[1] / place.size_deg[1])
    limit = round_limit(max(float(np.abs(values).max()), FAINT * view.extras["fourier_noise_floor"]))
    plane = Place((0.0, 0.0), size, place.orientation_deg)
    return Picture("Fourier plane, raw", values, plane, limit, "x (cycles/deg)", "y (cycles/deg)", "spikes/s")


def _time_course(view: UnitView, layers: dict[str, Array], truths: dict[str, Array], noise: float) -> Chart:
    strength = np.max([np.abs(values[view.extras["peak_lag"]]) for values in layers.values()], axis=0)
    row, column = np.unravel_index(strength.argmax(), strength.shape)
    traces = [
        Trace("true", theme.DIM, values[:, row, column], dashed=True)
        for values in truths.values()
        if values.any()
    ]
    traces += [
        Trace(name or "estimate", CHANNEL_COLOURS.get(name, theme.ORANGE), values[:, row, column])
        for name, values in layers.items()
    ]
    return Chart(
        "At the strongest check", LAG, "spikes/s per contrast", view.lags_s * 1000, traces, 2 * noise
    )


def _profile(view: UnitView, pictures: list[Picture], names: list[str], lag: int, noise: float) -> Chart:
    place, n_bars = pictures[0].place, pictures[0].values.shape[1]
    x = place.center_deg[0] + ((np.arange(n_bars) + 0.5) / n_bars - 0.5) * place.size_deg[0]
    traces = [
        Trace(name, CHANNEL_COLOURS.get(name, theme.ORANGE), picture.values[lag])
        for name, picture in zip(names, pictures, strict=True)
    ]
    title = f"Profile at {view.lags_s[lag] * 1000:.0f} ms"
    return Chart(title, pictures[0].x_label, "", x, traces, 2 * noise, dots=True)


def _spectrum(view: UnitView, layers: dict[str, Array]) -> Chart:
    bin_s = float(view.lags_s[1] - view.lags_s[0]) if len(view.lags_s) > 1 else 1.0
    frequencies_hz = np.linspace(0, min(0.5 / bin_s, 60.0), 121)
    waves = np.exp(-2j * np.pi * np.outer(frequencies_hz, view.lags_s))
    traces = [
        Trace(name, CHANNEL_COLOURS.get(name, theme.ORANGE), np.abs(waves @ values[:, 0, 0]))
        for name, values in layers.items()
    ]
    return Chart("Amplitude spectrum", "frequency (Hz)", "spikes/s per contrast", frequencies_hz, traces)
