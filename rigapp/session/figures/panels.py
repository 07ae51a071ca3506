"""The panels that figures are made of: maps in degrees, space-time plots and curves."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure
from matplotlib.transforms import Affine2D
from numpy.typing import NDArray

from rigapp.analysis.maps import Maps
from rigapp.stimuli.movie import Place

KERNEL_UNIT = "spikes/s per contrast"
#: Okabe and Ito's colours, which the colour-blind can tell apart.
RED, GREEN, BLUE, ORANGE, GREY = "#D55E00", "#009E73", "#0072B2", "#E69F00", "#888888"


@dataclass(frozen=True)
class Unit:
    """One unit of some maps. `unit[name]` is its part of an extra."""

    maps: Maps
    index: int

    def __getitem__(self, name: str) -> Any:
        return self.maps.extras[name][self.index]

    def __contains__(self, name: str) -> bool:
        return name in self.maps.extras

    @property
    def kernel(self) -> NDArray[Any]:
        return np.asarray(self.maps.kernel[self.index])

    @property
    def lags_ms(self) -> NDArray[np.float64]:
        return 1000 * self.maps.lags_s

    @property
    def failure(self) -> str:
        return str(self["failure"]) if "failure" in self else ""

    @property
    def caption(self) -> str:
        text = f"unit {str(self.maps.units[self.index])[:40]}: {self.maps.n_spikes[self.index]:,} spikes"
        if self.failure:
            return f"{text}; no result: {self.failure}"
        if "significant" not in self:
            return text
        if not self["significant"]:
            return f"{text}; {'STA ' * ('failure' in self)}not significant: {self['reason']}"
        return f"{text}; peak z = {self['peak_z']:.1f}, reliability {self['reliability']:.2f}"

    def peak(self, values: NDArray[Any]) -> tuple[int, ...]:
        """The index of the largest value in (lag, ...), from lag 0 on."""
        size = np.abs(np.nan_to_num(values))
        size[self.maps.lags_s < 0] = -1
        return tuple(map(int, np.unravel_index(size.argmax(), size.shape)))


class Row:
    """Hands out a strip's axes from left to right."""

    def __init__(self, strip: SubFigure, n_columns: int) -> None:
        self._strip = strip
        self._cells = iter(strip.add_gridspec(1, n_columns))

    def axes(self, title: str = "", x: str = "", y: str = "") -> Axes:
        axes = self._strip.add_subplot(next(self._cells))
        axes.set_title(title, fontsize=9, parse_math=False)
        axes.set_xlabel(x, fontsize=8, parse_math=False)
        axes.set_ylabel(y, fontsize=8, parse_math=False)
        axes.tick_params(labelsize=7)
        return axes

    def curves(self, title: str, x: str, y: str) -> Axes:
        axes = self.axes(title, x, y)
        axes.spines[["top", "right"]].set_visible(False)
        return axes


def limit_of(values: NDArray[Any]) -> float:
    return float(np.abs(np.nan_to_num(values)).max(initial=0)) or 1.0


def image(
    axes: Axes,
    values: NDArray[Any],
    extent: tuple[float, float, float, float],
    label: str,
    limit: float | None = None,
    **style: Any,
) -> None:
    """A picture whose colours are centred on zero, with row 0 at the top."""
    limit = limit or limit_of(values)
    style = {"aspect": "auto", **style}
    shown = axes.imshow(
        values, cmap="RdBu_r", vmin=-limit, vmax=limit, extent=extent, interpolation="nearest", **style
    )
    bar = axes.figure.colorbar(shown, cax=axes.inset_axes((1.04, 0, 0.05, 1)))
    bar.set_label(label, fontsize=7)
    bar.ax.tick_params(labelsize=7)


def placed_image(
    axes: Axes, values: NDArray[Any], place: Place, label: str, limit: float | None = None
) -> None:
    """An `image` that is moved and turned as the stimulus was."""
    width, height = np.divide(place.size_deg, 2)
    turn = Affine2D().rotate_deg(place.orientation_deg).translate(*place.center_deg)
    extent = (-width, width, -height, height)
    image(axes, values, extent, label, limit, aspect="equal", transform=turn + axes.transData)
    corners = turn.transform([(x, y) for x in (-width, width) for y in (-height, height)])
    axes.set(xlim=(corners[:, 0].min(), corners[:, 0].max()), ylim=(corners[:, 1].min(), corners[:, 1].max()))


def edges(centres: NDArray[Any]) -> tuple[float, float]:
    half = (centres[-1] - centres[0]) / (len(centres) - 1) / 2 if len(centres) > 1 else 0.5
    return float(centres[0] - half), float(centres[-1] + half)


def field(
    row: Row,
    unit: Unit,
    values: NDArray[Any],
    title: str = "",
    label: str = KERNEL_UNIT,
    lag: int | None = None,
    limit: float | None = None,
) -> Axes:
    """(lag, row, column[, channel]) as a map at one lag, a space-time plot for bars, or a time course."""
    peak = unit.peak(values)
    if values.ndim == 4:
        title, values = f"{title} {unit.maps.layout.channels[peak[3]]}".strip(), values[..., peak[3]]
    if values.shape[1:] == (1, 1):
        return time_course(row, unit, {"": values[:, 0, 0]}, title, label)
    if values.shape[1] == 1:
        return space_time(row, unit, values[:, 0], title, label, limit)
    lag = peak[0] if lag is None else lag
    title = f"{title} at {unit.lags_ms[lag]:.0f} ms".strip()
    place, (n_rows, n_columns) = unit.maps.layout.place, values.shape[1:]
    if place is None:
        axes = row.axes(title, "column", "row")
        image(axes, values[lag], (-0.5, n_columns - 0.5, n_rows - 0.5, -0.5), label, limit, aspect="equal")
        axes.locator_params(integer=True)
        return axes
    axes = row.axes(title, "x (deg)", "y (deg)")
    placed_image(axes, values[lag], place, label, limit)
    return axes


def space_time(
    row: Row,
    unit: Unit,
    values: NDArray[Any],
    title: str,
    label: str = KERNEL_UNIT,
    limit: float | None = None,
) -> Axes:
    """(lag, column), with lag upwards."""
    place = unit.maps.layout.place
    across: tuple[float, float] = (
        (-0.5, values.shape[1] - 0.5) if place is None else (-place.size_deg[0] / 2, place.size_deg[0] / 2)
    )
    axes = row.axes(
        title or "space-time", "column" if place is None else "across, from the centre (deg)", "lag (ms)"
    )
    image(axes, values, (*across, *edges(unit.lags_ms)), label, limit, origin="lower")
    return axes


def time_course(
    row: Row,
    unit: Unit,
    curves: dict[str, NDArray[Any]],
    title: str = "",
    label: str = KERNEL_UNIT,
    error: Any = None,
) -> Axes:
    """Curves against lag, with a band of two `error`s about zero."""
    axes = row.curves(title or "time course", "lag (ms)", label)
    axes.axhline(0, color=GREY, linewidth=0.5)
    if error is not None:
        axes.fill_between(unit.lags_ms, -2 * error, 2 * error, color=GREY, alpha=0.25, linewidth=0)
    colours = (
        ["black"] if len(curves) == 1 else [RED, BLUE] if len(curves) == 2 else [RED, GREEN, BLUE, ORANGE]
    )
    for (name, curve), colour in zip(curves.items(), colours, strict=False):
        axes.plot(unit.lags_ms, curve, color=colour, label=name, marker="." if len(curve) < 24 else "")
    if len(curves) > 1:
        legend(axes)
    return axes


def legend(axes: Axes) -> None:
    axes.legend(fontsize=7, edgecolor="none")
