"""Run a simulated rig through the aligner, checking on the way what every caller relies on."""

from dataclasses import dataclass

import numpy as np

from rigapp.timing.aligner import Aligner, Onsets, SyncStatus
from scripts.benchmarks.sync import FIRST_INDEX, feed


def assert_ordered(onsets):
    assert np.array_equal(np.isnan(onsets.start_s), np.isnan(onsets.stop_s))
    for epoch in np.unique(onsets.epoch):
        ours = (onsets.epoch == epoch) & np.isfinite(onsets.start_s)
        assert (np.diff(np.column_stack([onsets.start_s[ours], onsets.stop_s[ours]]).ravel()) >= 0).all()


@dataclass
class Run:
    onsets: Onsets
    error_s: np.ndarray  # of each onset; NaN if unaligned
    released_s: np.ndarray  # when each flip became final
    calls_s: np.ndarray
    states: np.ndarray  # after each call
    status: SyncStatus

    @property
    def kept(self):
        return np.isfinite(self.error_s)

    @property
    def worst_s(self):
        return np.nanmax(np.abs(self.error_s))

    def first_s(self, state, after_s=0.0):
        return self.calls_s[(self.states == state) & (self.calls_s > after_s)][0]


def run(rig, batch_s=0.1):
    aligner = Aligner(rig.refresh_hz, rig.signal, rig.vsync)
    calls = [(now_s, onsets, aligner.status.state) for now_s, onsets in feed(rig, aligner, batch_s)]
    calls_s, parts, states = zip(*calls, strict=True)
    onsets = Onsets.joined(parts)
    assert np.array_equal(onsets.index, FIRST_INDEX + np.arange(len(rig.patch)))
    assert_ordered(onsets)
    assert (
        aligner.status.aligned == np.isfinite(onsets.start_s).sum() == len(onsets) - aligner.status.unaligned
    )
    error_s = onsets.start_s - rig.clock(rig.light_s[:-1])[0]
    released_s = np.repeat(calls_s, [len(part) for part in parts])
    return Run(onsets, error_s, released_s, np.array(calls_s), np.array(states), aligner.status)
