"""The part of the screen that a picture covers."""

import math

import numpy as np
from numpy.typing import NDArray

from rigapp.stimuli.movie import Place

#: Left, bottom, right and top, in degrees.
Box = tuple[float, float, float, float]

_SLACK_DEG = 1e-6


def outline(place: Place) -> NDArray[np.float64]:
    """(corner, xy): a convex polygon, anticlockwise. A circle has a corner at every degree."""
    if place.aperture == "circle":
        angles = np.radians(np.arange(360))
        unit = np.stack([np.cos(angles), np.sin(angles)], axis=1)
    else:
        unit = np.array([[1.0, 1.0], [-1.0, 1.0], [-1.0, -1.0], [1.0, -1.0]])
    cos, sin = math.cos(math.radians(place.orientation_deg)), math.sin(math.radians(place.orientation_deg))
    corners: NDArray[np.float64] = (unit * place.size_deg / 2) @ np.array([[cos, sin], [-sin, cos]])
    return corners + place.center_deg


def lies_within(place: Place, box: Box) -> bool:
    corners = outline(place)
    return bool(np.all(corners + _SLACK_DEG >= box[:2]) and np.all(corners - _SLACK_DEG <= box[2:]))


def overlaps(place: Place, box: Box) -> bool:
    """Two convex shapes overlap unless the line of some edge separates them."""
    corners = outline(place)
    left, bottom, right, top = box
    square = np.array([[left, bottom], [right, bottom], [right, top], [left, top]])
    edges = np.roll(corners, -1, axis=0) - corners
    axes = np.vstack([np.eye(2), edges[:, ::-1] * [1, -1] / np.hypot(*edges.T).clip(1e-12)[:, None]]).T
    ours, theirs = corners @ axes, square @ axes
    depth = np.minimum(ours.max(axis=0) - theirs.min(axis=0), theirs.max(axis=0) - ours.min(axis=0))
    return bool(depth.min() > _SLACK_DEG)
