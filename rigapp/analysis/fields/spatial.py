"""The field in a map of checks or bars."""

import math
from functools import partial

import numpy as np
from numpy.typing import NDArray

from rigapp.analysis.fields.errors import with_errors
from rigapp.analysis.fields.field import Estimates, Field
from rigapp.analysis.fields.profiles import Patch, Profile, best_profile, envelope
from rigapp.analysis.fields.temporal import direction, latency
from rigapp.analysis.shrinkage import blur, lag_correlation
from rigapp.stimuli.movie import Place

_Floats = NDArray[np.float64]
_HALF_HEIGHT = math.sqrt(8 * math.log(2))
#: A second time course is fitted too if it is at least this strong, as in direction-selective cells.
_SECOND_COURSE = 0.25
_MOST_CHECKS = 2500


def spatial_field(
    raw: _Floats, clean: _Floats, lags_s: _Floats, place: Place | None, redundancy: float = 1.0
) -> Field:
    """Fit `raw` (lag, row, column), whose noise has variance 1. `clean`, its denoised form, only guides."""
    n_lags, n_rows, n_columns = raw.shape
    frame = place or Place((0, 0), (n_columns, n_rows))
    width, height = frame.size_deg[0] / n_columns, frame.size_deg[1] / n_rows
    u, v = np.meshgrid(
        (np.arange(n_columns) - (n_columns - 1) / 2) * width, ((n_rows - 1) / 2 - np.arange(n_rows)) * height
    )
    check = (width * (n_columns > 1), height * (n_rows > 1))

    flat = raw.reshape(n_lags, -1)
    guide = clean.reshape(n_lags, -1)
    strengths, courses = np.linalg.eigh(guide @ guide.T)
    n_courses = 2 if n_lags > 1 and strengths[-2] > _SECOND_COURSE**2 * strengths[-1] else 1
    courses = courses[:, ::-1][:, :n_courses]
    spread = np.sqrt(np.maximum(np.diag(courses.T @ lag_correlation(flat) @ courses), 0.25))
    images = (courses.T @ guide).reshape(-1, n_rows, n_columns)

    start, near = _first_guess(images, u, v, check)
    shown = np.asarray(raw.any(axis=0))
    near &= shown
    if near.sum() < 4:
        return Field(reason="too few checks to fit a field")
    every = math.ceil(math.sqrt(near.sum() / _MOST_CHECKS))
    near &= (np.indices(near.shape) % every == 0).all(axis=0) | (envelope(start, u, v) < 3)
    # A field that is small beside a check is averaged over the check, as the cell averages it.
    points = (
        np.array([-1, 0, 1]) / 3 if math.exp(start[2]) < 2 * max(check) and redundancy == 1 else np.zeros(1)
    )
    du, dv = (
        offsets.reshape(-1, 1) for offsets in np.meshgrid(*(np.unique(points * side) for side in check))
    )
    patch = Patch(raw[:, near].T @ courses / spread, u[near] + du, v[near] + dv, check, redundancy)
    profile = best_profile(patch, start, _frequency(images, (width, height)))

    estimates = with_errors(
        partial(_on_screen, profile, frame, check), profile.parameters, profile.error_root
    )
    turn = (frame.orientation_deg, estimates.get("orientation_deg", (0.0, 0.0))[1])
    estimates |= _in_time(profile, raw[:, near], math.sqrt(redundancy), lags_s, turn)
    fitted = courses @ (profile.parts @ profile.amplitudes * spread).T
    excess = float((patch.values**2).sum()) - patch.values.size
    return Field.of(
        profile.model,
        estimates,
        sign=int(np.sign(fitted.flat[np.abs(fitted).argmax()])),
        explained=float(np.clip(1 - (profile.misfit - patch.values.size) / max(excess, 1), 0, 1)),
        at_edge=_at_edge(profile, (guide**2).sum(axis=0), shown, u, v),
        in_checks=place is None,
    )


def _at_edge(profile: Profile, power: _Floats, shown: NDArray[np.bool_], u: _Floats, v: _Floats) -> bool:
    """Whether an outermost `shown` check is the strongest, or within the half height."""
    from scipy.ndimage import binary_erosion

    telling = (envelope(profile.parameters, u, v) < math.log(2)) | (power.reshape(u.shape) == power.max())
    inner = binary_erosion(shown, np.ones([3 if n > 1 else 1 for n in shown.shape], bool))
    return bool((telling & ~inner).any())


def _first_guess(
    images: _Floats, u: _Floats, v: _Floats, check: tuple[float, float]
) -> tuple[_Floats, NDArray[np.bool_]]:
    """The first five parameters of a profile, from the strongest patch of power, and the checks near it."""
    from scipy.ndimage import label

    power = (images**2).sum(axis=0)
    # Subfields lie apart by about their own width, so a blur of that order joins them.
    n_strong = np.count_nonzero(power > power.max() / 4)
    sigma = max(0.7, 0.2 * n_strong ** (1 / np.count_nonzero(check)))
    joined = blur(len(power), sigma) @ power @ blur(power.shape[1], sigma).T
    patches = label(joined > 0.1 * joined.max())[0]
    weight = power * (patches == patches.flat[joined.argmax()])
    weight /= weight.sum()
    centre_u, centre_v = (weight * u).sum(), (weight * v).sum()
    distance = np.hypot(u - centre_u, v - centre_v)
    # Power is the envelope squared, which halves its variance.
    size = max(math.sqrt(2 * (weight * distance**2).sum() / np.count_nonzero(check)), 0.4 * max(check))
    return np.array([centre_u, centre_v, math.log(size), 0, 0]), distance <= 5 * size + 1.5 * max(check)


def _frequency(images: _Floats, sides: tuple[float, float]) -> tuple[float, float]:
    """The peak of the images' spectrum along u and v, kept off zero, where a Gabor's fit would stall."""
    shape = [4 * n if n > 1 else 1 for n in images.shape[1:]]
    power = (np.abs(np.fft.fft2(images, shape)) ** 2).sum(axis=0)
    along_u, along_v = np.fft.fftfreq(shape[1], sides[0]), -np.fft.fftfreq(shape[0], sides[1])
    power[np.ix_(np.abs(along_v) * shape[0] * sides[1] < 2, np.abs(along_u) * shape[1] * sides[0] < 2)] = 0
    row, column = np.unravel_index(power.argmax(), power.shape)
    return float(along_u[column]), float(along_v[row])


def _on_screen(profile: Profile, place: Place, check: tuple[float, float], p: _Floats) -> dict[str, float]:
    turn = math.radians(place.orientation_deg)
    size = _HALF_HEIGHT * math.exp(min(p[2], 50))
    found = {
        "x_deg": place.center_deg[0] + p[0] * math.cos(turn) - p[1] * math.sin(turn),
        "y_deg": place.center_deg[1] + p[0] * math.sin(turn) + p[1] * math.cos(turn),
        "size_deg": size,
    }
    if all(check):
        stretch = math.exp(min(math.hypot(p[3], p[4]), 50) / 2)
        found["width_deg"], found["length_deg"] = size / stretch, size * stretch
        found["envelope_deg"] = math.degrees(math.atan2(p[4], p[3]) / 2 + turn)
    else:
        found["envelope_deg"] = place.orientation_deg + (0 if check[0] else 90)
    if profile.model == "centre-surround":
        found["surround_deg"] = size * (1 + math.exp(min(p[5], 50)))
    if profile.model == "gabor":
        found["cycles_per_deg"] = math.hypot(p[5], p[6])
        if all(check):
            found["orientation_deg"] = math.degrees(math.atan2(p[6], p[5]) + turn)
    return found


def _in_time(
    profile: Profile, raw: _Floats, noise: float, lags_s: _Floats, turn_deg: tuple[float, float]
) -> Estimates:
    """Latency and direction, from the map (lag, check) seen through the fitted profile.

    `turn_deg` is the picture's orientation, with the error of the fitted one.
    """
    if profile.model != "gabor":
        weights = profile.parts @ profile.amplitudes[:, 0]
        return latency(raw @ weights / np.linalg.norm(weights), noise, lags_s)
    angle_deg = (
        math.degrees(math.atan2(profile.parameters[6], profile.parameters[5])) + turn_deg[0],
        turn_deg[1],
    )
    courses = raw @ profile.parts / math.sqrt((profile.parts**2).sum() / 2)
    return latency(raw @ np.linalg.qr(profile.parts)[0], noise, lags_s) | direction(courses, noise, angle_deg)
