"""What `rigapp map` reads: a session's blocks, or other people's arrays."""

from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from rigapp import open_session
from rigapp.analysis.arrays import in_trials
from rigapp.analysis.joining import can_join, joined
from rigapp.analysis.maps import Maps
from rigapp.analysis.methods import Method, plain_maps
from rigapp.analysis.recording import Recording
from rigapp.cli._progress import progress_bar, tell
from rigapp.config.tables import read_source
from rigapp.config.tables_recording import from_counts, from_times
from rigapp.config.tables_spikes import spike_times
from rigapp.errors import RigError

if TYPE_CHECKING:
    from rigapp.online.stored import Session


@dataclass(frozen=True)
class Job:
    """The STA maps, and the recording behind them if the method needs more."""

    maps: Maps
    recording: Recording | None
    lags: range


@dataclass(frozen=True)
class Arrays:
    """The options that describe arrays, under their own names. Each list has one entry a block."""

    stimulus: list[str]
    spikes: list[str]
    counts: list[str]
    spike_units: list[str]
    saccades: list[str]
    step_ms: float | None
    time_axis: int | None
    sample_rate_hz: float | None
    trial_steps: int | None

    @property
    def specs(self) -> list[str]:
        return [*self.stimulus, *self.spikes, *self.counts, *self.spike_units, *self.saccades]

    def given(self) -> list[str]:
        return [
            f"--{f.name.replace('_', '-')}" for f in fields(self) if getattr(self, f.name) not in (None, [])
        ]

    def recording(self, block: int, bin_s: float) -> Recording:
        stimulus = read_source(self.stimulus[block])
        if self.counts:
            recording = from_counts(stimulus, read_source(self.counts[block]), bin_s, self.time_axis, tell)
        else:
            labels = read_source(self.spike_units[block]) if self.spike_units else None
            spikes = spike_times(read_source(self.spikes[block]), labels, self.sample_rate_hz, tell)
            recording = from_times(stimulus, spikes, bin_s, self.time_axis, tell)
        if self.saccades:
            bins = spike_times(read_source(self.saccades[block]), None, self.sample_rate_hz, tell).bins(bin_s)
            recording = replace(recording, saccade_bin=bins[(bins >= 0) & (bins < len(recording.stimulus))])
        return in_trials(recording, self.trial_steps) if self.trial_steps else recording


def from_arrays(arrays: Arrays, n_lags: int | None, labels: list[str], method: Method) -> Job:
    if not arrays.stimulus:
        raise RigError(
            "Name a session folder, or give --stimulus, --spikes or --counts, --step-ms and --lags."
        )
    if bool(arrays.spikes) == bool(arrays.counts):
        raise RigError("Give either --spikes (times in seconds) or --counts (spikes per step).")
    if arrays.step_ms is None or n_lags is None:
        raise RigError("Arrays need --step-ms, the length of one step, and --lags, the number of lags.")
    if arrays.counts and (arrays.spike_units or (arrays.sample_rate_hz and not arrays.saccades)):
        raise RigError("--spike-units and --sample-rate-hz are for --spikes. Counts have one column a unit.")
    for files in (arrays.spikes, arrays.counts, arrays.spike_units, arrays.saccades):
        if files and len(files) != len(arrays.stimulus):
            raise RigError(
                f"There are {len(arrays.stimulus)} --stimulus and {len(files)} like {files[0]}. "
                "Give one of each for every block."
            )
    if arrays.step_ms < 0.1:
        tell(f"--step-ms is {arrays.step_ms:g}, which is very short. Is it in seconds?")
    recording = joined(
        [arrays.recording(block, arrays.step_ms / 1000) for block in range(len(arrays.stimulus))]
    )
    if not len(recording.bins_with_history(range(n_lags))):
        raise RigError(
            f"--lags {n_lags} is more than the {arrays.trial_steps or len(recording.stimulus)} steps of "
            f"{'a trial' if arrays.trial_steps else arrays.stimulus[0]}. "
            "Ask for fewer lags, or check --time-axis."
        )
    return _job(recording, range(n_lags), labels, method)


def from_session(
    path: Path,
    spike_set: str | None,
    numbers: list[int],
    n_lags: int | None,
    labels: list[str],
    method: Method,
) -> Job:
    session = open_session(path, spikes=spike_set)
    blocks = [session.block_index(number - 1) for number in dict.fromkeys(numbers)]
    blocks = blocks or (
        _matching_blocks(session, method) if method.across_blocks else [session.block_index(None)]
    )
    record = session.blocks[blocks[0]]
    method.check(record.movie().layout.kind)
    if not len(session.units):
        raise RigError(
            f"{path} holds no spikes. `rigapp info` says what arrived; `rigapp import` adds sorted ones."
        )
    lags = record.lags if n_lags is None else range(n_lags)
    if len(blocks) == 1 and n_lags is None:
        with progress_bar("reading") as progress:
            maps = session.maps(blocks[0], progress)
        kept = _indices(maps.units, labels)
        job = Job(
            _of_units(maps, kept),
            _recording(session, blocks[0]).only(kept) if method.per_unit else None,
            lags,
        )
    else:
        job = _job(joined([_recording(session, block) for block in blocks]), lags, labels, method)
    if not job.maps.duration_s:
        raise RigError(
            f"{path}, block {blocks[0] + 1}: no stimulus time can be used. `rigapp info` says why."
        )
    if session.sync_label != "photodiode":
        tell(f"timing: {session.sync_label}.")
    extras = {**job.maps.extras, "sync": np.array(session.sync_label), "blocks": np.add(blocks, 1)}
    return replace(job, maps=replace(job.maps, extras=extras))


def _matching_blocks(session: "Session", method: Method) -> list[int]:
    """The first block that the method is meant for, and all others on the same grid."""
    wanted = {"gain": "random_walk", "m-average": "msequence"}[method.name]
    records = {
        index: record for index, record in sorted(session.blocks.items()) if record.stimulus.kind == wanted
    }
    if not records:
        raise RigError(
            f'{session.path} has no {wanted} block for "{method.name}". Choose others with --block.'
        )
    first = next(iter(records.values()))
    blocks = [
        index
        for index, record in records.items()
        if record.bin_s == first.bin_s and can_join(first.movie().layout, record.movie().layout)
    ]
    tell(f"using block{'s' * (len(blocks) > 1)} {', '.join(str(index + 1) for index in blocks)}.")
    return blocks


def _recording(session: "Session", block: int) -> Recording:
    stimulus = session.blocks[block].stimulus.model_dump()
    cutoff_hz = (stimulus["cutoff_hz"],) if stimulus.get("walk") == "one_over_f" else ()
    return replace(session.recording(block), cutoff_hz=cutoff_hz)


def _job(recording: Recording, lags: range, labels: list[str], method: Method) -> Job:
    method.check(recording.layout.kind)
    if labels:
        recording = recording.only(_indices(recording.units, labels))
    with progress_bar("averaging") as progress:
        return Job(plain_maps(recording, lags, progress), recording, lags)


def _indices(units: NDArray[Any], labels: list[str]) -> list[int]:
    known = [str(label) for label in units]
    for label in labels:
        if label not in known:
            some = ", ".join(known[:40]) + ", ..." * (len(known) > 40)
            raise RigError(f'There is no unit "{label}". The units are: {some}.')
    return [known.index(label) for label in dict.fromkeys(labels)] or list(range(len(known)))


def _of_units(maps: Maps, kept: list[int]) -> Maps:
    if kept == list(range(len(maps.units))):
        return maps
    extras = {name: values[kept] for name, values in maps.extras.items()}
    return replace(
        maps,
        units=maps.units[kept],
        n_spikes=maps.n_spikes[kept],
        sta=maps.sta[kept],
        kernel=maps.kernel[kept],
        extras=extras,
    )
