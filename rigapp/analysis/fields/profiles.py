"""Gaussian, centre-surround and Gabor profiles, fitted to images by least squares.

A profile's parameters are its centre (u, v), the log of its mean standard deviation, two numbers that
stretch it into an ellipse, and then the log of the surround's excess size or the Gabor's frequencies
along u and v. Amplitudes enter linearly and are solved for at each step.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rigapp.analysis.fields.field import Model

_Floats = NDArray[np.float64]
#: Weak priors, as standard deviations, which decide only what the data leave open: a field within one
#: check, or one cut by the grid's edge.
_SIZE_PRIOR, _STRETCH_PRIOR, _SURROUND_PRIOR = 1.0, 0.4, 0.5
#: A grid cannot tell smaller fields apart, and allowing them lets the centre slide to a check's edge.
_LEAST_SIZE_CHECKS = 0.3
#: A wrong orientation would aim the next stimulus wrongly, so a Gabor has to win by this much more.
_GABOR_HANDICAP = 6.0


@dataclass(frozen=True)
class Patch:
    """The checks around a field. Lengths are in the picture's own frame: u to the right, v up."""

    #: (check, image), with noise of variance 1.
    values: _Floats
    #: (point, check): where the profile is sampled. Its mean over a check's points is the check's value.
    u: _Floats
    v: _Floats
    #: A check's width and height. The height is 0 for a row of bars, and the width for a column.
    check: tuple[float, float]
    #: How many checks are worth one independent one.
    redundancy: float = 1.0


@dataclass(frozen=True)
class Profile:
    model: Model
    parameters: _Floats
    #: A square root of the parameters' covariance.
    error_root: _Floats
    #: (check, part) and (part, image).
    parts: _Floats
    amplitudes: _Floats
    #: The sum of squared residuals.
    misfit: float


def envelope(parameters: _Floats, u: _Floats, v: _Floats) -> _Floats:
    """Half the squared distance from the centre, in standard deviations."""
    centre_u, centre_v, log_size, plus, cross = parameters[:5]
    stretch = math.hypot(plus, cross)
    even, odd = math.cosh(stretch), math.sinh(stretch) / stretch if stretch else 1.0
    du, dv = u - centre_u, v - centre_v
    distance = (even + odd * plus) * du**2 + (even - odd * plus) * dv**2 + 2 * odd * cross * du * dv
    return np.asarray(np.minimum(distance * (math.exp(-2 * log_size) / 2), 600))


def _parts(model: Model, parameters: _Floats, patch: Patch) -> _Floats:
    distance = envelope(parameters, patch.u, patch.v)
    parts = [np.exp(-np.minimum(distance, 40))]
    if model == "centre-surround":
        parts.append(np.exp(-np.minimum(distance / (1 + math.exp(parameters[5])) ** 2, 40)))
    elif model == "gabor":
        phase = (
            2
            * np.pi
            * (parameters[5] * (patch.u - parameters[0]) + parameters[6] * (patch.v - parameters[1]))
        )
        parts = [parts[0] * np.cos(phase), parts[0] * np.sin(phase)]
    return np.asarray(np.mean(parts, axis=1).T)


def _amplitudes(parts: _Floats, values: _Floats) -> _Floats:
    normal = parts.T @ parts
    return np.linalg.solve(normal + (1e-9 * np.trace(normal) + 1e-30) * np.eye(len(normal)), parts.T @ values)


def fit_profile(model: Model, patch: Patch, start: _Floats) -> Profile:
    """Fit from `start`, which is also the middle of the priors."""
    from scipy.optimize import least_squares

    sides = np.array(patch.check)
    least = math.log(_LEAST_SIZE_CHECKS * sides[sides > 0].min())
    most = math.log(max(np.ptp(patch.u), np.ptp(patch.v), sides.max()))
    reach = max(math.exp(start[2]), 0.4 * sides.max())
    nyquist = 0.5 / np.where(sides > 0, sides, 1)
    # For each parameter: its bounds, its prior, and whether this grid can tell it at all.
    table = [
        (patch.u.min() - reach, patch.u.max() + reach, reach, sides[0] > 0),
        (patch.v.min() - reach, patch.v.max() + reach, reach, sides[1] > 0),
        (least, most, _SIZE_PRIOR, True),
        *[(-1.5, 1.5, _STRETCH_PRIOR / (2 if model == "centre-surround" else 1), sides.all())] * 2,
    ]
    if model == "centre-surround":
        table.append((math.log(0.5), math.log(7), _SURROUND_PRIOR, True))
    elif model == "gabor":
        table += [(-limit, limit, limit, side > 0) for limit, side in zip(nyquist, sides, strict=True)]
    low, high, prior, told = np.array(table, dtype=np.float64).T
    free = told > 0
    start = np.where(free, np.clip(start, low + 1e-3 * (high - low), high - 1e-3 * (high - low)), 0)

    def filled(values: _Floats) -> _Floats:
        parameters = start.copy()
        parameters[free] = values
        return parameters

    def residuals(values: _Floats) -> _Floats:
        parts = _parts(model, filled(values), patch)
        misfit = (patch.values - parts @ _amplitudes(parts, patch.values)) / math.sqrt(patch.redundancy)
        return np.concatenate([misfit.ravel(), (values - start[free]) / prior[free]])

    bounds = (low[free], high[free])
    fit = least_squares(residuals, start[free], bounds=bounds, x_scale=prior[free], ftol=1e-5, max_nfev=40)
    misfit = float((fit.fun[: patch.values.size] ** 2).sum()) * patch.redundancy
    precisions, axes = np.linalg.eigh(fit.jac.T @ fit.jac / max(misfit / patch.values.size, 1))
    root = np.zeros((len(start), len(start)))
    root[np.ix_(free, free)] = axes / np.sqrt(np.maximum(precisions, 1e-12 * precisions.max()))
    parts = _parts(model, filled(fit.x), patch)
    return Profile(model, filled(fit.x), root, parts, _amplitudes(parts, patch.values), misfit)


def best_profile(patch: Patch, start: _Floats, frequency: tuple[float, float]) -> Profile:
    """The model that Schwarz's criterion prefers. `start` holds the first five parameters."""
    gaussian = fit_profile("gaussian", patch, start)
    surround = fit_profile("centre-surround", patch, np.r_[gaussian.parameters[:3], 0, 0, math.log(1.5)])
    gabor = fit_profile("gabor", patch, np.r_[start, frequency])
    profiles = [gaussian]
    if surround.amplitudes[0, 0] * surround.amplitudes[1, 0] < 0:
        profiles.append(surround)
    # At no frequency a Gabor is a Gaussian or its slope, with nothing to tell its frequency by.
    # Within about one check it could mimic any small field.
    size = math.exp(gabor.parameters[2])
    if math.hypot(*gabor.parameters[5:]) * size > 0.02 and size > 0.55 * min(filter(None, patch.check)):
        profiles.append(gabor)
    noise = max(min(profile.misfit for profile in profiles) / patch.values.size, 1) * patch.redundancy
    penalty = max(math.log(patch.values.size / patch.redundancy), 4)

    def criterion(profile: Profile) -> float:
        n_free = np.count_nonzero(profile.error_root.any(axis=1)) + profile.amplitudes.size
        return float(profile.misfit / noise + penalty * n_free + _GABOR_HANDICAP * (profile is gabor))

    return min(profiles, key=criterion)
