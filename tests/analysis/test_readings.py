import numpy as np
import pytest
from scipy.signal import butter, lfilter

from rigapp.analysis.fields import fit_field
from rigapp.analysis.sta import sta_maps
from rigapp.analysis.thumbnails import thumbnails
from rigapp.analysis.tuning import tuning_dynamics
from rigapp.stimuli.movie import Layout, Place
from tests.analysis import screen_cells as cells
from tests.analysis.screen_cells import LAGS, TIMES_S, apart, biphasic, bump, drive, maps_of

PLACE = Place((2.0, -1.0), (8.0, 8.0), 20.0)


def likeness(found, truth):
    """The correlation with the truth, and the gain."""
    return np.corrcoef(found.ravel(), truth.ravel())[0, 1], (found * truth).sum() / (truth**2).sum()


def test_a_natural_time_course_is_divided_out():
    white = np.random.default_rng(0).standard_normal((150_000, 2, 9))
    values = np.clip(np.rint(20 * lfilter([1], [1, -0.85], white, axis=0)), -127, 127).astype(np.int8)
    truth = np.zeros((14, 2, 9))
    truth[:, 1, 2] = 25 * biphasic(0.04)
    rate_hz = (80 + drive(values / 127, truth)) * np.ones((6, 1))
    corrected, plain = (
        maps_of(values, Layout("checks", (2, 9), 1 / 127, correlated=how), rate_hz) for how in ("time", "no")
    )
    r, gain = likeness(corrected.kernel[0, 2:, 1, 2], truth[:, 1, 2])
    assert r > 0.98 > 0.9 > likeness(plain.kernel[0, 2:, 1, 2], truth[:, 1, 2])[0]
    assert gain == pytest.approx(1, abs=0.1)
    assert corrected.extras["noise_floor"].mean() == pytest.approx(corrected.kernel[:, :, 0].std(), rel=0.2)
    np.testing.assert_array_equal(corrected.sta, plain.sta)


def test_correlation_in_space_is_labelled():
    frames = cells.binary(500, (2, 3))
    notes = [
        maps_of(frames, Layout("checks", (2, 3), 1, correlated=c), np.ones(500)).note for c in ("no", "space")
    ]
    assert notes[0] == ""
    assert "not corrected" in notes[1]


def test_finer_bins_keep_the_kernels_height():
    frames, layout = cells.binary(20_000, (1, 3)), Layout("checks", (1, 3), 1.0)
    counts = np.random.default_rng(0).poisson(0.005 * np.repeat(50 + 30 * np.roll(frames[:, 0, 2], 1), 2))
    maps = sta_maps(cells.recording_of(np.repeat(frames, 2, axis=0), layout, counts, 0.005), range(5))
    assert maps.kernel[0, :, 0, 2] == pytest.approx([0, 15, 30, 15, 0], abs=2)


@pytest.mark.parametrize("phase0", [0.0, 0.1, 0.45, 0.93])
@pytest.mark.parametrize("walk", ["arccos", "gaussian"])
def test_a_random_walk_gives_the_phase_and_the_kernel(walk, phase0):
    white = np.random.default_rng(0).standard_normal(40_000)
    slow = lfilter(*butter(4, 27, fs=100), lfilter([1], [1, -0.7], white))
    phase = np.arccos(np.clip(0.5 * slow / slow.std(), -1, 1)) if walk == "arccos" else 0.6 * white.cumsum()
    regressors = np.rint(127 * np.c_[np.cos(phase), np.sin(phase)]).astype(np.int8).reshape(-1, 1, 1, 2)
    truth = 25 * biphasic(0.05)
    rate_hz = 90 + drive(0.8 * np.cos(phase - 2 * np.pi * phase0), truth)
    maps = maps_of(regressors, Layout("phase", (1, 1, 2), 0.8 / 127, correlated="time"), rate_hz)
    r, gain = likeness(maps.kernel[0, 2:], truth[:, None, None])
    assert maps.kernel.shape == (1, len(LAGS), 1, 1)
    assert r > 0.97
    assert gain == pytest.approx(1, abs=0.1)
    assert apart(maps.extras["phase0_cycles"][0], phase0, 1) < 0.02
    assert fit_field(maps, 0).latency_s == pytest.approx(0.05, abs=0.005)


def test_cone_weights_have_the_cells_signs_and_ratios():
    frames = cells.binary(30_000, (5, 7, 3))
    field = cells.separable(cells.gaussian((3, 0), 1.0), biphasic(0.04), PLACE, (5, 7))
    rate_hz = cells.rectified(drive(frames, field[..., None] * [-0.6, 0.35, 0.05]))
    maps = maps_of(frames, Layout("checks", (5, 7, 3), 0.1, PLACE, ("L", "M", "S")), rate_hz)
    assert maps.extras["cone_weights"][0] == pytest.approx([-0.6, 0.35, 0.05], abs=0.03)
    assert likeness(thumbnails(maps)[0], -field[4])[0] > 0.9
    assert fit_field(maps, 0).sign == -1


def test_sparse_noise_keeps_on_and_off_apart():
    layout = Layout("sparse", (5, 7, 2), 1.0, PLACE, contrast=0.5)
    regressors = cells.one_hot(np.random.default_rng(0).integers(70, size=60_000), layout.shape)
    response = np.zeros((14, *layout.shape))
    response[3, 1, 5, 0], response[4, 2, 4, 1] = 100, 60
    maps = maps_of(regressors, layout, 5 + drive(regressors, response))
    on, off, kernel = maps.extras["on"][0, 2:], maps.extras["off"][0, 2:], maps.kernel[0, 2:]
    assert [on[3, 1, 5], off[4, 2, 4], off[3, 1, 5], on[4, 2, 4]] == pytest.approx([200, 120, 0, 0], abs=18)
    assert [kernel[3, 1, 5], kernel[4, 2, 4]] == pytest.approx([100, -60], abs=9)
    assert maps.extras["noise_floor"][0] == pytest.approx(kernel[6:].std(), rel=0.15)
    assert (maps.layout.kind, maps.layout.shape) == ("checks", (5, 7))


def test_hartley_functions_give_the_spatial_kernel():
    layout, regressors, frames = cells.hartley(PLACE, 24, 6, 40_000, contrast=0.5)
    truth = 8 * cells.separable(cells.gabor((3, 0), 0.9, 60, 0.35, 1), biphasic(0.05), PLACE, (24, 24))
    maps = maps_of(regressors, layout, 150 + drive(frames, truth))
    r, gain = likeness(maps.kernel[0, LAGS.index(5)], truth[5])
    assert r > 0.7
    assert gain == pytest.approx(1, abs=0.1)
    assert maps.extras["noise_floor"][0] == pytest.approx(maps.kernel[0, :2].std(), rel=0.15)
    counts = np.random.default_rng(0).poisson(np.maximum(150 + drive(frames, truth), 0) * 0.01)
    direct = sta_maps(cells.recording_of(frames, Layout("checks", (24, 24), 1.0), counts), LAGS)
    np.testing.assert_allclose(maps.sta, direct.sta, atol=1e-6)


def test_the_fourier_plane_shows_excitation_and_suppression_whatever_the_phase():
    layout, regressors, _ = cells.hartley(PLACE, 16, 4, 60_000)
    response = np.zeros((14, *layout.shape))
    response[5, 4 - 1, 4 + 2] = response[5, 4 + 1, 4 - 2] = 60
    response[5, 4 + 2, 4 + 1] = response[5, 4 - 2, 4 - 1] = -25
    maps = maps_of(regressors, layout, 30 + drive(regressors, response))
    assert maps.extras["fourier"][0, LAGS.index(5)] == pytest.approx(response[5, ..., 0], abs=8)
    field = fit_field(maps, 0)
    assert (field.model, field.center_deg) == ("tuning", None)
    # Two cycles to the right and one up, across 8 degrees, in a picture turned by 20.
    assert field.orientation_deg == pytest.approx(np.degrees(np.arctan2(1, 2)) + 20, abs=5)
    assert field.cycles_per_deg == pytest.approx(np.sqrt(5) / 8, rel=0.1)
    assert field.latency_s == pytest.approx(0.05, abs=0.003)


def test_the_indices_of_a_known_tuning_surface():
    angles, lags_s = np.arange(0, 180, 2.0), np.arange(120) / 1000
    course = np.exp(-0.5 * ((lags_s - 0.06) / 0.015) ** 2)
    found = tuning_dynamics(
        course[:, None] * (np.exp(-0.5 * (apart(angles, 171) / 15) ** 2) - 0.3), angles, lags_s
    )
    half = np.sqrt(2 * np.log(2))
    assert (found.development_s, found.peak_s, found.decay_s) == pytest.approx(
        (0.06 - 0.015 * half, 0.06, 0.06 + 0.015 * half), abs=1e-4
    )
    assert (found.preferred[60], found.half_bandwidth[60]) == pytest.approx((171, 15 * half), abs=0.1)
    assert found.least_preferred[60] == pytest.approx(81, abs=1)
    at_peak = [found.r_preferred[60], found.r_minimum[60], found.r_orthogonal[60], found.modulation_depth[60]]
    assert at_peak == pytest.approx([0.7, -0.3, -0.3, 1], abs=0.01)


def test_flashed_gratings_allow_for_unequal_showings_and_pool_phases():
    def rate(orientation_deg, **_):
        return (TIMES_S[5] == TIMES_S) * (70 * np.exp(-0.5 * (apart(orientation_deg, 170) / 15) ** 2) - 6)

    angles = np.arange(0, 180, 10.0)
    maps = cells.flashed(
        rate,
        cells.with_blank(orientation_deg=np.tile(angles, 2), phase_cycles=[0] * 18 + [0.5] * 18),
        200_000,
    )
    rates = 10 + np.array([rate(angle)[5] for angle in angles] + [0])
    at = (0, LAGS.index(5))
    assert maps.layout.conditions["orientation_deg"][:18] == tuple(angles)
    assert maps.extras["p"][at] == pytest.approx(rates / rates.sum(), abs=0.01)
    assert maps.extras["log_ratio"][at] == pytest.approx(np.log(rates / 10), abs=0.25)
    assert maps.kernel[at][0] == pytest.approx(rates - 10, abs=3)
    assert maps.extras["r_orthogonal"][at] == pytest.approx(np.log(0.4), abs=0.25)
    assert maps.extras["peak_s"][0] == pytest.approx(0.05)
    assert apart(maps.extras["preferred"][at], 170) < 3
    assert apart(fit_field(maps, 0).orientation_deg, 170) < 2


def test_flashed_frequencies_show_a_preference_that_shifts_with_lag():
    def rate(cycles_per_deg, **_):
        return (
            80
            * bump(0.06, 0.02)
            * np.exp(-0.5 * (np.log2(cycles_per_deg) - 1 - 40 * (TIMES_S - 0.06)) ** 2 / 0.25)
        )

    maps = cells.flashed(rate, cells.with_blank(cycles_per_deg=2 ** np.arange(-2, 4, 0.5)), 200_000)
    assert maps.extras["preferred"][0, [LAGS.index(4), LAGS.index(8)]] == pytest.approx(
        2 ** np.r_[0.2, 1.8], rel=0.15
    )
    field = fit_field(maps, 0)
    assert field.cycles_per_deg == pytest.approx(2, rel=0.15)
    assert field.orientation_deg is None


@pytest.mark.parametrize("modulation", [0.2, 1.0, "rectified"])
def test_drifting_gratings_give_tuning_and_f1_over_f0(modulation):
    directions = np.arange(0, 360, 30.0)
    tuning = sum(
        gain * np.exp(-0.5 * (apart(directions, at, 360) / 25) ** 2) for gain, at in [(80, 220), (20, 40)]
    )
    tuning = np.r_[tuning, 0]

    def rate(shown, phase):
        wave = np.cos(phase - 1)
        return 5 + tuning[shown] * (
            np.pi * np.maximum(wave, 0) if modulation == "rectified" else 1 + modulation * wave
        )

    maps = cells.drifting(rate, cells.with_blank(orientation_deg=directions))
    ratio = np.pi / 2 if modulation == "rectified" else modulation
    assert maps.extras["f0_hz"][0] == pytest.approx(5 + tuning, abs=7)
    assert maps.extras["f1_hz"][0] == pytest.approx(ratio * tuning, abs=10)
    assert maps.extras["f1_over_f0"][0] == pytest.approx(ratio, abs=0.1)
    assert maps.extras["spontaneous_hz"][0] == pytest.approx(5, abs=2)
    assert maps.lags_s[maps.extras["peak_lag"][0]] == pytest.approx(0.06, abs=0.031)
    field = fit_field(maps, 0)
    assert (field.orientation_deg, field.direction_deg) == pytest.approx((40, 220), abs=5)
    assert field.direction_index == pytest.approx(0.6, abs=0.1)
