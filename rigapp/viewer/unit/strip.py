"""The strip of lags: small maps on one colour scale. A click chooses a lag."""

from collections.abc import Callable

import numpy as np
from PyQt6.QtCore import QRectF, Qt
from PyQt6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QPen
from PyQt6.QtWidgets import QWidget

from rigapp.viewer import theme
from rigapp.viewer.images import draw_fitted
from rigapp.viewer.saving import offer_saving
from rigapp.viewer.unit.figures import Array, Picture

_LABEL_PX, _GAP_PX = 20, 4


class Strip(QWidget):
    def __init__(self, choose: Callable[[int], None]) -> None:
        super().__init__()
        self._choose = choose
        self._pictures: list[Picture] = []
        self._lags_s: Array = np.empty(0)
        self._lag = self._peak_lag = 0
        offer_saving(self)

    def draw(self, pictures: list[Picture], lags_s: Array, lag: int, peak_lag: int) -> None:
        self._pictures, self._lags_s, self._lag, self._peak_lag = pictures, lags_s, lag, peak_lag
        self.setFixedHeight(len(pictures) * self._side_px + _LABEL_PX + _GAP_PX)
        self.update()

    @property
    def lags(self) -> list[int]:
        """As many as fit, evenly spaced through the peak. Far beyond the peak there is seldom much to see."""
        count, n_lags = max(self.width() // self._side_px, 1), len(self._lags_s)
        stride = max(round(min(n_lags, 3 * self._peak_lag) / count), 1)
        lags = list(range(self._peak_lag % stride, n_lags, stride))
        first = max(min(self._peak_lag // stride - count // 3, len(lags) - count), 0)
        return lags[first : first + count]

    @property
    def _side_px(self) -> int:
        return {1: 76, 2: 56}.get(len(self._pictures), 46)

    def paintEvent(self, event: QPaintEvent | None) -> None:
        painter, side = QPainter(self), self._side_px
        painter.fillRect(self.rect(), QColor(theme.PLOT))
        painter.setFont(theme.small_font())
        for lag, left in self._columns():
            for row, picture in enumerate(self._pictures):
                frame = QRectF(left, row * side + _GAP_PX, side - _GAP_PX, side - _GAP_PX)
                rgb = theme.coloured(picture.values[lag], picture.limit)
                draw_fitted(painter, frame, rgb, picture.place if picture.x_ticks is None else None)
                painter.setPen(QPen(QColor(theme.BLUE if lag == self._lag else theme.RAISED)))
                painter.drawRect(frame)
            painter.setPen(QColor(theme.TEXT if lag == self._lag else theme.DIM))
            label = QRectF(left - _GAP_PX, self.height() - _LABEL_PX - 2, side + _GAP_PX, _LABEL_PX)
            painter.drawText(label, Qt.AlignmentFlag.AlignCenter, f"{self._lags_s[lag] * 1000:.0f} ms")
        painter.end()

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        if event and event.button() == Qt.MouseButton.LeftButton:
            for lag, left in self._columns():
                if left <= event.position().x() < left + self._side_px:
                    self._choose(lag)

    def _columns(self) -> list[tuple[int, int]]:
        """Each lag with its left edge."""
        lags = self.lags
        left = (self.width() - len(lags) * self._side_px + _GAP_PX) // 2
        return [(lag, left + column * self._side_px) for column, lag in enumerate(lags)]
