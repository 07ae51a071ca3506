import numpy as np
import pytest

from rigapp.analysis.denoise import denoise
from rigapp.analysis.fields import fit_field
from rigapp.analysis.quality import Quality
from rigapp.analysis.sta import sta_maps
from rigapp.stimuli.movie import Layout, Place
from scripts.benchmarks.significance import STIMULI, ever_significant
from tests.analysis.screen_cells import (
    LAGS,
    binary,
    bump,
    drive,
    gabor,
    hartley,
    maps_of,
    one_hot,
    recording_of,
    rectified,
    separable,
)

GRID = Layout("checks", (6, 10), 0.5)


@pytest.mark.parametrize("stimulus", STIMULI)
def test_at_most_one_in_a_hundred_unresponsive_units_is_ever_significant(stimulus):
    assert sum(ever_significant(stimulus, firing, 100, 60, 8) for firing in ("Poisson", "bursty")) <= 2


@pytest.mark.parametrize("burst", [1, 5])
def test_the_noise_floor_is_the_scatter_of_an_unresponsive_map(burst):
    counts = burst * np.random.default_rng(0).poisson(0.1, 10_000)
    maps = sta_maps(recording_of(binary(10_000, GRID.shape), GRID, counts), LAGS)
    quality = Quality.of(maps)
    assert quality.noise_floor[0] == pytest.approx(maps.kernel.std(), rel=0.1)
    assert quality.reason[0] == "no peak stands out from the noise"
    assert abs(quality.reliability[0]) < 0.12


def test_a_modest_response_is_found_at_its_lag_with_the_expected_reliability():
    frames = binary(8000, GRID.shape)
    quality = Quality.of(maps_of(frames, GRID, 10 - 3.5 * np.roll(frames[:, 1, 7], 4) * np.ones((40, 1))))
    z = 0.35 * np.sqrt(800)
    assert quality.significant.mean() >= 0.9
    assert (quality.peak_lag == LAGS.index(4)).all()
    assert quality.peak_z.mean() == pytest.approx(z, rel=0.1)
    assert quality.reliability.mean() == pytest.approx(z**2 / 2 / (z**2 / 2 + 14 * 60), abs=0.02)


def test_one_long_burst_on_a_rare_spot_is_not_a_field():
    rng, layout = np.random.default_rng(0), Layout("sparse", (12, 12, 2), 1.0)
    counts = rng.poisson(0.1, 10_000)
    counts[5000] = 40
    maps = sta_maps(recording_of(one_hot(rng.integers(288, size=10_000), layout.shape), layout, counts), LAGS)
    assert maps.extras["peak_z"][0] > 10
    assert not maps.extras["significant"][0]


@pytest.mark.parametrize(
    ("stimulus", "n_spikes", "reason"),
    [
        (binary(2000, GRID.shape), 0, "no spikes"),
        (binary(2000, GRID.shape), 12, "too few spikes"),
        (np.ones((2000, *GRID.shape), np.int8), 500, "the stimulus did not vary"),
        (np.full((2000, *GRID.shape), 0.3, np.float32), 500, "the stimulus did not vary"),
        (binary(150, GRID.shape), 100, "too little of the stimulus has been shown"),
    ],
)
def test_what_cannot_give_a_map_gives_a_reason(stimulus, n_spikes, reason):
    counts = np.bincount(np.linspace(20, len(stimulus) - 9, n_spikes).astype(int), minlength=len(stimulus))
    maps = sta_maps(recording_of(stimulus, GRID, counts), LAGS)
    field = fit_field(maps, 0)
    assert (maps.extras["reason"][0], field.reason, field.center_deg) == (reason, reason, None)
    assert not maps.extras["significant"][0]
    assert np.abs(denoise(maps).kernel).max() < 1e-6


def test_a_wide_faint_field_is_found_before_any_one_check_shows_it():
    frames, weights = binary(6000, (24, 32)), np.zeros((8, 24, 32))
    weights[4:7, 4:14, 18:28] = np.array([0.6, 1, 0.6])[:, None, None]
    maps = maps_of(frames, Layout("checks", (24, 32), 1.0), rectified(drive(frames, weights), 30))
    assert maps.extras["peak_z"][0] < 6.5
    assert maps.extras["significant"][0]
    assert maps.extras["peak_lag"][0] == LAGS.index(5)
    assert fit_field(maps, 0).center_deg == pytest.approx((7, 3), abs=1)


def test_chance_correlations_in_a_short_repeated_stimulus_are_noise():
    frames, layout = np.tile(binary(700, (10, 12)), (30, 1, 1)), Layout("checks", (10, 12), 1.0)
    locked_hz = np.tile(np.random.default_rng(0).exponential(30, (20, 700)), 30)
    maps = maps_of(frames, layout, locked_hz)
    assert maps.extras["noise_floor"].mean() == pytest.approx(maps.kernel.std(), rel=0.1)
    assert not maps.extras["significant"].any()
    assert maps_of(frames, layout, rectified(np.roll(frames[:, 2, 9], 3))).extras["significant"][0]


@pytest.mark.parametrize("energy", [False, True], ids=["simple", "complex"])
def test_hartley_functions_find_a_cell_before_each_has_been_shown_thrice(energy):
    place = Place((0, 0), (6, 6))
    layout, regressors, frames = hartley(place, 32, 10, 2500)
    even, odd = (
        drive(frames, separable(gabor((1, 0.5), 0.4, 70, 0.9, phase), bump(0.05), place, (32, 32)))
        for phase in (0, np.pi / 2)
    )
    maps = maps_of(regressors, layout, rectified(np.hypot(even, odd) if energy else odd, 60))
    assert maps.extras["significant"][0]
