import numpy as np
import pytest
from scipy import signal, stats

from rigapp.stimuli.movie import Screen
from tests.stimuli.samples import make


@pytest.mark.parametrize(("refresh_hz", "cutoff_hz"), [(160, 6), (60, 27), (270, 15)])
def test_the_cosine_of_the_walks_phase_has_one_over_f_power_up_to_the_cutoff(refresh_hz, cutoff_hz):
    movie = make("random_walk", Screen(refresh_hz), cutoff_hz=cutoff_hz)
    cosine = movie.regressors(np.arange(400 * refresh_hz))[:, 0, 0, 0] / 127
    hz, power = signal.welch(cosine, refresh_hz, nperseg=20 * refresh_hz)
    band = (hz > 0.25) & (hz < cutoff_hz - 0.2)
    assert np.polyfit(np.log(hz[band]), np.log(power[band]), 1)[0] == pytest.approx(-1, abs=0.07)
    assert power[hz > cutoff_hz + 0.2].sum() < 0.004 * power.sum()
    assert cosine.std() == pytest.approx(0.4, abs=0.03)


def test_the_gaussian_walk_takes_independent_steps_even_between_pages():
    movie = make("random_walk", walk="gaussian", phase_sd_deg=12)
    moves = (np.diff([movie.picture(step).phase_cycles for step in range(30_000)]) + 0.5) % 1 * 360 - 180
    assert stats.kstest(moves, stats.norm(0, 12).cdf).statistic < 0.02
    assert np.abs(moves).max() < 3.1 * 12
    assert abs(np.corrcoef(moves[1:], moves[:-1])[0, 1]) < 0.02


@pytest.mark.parametrize("walk", ["one_over_f", "gaussian"])
def test_a_walks_regressors_are_the_phase_drawn(walk):
    movie = make("random_walk", walk=walk, contrast=0.5)
    angle = 2 * np.pi * np.array([movie.picture(step).phase_cycles for step in range(500)])
    regressors = movie.regressors(np.arange(500))[:, 0, 0] * movie.layout.scale
    np.testing.assert_allclose(regressors, 0.5 * np.stack([np.cos(angle), np.sin(angle)], 1), atol=0.002)


def test_flashed_gratings_are_balanced_and_their_regressors_name_them():
    movie = make("flashed_gratings", orientation_deg=[0, 40, 100], cycles_per_deg=[0.5, 2], blanks=2)
    table, shown = movie.layout.conditions, movie.regressors(np.arange(4000))[:, 0]
    assert stats.chisquare(shown.sum(axis=0), [500] * 6 + [1000]).pvalue > 0.001
    phases = []
    for step, condition in enumerate(shown.argmax(axis=1)):
        if (grating := movie.picture(step)) is None:
            assert table["contrast"][condition] == 0
            continue
        assert grating.place.orientation_deg == table["orientation_deg"][condition]
        assert grating.cycles_per_deg == table["cycles_per_deg"][condition]
        phases.append(grating.phase_cycles)
    values, counts = np.unique(phases, return_counts=True)
    assert values.tolist() == [0, 0.25, 0.5, 0.75]
    assert stats.chisquare(counts).pvalue > 0.001


def test_each_round_shows_every_drifting_condition_once_in_a_new_order():
    movie = make(
        "drifting_gratings", direction_deg=[0, -90], contrast=[0.2, 1], diameter_deg=[2, 3], rounds=3
    )
    starts = np.array([trial.first_step for trial in movie.trials])
    rounds = movie.regressors(starts)[:, 0, :, 0].argmax(axis=1).reshape(3, 9)
    assert (np.sort(rounds) == np.arange(9)).all()
    assert len({tuple(order) for order in rounds}) == 3
    table = movie.layout.conditions
    assert movie.picture(movie.trial_of(8, 1).first_step) is None
    for condition in range(8):
        trial = movie.trial_of(condition, 7)
        grating = movie.picture(trial.first_step + 10)
        assert trial.n_steps == 160
        assert (grating.place.orientation_deg, grating.contrast, grating.place.size_deg[1]) == tuple(
            table[key][condition] for key in ("orientation_deg", "contrast", "size_deg")
        )
        # At 4 Hz, ten frames are a quarter of a cycle.
        assert grating.phase_cycles == pytest.approx(0.25)
        assert movie.regressors(np.array([trial.first_step + 10]))[0, 0, condition].tolist() == [127, 0, 127]


@pytest.mark.parametrize(("direction_deg", "rows", "columns"), [(0, 0, 2), (90, -2, 0)])
def test_frames_drift_right_at_0_and_up_at_90(direction_deg, rows, columns):
    keys = {"size_deg": 8, "cycles_per_deg": 0.25, "temporal_hz": 10, "aperture": "rectangle"}
    first, second = make("drifting_gratings", direction_deg=direction_deg, **keys).frames(np.arange(2))
    np.testing.assert_allclose(np.roll(first, (rows, columns), (0, 1)), second, atol=1e-5)
    assert first.max() > 0.99


def test_frames_are_grey_outside_a_circle():
    frame = make("random_walk", cycles_per_deg=0.3).frames(np.array([3]))[0]
    assert (frame != 0).mean() == pytest.approx(np.pi / 4, abs=0.01)
