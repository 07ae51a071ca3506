"""A monitor with vertical sync."""

from dataclasses import replace

import numpy as np
import pytest

from scripts.benchmarks.sync import BORDER_S, FAULTS, Faults, light_edges, record, score, simulate
from tests.timing.runs import run

MONITORS = pytest.mark.parametrize(("hz", "signal"), [(160, "crt"), (160, "lcd"), (270, "crt"), (270, "lcd")])
SIGNALS = pytest.mark.parametrize("signal", ["crt", "lcd"])


@MONITORS
@pytest.mark.parametrize("fault", FAULTS)
def test_spikes_fall_on_the_right_frame(hz, signal, fault):
    rig = simulate(hz, signal, FAULTS[fault], 300 if fault == "all together" else 30)
    got = score(rig, run(rig, 1.0).onsets, spikes=50_000)
    assert got.right >= 99.9
    assert got.kept >= 99


def test_the_score_notices_an_error_of_one_frame():
    rig = simulate(270, "lcd", Faults(), 5)
    onsets = run(rig).onsets
    assert (
        score(rig, replace(onsets, start_s=onsets.start_s + 1 / 270, stop_s=onsets.stop_s + 1 / 270)).right
        < 10
    )


@SIGNALS
@pytest.mark.parametrize("hz", [60, 160, 270])
@pytest.mark.parametrize("seed", range(3))
def test_locks_within_two_seconds_and_keeps_the_flips_before(hz, signal, seed):
    faults = Faults(missing=0.01, extra=0.01, chatter=0.1, inverted=seed == 1, stamp_jitter_s=0.005)
    rig = simulate(hz, signal, faults, 4, seed)
    got = run(rig, 0.025)
    assert got.first_s("locked") - rig.stamp_s[0] < 2
    assert got.kept[4:-12].all()
    assert got.worst_s < BORDER_S
    assert got.status.inverted == faults.inverted
    assert got.status.locks == 1


@MONITORS
def test_clean_flips_join_exactly_and_are_final_soon(hz, signal):
    rig = simulate(hz, signal, Faults(drift_ppm=-150), 6)
    got = run(rig, 0.005)
    assert np.array_equal(got.onsets.stop_s[:-6], got.onsets.start_s[1:-5])
    assert np.quantile((got.released_s - rig.light_s[1:])[2 * hz :], 0.95) < 0.04
    assert got.status.drift_ppm == pytest.approx(-150, abs=5)
    assert got.status.offset_s == pytest.approx(rig.clock(rig.light_s)[0][-2] - rig.stamp_s[-1], abs=1e-4)
    assert (got.status.held, got.status.skipped, got.status.missing, got.status.extra) == (0, 0, 0, 0)


def shown_for(signal, shown, logged):
    """Four seconds at 270 Hz in which flips stay for the given numbers of refreshes."""
    rig = simulate(270, signal, Faults(), 4)
    counts = np.ones((2, len(rig.patch)), int)
    for row, changes in zip(counts, (shown, logged), strict=True):
        row[list(changes)] = list(changes.values())
    light_s, stamp_s = np.pad(counts.cumsum(axis=1), ((0, 0), (1, 0))) / 270
    rig = replace(rig, light_s=rig.light_s[0] + light_s, stamp_s=rig.stamp_s[0] + stamp_s[:-1])
    lit = np.repeat(rig.patch, counts[0])
    edges = light_edges(rig.light_s[0] + np.arange(len(lit)) / 270, lit, signal)
    return record(rig, *edges, np.random.default_rng(0))


def find(pattern, after):
    text = "".join(".#"[int(lit)] for lit in simulate(270, "lcd", Faults(), 4).patch)
    return text.index(pattern, after)


@SIGNALS
def test_finds_a_held_and_a_skipped_frame_that_the_log_missed(signal):
    held, skipped = find("..#..", 400) + 2, find("##.##", 700) + 2
    got = run(shown_for(signal, {held: 2, skipped: 0}, {}))
    frames = (got.onsets.stop_s - got.onsets.start_s) * 270
    assert frames[held] == pytest.approx(2, abs=0.01)
    assert frames[skipped] == 0
    assert got.worst_s < 1e-4
    assert (got.status.held, got.status.skipped) == (1, 1)


@SIGNALS
def test_within_a_run_only_the_log_can_say_which_frame_was_held(signal):
    first = find("..###..", 400) + 2
    unnoticed = run(shown_for(signal, {first + 1: 2}, {}))
    assert np.flatnonzero(~unnoticed.kept[:-6]).tolist() == [first, first + 1, first + 2]
    noticed = run(shown_for(signal, {first + 1: 2}, {first + 1: 2}))
    assert noticed.kept[:-6].all()
    assert max(noticed.worst_s, unnoticed.worst_s) < 1e-4


@SIGNALS
def test_a_long_stall_is_neither_lost_nor_left_out(signal):
    stall = {find("..#..", 400) + 2: 1500}
    got = run(shown_for(signal, stall, stall))
    assert got.kept[:-6].all()
    assert got.worst_s < 1e-4
    assert "lost" not in got.states
    assert got.status.held == 1499


@SIGNALS
@pytest.mark.parametrize("flip", range(500, 508))
def test_a_long_hold_that_the_log_missed_is_not_guessed(signal, flip):
    got = run(shown_for(signal, {flip: 40}, {}))
    assert got.worst_s < 1e-4
    assert got.kept.mean() > 0.97


@SIGNALS
@pytest.mark.parametrize(
    "faults",
    [
        Faults(logged_holds=0.3),
        Faults(missing=0.1, extra=0.1),
        Faults(fall_delay_s=0.0025, inverted=True),
        Faults(stamp_jitter_s=0.01),
    ],
)
def test_faults_far_worse_than_usual(signal, faults):
    got = run(simulate(270, signal, faults, 10))
    assert got.kept.mean() > 0.99
    assert got.worst_s < 1e-4


def test_counts_missing_and_extra_edges():
    rig = simulate(160, "lcd", Faults(), 10)
    kept = np.arange(len(rig.edge_s)) % 100 != 70
    stray_s = rig.light_s[200:1400:400] + 0.5 / 160
    true_s, rising = light_edges(rig.light_s[:-1], rig.patch, "lcd")
    edges = np.append(true_s[kept], stray_s), np.append(rising[kept], [True] * 3)
    status = run(record(rig, *edges, np.random.default_rng(0))).status
    assert (status.missing, status.extra) == ((~kept).sum(), 3)


@SIGNALS
def test_a_refresh_rate_that_is_one_percent_off(signal):
    got = run(replace(simulate(160, signal, Faults(stamp_jitter_s=0.001), 10), refresh_hz=161.6))
    assert got.kept.mean() > 0.99
    assert got.worst_s < 1e-4


@SIGNALS
@pytest.mark.parametrize("frames", [0.8, 1.1])
def test_edges_too_jittery_to_tell_refreshes_apart_are_refused(signal, frames):
    got = run(simulate(270, signal, Faults(edge_jitter_s=frames / 270), 8), 0.5)
    assert not got.kept.any()
    assert got.status.state == "lost"


@pytest.mark.parametrize("hz", [60, 270])
def test_ttl_pulses_with_the_hosts_jitter(hz):
    rig = simulate(hz, "ttl", Faults(stamp_jitter_s=0.001, logged_holds=0.002, drift_ppm=150), 20)
    got = run(rig)
    assert got.kept.mean() > 0.98
    assert got.worst_s < rig.faults.stamp_jitter_s


@SIGNALS
def test_a_jittery_start_never_settles_on_a_wrong_period(signal):
    faults = Faults(edge_jitter_s=0.0015, fall_delay_s=0.0015, stamp_jitter_s=0.005, drift_ppm=150)
    for seed in range(30):
        got = run(simulate(270, signal, faults, 6, seed), 2.0)
        assert np.nanquantile(np.abs(got.error_s[-500:]), 0.95) < BORDER_S
