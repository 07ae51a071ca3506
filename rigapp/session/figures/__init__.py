"""Figures of maps. They never touch pyplot, so they need no screen and may be drawn in any process."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from rigapp.analysis.maps import Maps
from rigapp.session.figures import estimators, stimuli
from rigapp.session.figures.panels import Row, Unit

_MOST_UNITS = 8
_PANEL_INCHES = (3.1, 2.5)
_N_COLUMNS = 4


def maps_figure(maps: Maps, method: str = "sta", units: Sequence[int] | None = None) -> Figure:
    """One row of panels for each index in `units`: by default all, or the eight strongest."""
    if units is None:
        strength = maps.extras.get("peak_z", np.zeros(len(maps.units)))
        units = sorted(np.argsort(-strength, kind="stable")[:_MOST_UNITS].tolist())
    size = (_N_COLUMNS * _PANEL_INCHES[0], max(len(units), 1) * _PANEL_INCHES[1] + 0.4)
    figure = Figure(size, dpi=110)
    figure.set_layout_engine("constrained", w_pad=0.1)
    title = f"{method}, {maps.duration_s:.1f} s of stimulus"
    if len(units) < len(maps.units) and len(units) > 1:
        title += f", {len(units)} of {len(maps.units)} units"
    if str(maps.extras.get("sync", "photodiode")) != "photodiode":
        title += f"; timing: {maps.extras['sync']}"
    figure.suptitle(f"{title}. {maps.note}" if maps.note else title, fontsize=10, parse_math=False, wrap=True)
    if not len(units):
        figure.text(0.5, 0.5, "No spikes arrived.", ha="center")
        return figure
    for index, strip in zip(units, figure.subfigures(len(units), 1, squeeze=False)[:, 0], strict=True):
        unit = Unit(maps, index)
        strip.suptitle(unit.caption, x=0.005, ha="left", fontsize=10, weight="bold", parse_math=False)
        if not unit.failure:
            draw = estimators.drawing_for(unit) or stimuli.drawing_for(unit)
            draw(Row(strip, _N_COLUMNS), unit)
    return figure
