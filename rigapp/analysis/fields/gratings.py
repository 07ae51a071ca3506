"""Preferred orientation, frequency and direction, from responses to gratings."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rigapp.analysis.fields.errors import with_errors
from rigapp.analysis.fields.field import Estimates
from rigapp.analysis.fields.temporal import directed, latency
from rigapp.analysis.readings.conditions import Conditions, blanks
from rigapp.analysis.shrinkage import Blur
from rigapp.analysis.tuning import peak_position
from rigapp.stimuli.movie import Place

_Floats = NDArray[np.float64]
#: A preferred angle is the mean over the part of the curve above this share of its height.
_SHOULDER = 0.3


def flashed_estimates(kernel: _Floats, noise: float, conditions: Conditions, lags_s: _Floats) -> Estimates:
    """`kernel` is (lag, condition). Its lags are weighted by the time course of the best gratings."""
    shown = ~blanks(conditions, kernel.shape[1]) & kernel.any(axis=0)
    course = _course(kernel[:, shown], noise)
    response = course @ kernel
    return _tuning(response, np.full_like(response, noise), conditions, shown) | latency(
        kernel[:, shown] @ _unit(response[shown]), noise, lags_s
    )


def drifting_estimates(extras: dict[str, NDArray[Any]], conditions: Conditions) -> Estimates:
    """From one unit's extras. The response is F1 for a simple cell and the evoked F0 for a complex one."""
    error = extras["f0_error_hz"]
    response = extras["f0_hz"] - extras["spontaneous_hz"]
    if extras["f1_over_f0"] > 1:
        response, error = extras["f1_hz"], error * math.sqrt(2)
    shown = ~blanks(conditions, len(response)) & (extras["shown_s"] > 0)
    return _tuning(response, error, conditions, shown, drifting=True)


def fourier_estimates(plane: _Floats, noise: float, place: Place, lags_s: _Floats) -> Estimates:
    """From the response (lag, ky, kx) to Hartley functions: the centre of the strongest lobe."""
    n_lags, n_down, n_across = plane.shape
    smooth = Blur.of((n_down, n_across), 0.7)
    response = (_course(smooth(plane).reshape(n_lags, -1), noise / 2) @ plane.reshape(n_lags, -1)).reshape(
        n_down, n_across
    )
    width, height = place.size_deg
    frequency = (np.arange(n_across) - n_across // 2) / width - 1j * (
        np.arange(n_down)[:, None] - n_down // 2
    ) / height

    def read(values: _Floats) -> dict[str, float]:
        values = smooth(values)
        weight = np.maximum(values - values.max() / 2, 0)
        weight = weight / weight.sum() if weight.any() else weight
        turn = np.angle((weight * np.exp(2j * np.angle(frequency)) * (frequency != 0)).sum(), deg=True) / 2
        return {
            "orientation_deg": turn + place.orientation_deg,
            "cycles_per_deg": (weight * np.abs(frequency)).sum(),
        }

    # The plane holds each grating twice, with the same noise.
    estimates = with_errors(read, response, np.full_like(response, noise * math.sqrt(2)))
    strongest = _unit(np.maximum(smooth(response) - smooth(response).max() / 2, 0).ravel())
    return estimates | latency(plane.reshape(n_lags, -1) @ strongest, noise * math.sqrt(2), lags_s)


def _unit(vector: _Floats) -> _Floats:
    return vector / (float(np.linalg.norm(vector)) or 1.0)


def _course(responses: _Floats, noise: float) -> _Floats:
    """Weights of norm 1 for the lags (rows) around the strongest response."""
    strongest = responses.max(axis=1)
    course = responses @ _unit(np.maximum(responses[strongest.argmax()] - noise, 0))
    return _unit(np.where(course >= course.max() / 2, course, 0))


def _tuning(
    response: _Floats,
    error: _Floats,
    conditions: Conditions,
    shown: NDArray[np.bool_],
    drifting: bool = False,
) -> Estimates:
    """The peak of each curve that runs through the best condition.

    A drifting grating's "orientation_deg" is its direction, from 0 to 360.
    """
    if not shown.any():
        return {}
    table = {name: np.array(values)[shown] for name, values in conditions.items()}
    response, error = response[shown], error[shown]
    best = response.argmax()
    estimates: Estimates = {}
    for name, values in table.items():
        same = [
            other == other[best] for key, other in table.items() if key != name and np.isfinite(other[best])
        ]
        line = np.flatnonzero(np.all([np.isfinite(values), *same], axis=0))
        line = line[np.unique(values[line], return_index=True)[1]]
        if name == "orientation_deg" and len(line) > 1:
            estimates |= _angle(values[line], response[line], error[line], drifting)
        elif name in ("cycles_per_deg", "size_deg") and len(line := line[values[line] > 0]) > 1:
            estimates |= _logarithmic(name, values[line], response[line], error[line])
    return estimates


def _logarithmic(name: str, values: _Floats, response: _Floats, error: _Floats) -> Estimates:
    return with_errors(lambda curve: {name: 2 ** peak_position(curve, np.log2(values))}, response, error)


def _angle(angles_deg: _Floats, response: _Floats, error: _Floats, drifting: bool) -> Estimates:
    def orientation(curve: _Floats) -> dict[str, float]:
        weight = np.maximum(curve - curve.min() - _SHOULDER * np.ptp(curve), 0)
        return {"orientation_deg": np.angle(weight @ np.exp(2j * np.radians(angles_deg)), deg=True) / 2}

    estimates = with_errors(orientation, response, error) if len(np.unique(angles_deg % 180)) > 1 else {}
    best = int(response.argmax())
    opposite = np.flatnonzero(np.abs((angles_deg - angles_deg[best]) % 360 - 180) < 1)
    if drifting and len(opposite) and response[best] > 0:
        pair = [best, opposite[0]]

        def index(rates: _Floats) -> dict[str, float]:
            preferred, other = np.maximum(rates, 0)
            return {"index": (preferred - other) / ((preferred + other) or 1)}

        axis, axis_error = estimates.get("orientation_deg", (angles_deg[best], 0.0))
        angle_deg = (angles_deg[best] + (axis - angles_deg[best] + 90) % 180 - 90, axis_error)
        estimates |= directed(*with_errors(index, response[pair], error[pair])["index"], angle_deg)
    return estimates
