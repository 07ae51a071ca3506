"""Shapes in degrees, as lines for a plot. NaN parts one shape from the next."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from rigapp.analysis.fields import Field
from rigapp.stimuli.movie import Place

Line = NDArray[np.float64]
_CIRCLE = np.append(np.exp(2j * np.pi * np.linspace(0, 1, 33)), np.nan) / 2
_SQUARE = np.array([-1 - 1j, 1 - 1j, 1 + 1j, -1 + 1j, -1 - 1j, np.nan]) / 2
_RAILS = np.array([-1 - 1j, -1 + 1j, np.nan, 1 - 1j, 1 + 1j, np.nan]) / 2


def outline(place: Place) -> Line:
    """(2, point): x and y."""
    return _placed(_CIRCLE if place.aperture == "circle" else _SQUARE, place)


def _placed(shape: NDArray[np.complex128], place: Place) -> Line:
    points = shape.real * place.size_deg[0] + 1j * shape.imag * place.size_deg[1]
    points = points * np.exp(1j * np.radians(place.orientation_deg)) + complex(*place.center_deg)
    return np.stack([points.real, points.imag])


def field_outlines(fields: Iterable[Field]) -> Line:
    """Each field's ellipse at half height. Bars give no length, so theirs is a pair of parallel lines."""
    lines = [np.empty((2, 0))]
    for field in fields:
        if field.center_deg and (width_deg := field.width_deg or field.size_deg):
            size_deg = (width_deg, field.length_deg or 4 * width_deg)
            place = Place(field.center_deg, size_deg, field.envelope_deg or 0.0)
            lines.append(_placed(_CIRCLE if field.length_deg else _RAILS, place))
    return np.concatenate(lines, axis=1)


def bounds(line: Line, margin: float = 0.0) -> tuple[tuple[float, float], tuple[float, float]]:
    """The ranges of x and y, each widened by a share of the larger."""
    low, high = np.nanmin(line, axis=1), np.nanmax(line, axis=1)
    pad = margin * float((high - low).max())
    return (float(low[0]) - pad, float(high[0]) + pad), (float(low[1]) - pad, float(high[1]) + pad)
