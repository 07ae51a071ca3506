import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import loadmat

from rigapp.stimuli.shift_register import alias_score, bits, is_maximal, nearest_taps, valid_taps
from tests.stimuli.samples import make


def register_bits(order, tap):
    """The paper's recipe, a shift at a time, until the register comes back to 1."""
    register, sequence = 1, []
    while not sequence or register != 1:
        sequence.append(register & 1)
        register = (register << 1) % 2**order ^ (tap if register >> order - 1 else 0)
    return sequence


def test_table_1_and_the_first_taps_of_the_paper():
    assert "".join(map(str, bits(4, 3))) == "100010011010111"
    assert list(itertools.islice(valid_taps(16), 4)) == [45, 57, 63, 83]
    assert list(itertools.islice(valid_taps(15), 5)) == [3, 17, 23, 45, 53]
    assert nearest_taps(16, 58) == [45, 57, 63, 83]


@pytest.mark.parametrize("order", range(2, 10))
def test_every_tap_agrees_with_the_register(order):
    for tap in range(1, 2**order, 2):
        sequence = register_bits(order, tap)
        assert is_maximal(order, tap) == (len(sequence) == 2**order - 1)
        if is_maximal(order, tap):
            assert bits(order, tap).tolist() == sequence
    assert not any(is_maximal(order, tap) for tap in (-3, 0, 2, 2**order + 3))


@given(st.integers(7, 12), st.integers(0, 17), st.integers(1, 9), st.integers(1, 13), st.integers(0, 10**6))
def test_frames_are_reids_layout(order, nth, rows, columns, step):
    tap = list(itertools.islice(valid_taps(order), 18))[nth % 16]
    s = 1 - 2 * np.array(register_bits(order, tap))
    p = 2**order // (rows * columns)
    expected = [[s[(step + p * x + p * columns * y) % len(s)] for x in range(columns)] for y in range(rows)]
    movie = make("msequence", order=order, tap=tap, rows=rows, columns=columns, contrast=0.5)
    np.testing.assert_array_equal(movie.frames(np.array([step]))[0], 0.5 * np.array(expected))


def test_the_cat_recordings_stimulus(shared):
    shown = np.moveaxis(loadmat(shared / "data/cat_lgn_mseq/c2p3.mat")["stim"], -1, 0)
    ours = make("msequence", order=15, tap=53).regressors(128 + np.arange(32767))
    np.testing.assert_array_equal(ours[:, ::-1, ::-1], shown)


def test_checks_and_lags_are_orthogonal_over_a_cycle():
    movie = make("msequence", order=9, rows=3, columns=5, color="RGB")
    lagged = np.hstack([movie.regressors(20 + np.arange(511) - lag).reshape(511, -1) for lag in range(10)])
    np.testing.assert_array_equal(lagged.T.astype(int) @ lagged, 512 * np.eye(450) - 1)


def test_each_pass_wraps_round_to_its_own_start():
    movie = make("msequence", order=8, rows=2, columns=3, tap=[29, 43], inverse_repeat=True)
    assert [trial.n_steps for trial in movie.trials] == [255] * 4
    shown = [movie.regressors(trial.first_step + np.arange(300)) for trial in movie.trials]
    for number, (tap, sign) in enumerate([(29, 1), (29, -1), (43, 1), (43, -1)]):
        alone = make("msequence", order=8, rows=2, columns=3, tap=tap).regressors(np.arange(300) % 255)
        np.testing.assert_array_equal(shown[number], sign * alone)


def test_the_score_counts_the_false_spots_that_products_of_neighbours_give():
    order, tap, rows, columns, lags = 11, 5, 4, 8, 6
    s = 1 - 2 * np.array(register_bits(order, tap))
    expected = 0.0
    for dt, dy, dx in itertools.product(range(-2, 3), repeat=3):
        if (dt, dy, dx) > (0, 0, 0):
            product = s * np.roll(s, -(dt + 64 * (dx + columns * dy)))
            shift = np.fft.ifft(np.fft.fft(s) * np.fft.fft(product).conj()).real.argmax()
            near = [abs(side - 64 * check) < lags for side in (shift, 2047 - shift) for check in range(33)]
            expected += any(near) / (dt**2 + dy**2 + dx**2)
    assert expected > 0
    assert alias_score(order, tap, rows, columns, lags) == pytest.approx(expected)
