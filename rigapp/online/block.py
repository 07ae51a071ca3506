"""The running sums of one block."""

from collections import Counter, defaultdict, deque

import numpy as np
from numpy.typing import NDArray

from rigapp.analysis.accumulator import Accumulator
from rigapp.config.profile import Profile
from rigapp.config.record import BlockRecord
from rigapp.online.alignment import by_epoch, heeded, joined, left_out_seconds
from rigapp.online.repetition import Repetition
from rigapp.online.timeline import Timeline, Times
from rigapp.session.events import Table
from rigapp.stimuli.movie import Place
from rigapp.timing.scanout import scanout_s

#: A spike's place in the stimulus: its trial, and the step with the fraction of it that had passed.
RESPONSE = np.dtype([("unit", "<i4"), ("trial", "<i4"), ("step", "<f8")])
KEPT_RESPONSES = 1_000_000
#: Spikes this early in a trial still answer the grating before.
_LATENCY_S = 0.05


def light_delay_s(profile: Profile, place: Place | None) -> float:
    """From a sync edge to the light at the stimulus's centre."""
    display, sync = profile.display, profile.sync
    height_px = display.size_px[1]
    if sync.method == "ttl":
        lag_s, edge_row_px = (sync.display_lag_ms or 0.0) / 1000, 0.0
    else:
        lag_s, edge_row_px = 0.0, sync.size_px / 2 if "top" in sync.corner else height_px - sync.size_px / 2
    if display.pacing == "software" or place is None:
        # Without vertical sync a new image starts at any line, so no row is later than another.
        return lag_s
    row_px = height_px / 2 - place.center_deg[1] * display.px_per_deg
    return lag_s + float(scanout_s(row_px, edge_row_px, height_px, display.refresh_hz, display.blanking))


class BlockTime:
    """When a block was on the retina, and how much of it was left out."""

    def __init__(self, record: BlockRecord, profile: Profile) -> None:
        self.record = record
        self.movie = record.movie()
        self.delay_s = light_delay_s(profile, self.movie.layout.place)
        self.timelines: dict[int, Timeline] = defaultdict(Timeline)
        self.repetition = Repetition(record, self.movie)
        self.stimulus_s = 0.0
        self.left_out_s: Counter[str] = Counter()
        self.usable_s_by_trial: dict[int, float] = defaultdict(float)
        #: When each trial's first aligned frame lit up.
        self.trial_start_s: dict[int, float] = {}

    def show(self, shown: Table) -> None:
        durations_s, left_out = shown["next_s"] - shown["time_s"], heeded(shown, self.record)
        self.stimulus_s += float(durations_s.sum())
        self.left_out_s.update(left_out_seconds(durations_s, left_out))
        trials, which = np.unique(shown["trial"], return_inverse=True)
        for trial, seconds in zip(trials, np.bincount(which, durations_s * (left_out == 0)), strict=True):
            self.usable_s_by_trial[int(trial)] += float(seconds)
        aligned = shown[~np.isnan(shown["start_s"])]
        for first in aligned[np.unique(aligned["trial"], return_index=True)[1]]:
            self.trial_start_s.setdefault(int(first["trial"]), float(first["start_s"]) + self.delay_s)
        for epoch, usable in by_epoch(shown[left_out == 0]):
            self.timelines[epoch].extend(usable, self.delay_s)
            self.repetition.add(usable)


class BlockSums(BlockTime):
    """Adds up the stimulus before each spike."""

    def __init__(
        self, record: BlockRecord, profile: Profile, unit_limit: int | None, keep_responses: bool
    ) -> None:
        super().__init__(record, profile)
        self.accumulator = Accumulator(self.movie.layout, record.lags, record.bin_s)
        #: Units from this index on do not fit in memory, and are not mapped.
        self.unit_limit = unit_limit
        #: How far the stimulus must be known past a spike, and before it.
        self.ahead_s = max(0.0, -record.lags[0] * record.bin_s) + max(0.0, -self.delay_s)
        self.behind_s = max(0.0, record.lags[-1] * record.bin_s)
        #: For a search of drifting gratings: each unit's spikes, up to the last unit that fired.
        self.counts_by_trial: dict[int, NDArray[np.intp]] = {}
        self._tick_s = 1 / profile.display.refresh_hz
        self._ticked_s: dict[int, float] = {}
        self._responses: deque[Table] | None = deque() if keep_responses else None
        self._n_responses = 0

    def show(self, shown: Table) -> None:
        super().show(shown)
        self.accumulator.note = self.repetition.note

    def add_spikes(self, epoch: int, times_s: Times, units: NDArray[np.int32]) -> None:
        timeline = self.timelines.get(epoch)
        if not timeline:
            return
        if self.unit_limit is not None:
            times_s, units = times_s[units < self.unit_limit], units[units < self.unit_limit]
        whole, rows = timeline.history(times_s, self.record.lags, self.record.bin_s)
        if len(rows):
            half = self.repetition.half(timeline, times_s[whole])
            self.accumulator.add_spikes(*self._reached(timeline, rows), units[whole], half)
        if self._responses is not None:
            self._keep(self._responses, timeline, times_s, units)

    def add_ticks(self, epoch: int, until_s: float) -> None:
        """Account for the time up to `until_s`, whether or not anything fired in it."""
        timeline, after_s = self.timelines.get(epoch), self._ticked_s.get(epoch, -np.inf)
        if not timeline or until_s <= after_s:
            return
        self._ticked_s[epoch] = until_s
        times_s = timeline.ticks(after_s, until_s, self._tick_s)
        whole, rows = timeline.history(times_s, self.record.lags, self.record.bin_s)
        if len(rows):
            half = self.repetition.half(timeline, times_s[whole])
            self.accumulator.add_ticks(*self._reached(timeline, rows), half, self._tick_s)

    def forget_before(self, epoch: int, time_s: float) -> None:
        if epoch in self.timelines:
            self.timelines[epoch].forget_before(time_s - self.behind_s)
            if not self.timelines[epoch]:
                del self.timelines[epoch]

    def responses(self, unit: int) -> Table:
        """One unit's share of the block's latest million spikes, for rasters."""
        parts = [part[part["unit"] == unit] for part in self._responses or ()]
        return joined(np.empty(0, RESPONSE), *parts)

    def _reached(
        self, timeline: Timeline, rows: NDArray[np.int32]
    ) -> tuple[NDArray[np.int8], NDArray[np.int32]]:
        """The regressors from the oldest of `rows` on, and `rows` counted from there. Less is quicker."""
        oldest = rows[:, -1].min()
        rows -= oldest
        return timeline.regressors(self.movie.regressors)[oldest:], rows

    def _keep(self, kept: deque[Table], timeline: Timeline, times_s: Times, units: NDArray[np.int32]) -> None:
        rows = timeline.row_at(times_s)
        times_s, units, rows = times_s[rows >= 0], units[rows >= 0], rows[rows >= 0]
        responses = np.empty(len(rows), RESPONSE)
        responses["unit"], responses["trial"] = units, timeline.trial[rows]
        passed = (times_s - timeline.start_s[rows]) / (self.movie.frames_per_step * self._tick_s)
        responses["step"] = timeline.step[rows] + np.minimum(passed, 0.999)
        kept.append(joined(kept.pop(), responses) if kept and len(kept[-1]) < 10_000 else responses)
        self._n_responses += len(responses)
        while self._n_responses - len(kept[0]) > KEPT_RESPONSES:
            self._n_responses -= len(kept.popleft())
        if self.movie.layout.kind == "drifting":
            self._count(responses)

    def _count(self, responses: Table) -> None:
        since_s = responses["step"] % self.movie.trials[0].n_steps * self.movie.step_s
        trials, units = (responses[name][since_s >= _LATENCY_S] for name in ("trial", "unit"))
        for trial in np.unique(trials).tolist():
            old = self.counts_by_trial.get(trial, np.zeros(0, np.intp))
            self.counts_by_trial[trial] = np.bincount(units[trials == trial], minlength=len(old))
            self.counts_by_trial[trial][: len(old)] += old
