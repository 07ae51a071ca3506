"""Latency and direction preference, from time courses."""

import numpy as np
from numpy.typing import NDArray

from rigapp.analysis.fields.errors import with_errors
from rigapp.analysis.fields.field import Estimates
from rigapp.analysis.tuning import peak_position

_Floats = NDArray[np.float64]


def latency(courses: _Floats, noise: float, lags_s: _Floats) -> Estimates:
    """When `courses` (lag[, part]) is furthest from zero, between lags."""

    def read(values: _Floats) -> dict[str, float]:
        return {"latency_s": peak_position(np.linalg.norm(values.reshape(len(values), -1), axis=1), lags_s)}

    return with_errors(read, courses, np.full(courses.shape, noise))


def direction(courses: _Floats, noise: float, angle_deg: tuple[float, float]) -> Estimates:
    """The linear prediction for a grating that drifts along `angle_deg` or against it, at its best speed.

    `courses` (lag, 2) is the kernel k times cos and sin of 2 pi f u, summed over space. A drift of
    w cycles/s along u gives a response of amplitude |sum of k exp(2 pi i (f u + w lag))|.
    """
    n = 4 * len(courses)

    def read(values: _Floats) -> dict[str, float]:
        spectrum = np.abs(np.fft.ifft(values[:, 0] + 1j * values[:, 1], n))
        along, against = spectrum[1 : n // 2], spectrum[: n // 2 : -1]
        best = np.maximum(along, against).argmax()
        return {"index": (along[best] - against[best]) / (along[best] + against[best])}

    index, error = with_errors(read, courses, np.full(courses.shape, noise))["index"]
    return directed(index, error, angle_deg)


def directed(index: float, error: float, angle_deg: tuple[float, float]) -> Estimates:
    """A signed direction index as its size and the direction that it favours.

    `angle_deg` comes with its error, which becomes 180 if the index is not sure of its sign.
    """
    angle, angle_error = angle_deg
    return {
        "direction_index": (abs(index), error),
        "direction_deg": (
            (angle + 180 * (index < 0)) % 360,
            angle_error if abs(index) > 2 * error else 180.0,
        ),
    }
