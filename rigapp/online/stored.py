"""A stored session, read through the same code that made its live maps."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from contextlib import closing
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rigapp.analysis.maps import Maps
from rigapp.analysis.recording import Recording
from rigapp.config.record import BlockRecord
from rigapp.errors import RigError
from rigapp.online.alignment import SHOWN, Alignment, by_epoch, joined
from rigapp.online.binning import binned
from rigapp.online.block import BlockTime
from rigapp.online.mapper import Mapper, label_array, natural_order
from rigapp.session.events import TABLES, Event, Table
from rigapp.session.folder import as_measured, journal_path, read_header
from rigapp.session.journal import Journal

Progress = Callable[[float], None]
_ALIGNED = ("flips", "edges", "clock", "gaze")


class Session:
    """A session as far as it was written when it was opened. It holds no file open.

    Blocks are counted from 0. `spikes` names a set that `rigapp import` added.
    """

    def __init__(self, path: str | Path, spikes: str | None = None) -> None:
        self.path = Path(path)
        self.header = read_header(self.path)
        self.profile = as_measured(self.header.profile, self.header.display)
        self._journal_path = journal_path(self.path, spikes)
        with closing(Journal(self._journal_path)) as journal:
            last = journal.last()
            self._last_row = last.id if last else 0
            first = next(journal.rows(kinds=["flips"]), None)
        #: The first flip, on the clock of the events' `time_s`.
        self.origin_s = float(first.event.table["time_s"][0]) if first else self.header.started_s

    @cached_property
    def blocks(self) -> dict[int, BlockRecord]:
        """The blocks that were begun, as they were shown."""
        return {block["block"]: BlockRecord.model_validate(block["record"]) for block in self.events("block")}

    @cached_property
    def labels(self) -> list[int | str]:
        """The units' names, in the order in which they appeared. Spike tables index this."""
        return [label for units in self.events("units") for label in units["labels"]]

    @property
    def unit_order(self) -> list[int]:
        """Indices into `labels`, in the order of the maps."""
        return natural_order(self.labels)

    @property
    def units(self) -> NDArray[Any]:
        """The units' names, in the order of the maps."""
        return label_array(self.labels)[self.unit_order]

    @property
    def sync_label(self) -> str:
        """How the times of the frames are known."""
        sync = self.profile.sync
        if sync.method == "ttl":
            return f"serial TTL with a stated display lag of {sync.display_lag_ms:g} ms, no photodiode"
        return "photodiode"

    def events(self, kind: str) -> list[dict[str, Any]]:
        """The JSON events of one kind, such as "trial", "decision" or "alert"."""
        return [event.fields for event in self.stream([kind])]

    def table(self, kind: str) -> Table:
        """All raw "flips", "spikes", "edges" or "gaze" samples, as a structured array."""
        return np.frombuffer(b"".join(event.payload for event in self.stream([kind])), TABLES[kind])

    def flips(self) -> Table:
        """Every flip, with its `start_s` and `stop_s` on the acquisition clock and why it is `left_out`."""
        return joined(np.empty(0, SHOWN), *self.shown())

    def spike_times_s(self, unit: int | str, epoch: int = 0) -> NDArray[np.float64]:
        """A unit's spikes on the acquisition clock, which begins a new epoch at each restart."""
        names = [str(label) for label in self.labels]
        if str(unit) not in names:
            raise RigError(f'{self.path} has no unit "{unit}". `rigapp info` lists its units.')
        rates_hz = {clock["epoch"]: clock["sample_rate_hz"] for clock in self.events("clock")}
        if epoch not in rates_hz:
            raise RigError(
                f"{self.path} has no sample rate for epoch {epoch}. It has one for {sorted(rates_hz)}."
            )
        index = names.index(str(unit))
        tables = (event.table for event in self.stream(["spikes"]))
        samples = [table["sample"][(table["unit"] == index) & (table["epoch"] == epoch)] for table in tables]
        return np.sort(np.concatenate([np.empty(0), *samples]) / float(rates_hz[epoch]))

    def maps(self, block: int | None = None, progress: Progress | None = None) -> Maps:
        """Every unit's maps for a block; by default the first."""
        block = self.block_index(block)
        return self.mapper([block], progress).maps(block)

    def recording(self, block: int | None = None) -> Recording:
        """A block's stimulus and spikes in bins, as the estimators take them."""
        block = self.block_index(block)
        alignment, time = Alignment(self.profile), BlockTime(self.blocks[block], self.profile)
        parts, late = [], {}
        # The rate and the stimulus's span are known only at the end, so the spikes are read again then.
        batches = itertools.count()
        for event in self.stream([*_ALIGNED, "spikes"]):
            if (flips := alignment.feed(event)) is not None:
                parts.append(flips[flips["block"] == block])
            elif event.kind == "spikes":
                batch, too_late = next(batches), alignment.too_late(event.table)
                if too_late.any():
                    late[batch] = too_late
        flips = alignment.finish()
        shown = joined(*parts, flips[flips["block"] == block])
        time.show(shown)
        position = np.argsort(self.unit_order).astype(np.int32)
        tables = defaultdict(list)
        for batch, event in enumerate(self.stream(["spikes"])):
            for epoch, table in by_epoch(event.table[~late[batch]] if batch in late else event.table):
                if timeline := time.timelines.get(epoch):
                    times_s = table["sample"] / alignment.sample_rates_hz[epoch]
                    tables[epoch].append(
                        table[(times_s >= timeline.start_s[0]) & (times_s < timeline.stop_s[-1])]
                    )
        spikes = {}
        for epoch, pieces in tables.items():
            table = joined(*pieces)
            spikes[epoch] = table["sample"] / alignment.sample_rates_hz[epoch], position[table["unit"]]
        saccades_s = _on_acquisition_clock(alignment.gaze.saccade_onsets_s, shown) if alignment.gaze else None
        return binned(time, self.units, spikes, saccades_s)

    def block_index(self, block: int | None) -> int:
        if not self.blocks:
            raise RigError(f"{self.path} holds no stimulus: the run ended before its first block.")
        if block is not None and block not in self.blocks:
            shown = ", ".join(str(index + 1) for index in sorted(self.blocks))
            raise RigError(f"{self.path} has no block {block + 1}. The blocks that were shown are: {shown}.")
        return min(self.blocks) if block is None else block

    def stream(
        self, kinds: Collection[str] | None = None, progress: Progress | None = None
    ) -> Iterator[Event]:
        """The journal's events in order, read a page at a time."""
        with closing(Journal(self._journal_path)) as journal:
            for row in journal.rows(until=self._last_row, kinds=kinds):
                yield row.event
                if progress and row.id % 1000 == 0:
                    progress(row.id / self._last_row)

    def shown(self, alignment: Alignment | None = None) -> Iterator[Table]:
        """`flips`, a little at a time."""
        alignment = alignment or Alignment(self.profile)
        for event in self.stream(_ALIGNED):
            if (shown := alignment.feed(event)) is not None and len(shown):
                yield shown
        yield alignment.finish()

    def mapper(self, only: Collection[int] | None = None, progress: Progress | None = None) -> Mapper:
        """The finished sums of some blocks, or of all."""
        mapper = Mapper(self.profile, only)
        for event in self.stream(progress=progress):
            mapper.feed(event)
        mapper.finish()
        return mapper


def _on_acquisition_clock(host_s: Any, shown: Table) -> dict[int, NDArray[np.float64]]:
    host_s, found = np.asarray(host_s, float), {}
    for epoch, flips in by_epoch(shown[~np.isnan(shown["start_s"])]):
        flip = np.searchsorted(flips["time_s"], host_s, side="right") - 1
        during = (flip >= 0) & (host_s < flips["next_s"][flip])
        found[epoch] = (host_s + (flips["start_s"] - flips["time_s"])[flip])[during]
    return found
