"""Draws a `Picture`, a colour bar and a `Chart`."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QRectF, Qt
from PyQt6.QtGui import QColor, QPainter, QPaintEvent
from PyQt6.QtWidgets import QWidget

from rigapp.analysis.fields import Field
from rigapp.viewer import theme
from rigapp.viewer.images import draw_fitted, placing
from rigapp.viewer.outlines import bounds, field_outlines, outline
from rigapp.viewer.plot import Plot, span
from rigapp.viewer.unit.figures import LAG, Chart, Picture


class PicturePlot(Plot):
    def __init__(self) -> None:
        super().__init__(zoom=True)
        self.image = pg.ImageItem()
        self.item.addItem(self.image)
        self._edge, self.ellipse = self.curve(theme.LINE, 1), self.curve(theme.TEXT, 1, dashed=True)
        self._lag = self.rule(0, theme.TEXT, dashed=True)

    def draw(self, picture: Picture, lag: int, lag_ms: float, field: Field | None) -> None:
        values = picture.values[::-1] if picture.against_lag else picture.values[lag]
        rgb = theme.coloured(values, picture.limit)
        if not np.array_equal(rgb, self.image.image):
            self.image.setImage(rgb, autoLevels=False)
        self.set_title(picture.title if picture.against_lag else f"{picture.title} at {lag_ms:.0f} ms")
        self.set_labels(picture.x_label, picture.y_label)
        self.set_ticks("bottom", picture.x_ticks)
        self.set_ticks("left", picture.y_ticks)
        if self.is_new("place", (picture.place, values.shape)):
            self.image.setTransform(placing(picture.place, values.shape))
            self._edge.setData(*outline(picture.place), connect="finite")
            self.item.setAspectLocked(not picture.against_lag and picture.x_ticks is None)
            self.set_range(*bounds(outline(picture.place)))
        if self.is_new("field", field if picture.on_screen else None):
            self.ellipse.setData(
                *field_outlines([field] if field and picture.on_screen else []), connect="finite"
            )
        self._lag.setVisible(picture.against_lag)
        self._lag.setValue(lag_ms)


class ColourBar(QWidget):
    """The scale of the pictures to its left."""

    def __init__(self) -> None:
        super().__init__()
        self.limit, self.label = 1.0, ""
        self.setFixedWidth(66)

    def draw(self, picture: Picture) -> None:
        if (self.limit, self.label) != (picture.limit, picture.scale_label):
            self.limit, self.label = picture.limit, picture.scale_label
            self.update()

    def paintEvent(self, event: QPaintEvent | None) -> None:
        painter, bar = QPainter(self), QRectF(0, 34, 10, max(self.height() - 76, 20))
        painter.fillRect(self.rect(), QColor(theme.PLOT))
        draw_fitted(painter, bar, theme.COLOURS[::-1, None], None)
        painter.setFont(theme.small_font())
        painter.setPen(QColor(theme.DIM))
        for share in (-1, -0.5, 0, 0.5, 1):
            top = bar.center().y() - share * bar.height() / 2 - 8
            painter.drawText(
                QRectF(14, top, 52, 16), Qt.AlignmentFlag.AlignVCenter, f"{share * self.limit:g}"
            )
        painter.rotate(-90)
        painter.drawText(
            QRectF(-self.height(), 48, self.height(), 16), Qt.AlignmentFlag.AlignCenter, self.label
        )
        painter.end()


class ChartPlot(Plot):
    def __init__(self) -> None:
        super().__init__()
        self._chance = pg.LinearRegionItem((0, 0), "horizontal", "#ffffff12", pg.mkPen(None), movable=False)
        self.item.addItem(self._chance)
        self.rule(0)
        self._lag = self.rule(90, theme.DIM, dashed=True)
        self.curves: list[Any] = []
        self._dots: list[Any] = []
        self._errors = self.curve(theme.ORANGE, 1)

    def draw(self, chart: Chart, lag_ms: float | None = None) -> None:
        if self.is_new("styles", [(trace.colour, trace.dashed) for trace in chart.traces]):
            for item in self.curves + self._dots:
                self.item.removeItem(item)
            self.curves = [self.curve(t.colour, 1 if t.dashed else 2, t.dashed) for t in chart.traces]
            self._dots = [self.dots(trace.colour, 6) for trace in chart.traces]
        bars = np.empty((2, 0))
        for trace, curve, dots in zip(chart.traces, self.curves, self._dots, strict=True):
            curve.setData(chart.x, trace.y)
            dots.setVisible(chart.dots and not trace.dashed)
            if dots.isVisible():
                dots.setData(chart.x, trace.y)
            if trace.errors is not None:
                ends = np.stack([trace.y - trace.errors, trace.y + trace.errors], axis=1)
                bars = np.stack([np.repeat(chart.x, 2), ends.ravel()])
        self._errors.setData(*bars, connect="pairs")
        self._chance.setRegion((-chart.chance, chart.chance))
        self._lag.setVisible(lag_ms is not None and chart.x_label == LAG)
        self._lag.setValue(lag_ms or 0.0)
        self.set_title(chart.title)
        self.set_labels(chart.x_label, chart.y_label)
        self.set_ticks("bottom", chart.x_ticks)
        named = {
            trace.name: trace.colour for trace in sorted(chart.traces, key=lambda t: t.dashed) if trace.name
        }
        self.set_legend(list(named.items()) if len(named) > 1 else [])
        ends = np.concatenate([chart.x, [at for at, _ in chart.x_ticks or ()], [] if len(chart.x) else [0]])
        pad = 0.04 * float(np.ptp(ends)) * chart.dots if np.ptp(ends) else 0.5
        heights = span(bars[1], chart.chance, -chart.chance, *(trace.y for trace in chart.traces))
        self.set_range((float(ends.min()) - pad, float(ends.max()) + pad), heights)
