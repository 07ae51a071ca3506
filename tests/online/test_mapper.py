import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rigapp.analysis.accumulator import Accumulator
from rigapp.analysis.sta import sta_maps
from rigapp.config.cells import LgnCell
from rigapp.errors import RigError
from rigapp.online.mapper import Mapper, natural_order
from rigapp.session.events import Event
from rigapp.simulate.truth import true_kernel
from scripts.benchmarks.dry_rig import DryRig
from tests.online.sessions import NOISE, assert_same_maps, obvious_sta, profile, protocol


def test_maps_equal_a_slow_calculation_through_late_frames_blinks_and_a_restart(eventful_session):
    session = eventful_session
    flips = session.flips()
    assert flips["late"].any()
    assert (flips["left_out"] & 1).any()
    for block, record in session.blocks.items():
        maps, total, count = session.maps(block), 0, 0
        for epoch in (0, 1):
            usable = flips[
                (flips["block"] == block)
                & (flips["epoch"] == epoch)
                & (flips["left_out"] & ~np.uint8(16) == 0)
            ]
            if len(usable):
                frames = record.movie().frames(usable["step"])
                spikes_s = session.spike_times_s(2, epoch)
                sta, n = obvious_sta(spikes_s, usable["start_s"], usable["stop_s"], frames, maps.lags_s)
                total, count = total + sta * n, count + n
        assert maps.lags_s[0] == pytest.approx(-0.025)
        assert maps.n_spikes[1] == count > 50
        np.testing.assert_allclose(maps.sta[1], total / count, atol=1e-5)


@settings(max_examples=5)
@given(st.integers(0, 2**32))
def test_maps_do_not_depend_on_when_or_for_whom_they_are_settled(eventful_session, seed):
    random, mapper = np.random.default_rng(seed), Mapper(eventful_session.profile)
    for event in eventful_session.stream():
        mapper.feed(event)
        if random.random() < 0.1:
            mapper.settle(random.integers(0, 8, 2) if random.random() < 0.8 else None)
    for block in (0, 1):
        assert_same_maps(mapper.maps(block), eventful_session.maps(block))


@pytest.mark.parametrize("y_deg", [12, -12])
def test_scan_out_is_corrected_at_the_top_and_bottom_of_a_slow_monitor(y_deg):
    cell = LgnCell(center_deg=(3.75, y_deg), latency_ms=50, sigma_deg=0.8)
    stimulus = {**NOISE, "rows": 3, "size_deg": (12, 4.5), "center_deg": (0, y_deg), "frames_per_step": 1}
    rig = profile({"refresh_hz": 60, "pacing": "vsync", "kind": "crt"})
    block = protocol(60, stimuli=[stimulus], analysis={"window_ms": (0, 120), "bins_per_step": 8})
    maps = DryRig(block, rig, [cell], tick_s=0.5).run().mapper.maps(0)
    place, course = maps.layout.place, maps.sta[0, :, 1, 6]
    shifts_s = np.arange(-0.016, 0.016, 0.001)
    fits = [
        np.corrcoef(course, true_kernel(cell, place, (3, 8), maps.lags_s - s, 1 / 60)[:, 1, 6])[0, 1]
        for s in shifts_s
    ]
    # Uncorrected, the bottom of the screen would be 14 ms late.
    assert abs(shifts_s[np.argmax(fits)]) < 0.003


def test_the_kernel_is_normalised_by_usable_time_alone(eventful_session):
    maps, flips = eventful_session.maps(0), eventful_session.flips()
    usable = flips[(flips["block"] == 0) & (flips["left_out"] & ~np.uint8(16) == 0)]
    breaks = np.flatnonzero(usable["start_s"][1:] != usable["stop_s"][:-1]) + 1
    stretches_s = np.array([part["stop_s"][-1] - part["start_s"][0] for part in np.split(usable, breaks)])
    assert len(stretches_s) > 1
    assert maps.duration_s == pytest.approx(
        np.maximum(stretches_s - 0.125, 0).sum(), abs=len(stretches_s) / 160
    )


def test_the_binned_recording_gives_nearly_the_same_maps(eventful_session):
    maps = eventful_session.maps(0)
    binned = sta_maps(eventful_session.recording(0), eventful_session.blocks[0].lags)
    np.testing.assert_array_equal(binned.units, maps.units)
    assert np.corrcoef(binned.sta[0].ravel(), maps.sta[0].ravel())[0, 1] > 0.95


def test_spikes_before_the_lock_and_the_sample_rate_are_kept_and_very_late_ones_are_counted():
    rig = DryRig(protocol(26), profile(), tick_s=0.25)
    events = list(rig.events())
    clock = next(event for event in events if event.kind == "clock")
    early = next(event for event in events if event.kind == "spikes")
    events.remove(clock)
    events.insert(60, clock)
    events.insert(-1, early)
    mapper = Mapper(rig.mapper.profile)
    for event in events:
        mapper.feed(event)
    assert mapper.late_spikes == len(early.table)
    np.testing.assert_array_equal(mapper.maps(0).n_spikes, rig.mapper.maps(0).n_spikes)


def test_without_edges_nothing_is_guessed(eventful_session):
    mapper = Mapper(eventful_session.profile)
    for event in eventful_session.stream():
        if event.kind != "edges":
            mapper.feed(event)
    assert not mapper.maps(0).n_spikes.any()
    assert mapper.blocks[0].left_out_s["unaligned"] == pytest.approx(mapper.blocks[0].stimulus_s)


def test_units_past_the_memory_limit_are_left_out_and_the_rest_are_right(eventful_session):
    record = eventful_session.blocks[0]
    room = 3.5 * Accumulator.bytes_per_unit(record.movie().layout, len(record.lags))
    mapper = Mapper(eventful_session.profile, [0], memory_bytes=room)
    for event in eventful_session.stream():
        mapper.feed(event)
    whole, part = eventful_session.maps(0), mapper.maps(0)
    assert sorted(part.units) == sorted(eventful_session.labels[:3])
    np.testing.assert_array_equal(part.sta, whole.sta[np.isin(whole.units, part.units)])


def test_a_changed_stimulus_is_refused(eventful_session):
    (block,) = (event.fields for event in eventful_session.stream(["block"]) if event.fields["block"] == 0)
    block["record"]["stimulus"]["seed"] += 1
    with pytest.raises(RigError, match="differ from those shown"):
        Mapper(eventful_session.profile).feed(Event.of("block", **block))


def test_units_are_in_natural_order():
    labels = ["Electrode 10/1", 7, "Electrode 2/1", 11]
    assert [labels[index] for index in natural_order(labels)] == [7, 11, "Electrode 2/1", "Electrode 10/1"]
