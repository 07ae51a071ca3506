"""A recording from other people's files. Whatever is inferred is said, and what is ambiguous is refused."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rigapp.analysis.arrays import as_regressors, counted_spikes
from rigapp.analysis.recording import Recording
from rigapp.config.tables import Source, Table
from rigapp.config.tables_spikes import Labels, SpikeTimes
from rigapp.errors import RigError

Tell = Callable[[str], None]
_COUNTER = re.compile(r"(step|frame|time|index|bin|t|n)(?![a-z])", re.IGNORECASE)


def from_counts(
    stimulus: Source, counts: Source, bin_s: float, time_axis: int | None, tell: Tell
) -> Recording:
    """Counts are (step[, unit]), either way round."""
    stimulus, counts = _without_counter(stimulus, tell), _without_counter(counts, tell)
    frames, table = _frames(stimulus), counts.numbers()
    table = table.reshape(-1, 1) if table.size == max(table.shape, default=1) else table
    if table.ndim != 2 or table.size == 0:
        raise RigError(
            f"{counts.spec} has the shape {table.shape}. Give one count a step, and a column a unit."
        )
    fitting = [axis for axis, n in enumerate(frames.shape) if n in table.shape and n > 1]
    if not fitting:
        raise RigError(
            f"{stimulus.spec} has the shape {frames.shape} and {counts.spec} has {max(table.shape):,} steps. "
            "Give one count for each step; look for a header of numbers or a missing row. "
            "For spike times use --spikes."
        )
    # As many units as rows of checks is chance. Time is the longer match.
    n_steps = max(frames.shape[axis] for axis in fitting)
    if time_axis is None or frames.shape[_given(stimulus, frames, time_axis)] not in table.shape:
        fitting = [axis for axis in fitting if frames.shape[axis] == n_steps]
        if time_axis is None and n_steps < max(table.shape) and n_steps < max(frames.shape):
            raise RigError(
                f"{stimulus.spec} has the shape {frames.shape} and {counts.spec} {table.shape}, so their "
                "longest axes differ. Give one count for each step, or name the stimulus's --time-axis."
            )
    axis = _time_axis(stimulus, frames, time_axis, fitting, tell)
    if frames.shape[axis] not in table.shape:
        raise RigError(
            f"{stimulus.spec} has the shape {frames.shape}, so --time-axis {time_axis} gives "
            f"{frames.shape[axis]:,} steps, but {counts.spec} has {n_steps:,}. "
            f"Use --time-axis {fitting[0]}."
        )
    table = table if len(table) == frames.shape[axis] else table.T
    spike_bin, spike_unit = counted_spikes(counts.spec, table)
    regressors, layout, offset = as_regressors(stimulus.spec, np.moveaxis(frames, axis, 0))
    units = _column_labels(counts, table.shape[1])
    return Recording(regressors, layout, bin_s, units, spike_bin, spike_unit, offset=offset)


def from_times(
    stimulus: Source, spikes: SpikeTimes, bin_s: float, time_axis: int | None, tell: Tell
) -> Recording:
    """Spikes outside the stimulus are left out, and reported."""
    stimulus = _without_counter(stimulus, tell)
    frames, spike_bin, spike_unit = _frames(stimulus), spikes.bins(bin_s), spikes.unit
    typical = np.median(spike_bin[:: len(spike_bin) // 1001 + 1])
    fitting = [axis for axis, n in enumerate(frames.shape) if n > max(typical, 1)]
    axis = _time_axis(stimulus, frames, time_axis, fitting or [int(np.argmax(frames.shape))], tell)
    n_steps = frames.shape[axis]
    first, last = int(spike_bin.min()), int(spike_bin.max())
    spans = (
        f"the spikes run from {spikes.time_s.min():g} to {spikes.time_s.max():g} s, "
        f"and the {n_steps:,} steps of {stimulus.spec} from 0 to {n_steps * bin_s:g} s"
    )
    if first < 0 or last >= n_steps:
        inside = (spike_bin >= 0) & (spike_bin < n_steps)
        if inside.mean() < 0.1:
            raise RigError(
                f"{spikes.spec}: {spans}. Times must be seconds from the first step. For ms give "
                "--sample-rate-hz 1000, for samples their rate; check --step-ms and --time-axis too."
            )
        tell(f"{np.count_nonzero(~inside):,} of {len(inside):,} spikes are left out: {spans}.")
        spike_bin, spike_unit = spike_bin[inside], spike_unit[inside]
    elif len(spike_bin) >= 20 and last - first < n_steps / 2:
        tell(f"check --step-ms and the unit of the times: {spans}.")
    regressors, layout, offset = as_regressors(stimulus.spec, np.moveaxis(frames, axis, 0))
    return Recording(regressors, layout, bin_s, spikes.units, spike_bin, spike_unit, offset=offset)


def _frames(stimulus: Source) -> NDArray[Any]:
    frames = stimulus.numbers()
    if frames.size < 2:
        raise RigError(f"{stimulus.spec} has the shape {frames.shape}, which is no stimulus.")
    return frames


def _given(stimulus: Source, frames: NDArray[Any], axis: int) -> int:
    if not -frames.ndim <= axis < frames.ndim:
        raise RigError(
            f"{stimulus.spec} has the shape {frames.shape}. --time-axis is 0 to {frames.ndim - 1}."
        )
    return axis % frames.ndim


def _time_axis(
    stimulus: Source, frames: NDArray[Any], given: int | None, fitting: list[int], tell: Tell
) -> int:
    if given is not None:
        axis = _given(stimulus, frames, given)
        mirrored = frames.ndim - 1 - axis
        if axis not in fitting and (
            frames.size == max(frames.shape) or (stimulus.stored_reversed and frames.ndim == 2)
        ):
            # Tools other than MATLAB show a v7.3 matrix transposed, and a vector has only one long axis.
            axis = mirrored if mirrored in fitting else axis
            tell(f"{stimulus.spec} has the shape {frames.shape} here, so axis {axis} is taken as time.")
        return axis
    if fitting[0] != 0 and len(fitting) > 1:
        raise RigError(
            f"{stimulus.spec} has the shape {frames.shape}, and time could be axis "
            f"{' or '.join(map(str, fitting))}. Choose with --time-axis."
        )
    if len(fitting) > 1 or (fitting[0] != 0 and frames.size > max(frames.shape)):
        tell(f"{stimulus.spec} has the shape {frames.shape}; axis {fitting[0]} is taken as time.")
    return fitting[0]


def _without_counter(source: Source, tell: Tell) -> Source:
    """A table's first column often counts steps or seconds, and would be mapped as a bar or a unit."""
    table = source.content
    if not isinstance(table, Table) or len(table.columns) < 2 or table.columns[0].dtype.kind != "f":
        return source
    first = table.columns[0]
    if len(first) < 12 or not np.isfinite(first).all() or not (np.diff(first) > 0).all():
        return source
    if not table.names or not _COUNTER.match(table.names[0]):
        tell(f"{table.path}: the first column only ever rises, so it is taken as a counter and left out.")
    return replace(source, content=table.take(range(1, len(table.columns))))


def _column_labels(counts: Source, n_units: int) -> Labels:
    names = counts.content.names if isinstance(counts.content, Table) else ()
    if n_units > 1 and len(set(names)) == len(names) == n_units:
        numbered = all(name.isdecimal() and len(name) < 18 for name in names)
        return np.array([int(name) for name in names] if numbered else names)
    return np.arange(n_units, dtype=np.int64)
