"""Every fitted field, in degrees. A click selects the nearest."""

from typing import Any

import numpy as np
from PyQt6.QtWidgets import QVBoxLayout

from rigapp.analysis.fields import Field
from rigapp.viewer import theme
from rigapp.viewer.link import Link
from rigapp.viewer.outlines import bounds, field_outlines
from rigapp.viewer.panel import Panel
from rigapp.viewer.plot import Plot

_SIGNS = {1: ("ON", theme.ORANGE), -1: ("OFF", theme.BLUE), 0: ("other", theme.GREEN)}
#: Past this, smooth lines cost more than they give.
_MANY = 60


class FieldLines:
    """Fields drawn on a plot: coloured by sign, and the selected one in white."""

    def __init__(self, plot: Plot) -> None:
        self._plot = plot
        self.curves = {sign: plot.curve(colour, 1) for sign, (_, colour) in _SIGNS.items()}
        self.selected = plot.curve(theme.TEXT, 2)

    def draw(self, fields: dict[int, Field], selected: int | None) -> None:
        for sign, curve in self.curves.items():
            chosen = [field for field in fields.values() if _sign(field) == sign]
            curve.setData(*field_outlines(chosen), connect="finite", antialias=len(fields) < _MANY)
        self.selected.setData(
            *field_outlines([fields[selected]] if selected in fields else []), connect="finite"
        )

    def move(self, x_deg: float, y_deg: float) -> None:
        for curve in (*self.curves.values(), self.selected):
            curve.setPos(x_deg, y_deg)


class Population(Panel):
    topics = ("fields",)
    period_s = 1.0

    def __init__(self, link: Link) -> None:
        super().__init__(link)
        self.plot = Plot("x (deg)", "y (deg)", zoom=True)
        self.plot.item.setAspectLocked(True)
        self.plot.set_range((-5, 5), (-5, 5))
        self.plot.rule(0, theme.RAISED)
        self.plot.rule(90, theme.RAISED)
        self.lines = FieldLines(self.plot)
        self.plot.item.scene().sigMouseClicked.connect(self._click)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 6, 0)
        layout.addWidget(self.plot)

    def draw(self) -> None:
        fields = self.state.results.placed_fields(self.choice.block)
        self.lines.draw(fields, self.choice.unit)
        signs = [_sign(field) for field in fields.values()]
        counts = [
            (f"{signs.count(sign)} {name}", colour)
            for sign, (name, colour) in _SIGNS.items()
            if sign in signs
        ]
        self.plot.set_legend(counts or [("no fields yet", theme.DIM)])
        if (line := field_outlines(fields.values())).size:
            # Whole half degrees, so that the axes hold still as the fits settle.
            x, y = ((np.floor(2 * low) / 2, np.ceil(2 * high) / 2) for low, high in bounds(line, 0.08))
            self.plot.set_range(x, y)

    def _click(self, click: Any) -> None:
        point = self.plot.item.vb.mapSceneToView(click.scenePos())
        fields = self.state.results.placed_fields(self.choice.block)
        if fields and click.button() == click.button().LeftButton:
            centers = np.array([field.center_deg for field in fields.values()])
            self.link.pick_unit(list(fields)[int(np.hypot(*(centers - (point.x(), point.y())).T).argmin())])


def _sign(field: Field) -> int:
    """A Gabor has lobes of both signs."""
    return 0 if field.model == "gabor" else field.sign or 0
