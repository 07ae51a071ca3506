"""Saccades and microsaccades, by a velocity threshold that adapts to the noise."""

import numpy as np
from numpy.typing import NDArray

#: Keeps the threshold above zero for a noiseless tracker, and above one step of a finely rounded one.
_LEAST_NOISE_DEG = 0.008
_SAME_SACCADE_S = 0.03
_MAD_TO_SD = 1.4826


def detect_saccades(
    gaze_deg: NDArray[np.floating], rate_hz: float, threshold: float = 4.5, smoothing_ms: float = 14.0
) -> NDArray[np.int64]:
    """Find saccades in evenly sampled gaze, (sample, 2), with NaN where the eye is lost.

    Returns (saccade, 2): the first sample of each, and the one after its last. The velocity at a sample is
    the mean position over `smoothing_ms` after it, minus that before it. Each axis is scaled by its robust
    standard deviation, as Engbert and Kliegl (2003) do. A saccade is where

        sqrt((vx / sx)^2 + (vy / sy)^2) > threshold

    and runs less than 30 ms apart are one, so that an overshoot is not counted again.
    """
    half = max(1, round(smoothing_ms * rate_hz / 1000))
    if len(gaze_deg) <= 2 * half:
        return np.empty((0, 2), np.int64)
    kernel = np.concatenate([np.ones(half), [0.0], -np.ones(half)]) / half
    velocity = np.array([np.convolve(axis, kernel, "valid") for axis in np.asarray(gaze_deg).T])
    known = np.abs(velocity[:, np.isfinite(velocity).all(axis=0)])
    if not known.size:
        return np.empty((0, 2), np.int64)
    middle = known.shape[1] // 2
    noise = np.maximum(_MAD_TO_SD * np.partition(known, middle)[:, middle], _LEAST_NOISE_DEG)
    fast = np.flatnonzero(np.hypot(*(velocity / noise[:, None])) > threshold) + half
    if not fast.size:
        return np.empty((0, 2), np.int64)
    breaks = np.diff(fast) > max(1.0, _SAME_SACCADE_S * rate_hz)
    return np.column_stack([fast[np.append(True, breaks)], fast[np.append(breaks, True)] + 1])


def unclump(time_s: NDArray[np.float64], interval_s: float) -> NDArray[np.float64]:
    """When samples taken every `interval_s` were taken, given when they arrived, perhaps in clumps.

    None can have been taken later than the arrival of a later one, less the intervals between them.
    """
    even = np.arange(len(time_s)) * interval_s
    taken_s: NDArray[np.float64] = np.minimum.accumulate((time_s - even)[::-1])[::-1] + even
    return taken_s
