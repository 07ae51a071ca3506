"""Puts a block's stimulus and spikes on one grid of bins, for the estimators that need all of it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rigapp.analysis.recording import Recording
from rigapp.online.block import BlockTime
from rigapp.online.timeline import Timeline, Times

_STEPS_AT_ONCE = 4096


def binned(
    block: BlockTime,
    units: NDArray[Any],
    spikes: Mapping[int, tuple[Times, NDArray[np.int32]]],
    saccades_s: Mapping[int, Times] | None,
) -> Recording:
    """`spikes` (times and indices into `units`) and `saccades_s` are given for each clock epoch."""
    steps, segments, trial_times_s, spike_bins, spike_units, saccade_bins = [], [], [], [], [], []
    halves, repetition = [], block.repetition
    n_bins = n_segments = 0
    for epoch, timeline in sorted(block.timelines.items()):
        # Counted step by step, so that jitter and drift never drop a step or show it twice.
        durations_s = timeline.stop_s - timeline.start_s
        widths = np.maximum(np.rint(durations_s / block.record.bin_s), durations_s > 0).astype(np.int64)
        steps.append(np.repeat(timeline.step, widths))
        halves.append(np.repeat(repetition.half(timeline, timeline.start_s), widths))
        # Trials that run on without a gap are one stretch, but a repeat must be its own segment.
        begins = np.concatenate([[True], (np.diff(timeline.since_s) != 0) | (np.diff(timeline.step) < 0)])
        segments.append(np.repeat(np.cumsum(begins) - 1 + n_segments, widths))
        trial_times_s.append(_trial_times_s(block, timeline, widths))
        if epoch in spikes:
            times_s, unit = spikes[epoch]
            inside, bins = _bins(timeline, widths, times_s)
            spike_bins.append(bins + n_bins)
            spike_units.append(unit[inside])
        if saccades_s and epoch in saccades_s:
            saccade_bins.append(_bins(timeline, widths, saccades_s[epoch])[1] + n_bins)
        n_bins, n_segments = n_bins + int(widths.sum()), n_segments + int(begins.sum())
    step = _joined(steps, np.int64)
    stimulus = np.empty((n_bins, *block.movie.layout.shape), np.int8)
    for first in range(0, n_bins, _STEPS_AT_ONCE):
        stimulus[first : first + _STEPS_AT_ONCE] = block.movie.regressors(
            step[first : first + _STEPS_AT_ONCE]
        )
    return Recording(
        stimulus=stimulus,
        layout=block.movie.layout,
        bin_s=block.record.bin_s,
        units=units,
        spike_bin=_joined(spike_bins, np.int64),
        spike_unit=_joined(spike_units, np.int32),
        segment=_joined(segments, np.int32),
        step=repetition.original(step),
        trial_time_s=_joined(trial_times_s, np.float32),
        saccade_bin=None if saccades_s is None else _joined(saccade_bins, np.int64),
        half=_joined(halves, np.uint8),
        note=repetition.note,
    )


def _trial_times_s(block: BlockTime, timeline: Timeline, widths: NDArray[np.int64]) -> NDArray[np.float64]:
    began_s = np.array([block.trial_start_s[trial] for trial in timeline.trial.tolist()])
    within = np.arange(widths.sum()) - np.repeat(np.cumsum(widths) - widths, widths)
    since_s: NDArray[np.float64] = np.repeat(timeline.start_s - began_s, widths) + within * block.record.bin_s
    return since_s


def _bins(
    timeline: Timeline, widths: NDArray[np.int64], times_s: Times
) -> tuple[NDArray[np.bool_], NDArray[np.int64]]:
    rows = timeline.row_at(times_s)
    inside = rows >= 0
    rows = rows[inside]
    passed = (times_s[inside] - timeline.start_s[rows]) / (timeline.stop_s - timeline.start_s)[rows]
    within = np.minimum((passed * widths[rows]).astype(np.int64), widths[rows] - 1)
    return inside, (np.cumsum(widths) - widths)[rows] + within


def _joined(parts: Sequence[NDArray[Any]], dtype: type[np.number[Any]]) -> NDArray[Any]:
    return np.asarray(np.concatenate([np.empty(0, dtype), *parts]), dtype)
