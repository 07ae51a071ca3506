from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from rigapp.analysis import estimate, from_arrays
from rigapp.analysis.information import corrected_scores
from rigapp.analysis.informative import smooth_information
from scripts.benchmarks.estimator_systems import correlation, gabor, image_patches, threshold_spikes


def test_on_natural_images_the_regularised_sta_and_the_mid_find_the_filter_and_the_sta_does_not(shared):
    rng = np.random.default_rng(0)
    patches, field = image_patches(shared / "data/natural_images", rng, 60_000, (10, 12)), gabor((10, 12))
    recording = from_arrays(patches, threshold_spikes(rng, patches, field), 0.03)
    found = {name: estimate(recording, 1, name) for name in ("ln", "decorrelated", "regularised", "mid")}
    r = {name: correlation(maps.kernel, field) for name, maps in found.items()}
    assert r["ln"] < 0.8 < r["decorrelated"] < 0.95 <= min(r["regularised"], r["mid"])
    assert found["mid"].extras["information_bits"][0] > 1.5 * found["ln"].extras["information_bits"][0]


def test_an_exponential_cell_gives_its_analytic_scores_nonlinearity_and_errors():
    """For a Gaussian x and a rate m exp(x - 1/2): I = 1/2 nat, F = e - 1, and the slope is m."""
    rng = np.random.default_rng(1)
    frozen = rng.normal(size=(1000, 2, 3))
    stimulus = np.concatenate([rng.normal(size=(40_000, 2, 3)), *[frozen] * 30])
    truth = np.zeros((3, 2, 3))
    truth[1, 0, 2], truth[2, 1, 0] = 0.8, -0.6
    x = sum(signal.lfilter(truth[:, y, c], 1, stimulus[:, y, c]) for y, c in np.ndindex(2, 3))
    maps = estimate(from_arrays(stimulus, rng.poisson(0.2 * np.exp(x - 0.5)), 0.01, 1000), 3, "decorrelated")
    found = {name: values[0] for name, values in maps.extras.items()}
    np.testing.assert_allclose(maps.kernel[0], 20 * truth, atol=1)
    assert found["information_bits"] == pytest.approx(0.5 / np.log(2), rel=0.08)
    assert found["variance"] == pytest.approx(np.e - 1, rel=0.15)
    assert found["nonlinearity_hz"][8:18] == pytest.approx(
        20 * np.exp(found["nonlinearity_input_sd"][8:18] - 0.5), rel=0.2
    )
    assert np.std((found["filter"] - truth) / found["filter_error"]) == pytest.approx(1, abs=0.5)
    assert found["information_explained"] == pytest.approx(1, abs=0.1)
    assert found["variance_explained"] == pytest.approx(1, abs=0.15)


def test_the_mid_finds_a_cell_without_an_sta():
    rng = np.random.default_rng(2)
    stimulus, field = rng.normal(size=(12_000, 4, 6)), gabor((4, 6))
    counts = rng.poisson(0.2 * np.tensordot(stimulus, field, 2) ** 2)
    assert (
        abs(correlation(estimate(from_arrays(stimulus, counts, 0.01), 1, "mid").extras["filter"], field))
        > 0.97
    )


def test_an_unresponsive_unit_has_no_held_out_information():
    rng = np.random.default_rng(3)
    recording = from_arrays(rng.normal(size=(8000, 6, 8)), rng.poisson(0.1, 8000), 0.01)
    extras = estimate(recording, 2, "regularised").extras
    assert abs(extras["information_bits"][0]) < min(0.1, 3 * extras["information_error_bits"][0])


def test_extrapolation_removes_the_bias_of_a_flat_psth():
    place, counts = np.tile(np.arange(500), 100), np.random.default_rng(4).poisson(0.1, 50_000)
    psth = np.bincount(place, counts)
    assert np.mean((psth / psth.mean()) ** 2) - 1 > 0.08
    assert corrected_scores(place, counts) == pytest.approx([0, 0], abs=0.02)


def test_the_gradient_is_that_of_the_information():
    rng = np.random.default_rng(5)
    output, direction = rng.normal(size=(2, 2000))
    counts = rng.poisson(np.exp(output) / 3).astype(float)
    above, below = (smooth_information(output + step * direction, counts)[0] for step in (1e-7, -1e-7))
    assert smooth_information(output, counts)[1] @ direction == pytest.approx(
        (above - below) / 2e-7, rel=1e-3
    )


def test_three_repeats_are_too_few_to_say_how_much_a_filter_explains():
    """The filter explains all of this cell's 0.72 bits, but so few repeats make a spike seem to hold 1.7."""
    rng = np.random.default_rng(6)
    stimulus = np.tile(rng.normal(size=4000), 3)
    recording = from_arrays(stimulus, rng.poisson(0.08 * np.exp(stimulus - 0.5)), 0.01, 4000)
    extras = estimate(recording, 2, "ln").extras
    assert extras["information_bits"][0] == pytest.approx(0.5 / np.log(2), rel=0.2)
    assert np.isnan([extras["spike_information_bits"], extras["information_explained"]]).all()


@pytest.mark.parametrize(("method", "blurred"), [("ln", True), ("wavelet", True), ("decorrelated", False)])
def test_a_method_keeps_the_notes_that_hold_for_its_kernel(method, blurred):
    """The cell sees one bar, whose neighbour is correlated with it."""
    rng = np.random.default_rng(7)
    stimulus = rng.normal(size=(3000, 2)) + rng.normal(size=(3000, 1))
    recording = from_arrays(stimulus, rng.poisson(np.maximum(6 + stimulus[:, 0], 0)), 0.01)
    maps = estimate(replace(recording, note="Little was new."), 2, method)
    assert (maps.kernel[0, 0, 0, 1] > 0.3 * maps.kernel[0, 0, 0, 0]) == blurred
    assert ("correlated in space" in maps.note) == blurred
    assert "Little was new." in maps.note


def test_few_spikes_give_no_information_by_chance():
    """Scored an eighth at a time, units of 80 spikes would seem to carry 0.4 bits."""
    rng = np.random.default_rng(8)
    recording = from_arrays(rng.normal(size=(3200, 4)), rng.poisson(80 / 3200, (3200, 4)), 0.01)
    assert abs(estimate(recording, 2, "ln").extras["information_bits"].mean()) < 0.1
