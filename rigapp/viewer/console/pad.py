"""A picture of the screen, on which the mouse moves, turns and resizes the hand-held stimulus."""

import cmath
import math
from collections import deque

import numpy as np
from PyQt6.QtCore import QPointF, QRectF, Qt, pyqtSignal
from PyQt6.QtGui import (
    QColor,
    QImage,
    QMouseEvent,
    QPainter,
    QPaintEvent,
    QPen,
    QPolygonF,
    QTransform,
    QWheelEvent,
)
from PyQt6.QtWidgets import QWidget

from rigapp.stimuli.movie import Picture, Place
from rigapp.viewer import theme
from rigapp.viewer.images import placing
from rigapp.viewer.mirror import pixels
from rigapp.viewer.outlines import Line, outline

_TURN_DEG = 5.0
_NOTCH = 120
_GRID_DEG = 5


class Pad(QWidget):
    """It reports what the mouse asks for, in degrees, and draws what it is given."""

    moved = pyqtSignal(QPointF, arguments=["center_deg"])
    resized = pyqtSignal(QPointF, arguments=["size_deg"])
    turned = pyqtSignal(float, arguments=["orientation_deg"])

    def __init__(self) -> None:
        super().__init__()
        self.screen_deg = (40.0, 30.0)
        self.place = Place((0.0, 0.0), (1.0, 1.0))
        self.picture: Picture | None = None
        self.mark: Place | None = None
        self.fields: Line = np.empty((2, 0))
        #: Where the stimulus was at each recent spike.
        self.spikes: deque[QPointF] = deque(maxlen=400)
        self.caption = ""
        self.setMinimumSize(200, 120)
        self.setCursor(Qt.CursorShape.CrossCursor)
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.PreventContextMenu)

    @property
    def to_pixels(self) -> QTransform:
        """From degrees, with y up."""
        scale = min(self.width() / self.screen_deg[0], self.height() / self.screen_deg[1])
        return QTransform(scale, 0, 0, -scale, self.width() / 2, self.height() / 2)

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        self.setFocus()
        self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent | None) -> None:
        assert event
        point = self.to_pixels.inverted()[0].map(event.position())
        if event.buttons() & Qt.MouseButton.LeftButton:
            limits = np.divide(self.screen_deg, 2)
            self.moved.emit(QPointF(*np.clip((point.x(), point.y()), -limits, limits)))
        elif event.buttons() & Qt.MouseButton.RightButton:
            # The nearest corner follows the pointer.
            corner = complex(point.x(), point.y()) - complex(*self.place.center_deg)
            corner *= cmath.exp(-1j * math.radians(self.place.orientation_deg))
            self.resized.emit(2 * QPointF(abs(corner.real), abs(corner.imag)))

    def wheelEvent(self, event: QWheelEvent | None) -> None:
        assert event
        self.turned.emit((self.place.orientation_deg + _TURN_DEG * event.angleDelta().y() / _NOTCH) % 360)

    def paintEvent(self, _: QPaintEvent | None) -> None:
        with QPainter(self) as painter:
            painter.setTransform(self.to_pixels)
            width, height = self.screen_deg
            screen = QRectF(-width / 2, -height / 2, width, height)
            painter.fillRect(screen, QColor(72, 72, 72))
            painter.setClipRect(screen)
            if self.picture:
                rgb = pixels(self.picture)
                data, (rows, columns, _) = rgb.tobytes(), rgb.shape
                painter.setTransform(placing(self.picture.place, rgb.shape) * self.to_pixels)
                painter.drawImage(0, 0, QImage(data, columns, rows, 3 * columns, QImage.Format.Format_RGB888))
                painter.setTransform(self.to_pixels)
            for at in range(-90, 91, _GRID_DEG):
                painter.setPen(_pen("#30ffffff" if at == 0 else "#10ffffff", 1))
                painter.drawLine(QPointF(at, -height), QPointF(at, height))
                painter.drawLine(QPointF(-width, at), QPointF(width, at))
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            # Faint, so that spikes at one place add up.
            painter.setPen(_pen(f"#48{theme.GREEN[1:]}", 7))
            for spike in self.spikes:
                painter.drawPoint(spike)
            _draw_line(painter, self.fields, _pen(theme.TEXT, 1))
            if self.mark:
                _draw_line(painter, outline(self.mark), _pen(theme.ORANGE, 2))
            painter.resetTransform()
            painter.setPen(QColor(theme.TEXT))
            inside = self.to_pixels.mapRect(screen).adjusted(8, 6, -8, -6)
            painter.drawText(inside, Qt.AlignmentFlag.AlignBottom | Qt.TextFlag.TextWordWrap, self.caption)


def _pen(colour: str, width_px: float) -> QPen:
    pen = QPen(QColor(colour), width_px, cap=Qt.PenCapStyle.RoundCap)
    pen.setCosmetic(True)
    return pen


def _draw_line(painter: QPainter, line: Line, pen: QPen) -> None:
    painter.setPen(pen)
    for part in np.split(line.T, np.flatnonzero(np.isnan(line[0]))):
        painter.drawPolyline(QPolygonF([QPointF(x, y) for x, y in part if not math.isnan(x)]))
