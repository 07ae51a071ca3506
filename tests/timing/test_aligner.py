"""What holds with and without vertical sync: breaks, order of arrival, bounds and bad input."""

import tracemalloc
from dataclasses import astuple, replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rigapp.errors import RigError
from rigapp.timing.aligner import Aligner, Onsets
from rigapp.timing.code import patch_lit
from rigapp.timing.lines import find_sync_line
from scripts.benchmarks.sync import FIRST_INDEX, Faults, light_edges, record, simulate
from tests.timing.runs import assert_ordered, run


@pytest.fixture(params=["lcd-vsync", "crt-vsync", "lcd-software", "crt-software"])
def rig_with(request):
    signal, pacing = request.param.split("-")

    def make(seconds, hz=160, **faults):
        return replace(simulate(hz, signal, Faults(**faults), seconds), vsync=pacing == "vsync")

    return make


def other_lines(rig):
    """Edges that a rig's other inputs might carry, at the same phase of the refresh as the patch's."""
    rng = np.random.default_rng(5)
    onset_s, count = rig.light_s[:-1], len(rig.patch)
    frames = np.arange(count)
    levels = [
        frames % 2 == 0,
        frames % 4 < 2,
        frames % 5 < 2,
        rng.random(count) < 0.5,
        np.array([patch_lit(10**6 + index) for index in range(count)]),
        rig.patch[::-1],
    ]
    lines = [light_edges(onset_s, lit, rig.signal) for lit in levels]
    lines.append(light_edges(onset_s, frames >= 0, "crt"))
    noise_s = np.sort(rng.uniform(onset_s[0], onset_s[-1], 2 * count))
    return [*lines, (noise_s, np.arange(2 * count) % 2 == 0)]


@pytest.mark.parametrize("hz", [60, 270])
def test_never_locks_on_another_line(rig_with, hz):
    rig = rig_with(6, hz)
    for edges in other_lines(rig):
        got = run(record(rig, *edges, np.random.default_rng(0)), 0.5)
        assert got.status.locks == 0
        assert not got.kept.any()


@pytest.mark.parametrize("hz", [60, 270])
def test_steps_never_pass_for_pulses_nor_pulses_for_steps(rig_with, hz):
    """The end of a step is just where the run's last pulse would be, but for one frame."""
    rig = rig_with(1200 / hz, hz)
    true_s, rising = light_edges(rig.light_s[:-1], rig.patch, "lcd" if rig.signal == "crt" else "crt")
    if rig.signal == "lcd":
        true_s[~rising] = true_s[rising] + 0.5 / hz
    assert not run(record(rig, true_s, rising, np.random.default_rng(0)), 0.5).kept.any()


def test_names_the_line_that_carries_the_code(rig_with):
    rig = rig_with(3, 60, inverted=True)
    lines = other_lines(rig)
    lines.insert(5, (rig.edge_s, rig.rising))
    number = np.repeat(np.arange(len(lines)), [len(time_s) for time_s, _ in lines])
    time_s, rising = map(np.concatenate, zip(*lines, strict=True))
    monitor = rig.refresh_hz, rig.signal, rig.vsync
    found = find_sync_line(rig.stamp_s, rig.patch, time_s, rising, number, *monitor)
    assert list(found) == [5]
    assert found[5].inverted
    assert find_sync_line(rig.stamp_s, rig.patch, [], [], [], *monitor) == {}


def test_edges_that_stop_are_reported_left_out_and_found_again(rig_with):
    rig = rig_with(12, outage_at=0.25, outage_s=5)
    got, stopped_s = run(rig), rig.at_s(0.25)
    assert 1.5 < got.first_s("lost") - stopped_s < 2.2
    assert got.first_s("locked", stopped_s + 3) - (stopped_s + 5) < 2
    dark = (rig.light_s[:-1] > stopped_s + 0.03) & (rig.light_s[:-1] < stopped_s + 4.97)
    assert not got.kept[dark].any()
    assert got.kept[~dark].mean() > 0.97
    assert got.worst_s < 1e-4


def test_without_edges_flips_wait_for_thirty_seconds(rig_with):
    rig = rig_with(35, outage_at=1e-9, outage_s=99)
    got = run(
        replace(rig, **{name: getattr(rig, name)[:0] for name in ("edge_s", "rising", "epoch", "arrival_s")})
    )
    assert got.states[0] == "waiting"
    assert got.first_s("lost") - rig.stamp_s[0] < 3
    assert (got.released_s - rig.stamp_s)[:600] == pytest.approx(30, abs=0.2)
    assert not got.kept.any()


def test_a_new_epoch(rig_with):
    rig = rig_with(10, restart_at=0.5)
    got = run(rig)
    assert np.array_equal(got.onsets.epoch[got.kept], rig.clock(rig.light_s[:-1])[1][got.kept])
    assert got.kept[rig.alignable(rig.light_s[:-1])].mean() > 0.98
    assert got.worst_s < 1e-4


def test_a_clock_set_back_unannounced_is_left_out_until_it_has_caught_up(rig_with):
    rig = rig_with(12, jump_at=0.25, jump_s=-3.001)
    got, since_s = run(rig), rig.light_s[:-1] - rig.at_s(0.25)
    assert not got.kept[(since_s > 0.05) & (since_s < 2.9)].any()
    assert got.kept[since_s > 3.1][:-6].all()
    assert got.worst_s < 1e-4
    assert "lost" in got.states


@pytest.mark.parametrize("delay_s", [-20, -0.3, 0.3, 20])
@pytest.mark.parametrize("burst_s", [0, 7])
def test_when_edges_arrive_does_not_matter(rig_with, delay_s, burst_s):
    rig = rig_with(10, burst_s=burst_s, drift_ppm=150)
    got = run(replace(rig, arrival_s=rig.arrival_s + delay_s), 0.25)
    assert got.kept[:-6].all()
    assert got.worst_s < 2e-4


def test_the_same_calls_give_the_same_onsets(rig_with):
    rig = rig_with(5, missing=0.02, extra=0.02, stamp_jitter_s=0.001, restart_at=0.4)
    first, second = run(rig), run(rig)
    assert first.kept.mean() > 0.7
    np.testing.assert_equal(astuple(first.onsets), astuple(second.onsets))


def test_wild_times_do_no_harm(rig_with):
    rig = rig_with(6)
    edge_s = rig.edge_s.copy()
    edge_s[10:400:60] = [np.nan, np.inf, -np.inf, 1e300, 9e11, -9e11, 0]
    got = run(replace(rig, edge_s=edge_s))
    assert got.kept[:-6].all()
    assert got.worst_s < 1e-4


def test_the_flip_before_a_gap_in_the_log_is_left_out(rig_with):
    rig = rig_with(6)
    index = np.delete(np.arange(len(rig.patch)), slice(500, 503))
    aligner = Aligner(rig.refresh_hz, rig.signal, rig.vsync)
    aligner.add_flips(FIRST_INDEX + index, rig.stamp_s[index], rig.patch[index])
    aligner.add_edges(rig.edge_s, rig.rising, 0)
    onsets = aligner.finish()
    assert np.isnan(onsets.start_s[499])
    assert np.isfinite(onsets.start_s).mean() > 0.97
    assert np.nanmax(np.abs(onsets.start_s - rig.clock(rig.light_s[index])[0])) < 1e-4


def test_a_flood_of_edges_takes_bounded_memory_and_is_survived():
    rig, rng = simulate(160, "lcd", Faults(), 5), np.random.default_rng(0)
    aligner = Aligner(160, "lcd", True)
    tracemalloc.start()
    for batch in range(30):
        aligner.add_edges(rng.uniform(0, 1e7, 100_000), rng.random(100_000) < 0.5, batch % 10)
    held_bytes, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held_bytes < 8e6
    aligner.add_flips(np.arange(len(rig.patch)), rig.stamp_s, rig.patch)
    aligner.add_edges(rig.edge_s, rig.rising, 9)
    assert np.isfinite(aligner.finish().start_s).mean() > 0.99


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    st.sampled_from(["crt", "lcd", "ttl"]),
    st.booleans(),
    st.lists(
        st.tuples(
            st.integers(0, 200),
            st.sampled_from([0, 0, 0, 0.001, 0.0063, -0.02, 0.5, -2, 100]),
            st.sampled_from([0, 0, 0, 0.001, 0.0063, -0.02, 0.5, -2, 100]),
            st.sampled_from([0, 0, 0, 1, 2]),
        ),
        min_size=3,
        max_size=12,
    ),
)
def test_whatever_the_clocks_do_each_flip_comes_once_and_in_order(signal, vsync, batches):
    rig = simulate(160, signal, Faults(), 15)
    aligner, parts = Aligner(160, signal, vsync), []
    first, host_s, acquisition_s = 0, 0.0, 0.0
    for count, host_jump_s, acquisition_jump_s, epoch in batches:
        host_s, acquisition_s = host_s + host_jump_s, acquisition_s + acquisition_jump_s
        index = np.arange(first, first + count)
        aligner.add_flips(index, rig.stamp_s[index] + host_s, rig.patch[index])
        ours = (rig.arrival_s >= rig.light_s[first]) & (rig.arrival_s < rig.light_s[first + count])
        aligner.add_edges(rig.edge_s[ours] + acquisition_s, rig.rising[ours], epoch)
        parts.append(aligner.advance())
        first += count
    onsets = Onsets.joined([*parts, aligner.finish()])
    assert np.array_equal(onsets.index, np.arange(first))
    assert_ordered(onsets)
    assert len(aligner.finish()) == 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Aligner(0, "lcd", True), "refresh rate"),
        (lambda: Aligner(60, "oled", True), "oled"),
        (lambda: Aligner(60, "lcd", True).add_flips([1, 2], [0.0], [1, 0]), "one time"),
        (lambda: Aligner(60, "lcd", True).add_flips([7], [np.nan], [1]), "number 7"),
        (lambda: Aligner(60, "lcd", True).add_edges([0.0], [], 0), "one direction"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(RigError, match=message):
        call()


def test_edges_from_before_the_log_began_are_not_extra(rig_with):
    rig = rig_with(5)
    aligner = Aligner(160, rig.signal, rig.vsync)
    aligner.add_edges(*light_edges(rig.light_s[:-1] + 100, rig.patch, rig.signal), epoch=0)
    logged = np.arange(300, len(rig.patch))
    aligner.add_flips(FIRST_INDEX + logged, rig.light_s[logged] - 0.01, rig.patch[logged])
    aligner.finish()
    assert aligner.status.aligned > 450
    assert aligner.status.extra == 0
