import numpy as np
import pytest
from scipy import signal, stats
from scipy.io import loadmat

from rigapp.errors import RigError
from rigapp.stimuli import chance
from rigapp.stimuli.cones import cone_contrast_per_gun, largest_contrast
from rigapp.stimuli.movie import Screen, Trial
from tests.stimuli.samples import make

STEPS = np.arange(16_000)


def bars(distribution, **keys):
    return make("bars", distribution=distribution, **keys).frames(STEPS)[:, 0].astype(float)


@pytest.mark.parametrize(
    ("distribution", "cdf"),
    [("gaussian", stats.truncnorm(-3, 3, scale=1 / 3).cdf), ("uniform", stats.uniform(-1, 2).cdf)],
)
def test_continuous_distributions(distribution, cdf):
    assert stats.kstest(bars(distribution).ravel(), cdf).statistic < 0.008


@pytest.mark.parametrize(("distribution", "values"), [("binary", [-0.5, 0.5]), ("ternary", [-0.5, 0, 0.5])])
def test_discrete_distributions_are_balanced(distribution, values):
    found, counts = np.unique(bars(distribution, contrast=0.5), return_counts=True)
    assert found.tolist() == values
    assert stats.chisquare(counts).pvalue > 0.001


@pytest.mark.parametrize("distribution", ["binary", "ternary", "gaussian", "uniform"])
def test_white_noise_is_uncorrelated_across_checks_guns_lags_and_seeds(distribution):
    movies = [
        make("noise", rows=2, columns=3, color="RGB", distribution=distribution, seed=n) for n in (1, 2)
    ]
    lagged = [movie.frames(STEPS + lag).reshape(len(STEPS), -1) for movie in movies for lag in range(3)]
    assert np.abs(np.corrcoef(np.hstack(lagged).T) - np.eye(108)).max() < 4.5 / np.sqrt(len(STEPS))


def test_every_trial_of_one_over_f_has_sauls_amplitudes_and_random_phases():
    spectra = np.fft.rfft(bars("one_over_f", trial_s=5).reshape(20, 800, 16), axis=1)[:, 1:-1]
    flattened = np.abs(spectra) * (1 + np.arange(1, 400) / 5)[:, None]
    assert np.percentile(np.abs(flattened / flattened.mean() - 1), 95) < 0.15
    assert abs(np.mean(spectra / np.abs(spectra))) < 0.01


def test_autoregressive_noise_follows_sauls_recursion():
    drive = chance.levels(1, 3, np.arange(len(STEPS) + 9), 16, chance.uniform_table()) / 127
    v = np.zeros((len(drive) + 2, 16))
    for n, u in enumerate(drive, 2):
        v[n] = 0.6 * v[n - 1] + 0.15 * (v[n - 1] - v[n - 2]) + 0.1 * u
    z = v[11:] / v.std()
    np.testing.assert_allclose(bars("autoregressive"), z / np.sqrt(1 + z * z), atol=0.01)


@pytest.mark.parametrize("distribution", ["one_over_f", "autoregressive"])
def test_natural_time_courses_are_independent_in_space(distribution):
    frames = bars(distribution)
    assert np.corrcoef(frames[1:].ravel(), frames[:-1].ravel())[0, 1] > 0.5
    assert np.abs(np.corrcoef(np.diff(frames, axis=0).T) - np.eye(16)).max() < 0.04


def test_romeros_design_of_unique_and_frozen_trials():
    trials = make("random_walk", trial_s=2.2, unique_trials=10, frozen_trials=2, duration_s=1056).trials
    frozen = [number for number, trial in enumerate(trials) if trial == Trial(0, 352)]
    assert frozen == [12 * group + last for group in range(40) for last in (10, 11)]
    assert (len(trials), len(set(trials))) == (480, 401)
    assert {trial.first_step % 352 for trial in trials} == {0}


def test_sparse_noise_is_balanced_and_its_regressors_name_the_spots():
    movie = make("sparse_noise", rows=3, columns=5, contrast=0.5)
    frames, spots = movie.frames(STEPS), movie.regressors(STEPS)
    np.testing.assert_array_equal(spots, np.stack([frames == 0.5, frames == -0.5], axis=-1))
    assert (spots.sum(axis=(1, 2, 3)) == 1).all()
    assert stats.chisquare(spots.sum(axis=0).ravel()).pvalue > 0.001
    crowded = make("sparse_noise", rows=3, columns=5, spots=12).regressors(STEPS)
    assert crowded.sum(axis=-1).max() == 1
    assert stats.chisquare(crowded.sum(axis=0).ravel()).pvalue > 0.001


def test_hartley_functions_are_the_named_ones_orthogonal_and_equally_likely():
    movie = make("hartley", max_cycles=2, checks=9, contrast=0.8)
    frames, shown = movie.frames(STEPS), movie.regressors(STEPS)
    _, ky, kx, negative = (index[:, None, None] for index in np.nonzero(shown))
    angle = 2 * np.pi * ((kx - 2) * np.arange(9) + (ky - 2) * np.arange(9)[:, None]) / 9
    expected = 0.8 * (1 - 2 * negative) * (np.cos(angle) + np.sin(angle)) / np.sqrt(2)
    np.testing.assert_allclose(frames, expected, atol=1e-6)
    basis = frames[shown[..., 0].reshape(len(STEPS), -1).argmax(axis=0)].reshape(25, -1)
    np.testing.assert_allclose(basis @ basis.T, 81 * 0.8**2 / 2 * np.eye(25), atol=1e-4)
    assert stats.chisquare(shown.sum(axis=0).ravel()).pvalue > 0.001


def test_band_noise_has_one_of_eight_rings_a_frame_and_is_white_overall():
    frames = make("band_noise", rows=24, columns=32, rms_contrast=0.25).frames(np.arange(4000))
    assert frames.std() == pytest.approx(0.25, rel=0.01)
    assert abs(frames.mean()) < 0.002
    power = (np.abs(np.fft.fft2(frames)) ** 2).reshape(4000, -1)
    assert power.mean(axis=0).std() < 0.1 * power.mean()
    radius = np.hypot(*np.meshgrid(np.fft.fftfreq(32), np.fft.fftfreq(24))).ravel()
    rings = power[:, np.argsort(radius)].reshape(4000, 8, -1).sum(axis=2)
    assert np.median(rings.max(axis=1) / rings.sum(axis=1)) > 0.95
    assert stats.chisquare(np.bincount(rings.argmax(axis=1))).pvalue > 0.001


def test_scenes_match_the_noise_in_mean_and_contrast_and_have_natural_statistics():
    frames = make("scenes", rows=48, columns=64, rms_contrast=0.25, steps_per_view=1).frames(np.arange(2000))
    assert frames.std() == pytest.approx(0.25, rel=0.03)
    assert abs(frames.mean()) < 0.01
    frequency, power = signal.periodogram(frames.reshape(-1, 64), window="hann")
    # Along one axis, a spectrum of 1/f^2 in the plane falls as 1/f.
    assert -1.8 < np.polyfit(np.log(frequency[2:16]), np.log(power.mean(axis=0)[2:16]), 1)[0] < -0.8
    assert stats.kurtosis(np.diff(frames[:200]).ravel()) > 2
    panning = make("scenes").frames(np.arange(1000))
    assert np.corrcoef(panning[1:].ravel(), panning[:-1].ravel())[0, 1] > 0.5


@pytest.mark.parametrize("color", ["L", "M", "S", "LMS"])
def test_silent_cones_stay_silent_on_a_measured_monitor(shared, color):
    spectra = loadmat(shared / "data/colour_ptb/B_monitor.mat")["B_monitor"].astype(float)
    cones = loadmat(shared / "data/colour_ptb/T_cones_sp.mat")["T_cones_sp"].astype(float)
    screen = Screen(160, tuple(map(tuple, cone_contrast_per_gun(np.arange(380.0, 781, 5), spectra))))
    largest = largest_contrast(screen, color)
    movie = make("noise", screen, rows=2, columns=3, color=color, contrast=largest)
    frames = movie.frames(np.arange(50))
    assert 0.98 < np.abs(frames).max() <= 1
    seen = (1 + frames) @ spectra.T @ cones.T / (cones @ spectra.sum(axis=1)) - 1
    meant = np.zeros_like(seen)
    meant[..., ["LMS".index(cone) for cone in color]] = movie.regressors(np.arange(50)) * largest
    assert np.abs(seen - meant).max() < 0.01 * largest
    with pytest.raises(RigError, match=f"Use {largest:.3f} or less"):
        make("noise", screen, color=color, contrast=largest + 0.002)
