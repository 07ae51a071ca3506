"""Turns the flip log into what was on the retina, and when, on the acquisition clock."""

import enum
from collections import Counter

import numpy as np
from numpy.typing import NDArray

from rigapp.config.profile import Profile
from rigapp.config.record import BlockRecord
from rigapp.online.gaze_exclusions import GazeExclusions
from rigapp.session.events import FLIP, Event, Table
from rigapp.timing.aligner import Aligner, Onsets, Signal, SyncStatus

#: A flip, with the time its light was at the sync patch (NaN if unknown) and why it cannot be used.
SHOWN = np.dtype(
    [
        *FLIP.descr,
        ("next_s", "<f8"),
        ("epoch", "<i4"),
        ("start_s", "<f8"),
        ("stop_s", "<f8"),
        ("left_out", "u1"),
    ]
)
#: A spike that arrives this long after its time is too late to be used.
LATE_S = 20.0
#: How long flips wait for gaze samples before the feed counts as stale.
_GAZE_WAIT_S = 1.0
#: Edges that wait for their epoch's sample rate. At 270 Hz this is over a minute of them.
_WAITING_BATCHES = 4000


class LeftOut(enum.IntFlag):
    """Why a flip is not used. The first four are the display's `GazeFault`."""

    BLINK = 1
    STALE_GAZE = 2
    BROKEN_FIXATION = 4
    SHIFT_TOO_LARGE = 8
    SACCADE = 16
    UNALIGNED = 32


def signal_of(profile: Profile) -> Signal:
    return "ttl" if profile.sync.method == "ttl" else profile.display.kind


def reason_names(bits: int) -> list[str]:
    return [str(reason.name).lower() for reason in LeftOut if bits & reason]


def heeded(shown: Table, record: BlockRecord) -> NDArray[np.uint8]:
    """The `LeftOut` bits of each flip that count in this block."""
    ignored = 0 if record.analysis.exclude_saccades else LeftOut.SACCADE.value
    return np.asarray(shown["left_out"] & np.uint8(0xFF ^ ignored))


def left_out_seconds(durations_s: NDArray[np.float64], left_out: NDArray[np.uint8]) -> dict[str, float]:
    """Seconds by reason. Time with two reasons counts under both."""
    reasons = reason_names(int(np.bitwise_or.reduce(left_out)))
    return {name: float(durations_s[left_out & LeftOut[name.upper()].value != 0].sum()) for name in reasons}


class Alignment:
    """Gives out each flip once, when neither edges nor gaze samples can change it any more."""

    def __init__(self, profile: Profile) -> None:
        display = profile.display
        self._aligner = Aligner(display.refresh_hz, signal_of(profile), vsync=display.pacing == "vsync")
        self._line = profile.sync.line
        self._period_s = 1 / display.refresh_hz
        self.gaze = GazeExclusions(profile.gaze) if profile.gaze else None
        self.sample_rates_hz: dict[int, float] = {}
        #: For each epoch, the time up to which the stimulus is known.
        self.final_s: dict[int, float] = {}
        self.edges_by_line: Counter[int] = Counter()
        self.first_flip_s, self.newest_flip_s = np.inf, -np.inf
        self._edges: list[Table] = []
        self._flips = np.empty(0, FLIP)
        self._aligned = np.empty(0, SHOWN)

    @property
    def status(self) -> SyncStatus:
        return self._aligner.status

    def feed(self, event: Event) -> Table | None:
        """Take any event. Flips return those that have become final."""
        match event.kind:
            case "flips":
                return self._add_flips(event.table)
            case "edges":
                edges = event.table
                self.edges_by_line.update(edges["line"].tolist())
                self._pass_edges(edges[edges["line"] == self._line])
            case "gaze" if self.gaze:
                self.gaze.add(event.table)
            case "clock":
                self._add_clock(event.fields["epoch"], event.fields["sample_rate_hz"])
        return None

    def too_late(self, spikes: Table) -> NDArray[np.bool_]:
        """Which of these spikes, arriving now, come after their frames may have been forgotten."""
        late = np.zeros(len(spikes), bool)
        for epoch, final_s in self.final_s.items():
            late |= (spikes["epoch"] == epoch) & (
                spikes["sample"] / self.sample_rates_hz[epoch] < final_s - LATE_S
            )
        return late

    def finish(self) -> Table:
        self._take(self._aligner.finish())
        if self.gaze:
            self.gaze.finish()
        return self._release(np.inf)

    def _add_clock(self, epoch: int, sample_rate_hz: float) -> None:
        self.sample_rates_hz.setdefault(epoch, sample_rate_hz)
        waiting, self._edges = self._edges, []
        for edges in waiting:
            self._pass_edges(edges)

    def _add_flips(self, flips: Table) -> Table:
        self._flips = joined(self._flips, flips)
        self.first_flip_s = min(self.first_flip_s, float(flips["time_s"][0]))
        self.newest_flip_s = float(flips["time_s"][-1])
        self._aligner.add_flips(flips["index"], flips["time_s"], flips["patch"])
        self._take(self._aligner.advance())
        if self.gaze is None:
            return self._release(np.inf)
        return self._release(max(self.gaze.final_until_s, self.newest_flip_s - _GAZE_WAIT_S))

    def _pass_edges(self, edges: Table) -> None:
        for epoch, part in by_epoch(edges):
            if epoch in self.sample_rates_hz:
                self._aligner.add_edges(
                    part["sample"] / self.sample_rates_hz[epoch], part["rising"] != 0, epoch
                )
            else:
                self._edges = [*self._edges[-_WAITING_BATCHES:], part]

    def _take(self, onsets: Onsets) -> None:
        count = len(onsets.index)
        if not count:
            return
        shown = np.empty(count, SHOWN)
        # SHOWN begins with FLIP's fields, and copying bytes is many times faster than copying fields.
        _bytes(shown)[:, : FLIP.itemsize] = _bytes(self._flips[:count])
        times_s = self._flips["time_s"][: count + 1]
        shown["next_s"] = (
            times_s[1:] if len(times_s) > count else [*times_s[1:], times_s[-1] + self._period_s]
        )
        shown["epoch"], shown["start_s"], shown["stop_s"] = onsets.epoch, onsets.start_s, onsets.stop_s
        unaligned = np.isnan(onsets.start_s + onsets.stop_s)
        shown["left_out"] = shown["faults"] | unaligned * np.uint8(LeftOut.UNALIGNED)
        self._flips = self._flips[count:]
        self._aligned = joined(self._aligned, shown)

    def _release(self, until_s: float) -> Table:
        count = np.searchsorted(self._aligned["next_s"], until_s, side="right")
        shown, self._aligned = self._aligned[:count], self._aligned[count:]
        if self.gaze and count:
            reasons = self.gaze.reasons(shown["time_s"], shown["next_s"])
            reasons[shown["next_s"] > self.gaze.final_until_s] |= np.uint8(LeftOut.STALE_GAZE)
            shown["left_out"] |= reasons
        aligned = ~np.isnan(shown["stop_s"])
        # Of an epoch's flips, the last one stays.
        self.final_s.update(
            zip(shown["epoch"][aligned].tolist(), shown["stop_s"][aligned].tolist(), strict=True)
        )
        return shown


def joined(*tables: Table) -> Table:
    """Concatenate tables of one type, without NumPy's slow search for a common structure."""
    return np.concatenate([np.ascontiguousarray(table).view(np.uint8) for table in tables]).view(
        tables[0].dtype
    )


def by_epoch(table: Table) -> list[tuple[int, Table]]:
    epochs = table["epoch"]
    if not len(table):
        return []
    if (epochs == epochs[0]).all():
        return [(int(epochs[0]), table)]
    return [(int(epoch), table[epochs == epoch]) for epoch in np.unique(epochs)]


def _bytes(table: Table) -> NDArray[np.uint8]:
    return table.view(np.uint8).reshape(len(table), -1)
