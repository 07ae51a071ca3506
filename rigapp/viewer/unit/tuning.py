"""The figures of flashed and of drifting gratings."""

from dataclasses import replace

import numpy as np

from rigapp.online.views.unit import UnitView
from rigapp.stimuli.movie import Place
from rigapp.viewer import theme
from rigapp.viewer.plot import round_limit
from rigapp.viewer.unit.figures import LAG, Array, Chart, Figure, Picture, Ticks, Trace, against_lag

AXES = {
    "orientation_deg": "orientation (deg)",
    "cycles_per_deg": "spatial frequency (cycles/deg)",
    "temporal_hz": "temporal frequency (Hz)",
    "contrast": "contrast",
    "size_deg": "diameter (deg)",
}
_RATIO = "ln(p / p of a blank)"


def flashed_figure(view: UnitView, lag: int) -> Figure:
    """R against lag, or over both parameters at each lag if orientation and frequency both vary."""
    gratings, parameters = _gratings(view)
    ratio = view.extras["log_ratio"][:, gratings]
    names = _varied(parameters)[:2]
    values, columns = np.unique(parameters[names[0]], return_inverse=True)
    others, rows = np.unique(parameters[names[1]] if names[1:] else 0 * columns, return_inverse=True)
    plane = np.zeros((len(ratio), len(others), len(values)))
    plane[:, len(others) - 1 - rows, columns] = ratio
    limit = round_limit(max(float(np.abs(plane).max()), 0.0 if view.extras["significant"] else 2.0))
    x_label, ticks, middle = AXES.get(names[0], names[0]), _ticks(values), (len(values) - 1) / 2
    best = int(ratio[view.extras["peak_lag"]].argmax())
    at_lag = Chart(
        f"Tuning at {view.lags_s[lag] * 1000:.0f} ms",
        x_label,
        _RATIO,
        np.arange(len(values)),
        [Trace("", theme.ORANGE, plane[lag, len(others) - 1 - rows[best]])],
        dots=True,
        x_ticks=ticks,
    )
    traces = [Trace("best grating", theme.ORANGE, ratio[:, best])]
    if "r_orthogonal" in view.extras:
        far = "orthogonal" if names[0] == "orientation_deg" else "finest"
        traces += [Trace(far, theme.BLUE, view.extras["r_orthogonal"])]
        traces += [Trace("modulation depth", theme.DIM, view.extras["modulation_depth"], dashed=True)]
    course = Chart("Dynamics", LAG, _RATIO, view.lags_s * 1000, traces)
    place = against_lag(view, middle, len(values))
    picture = Picture("Tuning against lag", plane[:, 0], place, limit, x_label, LAG, _RATIO, ticks)
    if len(others) == 1:
        return Figure([[picture, at_lag]], course)
    place = Place((middle, (len(others) - 1) / 2), (len(values), len(others)))
    axis = {"y_label": AXES.get(names[1], names[1]), "y_ticks": _ticks(others)}
    picture = replace(picture, title="Tuning", values=plane, place=place, **axis)  # type: ignore[arg-type]
    return Figure([[picture, at_lag]], course, strip=[picture])


def drifting_figure(view: UnitView) -> Figure:
    """A curve for each parameter that varies, through the best grating, of the gratings shown so far."""
    gratings, parameters = _gratings(view)
    extras, charts, times = view.extras, list[Picture | Chart](), []
    best = int(np.argmax(gratings == extras["best_condition"]))
    for name in _varied(parameters):
        on_line = extras["shown_s"][gratings] > 0
        for other in parameters.keys() - {name}:
            on_line &= parameters[other] == parameters[other][best]
        values = np.unique(parameters[name])
        order = np.flatnonzero(on_line)[np.argsort(parameters[name][on_line])]
        shown, x = gratings[order], np.searchsorted(values, parameters[name][order])
        traces = [
            Trace("blank", theme.DIM, np.full(len(x), extras["spontaneous_hz"]), dashed=True),
            Trace("F1", theme.BLUE, extras["f1_hz"][shown]),
            Trace("F0", theme.ORANGE, extras["f0_hz"][shown], extras["f0_error_hz"][shown]),
        ]
        traces = traces if extras["spontaneous_hz"] else traces[1:]
        label = AXES.get(name, name).replace("orientation", "direction")
        charts.append(Chart("Tuning", label, "spikes/s", x, traces, 0, True, _ticks(values)))
        seconds = Trace("", theme.GREEN, extras["shown_s"][shown])
        times.append(Chart("Time shown", label, "seconds", x, [seconds], 0, True, _ticks(values)))
    return Figure([charts] if len(charts) < 4 else [charts[:3], charts[3:]], times[0])


def _gratings(view: UnitView) -> tuple[Array, dict[str, Array]]:
    """The conditions that are not blanks, and their parameters."""
    conditions = {name: np.array(values, float) for name, values in view.layout.conditions.items()}
    gratings = np.flatnonzero(conditions.get("contrast", np.ones(view.kernel.shape[2])) != 0)
    known = {
        name: values[gratings] for name, values in conditions.items() if np.isfinite(values[gratings]).all()
    }
    return gratings, known or {"condition": gratings}


def _varied(parameters: dict[str, Array]) -> list[str]:
    return [name for name, values in parameters.items() if np.ptp(values)] or list(parameters)[:1]


def _ticks(values: Array) -> Ticks:
    """Values stand at equal steps, which makes a list in octaves a logarithmic axis."""
    return tuple((index, f"{values[index]:.3g}") for index in range(0, len(values), -(-len(values) // 7)))
