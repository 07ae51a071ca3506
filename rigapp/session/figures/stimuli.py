"""The view that suits each kind of stimulus."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rigapp.session.figures import panels
from rigapp.session.figures.panels import BLUE, GREY, RED, Row, Unit
from rigapp.stimuli.movie import Place

Drawing = Callable[[Row, Unit], None]
_STRIP_LAGS = 9
_AXIS_NAMES = {
    "orientation_deg": "orientation (deg)",
    "cycles_per_deg": "cycles/deg",
    "temporal_hz": "temporal frequency (Hz)",
    "size_deg": "diameter (deg)",
}


def drawing_for(unit: Unit) -> Drawing:
    """Sparse noise and Hartley functions come out as checks, and are known by their extras."""
    if "on" in unit:
        return _sparse
    if "fourier" in unit:
        return _hartley
    return {"flashed": _flashed, "drifting": _drifting}.get(unit.maps.layout.kind, _checks)


def strongest_time_course(row: Row, unit: Unit) -> None:
    _, y, x, *_ = unit.peak(unit.kernel)
    here = unit.kernel[:, y, x]
    curves = {"": here} if here.ndim == 1 else dict(zip(unit.maps.layout.channels, here.T, strict=True))
    title = "time course" if unit.kernel.shape[1:3] == (1, 1) else f"time course at row {y}, column {x}"
    if "phase0_cycles" in unit:
        title += f", phase0 {unit['phase0_cycles']:.2f} cycles"
    # The noise floor is the STA's, and says nothing of another method's kernel.
    floor = unit["noise_floor"] if "noise_floor" in unit and "failure" not in unit else None
    panels.time_course(row, unit, curves, title, error=floor)


def _checks(row: Row, unit: Unit) -> None:
    kernel, peak = unit.kernel, unit.peak(unit.kernel)
    if kernel.shape[1:3] == (1, 1):
        strongest_time_course(row, unit)
        _frequency_tuning(row, unit, kernel.reshape(len(kernel), -1)[:, peak[-1]])
        return
    if kernel.ndim == 4 and kernel.shape[3] > 1:
        for channel, name in enumerate(unit.maps.layout.channels[:3]):
            panels.field(row, unit, kernel[..., channel], name, lag=peak[0], limit=panels.limit_of(kernel))
        strongest_time_course(row, unit)
        return
    panels.field(row, unit, kernel)
    strongest_time_course(row, unit)
    kernel = kernel.reshape(kernel.shape[:3])
    if unit.maps.layout.shape[0] > 1:
        panels.space_time(row, unit, kernel[:, peak[1]], f"space-time along row {peak[1]}")
        _lag_strip(row, unit, kernel, peak[0])
    else:
        axes = row.curves(f"profile at {unit.lags_ms[peak[0]]:.0f} ms", "bar", panels.KERNEL_UNIT)
        axes.axhline(0, color=GREY, linewidth=0.5)
        axes.plot(kernel[peak[0], 0], ".-", color="black")
        _frequency_tuning(row, unit, kernel[:, 0, peak[2]])


def _lag_strip(row: Row, unit: Unit, kernel: NDArray[Any], peak_lag: int) -> None:
    """Nine lags from 0 to well past the peak, on one colour scale."""
    zero = min(int(np.searchsorted(unit.lags_ms, 0)), len(kernel) - 1)
    stride = max(1, round(3 * (peak_lag - zero) / _STRIP_LAGS))
    place = unit.maps.layout.place
    axes = row.axes("lags (ms), not turned" if place and place.orientation_deg else "lags (ms)")
    axes.axis("off")
    limit = panels.limit_of(kernel)
    for cell, lag in enumerate(range(zero + (peak_lag - zero) % stride, len(kernel), stride)[:_STRIP_LAGS]):
        small = axes.inset_axes((cell % 3 / 3, (2 - cell // 3) / 3, 0.32, 0.31), xticks=[], yticks=[])
        small.imshow(kernel[lag], cmap="RdBu_r", vmin=-limit, vmax=limit, interpolation="nearest")
        small.text(0.04, 0.96, f"{unit.lags_ms[lag]:.0f}", fontsize=7, va="top", transform=small.transAxes)


def _frequency_tuning(row: Row, unit: Unit, course: NDArray[Any]) -> None:
    if len(course) > 3:
        n = 8 * len(course)
        axes = row.curves("temporal tuning", "frequency (Hz)", panels.KERNEL_UNIT)
        axes.plot(
            np.fft.rfftfreq(n, np.diff(unit.maps.lags_s)[0]), np.abs(np.fft.rfft(course, n)), color="black"
        )
        axes.set_ylim(bottom=0)


def _sparse(row: Row, unit: Unit) -> None:
    on, off = unit["on"], unit["off"]
    both = np.maximum(np.abs(on), np.abs(off))
    lag, y, x = unit.peak(both)
    panels.field(row, unit, on, "ON", lag=lag, limit=panels.limit_of(both))
    panels.field(row, unit, off, "OFF", lag=lag, limit=panels.limit_of(both))
    panels.field(row, unit, unit.kernel, "(ON - OFF) / 2", lag=lag, limit=panels.limit_of(both))
    panels.time_course(
        row, unit, {"ON": on[:, y, x], "OFF": off[:, y, x]}, f"time course at row {y}, column {x}"
    )


def _hartley(row: Row, unit: Unit) -> None:
    panels.field(row, unit, unit.kernel)
    strongest_time_course(row, unit)
    fourier = unit["fourier"]
    lag, y, x = unit.peak(fourier)
    place = unit.maps.layout.place or Place((0, 0), (1, 1))
    width, height = np.divide(fourier.shape[:0:-1], place.size_deg)
    per = "cycles/deg" if unit.maps.layout.place else "cycles"
    axes = row.axes(f"Fourier plane at {unit.lags_ms[lag]:.0f} ms", f"x ({per})", f"y ({per})")
    panels.placed_image(axes, fourier[lag], Place((0, 0), (width, height), place.orientation_deg), "spikes/s")
    weakest = np.unravel_index(fourier[lag].argmin(), fourier.shape[1:])
    curves = {"strongest": fourier[:, y, x], "most suppressed": fourier[:, weakest[0], weakest[1]]}
    panels.time_course(row, unit, curves, "time course in the plane", "spikes/s")


def _varied(unit: Unit) -> tuple[dict[str, NDArray[np.float64]], NDArray[np.bool_]]:
    """The parameters that differ between gratings, and which conditions are gratings and not blanks."""
    conditions = {name: np.array(values) for name, values in unit.maps.layout.conditions.items()}
    shown = conditions["contrast"] > 0
    varied = {name: values for name, values in conditions.items() if len(np.unique(values[shown])) > 1}
    return varied or dict([next(iter(conditions.items()))]), shown


def _through(
    varied: dict[str, NDArray[np.float64]], shown: NDArray[np.bool_], best: int, name: str
) -> NDArray[np.intp]:
    """The conditions that differ from the best one only in `name`, in its order."""
    for other, values in varied.items():
        shown = shown & ((values == values[best]) | (other == name))
    found = np.flatnonzero(shown)
    return found[np.argsort(varied[name][found])]


def _flashed(row: Row, unit: Unit) -> None:
    varied, shown = _varied(unit)
    ratio, lag = unit["log_ratio"], int(unit["peak_lag"])
    best = int(np.where(shown, ratio[lag], -np.inf).argmax())
    name = next(iter(varied))
    line = _through(varied, shown, best, name)
    axes = row.axes("tuning against lag", _AXIS_NAMES.get(name, name), "lag (ms)")
    panels.image(
        axes,
        ratio[:, line],
        (-0.5, len(line) - 0.5, *panels.edges(unit.lags_ms)),
        "log(p / p blank)",
        origin="lower",
    )
    ticks = range(0, len(line), len(line) // 6 + 1)
    axes.set_xticks(ticks, [f"{varied[name][line[tick]]:.3g}" for tick in ticks])
    axes = row.curves(
        f"tuning at {unit.lags_ms[lag]:.0f} ms", _AXIS_NAMES.get(name, name), "log(p / p blank)"
    )
    axes.axhline(0, color=GREY, linewidth=0.5)
    axes.plot(varied[name][line], ratio[lag, line], ".-", color="black")
    if "r_preferred" not in unit:  # A lone grating has no tuning curve to take indices from.
        panels.time_course(row, unit, {"": ratio[:, best]}, "response", "log(p / p blank)")
        return
    curves = {label: unit[f"r_{label}"] for label in ("preferred", "orthogonal", "minimum")}
    panels.time_course(row, unit, curves, "responses", "log(p / p blank)")
    axes = panels.time_course(
        row, unit, {"": unit["modulation_depth"]}, "depth: development, peak, decay", "modulation depth"
    )
    for moment in ("development_s", "peak_s", "decay_s"):
        axes.axvline(1000 * unit[moment], color=GREY, linestyle=":")


def _drifting(row: Row, unit: Unit) -> None:
    varied, shown = _varied(unit)
    best = int(unit["best_condition"])
    for name in list(varied)[:3]:
        label = _AXIS_NAMES.get(name, name).replace("orientation", "direction")
        line = _through(varied, shown & (unit["shown_s"] > 0), best, name)
        axes = row.curves(f"F1/F0 = {unit['f1_over_f0']:.2f} at the best", label, "spikes/s")
        axes.errorbar(
            varied[name][line],
            unit["f0_hz"][line],
            unit["f0_error_hz"][line],
            fmt=".-",
            color=RED,
            label="F0",
        )
        axes.plot(varied[name][line], unit["f1_hz"][line], ".-", color=BLUE, label="F1")
        axes.axhline(unit["spontaneous_hz"], color=GREY, linestyle=":", label="blank")
        panels.legend(axes)
    panels.time_course(
        row, unit, {"": unit.kernel[:, 0, best]}, "best condition against lag", "spikes/s above blank"
    )
