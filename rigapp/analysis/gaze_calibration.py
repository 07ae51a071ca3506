"""From a tracker's units to degrees."""

import itertools
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from rigapp.errors import RigError

Terms = tuple[float, float, float, float, float, float]
Fit = Literal["affine", "quadratic"]

_N_TERMS = {"affine": 3, "quadratic": 6}
_MOST_REJECTED = 2
_MOST_LEVERAGE = 0.9


@dataclass(frozen=True)
class GazeCalibration:
    """With (u, v) = raw - zero, each axis in degrees is its terms times (1, u, v, u v, u^2, v^2)."""

    zero: tuple[float, float]
    x_terms: Terms
    y_terms: Terms

    @classmethod
    def of_gains(cls, zero: tuple[float, float], deg_per_unit: tuple[float, float]) -> "GazeCalibration":
        return cls(
            zero, (0.0, deg_per_unit[0], 0.0, 0.0, 0.0, 0.0), (0.0, 0.0, deg_per_unit[1], 0.0, 0.0, 0.0)
        )

    def degrees(self, raw_x: float, raw_y: float) -> tuple[float, float]:
        """One sample. It is plain arithmetic, since the display waits for it."""
        u, v, a, b = raw_x - self.zero[0], raw_y - self.zero[1], self.x_terms, self.y_terms
        return (
            a[0] + u * (a[1] + a[3] * v + a[4] * u) + v * (a[2] + a[5] * v),
            b[0] + u * (b[1] + b[3] * v + b[4] * u) + v * (b[2] + b[5] * v),
        )

    def shifted(self, x_deg: float, y_deg: float) -> "GazeCalibration":
        """The calibration that reports every position this much further right and up."""
        a, b = self.x_terms, self.y_terms
        return replace(self, x_terms=(a[0] + x_deg, *a[1:]), y_terms=(b[0] + y_deg, *b[1:]))


@dataclass(frozen=True)
class CalibrationFit:
    calibration: GazeCalibration
    #: (point,): how far from its target each point is put; NaN where the eye was not seen.
    errors_deg: NDArray[np.float64]
    #: (point,): False for a point that was not seen or was rejected.
    used: NDArray[np.bool_]


def fit_calibration(
    raw: NDArray[np.float64],
    targets_deg: NDArray[np.float64],
    fit: Fit = "affine",
    tolerance_deg: float = 1.0,
) -> CalibrationFit:
    """Least squares from `raw` (point, 2), NaN where the eye was not seen, to `targets_deg` (point, 2).

    Points agree if the others predict each to within `tolerance_deg`. The fewest points are rejected that
    make the rest agree, and at most two. RigError says why if there is no such choice, or more than one.
    """
    seen, n_terms = np.flatnonzero(np.isfinite(raw).all(axis=1)), _N_TERMS[fit]
    if len(seen) <= n_terms:
        raise RigError(
            f"The eye was seen at {len(seen)} of {len(raw)} points, and the {fit} fit needs {n_terms + 1}. "
            "Check the tracker's picture of the eye."
        )
    zero, spread = np.median(raw[seen], axis=0), raw[seen].std(axis=0)
    if not spread.all():
        raise RigError("The tracker's x or y was the same at every point. Check `columns` and the tracker.")
    design = _terms(*((raw - zero) / spread).T)[:, :n_terms]
    for count in range(len(seen), max(n_terms, len(seen) - _MOST_REJECTED - 1), -1):
        subsets = [list(subset) for subset in itertools.combinations(seen.tolist(), count)]
        scores = [(*_disagreement(design[points], targets_deg[points]), points) for points in subsets]
        agreeing = sorted((rms, points) for rms, worst, points in scores if worst <= tolerance_deg)
        if agreeing:
            break
    else:
        raise RigError(
            f"The points do not agree to within {tolerance_deg:g} deg, even without the worst. "
            "The eye may not have followed them. Try again, or allow more with --tolerance-deg."
        )
    (best_rms, points), *rivals = agreeing
    if rivals and rivals[0][0] < 2 * best_rms + 0.02 * tolerance_deg:
        suspects = " or ".join(str(point + 1) for point in sorted(set(points) ^ set(rivals[0][1])))
        raise RigError(
            f"Point {suspects} is bad, and the others cannot tell which. Try again, with 9 points."
        )
    weights = np.zeros((6, 2))
    weights[:n_terms] = np.linalg.lstsq(design[points], targets_deg[points], rcond=None)[0]
    x_terms, y_terms = (weights / _terms(*spread[:, None]).T).T.tolist()
    return CalibrationFit(
        GazeCalibration((float(zero[0]), float(zero[1])), tuple(x_terms), tuple(y_terms)),
        np.linalg.norm(design @ weights[:n_terms] - targets_deg, axis=1),
        np.isin(np.arange(len(raw)), points),
    )


def _terms(u: NDArray[np.float64], v: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.column_stack([np.ones_like(u), u, v, u * v, u * u, v * v])


def _disagreement(design: NDArray[np.float64], targets_deg: NDArray[np.float64]) -> tuple[float, float]:
    """The root mean square residual, and the worst error of a point as predicted without it."""
    if np.linalg.matrix_rank(design) < design.shape[1]:
        return np.inf, np.inf
    hat = design @ np.linalg.pinv(design)
    residuals = np.linalg.norm(hat @ targets_deg - targets_deg, axis=1)
    left_out = residuals / (1 - np.minimum(np.diag(hat), _MOST_LEVERAGE))
    return float(np.sqrt(np.mean(residuals**2))), float(left_out.max())
