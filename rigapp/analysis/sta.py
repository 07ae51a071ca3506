"""The spike-triggered average of a whole recording."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rigapp.analysis.baseline import Baseline, TickSums
from rigapp.analysis.maps import Maps
from rigapp.analysis.readings import MapMaker
from rigapp.analysis.recording import Recording
from rigapp.analysis.summing.grouping import grouped
from rigapp.analysis.summing.rows import RowAdder, aligned_zeros
from rigapp.errors import RigError

#: The two halves of the data take turns of this length.
_STRETCH_S = 2.0
#: The stimulus is worked through in pieces that stay in the processor's cache while every unit reads them.
_PIECE_BYTES = 1 << 20
_MAX_BYTES = 16 << 30
_MAX_VALUE = 1e15


def sta_maps(
    recording: Recording, lags: range, progress: Callable[[float], None] | None = None, threads: int = 2
) -> Maps:
    """Every unit's maps at `lags` (in bins), with their quality in `extras`.

    sta[k] is the mean of stimulus[bin - k] over the spikes, and kernel = rate * (sta - mean) / variance
    for white noise. Spikes whose lags reach outside their segment are left out. `progress` is called
    with the share that is done. With `threads` = 1 the work stays on one core; the result is the same.
    """
    sums, n_spikes, baseline = triggered_sums(recording, lags, progress, threads)
    return MapMaker(baseline).maps(sums, n_spikes, recording.units).noting(recording.note)


def triggered_sums(
    recording: Recording, lags: range, progress: Callable[[float], None] | None = None, threads: int = 2
) -> tuple[NDArray[Any], NDArray[np.int64], Baseline]:
    """The sums (unit, half, lag, regressor), the spikes in them (unit, half) and the stimulus's moments."""
    _check(recording, lags)
    n_bins, n_units, size = len(recording.stimulus), len(recording.units), math.prod(recording.layout.shape)
    stimulus = recording.stimulus.reshape(n_bins, size)
    real = stimulus.dtype == np.float32

    # Each bin has a slot: 2 * piece + half, or a last one if it lacks a full history.
    sample = stimulus[:64]
    piece_bins = min(max(_PIECE_BYTES * len(sample) // RowAdder(sample).nbytes, 32 * len(lags)), 1 << 16)
    n_pieces = -(-n_bins // piece_bins)
    bins = np.arange(n_bins)
    turn = bins * recording.bin_s // _STRETCH_S if recording.half is None else recording.half
    slot = bins // piece_bins * 2 + turn.astype(np.int64) % 2
    slot[~_has_history(recording, lags)] = 2 * n_pieces
    ticks_by_slot, tick_bounds = grouped(slot, 2 * n_pieces + 1)
    spike_bin = recording.spike_bin
    if len(spike_bin) and (spike_bin.min() < 0 or spike_bin.max() >= n_bins):
        spike_bin = np.clip(spike_bin, -1, n_bins)
    group = np.append(slot * n_units, 2 * n_pieces * n_units)[spike_bin]
    group += recording.spike_unit
    order, bounds = grouped(group, (2 * n_pieces + 1) * n_units)
    n_spikes = (
        np.diff(bounds).reshape(2 * n_pieces + 1, n_units)[:-1].reshape(n_pieces, 2, n_units).sum(axis=0)
    )

    # A spike's whole history is one stretch of memory, oldest first, so it is summed as a single row.
    oldest = (bins % piece_bins).astype(np.int32).take(spike_bin, mode="clip")[:, None]
    integer = np.int32 if n_spikes.max(initial=0) < 2**31 // 128 else np.int64
    sums = aligned_zeros((2, n_units, 1, len(lags) * size), np.float64 if real else integer)
    ticks = TickSums(recording.layout, lags, recording.bin_s, real)

    def add(piece: int, half: int) -> None:
        here = 2 * piece + half
        values = _piece(stimulus, piece * piece_bins - lags[-1], piece_bins + len(lags) - 1)
        within = bounds[here * n_units : (here + 1) * n_units + 1]
        RowAdder(values).add(sums[half], oldest, order, within)
        tick = (ticks_by_slot[tick_bounds[here] : tick_bounds[here + 1]] % piece_bins).astype(np.int32)
        ticks.add(values, tick[:, None] + np.arange(len(lags), dtype=np.int32)[::-1], half, recording.bin_s)

    def add_half(half: int) -> None:
        for piece in range(n_pieces):
            add(piece, half)

    with ThreadPoolExecutor(1) as pool:
        other = pool.submit(add_half, 1) if threads > 1 else None
        for piece in range(n_pieces):
            for half in (0,) if other else (0, 1):
                add(piece, half)
            if progress:
                progress((piece + 1) / n_pieces)
        if other:
            other.result()
    by_lag = sums.reshape(2, n_units, len(lags), size)[:, :, ::-1]
    return by_lag.swapaxes(0, 1), n_spikes.T, ticks.baseline()


def _piece(stimulus: NDArray[Any], start: int, length: int) -> NDArray[Any]:
    """Up to `length` bins. Those before the recording, which no spike reads, copy its first."""
    inside = stimulus[max(start, 0) : max(start + length, 0)]
    if start < 0:
        inside = np.concatenate([stimulus[np.zeros(min(-start, length), np.intp)], inside])
    return np.require(inside, requirements=["C", "W"])


def _has_history(recording: Recording, lags: range) -> NDArray[np.bool_]:
    """For each bin, whether it and all its lags lie in one segment."""
    n_bins = len(recording.stimulus)
    before, after = max(lags[-1], 0), max(-lags[0], 0)
    usable = np.zeros(n_bins, np.bool_)
    if (n := n_bins - before - after) > 0:
        segment = recording.segment
        usable[before : before + n] = True if segment is None else segment[:n] == segment[before + after :]
    return usable


def _check(recording: Recording, lags: range) -> None:
    stimulus, unit = recording.stimulus, recording.spike_unit
    if not lags or lags.step != 1:
        raise RigError("A map needs at least one lag, and lags that follow each other.")
    if stimulus.dtype not in (np.int8, np.float32) or stimulus.shape[1:] != recording.layout.shape:
        raise RigError(f"The stimulus must be int8 or float32, with frames of {recording.layout.shape}.")
    if unit.shape != recording.spike_bin.shape or (
        len(unit) and (unit.min() < 0 or unit.max() >= len(recording.units))
    ):
        raise RigError("Each spike needs a unit, as an index into the recording's units.")
    if not stimulus.size or max(lags[-1], 0) + max(-lags[0], 0) >= len(stimulus):
        raise RigError(
            f"The stimulus has {len(stimulus)} steps, too few for lags {lags[0]} to {lags[-1]}. "
            "Ask for fewer lags, or check which axis is time."
        )
    needed = (len(recording.units) + 8) * len(lags) * stimulus[0].size * 16
    if needed > _MAX_BYTES:
        raise RigError(
            f"These maps would take {needed / 2**30:.0f} GiB, and the limit is {_MAX_BYTES >> 30}. "
            "Ask for fewer lags or units, or check which axis is time."
        )
    if stimulus.dtype == np.float32 and not -_MAX_VALUE < stimulus.min() <= stimulus.max() < _MAX_VALUE:
        step = next(i for i, frame in enumerate(stimulus) if not (np.abs(frame) < _MAX_VALUE).all())
        raise RigError(
            f"Step {step} of the stimulus holds NaN, infinity or a value beyond {_MAX_VALUE:g}, so no map "
            "can be made. Replace such values with the mean, or cut those steps out."
        )
