"""Flips, blocks, trials and the time left out, as NWB interval tables."""

from collections.abc import Container
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pynwb.core import VectorData
from pynwb.epoch import TimeIntervals

from rigapp.config.record import BlockRecord
from rigapp.online.alignment import heeded, reason_names
from rigapp.online.block import light_delay_s
from rigapp.online.export.clock import SessionClock
from rigapp.online.stored import Session
from rigapp.session.events import Table
from rigapp.stimuli.movie import Place

Columns = dict[str, tuple[ArrayLike, str]]


class Intervals:
    """Times are those of the light at the stimulus's centre. Blocks are numbered from 1."""

    def __init__(self, session: Session, flips: Table, clock: SessionClock, unmapped: Container[int]) -> None:
        self._session, self.flips = session, flips
        self.start_s, self.stop_s = clock.of_flips(flips, "start_s"), clock.of_flips(flips, "stop_s")
        unaligned = np.isnan(self.start_s + self.stop_s)
        self.start_s[unaligned] = clock.of_host(flips["time_s"][unaligned])
        self.stop_s[unaligned] = clock.of_host(flips["next_s"][unaligned])
        self._left_out = flips["left_out"].copy()
        for index, record in session.blocks.items():
            within = flips["block"] == index
            place = _recorded_place(record) if index in unmapped else record.movie().layout.place
            delay_s = light_delay_s(session.profile, place)
            self.start_s[within] += delay_s
            self.stop_s[within] += delay_s
            self._left_out[within] = heeded(flips[within], record)

    def flip_table(self) -> Any:
        rows = np.flatnonzero((self.flips["block"] >= 0) & (self.stop_s > self.start_s))
        flips = self.flips[rows]
        columns: Columns = {
            "block": (flips["block"] + 1, "The block, from 1."),
            "trial": (flips["trial"], "The id of the trial."),
            "step": (flips["step"], "The stimulus's step."),
            "late": (flips["late"] != 0, "The image before stayed on for more than its frame."),
            "usable": (self._left_out[rows] == 0, "False within invalid_times."),
            "offset_x_deg": (flips["offset_deg"][:, 0], "The shift that followed the eye, to the right."),
            "offset_y_deg": (flips["offset_deg"][:, 1], "The shift that followed the eye, upwards."),
        }
        return self._table("flips", "Each stimulus frame that reached the screen.", rows, rows, columns)

    def block_table(self) -> Any:
        spans = {
            index: np.flatnonzero(self.flips["block"] == index) for index in sorted(self._session.blocks)
        }
        shown = {index: rows for index, rows in spans.items() if len(rows)}
        records = [self._session.blocks[index] for index in shown]
        columns: Columns = {
            "block": ([index + 1 for index in shown], "The block, from 1."),
            "block_name": ([record.name for record in records], "Its name in the protocol."),
            "parameters": (
                [r.model_dump_json() for r in records],
                "All that regenerates its frames, as JSON.",
            ),
        }
        first, last = ([rows[end] for rows in shown.values()] for end in (0, -1))
        return self._table("epochs", "The protocol's blocks.", first, last, columns)

    def trial_table(self) -> Any:
        rows = np.flatnonzero(self.flips["block"] >= 0)
        first, last = (rows[ends] for ends in _runs(self.flips["trial"][rows]))
        outcomes = {trial["trial"]: trial["outcome"] for trial in self._session.events("trial")}
        numbers = self.flips["trial"][first].tolist()
        columns: Columns = {
            "block": (self.flips["block"][first] + 1, "The block, from 1."),
            "first_step": (self.flips["step"][first], "Trials with the same steps are repeats."),
            "last_step": (self.flips["step"][last], "The last step that was shown."),
            "outcome": ([outcomes.get(number, "unfinished") for number in numbers], "How it ended."),
        }
        return self._table(
            "trials", "Each trial in which a stimulus was shown.", first, last, columns, numbers
        )

    def invalid_table(self) -> Any:
        first, last = _runs(self._left_out)
        invalid = self._left_out[first] != 0
        first, last = first[invalid], last[invalid]
        reasons = [", ".join(reason_names(bits)) for bits in self._left_out[first].tolist()]
        description = "Time left out of the maps. Where it is unaligned, the times themselves are estimates."
        return self._table("invalid_times", description, first, last, {"reason": (reasons, "Why.")})

    def showings(self, block: int) -> NDArray[np.intp]:
        """The flips at which one of the block's steps came on."""
        rows = np.flatnonzero((self.flips["block"] == block) & (self.stop_s > self.start_s))
        return rows[_runs(self.flips["step"][rows], self.flips["trial"][rows])[0]]

    def _table(
        self,
        name: str,
        description: str,
        first: ArrayLike,
        last: ArrayLike,
        columns: Columns,
        ids: Any = None,
    ) -> Any:
        if not np.size(first):
            return None
        times: Columns = {
            "start_time": (self.start_s[np.asarray(first)], "Seconds."),
            "stop_time": (self.stop_s[np.asarray(last)], "Seconds."),
        }
        return TimeIntervals(name=name, description=description, id=ids, columns=vectors(times | columns))


def vectors(columns: Columns) -> list[Any]:
    return [VectorData(name=name, data=data, description=text) for name, (data, text) in columns.items()]


def _recorded_place(record: BlockRecord) -> Place:
    """Where the centre was, for a block whose movie cannot be made."""
    return Place(tuple(record.model_dump(mode="json")["stimulus"]["center_deg"]), (0.0, 0.0))


def _runs(*keys: NDArray[Any]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The first and last index of each run in which no key changes."""
    begins = np.ones(len(keys[0]) + 1, bool)
    begins[1:-1] = np.any([key[1:] != key[:-1] for key in keys], axis=0)
    borders = np.flatnonzero(begins)
    return borders[:-1], borders[1:] - 1
