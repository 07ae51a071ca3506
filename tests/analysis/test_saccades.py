import numpy as np

from rigapp.analysis.saccades import detect_saccades, unclump
from scripts.benchmarks.gaze_labels import choose, live_f1, offline_f1, saccade_trials


def test_real_microsaccades_with_settings_from_the_other_half(shared):
    trials = saccade_trials(shared / "data")
    assert sum(len(labels) for _, labels in trials) == 144
    assert offline_f1(trials[26:], *choose(trials[:26]))[0] >= 0.85
    assert live_f1(trials[26:], clump_ms=16)[0] >= 0.85


def test_a_step_is_found_and_a_loss_of_the_eye_is_not():
    gaze = np.random.default_rng(3).normal(0, 0.01, (600, 2))
    gaze[200:, 1] -= 0.3
    gaze[400:430], gaze[430:] = np.nan, gaze[430:] + 5
    ((first, stop),) = detect_saccades(gaze, 250)
    assert 195 <= first < 200 < stop <= 205


def test_too_little_to_judge_gives_nothing():
    for gaze in (np.empty((0, 2)), np.ones((3, 2)), np.full((99, 2), np.nan), np.ones((99, 2))):
        assert detect_saccades(gaze, 500).shape == (0, 2)


def test_unclump_recovers_even_times():
    taken_s = np.arange(1, 81) * 0.002
    np.testing.assert_allclose(unclump(np.repeat(taken_s[7::8], 8), 0.002), taken_s)
