"""The selected unit's main plots: the only thing that is redrawn as fast as spikes come."""

from typing import Any

from PyQt6.QtWidgets import (
    QGridLayout,
)

from rigapp.analysis.fields import Field
from rigapp.online.views.unit import UnitView
from rigapp.viewer.link import Link
from rigapp.viewer.panel import Panel
from rigapp.viewer.saving import offer_saving
from rigapp.viewer.unit.figures import Chart, Figure, Picture, map_figure
from rigapp.viewer.unit.plots import ChartPlot, ColourBar, PicturePlot
from rigapp.viewer.unit.tuning import drifting_figure, flashed_figure

_Drawn = PicturePlot | ChartPlot | ColourBar


class Maps(Panel):
    topics = ("unit", "truth", "fields")
    period_s = 0.0

    def __init__(self, link: Link) -> None:
        super().__init__(link)
        self.plots: list[_Drawn] = []
        #: The view that is drawn.
        self.view: UnitView | None = None
        self._kinds: list[list[type[_Drawn]]] = []
        self._layout = QGridLayout(self)
        self._layout.setContentsMargins(0, 0, 0, 0)
        self._layout.setSpacing(0)
        self.setMinimumHeight(160)
        offer_saving(self)

    def draw(self) -> None:
        view = self.view = self.state.results.unit
        if view is None:
            return
        lag, figure = figure_of(self.link, view)
        rows = [_with_colour_bars(row) for row in figure.rows]
        self._arrange([[kind for kind, _ in row] for row in rows])
        for plot, part in zip(self.plots, (part for row in rows for _, part in row), strict=True):
            if isinstance(plot, PicturePlot):
                plot.draw(part, lag, view.lags_s[lag] * 1000, field_of(self.link, view))
            else:
                plot.draw(part)

    def _arrange(self, kinds: list[list[type[_Drawn]]]) -> None:
        if kinds == self._kinds:
            return
        for plot in self.plots:
            self._layout.removeWidget(plot)
            plot.hide()
            plot.deleteLater()
        self._kinds, self.plots = kinds, []
        for row, each in enumerate(kinds):
            for column, kind in enumerate(each):
                self.plots.append(plot := kind())
                self._layout.addWidget(plot, row, column)
                if isinstance(plot, PicturePlot):
                    plot.save_with_parent()


def _with_colour_bars(row: list[Picture | Chart]) -> list[tuple[type[_Drawn], Any]]:
    """Neighbours on one scale share a bar."""
    scales = [(part.limit, part.scale_label) if isinstance(part, Picture) else None for part in row]
    parts: list[tuple[type[_Drawn], Any]] = []
    for part, scale, following in zip(row, scales, [*scales[1:], None], strict=True):
        parts.append((PicturePlot if scale else ChartPlot, part))
        if scale and scale != following:
            parts.append((ColourBar, part))
    return parts


def field_of(link: Link, view: UnitView) -> Field | None:
    return link.state.results.fields[view.block].get(view.unit) if view.extras["significant"] else None


def figure_of(link: Link, view: UnitView) -> tuple[int, Figure]:
    picked = link.choice.picked_lag
    lag = view.extras["peak_lag"] if picked is None else min(picked, len(view.lags_s) - 1)
    if view.layout.kind == "flashed":
        return lag, flashed_figure(view, lag)
    if view.layout.kind == "drifting":
        return lag, drifting_figure(view)
    truth = link.state.results.views.get("truth")
    matches = truth and (truth.fields["block"], truth.fields["unit"]) == (view.block, view.unit)
    return lag, map_figure(view, lag, truth.arrays.get("kernel") if truth and matches else None)
