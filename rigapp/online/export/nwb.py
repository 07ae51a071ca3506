"""A session as one NWB file."""

import json
import tempfile
import uuid
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from hdmf.backends.hdf5 import H5DataIO
from hdmf.data_utils import AbstractDataChunkIterator, DataChunk
from numpy.typing import NDArray
from pynwb import NWBHDF5IO, NWBFile, TimeSeries
from pynwb.behavior import EyeTracking, SpatialSeries
from pynwb.core import DynamicTable, VectorIndex
from pynwb.file import Subject
from pynwb.misc import Units

from rigapp import __version__
from rigapp.online.export.clock import SessionClock
from rigapp.online.export.nwb_intervals import Columns, Intervals, vectors
from rigapp.online.export.spike_trains import SpikeTrains
from rigapp.online.mapper import Mapper
from rigapp.online.results import map_blocks
from rigapp.online.stored import Session

_FRAMES_AT_ONCE = 64


@dataclass(frozen=True)
class Animal:
    """What NWB asks about the subject. The defaults are its words for "unknown"."""

    species: str | None = None
    sex: str = "U"
    age: str = "P0D/"


def write_nwb(session: Session, path: Path, animal: Animal, with_frames: bool = False) -> list[str]:
    """Returns what could not be put in the file."""
    session.block_index(None)
    flips = session.flips()
    clock = SessionClock(session, flips)
    mapper, unmapped = map_blocks(session)
    intervals = Intervals(session, flips, clock, unmapped)
    file = _file(session, animal, intervals, unmapped.values())
    if (table := intervals.flip_table()) is not None:
        file.add_time_intervals(table)
    _add_gaze(file, session, clock)
    _add_maps(file, mapper)
    for index in mapper.blocks if with_frames else ():
        _add_frames(file, session, index, intervals)
    partial = path.with_name(f"{path.stem}.partial.nwb")
    with tempfile.TemporaryFile(dir=path.parent) as scratch:
        trains = SpikeTrains(session, clock.shifts_s, scratch)
        _add_units(file, session, trains)
        try:
            with NWBHDF5IO(partial, "w") as writer:
                writer.write(file)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    problems = list(unmapped.values())
    if trains.left_out:
        problems.append(f"{trains.left_out} spikes were never aligned, and are not in the file.")
    return problems


def _file(session: Session, animal: Animal, intervals: Intervals, problems: Iterable[str]) -> Any:
    header = session.header
    notes = [command["text"] for command in session.events("command") if command["action"] == "note"]
    return NWBFile(
        session_description=f"Receptive-field mapping: {header.protocol['name']}",
        identifier=str(uuid.uuid4()),
        session_start_time=header.started,
        session_id=session.path.resolve().name,
        protocol=json.dumps(header.protocol),
        data_collection=f"Sync: {session.sync_label}. Profile: {session.profile.model_dump_json()}",
        notes="\n".join([*notes, *problems]) or None,
        was_generated_by=[["rigapp", __version__]],
        subject=Subject(
            subject_id=header.subject or "unnamed", species=animal.species, sex=animal.sex, age=animal.age
        ),
        epochs=intervals.block_table(),
        trials=intervals.trial_table(),
        invalid_times=intervals.invalid_table(),
    )


def _add_units(file: Any, session: Session, trains: SpikeTrains) -> None:
    counts = trains.counts[session.unit_order]
    if not counts.sum():
        return
    shape = (int(counts.sum()),)
    times, names = vectors(
        {
            "spike_times": (np.broadcast_to(0.0, shape), "Seconds, on the acquisition clock."),
            "unit_name": ([str(unit) for unit in session.units], "As the spike source named it."),
        }
    )
    index = VectorIndex(name="spike_times_index", data=np.cumsum(counts).astype(np.uint64), target=times)
    file.units = Units(
        name="units",
        description="In the order of the maps.",
        id=list(range(len(counts))),
        columns=[times, index, names],
        resolution=1 / float(session.events("clock")[0]["sample_rate_hz"]),
    )
    # A table refuses a streamed ragged column, so it is put in afterwards.
    times.transform(lambda _: _Streamed(trains, shape, np.float64))


def _add_gaze(file: Any, session: Session, clock: SessionClock) -> None:
    gaze = session.table("gaze")
    if not len(gaze) or session.profile.gaze is None:
        return
    times_s = clock.of_host(gaze["time_s"] - session.profile.gaze.lag_ms / 1000)
    # Samples that came in one clump share a time stamp, which NWB's readers do not accept.
    nudge_s = np.arange(len(times_s)) * 1e-6
    series = SpatialSeries(
        name="gaze",
        description="NaN in a blink. Times are late by the display's lag, which is not measured.",
        data=H5DataIO(np.where(gaze["good"][:, None] != 0, gaze["gaze_deg"], np.nan), compression="gzip"),
        timestamps=np.maximum.accumulate(times_s - nudge_s) + nudge_s,
        reference_frame="x to the right and y up, from the screen's centre",
        unit="degrees",
    )
    file.create_processing_module("behavior", "Eye position.").add(EyeTracking(spatial_series=series))


def _add_maps(file: Any, mapper: Mapper) -> None:
    if not mapper.labels or not mapper.blocks:
        return
    module = file.create_processing_module("ecephys", "Reverse-correlation maps, with row 0 at the top.")
    for index in sorted(mapper.blocks):
        maps = mapper.maps(index)
        columns: Columns = {
            "unit_name": ([str(unit) for unit in maps.units], "As in the units table."),
            "n_spikes": (maps.n_spikes, "The spikes whose whole lag window was usable."),
            "lags_s": (np.tile(maps.lags_s, (len(maps.units), 1)), "From the stimulus to the spike."),
            "sta": (maps.sta, "The mean stimulus before a spike: (lag, row, column[, channel])."),
            "kernel": (maps.kernel, "Spikes/s per unit contrast."),
            "significant": (maps.extras["significant"], "Allowing for the number of checks and lags."),
        }
        description = f"Block {index + 1}, over {maps.duration_s:.3f} s. {maps.note}".strip()
        module.add(
            DynamicTable(name=f"maps_block_{index + 1}", description=description, columns=vectors(columns))
        )


def _add_frames(file: Any, session: Session, block: int, intervals: Intervals) -> None:
    rows, movie = intervals.showings(block), session.blocks[block].movie()
    if not len(rows):
        return
    steps = intervals.flips["step"][rows]
    frames = (movie.frames(steps[at : at + _FRAMES_AT_ONCE]) for at in range(0, len(steps), _FRAMES_AT_ONCE))
    data = _Streamed(frames, (len(steps), *movie.frames(steps[:1]).shape[1:]), np.float32)
    file.add_stimulus(
        TimeSeries(
            name=f"frames_block_{block + 1}",
            description="Each step as it came on: (time, row, column[, channel]), with row 0 at the top.",
            data=H5DataIO(data, compression="gzip"),
            timestamps=intervals.start_s[rows],
            unit="contrast",
            continuity="step",
        )
    )


class _Streamed(AbstractDataChunkIterator):  # type: ignore[misc]
    """An array that is written a piece at a time along its first axis."""

    def __init__(self, pieces: Iterable[NDArray[Any]], shape: tuple[int, ...], dtype: type) -> None:
        self._pieces: Iterator[NDArray[Any]] = (piece for piece in pieces if len(piece))
        self._shape, self._dtype, self._written = shape, np.dtype(dtype), 0

    def __iter__(self) -> "_Streamed":
        return self

    def __len__(self) -> int:
        return self._shape[0]

    def __next__(self) -> Any:
        piece, start = next(self._pieces), self._written
        self._written += len(piece)
        return DataChunk(piece, (slice(start, self._written), *(slice(0, side) for side in piece.shape[1:])))

    def recommended_chunk_shape(self) -> None:
        return None

    def recommended_data_shape(self) -> tuple[int, ...]:
        return self._shape

    @property
    def dtype(self) -> np.dtype[Any]:
        return self._dtype

    @property
    def maxshape(self) -> tuple[int, ...]:
        return self._shape
