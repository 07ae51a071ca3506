"""Other people's arrays, in the form that the estimators take."""

import hashlib
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rigapp.analysis.recording import Recording
from rigapp.errors import RigError
from rigapp.stimuli.movie import Layout

MAX_SPIKES = 500_000_000
MAX_UNITS = 100_000
_CHUNK_VALUES = 2**21
_IN_MEMORY_BYTES = 2**30
_SAMPLE_VALUES = 2**20


def from_arrays(
    stimulus: ArrayLike, counts: ArrayLike, step_s: float, trial_steps: int | None = None
) -> Recording:
    """A recording from a stimulus (step[, row][, column][, channel]) and spike counts (step[, unit]).

    With `trial_steps`, the arrays are trials of that length laid end to end.
    """
    frames, table = np.asarray(stimulus), np.asarray(counts)
    if frames.dtype.kind not in "biuf" or table.dtype.kind not in "biuf" or not 0 < step_s < np.inf:
        raise RigError("The stimulus and the counts must be real numbers, and step_s above 0.")
    if not frames.size or not table.size or table.ndim not in (1, 2) or frames.shape[:1] != table.shape[:1]:
        raise RigError(
            f"The stimulus has the shape {frames.shape} and the counts {table.shape}. Put time first in both."
        )
    table = table.reshape(len(table), -1)
    regressors, layout, offset = as_regressors("The stimulus", frames)
    units = np.arange(table.shape[1])
    recording = Recording(
        regressors, layout, step_s, units, *counted_spikes("The counts", table), offset=offset
    )
    return recording if trial_steps is None else in_trials(recording, trial_steps)


def in_trials(recording: Recording, trial_steps: int) -> Recording:
    """Cut a recording into trials of equal length. Trials with identical frames are repeats."""
    n_steps = len(recording.stimulus)
    if trial_steps < 1 or n_steps % trial_steps:
        raise RigError(f"{n_steps:,} steps are no whole number of trials of {trial_steps:,} steps.")
    first_seen: dict[bytes, int] = {}
    starts = [
        first_seen.setdefault(
            hashlib.sha256(recording.stimulus[start : start + trial_steps].data).digest(), start
        )
        for start in range(0, n_steps, trial_steps)
    ]
    step = np.add.outer(starts, np.arange(trial_steps)).ravel()
    return replace(recording, segment=(np.arange(n_steps) // trial_steps).astype(np.int32), step=step)


def counted_spikes(spec: str, counts: NDArray[Any]) -> tuple[NDArray[np.int64], NDArray[np.int32]]:
    """The step and the unit of each spike in counts of shape (step, unit)."""
    # A flat search, in the order of storage, is several times quicker than one in two dimensions.
    by_unit = counts.flags.f_contiguous
    stored = counts.T if by_unit else counts
    flat = np.flatnonzero(stored != 0)
    values, outer = stored.ravel()[flat].astype(np.float64), flat // stored.shape[1]
    inner = flat - outer * stored.shape[1]
    step, unit = (inner, outer) if by_unit else (outer, inner)
    for wrong, problem in (
        (~np.isfinite(values), "is empty, NaN or infinite. Fill it in, or cut those steps from both files"),
        (values < 0, "is negative. Give spikes per step"),
        (values != values.round(), "is no whole number. Give spikes per step, or use --spikes for times"),
    ):
        if wrong.any():
            at = wrong.argmax()
            raise RigError(f"{spec}, step {step[at]} (from 0): the count {values[at]:g} {problem}.")
    if values.sum(dtype=np.float64) > MAX_SPIKES or counts.shape[1] > MAX_UNITS:
        raise RigError(f"{spec} holds over {MAX_SPIKES:,} spikes or {MAX_UNITS:,} units. Are these counts?")
    repeats = values.astype(np.int64)
    return np.repeat(step, repeats), np.repeat(unit.astype(np.int32), repeats)


def as_regressors(spec: str, frames: NDArray[Any]) -> tuple[NDArray[Any], Layout, float]:
    """Return (regressors, layout, offset), with frames = regressors * layout.scale + offset.

    `frames` has time first. Bars become one row, and one value a step becomes one check. Values that
    fit int8 exactly are stored so, since those sums are quickest; all others become float32.
    """
    if frames.ndim > 4:
        raise RigError(f"{spec} has the shape {frames.shape}. Give (step, row, column[, channel]).")
    frames = frames[..., 0] if frames.ndim == 4 and frames.shape[3] == 1 else frames
    frames = frames[(slice(None), *[np.newaxis] * (3 - frames.ndim))]
    low, high, whole, two_levels = _survey(spec, frames)
    if low == high:
        raise RigError(f"{spec}: every value is {low:g}, and a constant stimulus maps nothing.")
    scale, offset, exact = 1.0, 0.0, True
    if whole and high - low <= 255:
        offset = 0.0 if low >= -128 and high <= 127 else low + 128
    elif two_levels:
        scale, offset = (high - low) / 2, (high + low) / 2
    else:
        # A large mean would leave float32 few digits for the contrast.
        exact, offset = False, (high + low) / 2 if low > 0 or high < 0 else 0.0
    regressors = _converted(frames, np.int8 if exact else np.float32, scale, offset)
    n_channels = frames.shape[3] if frames.ndim == 4 else 0
    channels = ("R", "G", "B") if n_channels == 3 else tuple(str(n) for n in range(n_channels))
    layout = Layout("checks", frames.shape[1:], scale, channels=channels, correlated=_correlated(regressors))
    return regressors, layout, offset


def _chunks(frames: NDArray[Any]) -> Iterator[slice]:
    n = max(1, _CHUNK_VALUES // frames[0].size)
    return (slice(start, start + n) for start in range(0, len(frames), n))


def _survey(spec: str, frames: NDArray[Any]) -> tuple[float, float, bool, bool]:
    """The lowest and highest value, whether all are whole, and whether there are no others."""
    low, high, whole, two_levels = np.inf, -np.inf, True, frames.dtype.kind == "f"
    levels: set[float] = set()
    for steps in _chunks(frames):
        chunk = frames[steps]
        least, most = float(chunk.min()), float(chunk.max())
        if not -1e30 < least <= most < 1e30:
            step = steps.start + np.argwhere(~(np.abs(chunk.astype(np.float64)) < 1e30))[0, 0]
            raise RigError(
                f"{spec}, step {step} (from 0): a value is empty, NaN or infinite. Fill it in with what was "
                "shown, or cut those steps from the stimulus and the spikes."
            )
        low, high = min(low, least), max(high, most)
        levels |= {least, most}
        whole = whole and (chunk.dtype.kind != "f" or bool((chunk == np.rint(chunk)).all()))
        two_levels = two_levels and len(levels) <= 2 and bool(((chunk == least) | (chunk == most)).all())
    return low, high, whole, two_levels


def _converted(frames: NDArray[Any], dtype: type, scale: float, offset: float) -> NDArray[Any]:
    unchanged = (scale, offset) == (1, 0)
    if unchanged and frames.dtype == dtype and frames.flags.c_contiguous:
        return frames
    out: NDArray[Any]
    if frames.size * np.dtype(dtype).itemsize > _IN_MEMORY_BYTES:
        with tempfile.TemporaryFile() as file:
            out = np.asarray(np.memmap(file, dtype, "w+", shape=frames.shape))
    else:
        out = np.empty(frames.shape, dtype)
    for steps in _chunks(frames):
        chunk = frames[steps] if unchanged else (frames[steps].astype(np.float64) - offset) / scale
        out[steps] = chunk if unchanged or dtype is np.float32 else np.rint(chunk)
    return out


def _correlated(regressors: NDArray[Any]) -> Literal["no", "time", "space", "space-time"]:
    """Judge from the correlation between neighbours in the first steps."""
    sample = regressors[: max(64, _SAMPLE_VALUES // regressors[0].size)].astype(np.float64)
    sample -= sample.mean(axis=0)
    power = np.mean(sample**2)

    def along(axis: int, distance: int = 1) -> bool:
        moved = sample.swapaxes(0, axis)
        products = moved[distance:] * moved[:-distance]
        return products.size > 0 and abs(products.mean()) > power * max(0.05, 6 / products.size**0.5)

    time = along(0) or along(0, 2)
    space = along(1) or along(2)
    return ("space-time" if space else "time") if time else ("space" if space else "no")
