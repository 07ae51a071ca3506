"""Puts an image where its `Place` says, the right way up."""

from functools import lru_cache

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
    size_px, center = (frame.width(), frame.height()), frame.center()
    size, turn_deg = (tuple(place.size_deg), place.orientation_deg) if place else (size_px, 0.0)
    transform = _fitting(size, turn_deg, rgb.shape, size_px) * QTransform.fromTranslate(
        center.x(), center.y()
    )
    height, width, _ = rgb.shape
    data = rgb.tobytes()
    painter.save()
    painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform, False)
    painter.setTransform(transform, combine=True)
    painter.drawImage(0, 0, QImage(data, width, height, 3 * width, QImage.Format.Format_RGB888))
    painter.restore()


@lru_cache(maxsize=64)
def _fitting(
    size: tuple[float, float], turn_deg: float, shape: tuple[int, ...], frame_px: tuple[float, float]
) -> QTransform:
    """All tiles share this, and it takes longer to find than a tile does to draw."""
    place = Place((0.0, 0.0), size, turn_deg)
    (_, right), (_, top) = bounds(outline(place))
    scale = min(frame_px[0] / right, frame_px[1] / top) / 2
    return placing(place, shape) * QTransform.fromScale(scale, -scale)
