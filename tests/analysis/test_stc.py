from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from rigapp.analysis import estimate, from_arrays
from rigapp.analysis.methods import METHODS
from rigapp.config.tables import read_array


def test_the_macaque_complex_cell_gives_its_known_eigenvalues(shared):
    path = shared / "data/rust_v1_bars/544l029.p21_stc.mat"
    recording = from_arrays(
        read_array(f"{path}:stim"), read_array(f"{path}:spikes_per_frm").ravel(), 0.010000275
    )
    maps = estimate(recording, 16, "stc")
    assert maps.sta[0, 5, 0, 11] == pytest.approx(-0.039, abs=0.001)
    ends = [0, 1, 2, 3, -2, -1]
    assert maps.extras["eigenvalues"][0, ends] == pytest.approx(
        [1.605, 1.581, 1.355, 1.326, 0.764, 0.756], abs=0.01
    )
    assert maps.extras["eigenvalue_significant"][0, ends].all()


@pytest.mark.parametrize("memory", [0, 0.7])
def test_an_excitatory_and_a_suppressive_filter_are_the_only_significant_ones(memory):
    """For Gaussian input, a rate x^2 gives x the variance 3, and a rate exp(-y^2 / 2) gives y 1/2."""
    rng = np.random.default_rng(0)
    stimulus = signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=(40_000, 2, 3)), axis=0)
    x, y = np.roll(stimulus[:, 0, 2], 1), np.roll(stimulus[:, 1, 0], 2)
    extras = estimate(
        from_arrays(stimulus, rng.poisson(0.3 * x**2 * np.exp(-(y**2) / 2)), 0.01), 4, "stc"
    ).extras
    assert extras["eigenvalues"][0, [0, -1]] == pytest.approx([3, 0.5], rel=0.06)
    assert np.flatnonzero(extras["eigenvalue_significant"][0]).tolist() == [0, 23]
    assert min(extras["filters"][0, 0, 1, 0, 2], extras["filters"][0, -1, 2, 1, 0]) > 0.93


def test_bursty_unresponsive_units_have_no_significant_eigenvalues():
    rng = np.random.default_rng(1)
    counts = (rng.random((6000, 12)) < 0.04) * rng.geometric(0.3, (6000, 12))
    assert (
        not estimate(from_arrays(rng.normal(size=(6000, 5)), counts, 0.01), 3, "stc")
        .extras["eigenvalue_significant"]
        .any()
    )


def test_on_a_large_grid_the_patch_finds_a_cell_without_an_sta():
    rng = np.random.default_rng(2)
    stimulus = rng.choice([-1, 1], (5000, 12, 20))
    drive = np.roll(stimulus[:, 2:4, 15:17].sum(axis=(1, 2)), 3)
    extras = estimate(from_arrays(stimulus, rng.poisson(0.06 * drive**2), 0.01), 6, "stc").extras
    assert extras["patch"].mean() < 0.2
    assert np.linalg.norm(extras["filters"][0, 0, 3, 2:4, 15:17]) > 0.7
    assert extras["eigenvalue_significant"][0, 0]


@pytest.mark.parametrize("name", [name for name, method in METHODS.items() if method.per_unit])
def test_every_method_gives_a_reason_for_what_cannot_be_mapped(name):
    rng = np.random.default_rng(3)
    good = from_arrays(rng.normal(size=(900, 3)), rng.poisson(1, 900), 0.01)
    good = replace(good, saccade_bin=np.arange(100, 800, 100))
    for recording, reason in (
        (replace(good, spike_bin=good.spike_bin[50:60], spike_unit=good.spike_unit[50:60]), "too few spikes"),
        (replace(good, stimulus=good.stimulus * 0 + 1), "constant"),
        (replace(good, stimulus=np.where(good.stimulus > 2, np.nan, good.stimulus)), "NaN"),
    ):
        assert reason in METHODS[name].attempt(recording, 0, range(8))
