from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rigapp.analysis import estimate, fast_m_transform, from_arrays, joined
from rigapp.config.tables import read_array

TABLE_1 = 1 - 2 * np.array(list("100010011010111"), int)


def sequence(order, tap):
    register, values = 1, []
    for _ in range(2**order - 1):
        values.append(1 - 2 * (register & 1))
        register = (register << 1) % 2**order ^ (tap if register >> order - 1 else 0)
    return np.array(values)


def grid(order, tap, start=0):
    """Reid's layout on 2 x 4 checks."""
    offsets = 2**order // 8 * np.arange(8).reshape(2, 4)
    return sequence(order, tap).take(np.arange(2**order - 1)[:, None, None] + start + offsets, mode="wrap")


def response(stimulus):
    """Counts without noise: two linear terms and their product."""
    a, b = np.roll(stimulus[:, 1, 1], 2), np.roll(stimulus[:, 1, 2], 2)
    return 10 + 5 * a + 3 * b + 2 * a * b


@given(st.lists(st.integers(0, 9), min_size=15, max_size=15))
def test_the_transform_is_the_correlation_with_the_papers_table(counts):
    expected = [np.mean(counts * np.roll(TABLE_1, lag)) for lag in range(15)]
    assert fast_m_transform(counts, 4, 3) == pytest.approx(expected)


def test_the_cat_cell_equals_its_direct_correlation_and_its_false_spot_is_traced(shared):
    cat = shared / "data/cat_lgn_mseq/c2p3.mat"
    stimulus, counts = np.moveaxis(read_array(f"{cat}:stim"), 2, 0), read_array(f"{cat}:counts").ravel()
    maps = estimate(from_arrays(stimulus, counts, 0.0156), 8, "m-transform")
    rate = (counts[7:] - counts[7:].mean()) / 0.0156
    direct = [np.tensordot(rate, stimulus[7 - lag : len(counts) - lag], 1) / len(rate) for lag in range(8)]
    np.testing.assert_allclose(maps.kernel[0], direct, atol=1e-4)
    assert (maps.extras["orders"].tolist(), maps.extras["taps"].tolist()) == ([15], [53])
    assert maps.extras["alias_spot"][0, 0].tolist() == [5, 0, 4]
    assert maps.extras["alias_source"][0, 0].tolist() == [[1, 7, 7], [1, 7, 8]]
    assert not maps.extras["alias"][0, :, 4:12, 4:12].any()
    product = np.mean(rate * stimulus[6:-1, 7, 7] * stimulus[6:-1, 7, 8])
    assert maps.extras["second_order"][0, 0, 1, 7, 7] == pytest.approx(product, rel=1e-5)


@pytest.mark.parametrize("as_blocks", [False, True])
def test_the_inverse_repeat_cancels_an_alias_and_a_second_tap_halves_it(as_blocks):
    def mapped(*stimuli):
        parts = [from_arrays(s, response(s), 1.0) for s in stimuli]
        end_to_end = from_arrays(np.concatenate(stimuli), np.concatenate([response(s) for s in stimuli]), 1.0)
        return estimate(joined(parts) if as_blocks else end_to_end, 100, "m-average")

    truth = np.zeros((100, 2, 4))
    truth[2, 1, 1:3] = 5, 3
    # Which pair's product falls inside the window is a matter of the tap, so one that does is looked for.
    first = next(
        s
        for tap in (83, 105, 123, 125, 153, 209, 215, 235, 263, 287)
        if np.abs(mapped(s := grid(12, tap, 700)).kernel[0] - truth).max() > 1
    )
    alone = mapped(first)
    spot = np.unravel_index(np.abs(alone.kernel[0] - truth).argmax(), truth.shape)
    assert alone.kernel[0][spot] == pytest.approx(2, abs=0.1)
    assert np.argwhere(alone.extras["alias"][0]).tolist() == [list(spot)]

    both = mapped(first, -first)
    assert both.extras["inverted"].tolist() == [False, True]
    np.testing.assert_allclose(both.kernel[0], truth, atol=0.1)
    assert not both.extras["alias"].any()
    assert both.extras["second_order"][0, 0, 2, 1, 1] == pytest.approx(2, abs=0.1)
    assert mapped(first, grid(12, 291)).kernel[0][spot] == pytest.approx(1, abs=0.1)


def test_held_frames_finer_bins_and_gaps_give_the_same_as_the_sta():
    rng = np.random.default_rng(0)
    steps = np.r_[0:400, 430:1023]
    step = np.repeat(steps, 2 + (rng.random(len(steps)) < 0.05))
    stimulus = grid(10, 9)[step]
    recording = from_arrays(stimulus, rng.poisson(response(stimulus)), 0.005)
    white = replace(recording.layout, correlated="no")
    recording = replace(recording, layout=white, step=step, segment=(step > 400).astype(np.int32))
    lags = range(-2, 9)
    np.testing.assert_allclose(
        estimate(recording, lags, "m-transform").kernel,
        estimate(recording, lags).kernel,
        rtol=0.01,
        atol=0.01,
    )


def test_lags_that_reach_the_next_check_are_refused():
    stimulus = grid(8, 29)
    maps = estimate(from_arrays(stimulus, response(stimulus), 0.01), 40, "m-transform")
    assert "31 steps apart" in maps.extras["failure"][0]
