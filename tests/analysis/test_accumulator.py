import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rigapp.analysis.accumulator import Accumulator
from rigapp.analysis.quality import Quality
from rigapp.analysis.sta import sta_maps
from rigapp.analysis.thumbnails import thumbnails
from rigapp.stimuli.movie import Layout
from tests.analysis.screen_cells import binary, recording_of

LEVELS = [(-1, 1), (0, 1), (-128, 127), (5,), (-1, 0, 1), (-3, 0, 3), (-128, -127, 127), range(-128, 128)]


def assert_same(a, b):
    assert a.duration_s == b.duration_s
    assert a.extras.keys() == b.extras.keys()
    for name in ("sta", "kernel", "n_spikes", "lags_s"):
        np.testing.assert_array_equal(getattr(a, name), getattr(b, name))
    for name in a.extras:
        np.testing.assert_array_equal(a.extras[name], b.extras[name])


@pytest.mark.parametrize("levels", LEVELS, ids=str)
@given(st.sampled_from([1, 7, 8, 24, 77, 256, 341, 840, 1024]), st.integers(1, 4), st.integers(1, 2500))
def test_sums_equal_plain_indexing(levels, width, n_lags, n_spikes):
    rng = np.random.default_rng(n_spikes)
    regressors = rng.choice(np.array(levels, np.int8), (9, 1, width))
    regressors[:, 0, 0], regressors[:, 0, -1] = min(levels), max(levels)  # These fill a narrow lane fastest.
    rows = rng.integers(0, 9, (n_spikes, n_lags), np.int32)
    unit, half = rng.integers(0, 2, n_spikes, np.int32), rng.integers(0, 2, n_spikes, np.uint8)
    accumulator = Accumulator(Layout("checks", (1, width), 1.0), range(n_lags), 0.01)
    accumulator.add_spikes(regressors, rows, unit, half)
    expected = [regressors[rows[unit == u]].sum(axis=0) / max((unit == u).sum(), 1) for u in (0, 1)]
    np.testing.assert_array_equal(accumulator.maps([0, 1]).sta, np.float32(expected))


@pytest.mark.parametrize("levels", [(-1, 1), (-1, 0, 1), range(-128, 128)], ids=str)
@given(st.sampled_from([1, 12, 24, 64, 256, 520]), st.integers(1, 33), st.integers(0, 12))
def test_sums_are_exact_when_a_few_frames_were_held_or_skipped(levels, width, n_lags, n_late):
    rng = np.random.default_rng(n_late)
    regressors = rng.choice(np.array(levels, np.int8), (3100, 1, width))
    advance = np.ones(3000, np.int32)
    advance[rng.integers(0, 3000, n_late)] = rng.choice([0, 2], n_late)
    rows = advance.cumsum(dtype=np.int32)[rng.integers(n_lags, 3000, 700)[:, None] - np.arange(n_lags)]
    unit, half = rng.integers(0, 2, 700, np.int32), rng.integers(0, 2, 700, np.uint8)
    accumulator = Accumulator(Layout("checks", (1, width), 1.0), range(n_lags), 0.01)
    accumulator.add_spikes(regressors, rows, unit, half)
    expected = [regressors[rows[unit == u]].mean(axis=0) for u in (0, 1)]
    np.testing.assert_array_equal(accumulator.maps([0, 1]).sta, np.float32(expected))


@pytest.mark.parametrize(
    "layout",
    [
        Layout("checks", (3, 8), 1 / 127),
        Layout("checks", (5, 7), 1 / 127, correlated="time"),
        Layout("phase", (1, 1, 2), 1 / 127, correlated="time"),
    ],
    ids=["white", "natural", "phase"],
)
def test_any_batching_and_order_give_exactly_the_offline_maps(layout):
    rng, lags, n = np.random.default_rng(0), range(-2, 6), 3000
    regressors = rng.integers(-127, 128, (n, *layout.shape), np.int8)
    counts = rng.poisson(0.3 * (np.roll(regressors.reshape(n, -1)[:, 1], 2) > 0), (3, n))
    recording = recording_of(regressors, layout, counts)
    accumulator = Accumulator(layout, lags, 0.01)

    def history(bins):
        return (bins[:, None] - lags).astype(np.int32), (bins * 0.01 // 2 % 2).astype(np.uint8)

    whole = np.flatnonzero((recording.spike_bin >= 5) & (recording.spike_bin < n - 2))
    for spikes, ticks in zip(
        *(np.array_split(rng.permutation(x), 7) for x in (whole, range(5, n - 2))), strict=True
    ):
        rows, half = history(recording.spike_bin[spikes])
        accumulator.add_spikes(regressors, rows, recording.spike_unit[spikes], half)
        accumulator.add_ticks(regressors, *history(ticks), 0.01)
        accumulator.maps([0])
    offline = sta_maps(recording, lags)
    assert offline.extras["significant"].all()
    assert_same(accumulator.maps(range(3)), offline)
    quality, images = accumulator.overview([2, 0])
    np.testing.assert_array_equal(quality.peak_z, Quality.of(offline).peak_z[[2, 0]])
    np.testing.assert_array_equal(images, thumbnails(offline)[[2, 0]])


def test_sums_beyond_32_bits_do_not_overflow():
    accumulator = Accumulator(Layout("checks", (1, 3), 1.0), range(1), 0.01)
    n = 2**20
    for _ in range(18):
        spikes = np.zeros((n, 1), np.int32), np.zeros(n, np.int32), np.zeros(n, np.uint8)
        accumulator.add_spikes(np.array([[[-128, 127, 3]]], np.int8), *spikes)
    assert accumulator.n_spikes([0])[0] * 127 > 2**31
    assert accumulator.maps([0]).sta.ravel().tolist() == [-128, 127, 3]


@pytest.mark.parametrize("frame", [[1, -1] * 4, [3, -3, 0], [-1, 1, 0]], ids=str)
def test_sums_are_widened_before_16_bits_overflow(frame):
    accumulator, total, count = Accumulator(Layout("checks", (1, len(frame)), 1.0), range(1), 0.01), 0, 0
    for n, scale in ((10_922, 1), (1, 1), (21_844, 1), (1, 1), (1, 1), (900, 40)):
        spikes = np.zeros((n, 1), np.int32), np.zeros(n, np.int32), np.zeros(n, np.uint8)
        accumulator.add_spikes(np.array([[frame]], np.int8) * np.int8(scale), *spikes)
        total, count = total + n * scale * np.array(frame), count + n
        np.testing.assert_array_equal(accumulator.maps([0]).sta.ravel(), np.float32(total / count))


def test_new_units_do_not_copy_the_old_ones():
    layout, frames = Layout("checks", (64, 64), 1.0), binary(32, (64, 64))
    accumulator = Accumulator(layout, range(32), 0.01)
    spike = np.arange(32, dtype=np.int32)[None], np.zeros(1, np.int32), np.zeros(1, np.uint8)
    accumulator.add_spikes(frames, *spike)
    tracemalloc.start()
    for unit in range(1, 80):
        accumulator.add_spikes(frames, spike[0], spike[1] + unit, spike[2])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 0.8 < peak / (80 * 2 * frames.size * np.int16().itemsize) < 1.1
    np.testing.assert_array_equal(accumulator.maps([0, 79]).sta, [frames, frames])


@pytest.mark.parametrize(
    "layout",
    [
        Layout("checks", (2, 3, 3), 1.0, channels=("L", "M", "S"), correlated="space-time"),
        Layout("sparse", (2, 3, 2), 1.0),
        Layout("hartley", (3, 3, 2), 1.0, grid=(8, 8)),
        Layout(
            "flashed", (1, 3), 1.0, conditions={"orientation_deg": (0, 90, np.nan), "contrast": (1, 1, 0)}
        ),
        Layout("drifting", (1, 2, 3), 1.0, conditions={"orientation_deg": (0, 180), "contrast": (1, 1)}),
        Layout("phase", (1, 1, 2), 1.0, correlated="time"),
    ],
    ids=lambda layout: layout.kind,
)
@pytest.mark.parametrize("n_ticks", [0, 1, 40])
def test_the_first_moments_of_a_run_give_finite_maps_and_a_reason(layout, n_ticks):
    accumulator = Accumulator(layout, range(-1, 3), 0.01)
    regressors = np.maximum(binary(50, layout.shape), 0)
    rows, half = np.int32(np.arange(n_ticks)[:, None] + [3, 2, 1, 0]), np.uint8(np.arange(n_ticks) % 2)
    accumulator.add_ticks(regressors, rows, half, 0.01)
    accumulator.add_spikes(regressors, np.int32([[3, 2, 1, 0]] * 2), np.int32([1, 1]), np.uint8([0, 1]))
    maps = accumulator.maps([0, 1, 70_000], ["a", "b", "c"])
    assert maps.units.tolist() == ["a", "b", "c"]
    assert maps.extras["reason"][[0, 2]].tolist() == ["no spikes"] * 2
    assert maps.extras["reason"][1]
    assert not maps.kernel[[0, 2]].any()
    assert not maps.sta[[0, 2]].any()
    assert all(np.isfinite(a).all() for a in (maps.kernel, *maps.extras.values()) if a.dtype.kind == "f")
    assert accumulator.overview([])[1].shape == (0, *thumbnails(maps).shape[1:])


@pytest.mark.parametrize(("row", "unit", "half"), [(-1, 0, 0), (4, 0, 0), (0, -1, 0), (0, 0, 2)])
def test_a_bad_index_is_refused_before_anything_is_added(row, unit, half):
    accumulator = Accumulator(Layout("checks", (2, 3), 1.0), range(1), 0.01)
    with pytest.raises(ValueError, match=r"outside|from 0"):
        accumulator.add_spikes(binary(4, (2, 3)), np.int32([[row]]), np.int32([unit]), np.uint8([half]))
    assert accumulator.n_spikes([0]).tolist() == [0]
