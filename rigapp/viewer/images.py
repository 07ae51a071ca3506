"""Puts an image where its `Place` says, the right way up."""

import numpy as np
from numpy.typing import NDArray
from PyQt6.QtCore import QRectF
from PyQt6.QtGui import QImage, QPainter, QTransform

from rigapp.stimuli.movie import Place
from rigapp.viewer.outlines import bounds, outline


def placing(place: Place, shape: tuple[int, ...]) -> QTransform:
    """From an image's (column, row), with row 0 at the top, to axes whose y points up."""
    transform = QTransform().translate(*place.center_deg).rotate(place.orientation_deg)
    transform.scale(place.size_deg[0] / shape[1], -place.size_deg[1] / shape[0])
    return transform.translate(-shape[1] / 2, -shape[0] / 2)


def draw_fitted(painter: QPainter, frame: QRectF, rgb: NDArray[np.uint8], place: Place | None) -> None:
    """Draw (row, column, RGB) as large as fits, shaped and turned as `place`, or else filling `frame`."""
    place = (
        Place((0.0, 0.0), place.size_deg, place.orientation_deg)
        if place
        else Place((0.0, 0.0), (frame.width(), frame.height()))
    )
    (_, right), (_, top) = bounds(outline(place))
    scale = min(frame.width() / right, frame.height() / top) / 2
    to_frame = QTransform(scale, 0, 0, -scale, frame.center().x(), frame.center().y())
    height, width, _ = rgb.shape
    data = rgb.tobytes()
    painter.save()
    painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform, False)
    painter.setTransform(placing(place, rgb.shape) * to_frame, combine=True)
    painter.drawImage(0, 0, QImage(data, width, height, 3 * width, QImage.Format.Format_RGB888))
    painter.restore()
