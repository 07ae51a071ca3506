"""From the journal's events to maps. Live analysis, replay and offline analysis all run this.

The result depends on the order of the events alone: not on the wall clock, and not on when or for
which units `settle` is called.
"""

import re
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rigapp.analysis.accumulator import Accumulator
from rigapp.analysis.maps import Maps
from rigapp.config.profile import Profile
from rigapp.config.record import BlockRecord
from rigapp.online.alignment import LATE_S, Alignment, joined
from rigapp.online.block import BlockSums
from rigapp.session.events import Event, Table

#: A spike waits this long for its frames to be aligned. The aligner gives up on them sooner.
_PATIENCE_S = 60.0
#: Unsettled spikes and time are kept below these, so that memory stays flat.
_BATCH_SPIKES, _BATCH_S = 100_000, 20.0
_WAITING = np.dtype([("sample", "<i8"), ("unit", "<i4"), ("epoch", "<i4"), ("arrived_s", "<f8")])


class Mapper:
    """Feed it events in the journal's order, then `finish`. Call `settle` to see maps on the way.

    `only` restricts the work to some blocks. With `memory_bytes`, a block maps only the units that fit.
    """

    def __init__(
        self,
        profile: Profile,
        only: Collection[int] | None = None,
        memory_bytes: float | None = None,
        keep_responses: bool = False,
    ) -> None:
        self.profile = profile
        self.alignment = Alignment(profile)
        self.blocks: dict[int, BlockSums] = {}
        #: The units' names, in the order of their indices.
        self.labels: list[int | str] = []
        #: All spikes of each unit, used or not.
        self.spike_counts: NDArray[np.int64] = np.zeros(0, np.int64)
        self.late_spikes = 0
        #: The time of the newest flip that is final, and so has its spikes in the maps after `settle`.
        self.final_time_s = -np.inf
        self.finished = False
        self._only, self._memory_bytes, self._keep_responses = only, memory_bytes, keep_responses
        self._waiting: list[Table] = []
        self._shown: list[Table] = []
        self._new_spikes = 0
        self._settled_s = -np.inf

    def feed(self, event: Event) -> None:
        if (shown := self.alignment.feed(event)) is not None:
            self._show(shown)
        match event.kind:
            case "flips":
                if (
                    self._new_spikes > _BATCH_SPIKES
                    or self.alignment.newest_flip_s - self._settled_s > _BATCH_S
                ):
                    self._tidy()
            case "spikes":
                self._add_spikes(event.table)
            case "units":
                self.labels += event.fields["labels"]
                self.spike_counts = np.pad(self.spike_counts, (0, len(self.labels) - len(self.spike_counts)))
            case "block":
                self._add_block(event.fields)
            case "end":
                self.finish()

    def finish(self) -> None:
        if not self.finished:
            self._show(self.alignment.finish())
            self.finished = True
            self.settle()

    def settle(
        self, units: Sequence[int] | NDArray[np.integer[Any]] | None = None, ticks: bool = True
    ) -> None:
        """Add to the maps every spike of these units, or of all, whose history is known by now.

        Without `ticks`, the time that has passed is left for a later call: enough to count spikes, and cheap.
        """
        self._extend_timelines()
        spikes = joined(np.empty(0, _WAITING), *self._waiting)
        chosen = np.ones(len(spikes), bool) if units is None else np.isin(spikes["unit"], units)
        active = [block for block in self.blocks.values() if block.timelines]
        ahead_s = max((block.ahead_s for block in self.blocks.values()), default=0.0)
        done = np.zeros(len(spikes), bool)
        for epoch, final_s in self.alignment.final_s.items():
            until_s = np.inf if self.finished or epoch < max(self.alignment.final_s) else final_s - ahead_s
            times_s = spikes["sample"] / self.alignment.sample_rates_hz[epoch]
            ready = chosen & (spikes["epoch"] == epoch) & (times_s < until_s)
            done |= ready
            for block in active:
                block.add_spikes(epoch, times_s[ready], spikes["unit"][ready])
                if ticks:
                    block.add_ticks(epoch, until_s)
        self._waiting = [spikes[~done]]

    def maps(self, block: int, units: Sequence[int] | None = None) -> Maps:
        """The maps of some units, by index, or of all in the natural order of their names."""
        sums = self.blocks[block]
        if units is None:
            units = [
                unit
                for unit in natural_order(self.labels)
                if sums.unit_limit is None or unit < sums.unit_limit
            ]
        return sums.accumulator.maps(np.array(units, np.int64), label_array(self.labels)[list(units)])

    def _add_block(self, fields: dict[str, Any]) -> None:
        index = fields["block"]
        if index in self.blocks or (self._only is not None and index not in self._only):
            return
        record, limit = BlockRecord.model_validate(fields["record"]), None
        if self._memory_bytes is not None:
            used = sum(_bytes_per_unit(block.record) for block in self.blocks.values())
            limit = int(self._memory_bytes // (used + _bytes_per_unit(record)))
        self.blocks[index] = BlockSums(record, self.profile, limit, self._keep_responses)

    def _add_spikes(self, spikes: Table) -> None:
        self.spike_counts += np.bincount(spikes["unit"], minlength=len(self.spike_counts))
        self._new_spikes += len(spikes)
        if (late := self.alignment.too_late(spikes)).any():
            self.late_spikes += int(late.sum())
            spikes = spikes[~late]
        waiting = np.empty(len(spikes), _WAITING)
        for name in ("sample", "unit", "epoch"):
            waiting[name] = spikes[name]
        waiting["arrived_s"] = self.alignment.newest_flip_s
        self._waiting.append(waiting)

    def _show(self, shown: Table) -> None:
        if not len(shown):
            return
        self._shown.append(shown)
        self.final_time_s = float(shown["time_s"][-1])

    def _extend_timelines(self) -> None:
        if self._shown:
            shown, self._shown = joined(*self._shown), []
            for index in np.unique(shown["block"]).tolist():
                if index in self.blocks:
                    self.blocks[index].show(shown[shown["block"] == index])

    def _tidy(self) -> None:
        """Settle everything, and drop what no spike can need any more."""
        self.settle()
        self._new_spikes, self._settled_s = 0, self.alignment.newest_flip_s
        (spikes,) = self._waiting
        spikes["arrived_s"][np.isinf(spikes["arrived_s"])] = self._settled_s
        self._waiting = [spikes[spikes["arrived_s"] > self._settled_s - _PATIENCE_S]]
        for epoch, final_s in self.alignment.final_s.items():
            for block in self.blocks.values():
                block.forget_before(epoch, final_s - LATE_S - block.ahead_s)
        if self.alignment.gaze:
            self.alignment.gaze.forget_before(self._settled_s - _PATIENCE_S)


def label_array(labels: Sequence[int | str]) -> NDArray[Any]:
    """Integers if all names are, and text otherwise."""
    if all(isinstance(label, int) for label in labels):
        return np.array(labels, np.int64)
    return np.array([str(label) for label in labels], np.str_)


def natural_order(labels: Sequence[int | str]) -> list[int]:
    """Indices that put "Electrode 2" before "Electrode 10"."""

    def key(index: int) -> list[Any]:
        parts = re.split(r"([0-9]{1,20})", str(labels[index]))
        return [int(part) if position % 2 else part for position, part in enumerate(parts)]

    return sorted(range(len(labels)), key=key)


def _bytes_per_unit(record: BlockRecord) -> int:
    return Accumulator.bytes_per_unit(record.movie().layout, len(record.lags))
