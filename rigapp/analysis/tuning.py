"""Indices of tuning curves, and of how they change with lag (Ringach and Shapley 2004)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Dynamics:
    """Indices of R(value, lag). Arrays have one value a lag."""

    preferred: _Floats
    least_preferred: _Floats
    r_preferred: _Floats
    r_minimum: _Floats
    #: R a right angle away from the preferred orientation. For spatial frequency, R at the highest one.
    r_orthogonal: _Floats
    #: A = r_preferred - r_minimum.
    modulation_depth: _Floats
    #: Half the width half-way between r_preferred and r_orthogonal, in degrees or octaves.
    half_bandwidth: _Floats
    #: When A rises through half of its peak, peaks, and falls through half again; at most the window's ends.
    development_s: float
    peak_s: float
    decay_s: float


def tuning_dynamics(r: _Floats, values: _Floats, lags_s: _Floats, orientation: bool = True) -> Dynamics:
    """The indices of `r` (lag, value), for rising orientations in [0, 180) or spatial frequencies."""
    period = 180.0 if orientation else None
    axis = values if orientation else np.log2(values)
    best = r.argmax(axis=1)
    r_preferred, r_minimum = r.max(axis=1), r.min(axis=1)
    preferred = np.array([peak_position(curve, axis, period) for curve in r])
    r_orthogonal, half_bandwidth = r[:, -1].copy(), np.empty(len(r))
    for lag, curve in enumerate(r):
        around, centre = axis, int(best[lag])
        if orientation:
            r_orthogonal[lag] = np.interp(axis[centre] + 90, axis, curve, period=180)
            around, curve, centre = np.r_[axis - 180, axis, axis + 180], np.tile(curve, 3), centre + len(axis)
        low, high = _crossings(curve, around, centre, (r_preferred[lag] + r_orthogonal[lag]) / 2)
        half_bandwidth[lag] = (high - low) / 2
    depth = r_preferred - r_minimum
    peak = int(np.where((lags_s >= 0) | (lags_s[-1] < 0), depth, -1).argmax())
    development_s, decay_s = _crossings(depth, lags_s, peak, depth[peak] / 2)
    return Dynamics(
        preferred if orientation else 2**preferred,
        values[r.argmin(axis=1)],
        r_preferred,
        r_minimum,
        r_orthogonal,
        depth,
        half_bandwidth,
        development_s,
        float(lags_s[peak]),
        decay_s,
    )


def peak_position(curve: _Floats, axis: _Floats, period: float | None = None) -> float:
    """Where `curve` peaks along a rising `axis`: the top of a parabola through its three highest points."""
    best = int(curve.argmax())
    if len(axis) < 3 or (period is None and best in (0, len(axis) - 1)):
        return float(axis[best])
    before, after = (best - 1) % len(axis), (best + 1) % len(axis)
    left, right = axis[best] - axis[before], axis[after] - axis[best]
    if period is not None:
        left, right = left % period, right % period
    rise, fall = (curve[best] - curve[before]) / left, (curve[best] - curve[after]) / right
    shift = (rise * right - fall * left) / (2 * (rise + fall)) if rise + fall > 0 else 0.0
    return float(axis[best] + shift if period is None else (axis[best] + shift) % period)


def _crossings(curve: _Floats, axis: _Floats, peak: int, level: float) -> tuple[float, float]:
    """Where `curve` first falls to `level` on either side of `peak`, or the ends of `axis`."""

    def walk(heights: _Floats, places: _Floats) -> float:
        below = np.flatnonzero(heights <= level)
        if not len(below):
            return float(places[-1])
        pair = [below[0], max(below[0] - 1, 0)]
        return float(np.interp(level, heights[pair], places[pair]))

    return walk(curve[peak::-1], axis[peak::-1]), walk(curve[peak:], axis[peak:])
