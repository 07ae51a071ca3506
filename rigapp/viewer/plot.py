"""A pyqtgraph plot in the viewer's style."""

import html
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyqtgraph as pg
from numpy.typing import NDArray
from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QGraphicsItem, QSizePolicy, QVBoxLayout, QWidget

from rigapp.viewer import theme
from rigapp.viewer.saving import offer_saving

_ROUND = (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10, 12)


class Plot(QWidget):
    """Its setters do nothing unless the value is new, since each change of an axis costs a layout."""

    def __init__(self, x_label: str = "", y_label: str = "", zoom: bool = False) -> None:
        super().__init__()
        self.widget = pg.PlotWidget(enableMenu=False)
        self.item = self.widget.getPlotItem()
        self.item.hideButtons()
        self.item.setMouseEnabled(zoom, zoom)
        self.item.disableAutoRange()
        self.item.layout.setContentsMargins(2, 6, 10, 2)
        self.widget.setContextMenuPolicy(Qt.ContextMenuPolicy.NoContextMenu)
        self.widget.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.widget.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        for side in ("left", "bottom"):
            _style_axis(self.item.getAxis(side))
        self._set: dict[str, Any] = {}
        self.set_labels(x_label, y_label)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.widget)
        self.setMinimumSize(90, 60)
        offer_saving(self)

    def save_with_parent(self) -> None:
        """Leave the right click to the widget around it, for a plot that says little alone."""
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.NoContextMenu)

    @property
    def title(self) -> str:
        return str(self._set.get("title", ""))

    def set_title(self, text: str) -> None:
        if self.is_new("title", text):
            self.item.setTitle(html.escape(text), color=theme.TEXT, size="12px")
            # A long title would otherwise push the plot out of its widget.
            self.item.titleLabel.updateMin = lambda: None
            self.item.titleLabel.setMinimumWidth(0)
            self.item.titleLabel._sizeHint[Qt.SizeHint.MinimumSize] = (0, 20)

    def set_labels(self, x_label: str, y_label: str) -> None:
        if self.is_new("labels", (x_label, y_label)):
            for side, text in (("bottom", x_label), ("left", y_label)):
                self.item.getAxis(side).setLabel(html.escape(text), color=theme.DIM, **{"font-size": "11px"})
            self.item.getAxis("left").setWidth(46 if y_label else 30)

    def set_range(self, x: Sequence[float], y: Sequence[float]) -> None:
        if self.is_new("range", (*x, *y)):
            self.item.setRange(xRange=x, yRange=y, padding=0)

    def set_ticks(self, side: str, ticks: Sequence[tuple[float, str]] | None) -> None:
        if self.is_new(side, ticks):
            self.item.getAxis(side).setTicks(None if ticks is None else [list(ticks)])

    def curve(self, colour: str, width: float = 2.0, dashed: bool = False, **style: Any) -> Any:
        line = Qt.PenStyle.DashLine if dashed else Qt.PenStyle.SolidLine
        curve = pg.PlotCurveItem(pen=pg.mkPen(colour, width=width, style=line), **style)
        self.item.addItem(curve)
        return curve

    def dots(self, colour: str, size: float = 7.0, **style: Any) -> Any:
        dots = pg.ScatterPlotItem(**{"pen": None, "brush": pg.mkBrush(colour), "size": size, **style})
        self.item.addItem(dots)
        return dots

    def rule(self, angle: float, colour: str = theme.LINE, dashed: bool = False) -> Any:
        line = Qt.PenStyle.DashLine if dashed else Qt.PenStyle.SolidLine
        rule = pg.InfiniteLine(0, angle, pg.mkPen(colour, style=line))
        self.item.addItem(rule)
        return rule

    def set_legend(self, entries: Sequence[tuple[str, str]]) -> None:
        """Names with their colours, in the top right corner."""
        if not self.is_new("legend", tuple(entries)):
            return
        if "legend item" not in self._set:
            self._set["legend item"] = pg.LabelItem(justify="right", parent=self.item.vb)
            self._set["legend item"].anchor((1, 0), (1, 0), (0, -4))
        names = [f'<span style="color: {colour}">{html.escape(name)}</span>' for name, colour in entries]
        self._set["legend item"].setText("&nbsp;&nbsp;&nbsp;".join(names), size="11px")

    def is_new(self, name: str, value: Any) -> bool:
        new = name not in self._set or self._set[name] != value
        self._set[name] = value
        return new


def _style_axis(axis: Any) -> None:
    axis.setStyle(tickFont=theme.small_font(), tickLength=3, maxTickLevel=0, maxTextLevel=0)
    axis.setTickDensity(1.3)
    axis.setPen(theme.LINE)
    axis.setTextPen(theme.DIM)
    axis.enableAutoSIPrefix(False)
    # Its text would otherwise be set again whenever the data beside it change.
    axis.setCacheMode(QGraphicsItem.CacheMode.DeviceCoordinateCache)


def round_limit(value: float) -> float:
    """The next round number above `value`, so that a scale holds still while the data wobble."""
    if not 0 < value < math.inf:
        return 1.0
    decade = 10.0 ** math.floor(math.log10(value))
    return next(step * decade for step in _ROUND if step * decade >= value)


def span(*values: NDArray[Any] | float) -> tuple[float, float]:
    """A round range that holds zero and all `values`."""
    low, high = (float(end(np.concatenate([[0.0], *map(np.ravel, values)]))) for end in (np.min, np.max))
    margin = 0.06 * (high - low)
    return -round_limit(margin - low) if margin else 0.0, round_limit(high + margin)
