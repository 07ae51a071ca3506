from dataclasses import replace

import numpy as np
import pytest

from rigapp.analysis import estimate, from_arrays, joined
from rigapp.stimuli.movie import Layout
from scripts.benchmarks.estimator_systems import (
    ROMERO_LAGS,
    ROMERO_STEP_S,
    ROMERO_TRIAL,
    correlation,
    poisson,
    romero_trials,
    second_order_rate,
    second_order_system,
)

H0, H1, H2 = second_order_system()


def recorded(rng, trials, rate_hz):
    return from_arrays(trials.ravel(), poisson(rng, rate_hz, ROMERO_STEP_S), ROMERO_STEP_S, ROMERO_TRIAL)


def test_a_known_second_order_system_is_recovered_and_predicts_the_frozen_repeats():
    rng = np.random.default_rng(0)
    trials = romero_trials(rng, 27, n_rounds=25)
    maps = estimate(recorded(rng, trials, second_order_rate(trials)), ROMERO_LAGS, "volterra")
    found = {name: values[0] for name, values in maps.extras.items()}
    assert found["h0_hz"] == pytest.approx(H0, rel=0.1)
    assert np.linalg.norm(found["h1"] - H1) < 0.2 * np.linalg.norm(H1)
    assert np.linalg.norm((found["h2"] + found["h2"].T) / 2 - H2) < 0.5 * np.linalg.norm(H2)
    assert not np.tril(found["h2"], -1).any()
    np.testing.assert_allclose(maps.kernel[0, :, 0, 0], found["h1"], rtol=1e-5)
    assert correlation(found["predicted_hz"], second_order_rate(trials)[10, ROMERO_LAGS - 1 :]) > 0.98
    assert found["prediction_r"] > found["first_order_prediction_r"] + 0.1


def test_the_frozen_repeats_are_not_fitted_and_the_published_window_starts_at_50_ms():
    rng = np.random.default_rng(1)
    trials = romero_trials(rng, 15, n_rounds=5)
    counts = poisson(rng, second_order_rate(trials), ROMERO_STEP_S).reshape(trials.shape)
    changed = np.where((np.arange(len(trials)) % 12 >= 10)[:, None], counts[:, ::-1], counts)
    first, second = (
        estimate(
            from_arrays(trials.ravel(), c.ravel(), ROMERO_STEP_S, ROMERO_TRIAL), 30, "volterra-published"
        )
        for c in (counts, changed)
    )
    np.testing.assert_array_equal(first.kernel, second.kernel)
    assert first.extras["prediction_r"][0] > second.extras["prediction_r"][0] + 0.3
    assert first.extras["h_lags_s"] == pytest.approx(np.arange(5, 25) / 100)


def test_a_gratings_preferred_phase_is_found():
    rng = np.random.default_rng(2)
    phase = np.cumsum(rng.normal(0, 0.5, 20_000))
    x = 0.5 * np.cos(phase - 2 * np.pi * 0.62)
    recording = from_arrays(x, poisson(rng, 30 * second_order_rate(x), ROMERO_STEP_S), ROMERO_STEP_S)
    pairs = np.rint(127 * np.column_stack([np.cos(phase), np.sin(phase)])).astype(np.int8)[:, None, None]
    maps = estimate(
        replace(recording, stimulus=pairs, layout=Layout("phase", (1, 1, 2), 0.5 / 127), offset=0),
        ROMERO_LAGS,
        "volterra",
    )
    assert maps.extras["phase0_cycles"][0] == pytest.approx(0.62, abs=0.02)
    assert correlation(maps.kernel, H1) > 0.95


@pytest.mark.parametrize("sizes", [(1, 1, 1), (1, 1.4, 0.7)])
def test_a_change_of_gain_is_found_only_where_there_is_one(sizes):
    rng, blocks = np.random.default_rng(3), []
    for cutoff_hz, size in zip((6, 15, 27), sizes, strict=True):
        trials = romero_trials(rng, cutoff_hz, n_rounds=10)
        blocks.append(recorded(rng, trials, second_order_rate(trials, size)))
    extras = estimate(joined(blocks), ROMERO_LAGS, "gain").extras
    assert extras["cutoffs_hz"].tolist() == [[6, 15, 27]]
    assert extras["gain_changes"][0] == (sizes != (1, 1, 1))
    peak, last = max(sizes) ** 2, sizes[-1] ** 2
    assert extras["gain_modulation"][0] == pytest.approx((peak - last) / (peak + last), abs=0.1)
    assert "two or more blocks" in estimate(blocks[0], ROMERO_LAGS, "gain").extras["failure"][0]
