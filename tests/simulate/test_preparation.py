import numpy as np
import pytest

from rigapp.config.profile.eye import EyeSettings
from rigapp.session.events import Event
from rigapp.simulate.cell_sets import DEFAULT_CELLS
from rigapp.simulate.eye import ModelEye
from rigapp.simulate.preparation import Preparation
from rigapp.simulate.wire import Wire
from tests.devices.sources.messages import hear
from tests.simulate.bench import (
    START_S,
    events,
    flips,
    joined,
    noise,
    profile,
    since_first_flip_s,
    spike_times_s,
    sta,
)

ON_CELL = DEFAULT_CELLS[:1]


def edges(rig, patch, frames=None):
    """(ms since the first flip, rising)."""
    table = flips(len(patch) / 160)
    table["patch"], table["block"] = patch, -1
    table["time_s"] = START_S + np.array(frames or range(len(patch))) / 160
    bursts = Preparation(rig, ON_CELL).show(table)
    return 1000 * since_first_flip_s(joined(bursts, "edge_sample")), joined(bursts, "edge_rising")


def peak(preparation, table, before=()):
    average = sta(noise(), spike_times_s(preparation.handle([*before, *events(noise(), table)]), 1))
    return np.unravel_index(average.argmax(), average.shape)


def test_an_lcd_gives_an_edge_at_each_change_after_the_display_lag():
    times_ms, rising = edges(profile(display_lag_ms=20), [0, 1, 1, 0, 1])
    assert times_ms == pytest.approx([26.25, 38.75, 45], abs=0.02)
    assert rising.tolist() == [True, False, True]


def test_a_crt_flashes_on_every_lit_refresh_of_a_held_frame():
    times_ms, rising = edges(profile({"kind": "crt"}, display_lag_ms=0), [0, 1, 1, 0], frames=[0, 1, 2, 5])
    assert times_ms[rising] == pytest.approx([6.25, 12.5, 18.75, 25], abs=0.02)
    assert rising.tolist() == [True, False] * 4


def test_a_serial_pulse_comes_at_the_flip_also_with_a_crt():
    sync = {"method": "ttl", "port": "loop://", "display_lag_ms": 30}
    assert edges(profile({"kind": "crt"}, sync=sync), [0, 1, 1, 0])[0] == pytest.approx(
        [6.25, 18.75], abs=0.02
    )


def test_with_vertical_sync_the_patch_and_the_cells_wait_for_the_raster():
    raster = {"pacing": "vsync", "blanking": 0.1}
    times_ms, _ = edges(profile(raster, sync={"corner": "bottom-left"}), [0, 1])
    assert times_ms[0] == pytest.approx(6.25 + 12 + 464 / 480 * 0.9 * 6.25, abs=0.02)
    counts = []
    for rig in (profile(), profile(raster)):
        times_s = spike_times_s(Preparation(rig, ON_CELL).handle(events(noise(), flips(100))), 1)
        counts.append(np.bincount((times_s * 4000).astype(int) + 100, minlength=500_000).astype(float))
    spectrum = np.fft.rfft(counts[1]) * np.fft.rfft(counts[0]).conj()
    # The cell is 24 pixels above the middle row, and the delay is the slope of the phase.
    hz = np.fft.rfftfreq(500_000, 1 / 4000)
    delay_s = -np.angle(spectrum[(hz > 14) & (hz < 16)].sum()) / (2 * np.pi * 15)
    assert 1000 * delay_s == pytest.approx(216 / 480 * 0.9 * 6.25, abs=0.6)


def test_the_amplifier_has_its_own_offset_rate_and_drift():
    table = flips(2 / 160)
    table["time_s"], table["patch"], table["block"] = [7, 107], [1, 0], -1
    rig = profile(sample_rate_hz=40_000, clock_offset_s=10, drift_ppm=-150, display_lag_ms=0)
    assert joined(Preparation(rig).show(table), "edge_sample").tolist() == [400_000, 4_400_000 - 600]


def test_faults_of_the_edges():
    patch = [0, 1] * 1000
    clean_ms, clean_rising = edges(profile(), patch)
    counts = {
        key: len(edges(profile(faults={key: value}), patch)[0]) - len(clean_ms)
        for key, value in {"missing_edges": 0.1, "chatter": 0.1, "extra_edges_hz": 20}.items()
    }
    assert counts == pytest.approx({"missing_edges": -200, "chatter": 400, "extra_edges_hz": 500}, rel=0.2)
    times_ms, rising = edges(profile(faults={"inverted": True, "fall_delay_ms": 2, "jitter_ms": 0.3}), patch)
    assert np.array_equal(rising, ~clean_rising)
    error_ms = times_ms - clean_ms - 2 * rising
    assert (error_ms.mean(), error_ms.std()) == pytest.approx((0, 0.3), abs=0.03)


def test_the_result_does_not_depend_on_how_flips_are_batched():
    block, whole = events(noise(), flips(4))
    at_once, preparation = Preparation(profile()).handle([block, whole]), Preparation(profile())
    pieces = [block, *(Event.of_table("flips", rows) for rows in np.array_split(whole.table, 150))]
    one_by_one = [burst for event in pieces for burst in preparation.handle([event])]
    for name in ("spike_sample", "spike_unit", "edge_sample"):
        assert np.array_equal(joined(at_once, name), joined(one_by_one, name))


@pytest.mark.parametrize(
    ("offset", "gaze", "check"),
    [((0, 0), (2, -1), (3, 6)), ((2, -1), np.nan, (1, 2)), ((2, -1), (2, -1), (2, 4))],
)
def test_the_field_moves_with_the_eye_and_the_picture_with_the_offset(offset, gaze, check):
    table = flips(12)
    table["offset_deg"], table["gaze_deg"] = offset, gaze
    assert peak(Preparation(profile(), ON_CELL), table) == (3, *check)


def test_a_model_eye_looks_at_the_fixation_point_whatever_the_tracker_said():
    eye, table = ModelEye(EyeSettings(blinks_hz=0.5), seed=1), flips(15)
    table["gaze_deg"] = (-3, 0)
    fixation = Event.of("fixation", position_deg=[2, -1], window_deg=2, time_s=START_S)
    assert peak(Preparation(profile(), ON_CELL, eye), table, [fixation]) == (3, 3, 6)


@pytest.mark.parametrize(
    ("source", "raw"),
    [("rigapp", False), ("open-ephys", False), ("event-broadcaster", False), ("event-broadcaster", True)],
)
def test_every_format_carries_a_run_with_a_restart_to_the_intake(source, raw):
    bursts = Preparation(profile(faults={"restart_s": 2})).handle(events(noise(), flips(4)))
    wire = Wire(source, 30_000, 2, raw)
    messages = [message for burst in bursts for message in wire.messages(burst)]
    heard = hear(messages, 4 / len(messages), source=source, sample_rate_hz=30_000 if raw else None)
    spikes = [
        (wire.label(int(unit)), sample, burst.epoch)
        for burst in bursts
        for unit, sample in zip(burst.spike_unit, burst.spike_sample, strict=True)
    ]
    assert sorted(heard.spikes) == sorted(spikes)
    assert [sample for sample, *_ in heard.edges] == joined(bursts, "edge_sample").tolist()
    assert heard.clocks == [(0, 30_000), (1, 30_000)]
    assert list(heard.alerts) == ["spike clock"]


def test_a_hand_held_grating_drives_the_cell_under_it_until_it_is_taken_away():
    table, preparation = flips(15), Preparation(profile(), DEFAULT_CELLS[2:3])
    table["block"] = table["step"] = -1
    grating = {"shape": "grating", "size_deg": (5, 5), "orientation_deg": 30, "cycles_per_deg": 0.5}
    hands = [{**grating, "center_deg": at, "temporal_hz": 8} for at in [(2.5, 5), (2.5, -1.5)]]
    counts = []
    for hand, rows in zip([*hands, {"shape": None}], np.split(table, 3), strict=True):
        bursts = preparation.handle(
            [Event.of("command", action="hand", **hand), Event.of_table("flips", rows)]
        )
        counts.append(len(joined(bursts, "spike_unit")))
    assert counts[1] > 4 * max(counts[0], counts[2])
