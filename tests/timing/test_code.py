import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rigapp.timing.code import patch_lit
from rigapp.timing.scanout import scanout_s


def test_the_code_is_fixed_for_ever():
    """Worked out forwards with wrapping NumPy integers, from SplitMix64's published first output."""
    words = np.arange(-63, 5001).astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        words = (words ^ words >> np.uint64(shift)) * np.uint64(factor)
    words ^= words >> np.uint64(31)
    assert words[64] == 0xE220A8397B1DCDAF
    expected = [
        coin != (place % 4 == 3)
        for coin, row in itertools.groupby((words >= 2**63).tolist())
        for place, _ in enumerate(row)
    ]
    assert [patch_lit(index) for index in range(5000)] == expected[64:]


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.integers(0, 2**62))
def test_runs_are_short_anywhere(first):
    runs = itertools.groupby(patch_lit(index) for index in np.arange(first, first + 300))
    assert max(len(list(run)) for _, run in runs) <= 4


def test_no_stretch_of_64_flips_comes_twice_even_inverted():
    lit = np.array([patch_lit(index) for index in range(50_000)])
    windows = np.lib.stride_tricks.sliding_window_view(lit, 64)
    words = np.packbits(np.concatenate([windows, ~windows]), axis=1).view(np.uint64)
    assert len(np.unique(words)) == len(words)
    assert lit.mean() == pytest.approx(0.5, abs=0.01)


def test_scanout_of_1080p():
    """1080p has 1125 lines, so at 60 Hz the middle row is 540 / 67500 s from either end."""
    assert scanout_s(540, 0, 1080, 60, 45 / 1125) == pytest.approx(0.008)
    assert scanout_s(540, 1080, 1080, 60, 45 / 1125) == pytest.approx(-0.008)
