import numpy as np
import pytest

from rigapp.online.block import RESPONSE
from rigapp.online.views.gain import band_gain
from rigapp.online.views.repeats import repeats_view


def test_the_raster_holds_only_the_repeated_trial_and_counts_silent_repeats():
    starts = {0: 0, 1: 100, 2: 4, 4: 100, 5: 100}
    trials = [{"trial": trial, "first_step": first, "n_steps": 4} for trial, first in starts.items()]
    # Trial 3 showed the same steps, but was broken off.
    spikes = [(0, 0, 1.5), (0, 1, 100.5), (0, 3, 101.0), (0, 5, 100.25), (0, 5, 103.5)]
    view = repeats_view(np.array(spikes, RESPONSE), trials, step_s=0.01)
    assert view.fields["n_repeats"] == 3
    assert view.arrays["rows"].tolist() == [0, 2, 2]
    np.testing.assert_allclose(view.arrays["times_s"], [0.005, 0.0025, 0.035], rtol=1e-6)
    np.testing.assert_allclose(view.arrays["rate_hz"], np.array([2, 0, 0, 1]) / 3 / 0.01)


def test_gain_is_the_rms_response_to_sinusoids_in_the_band():
    lags_s = np.arange(30) / 160
    kernel = np.exp(-((lags_s - 0.05) ** 2) / 2e-4) - 0.5 * np.exp(-((lags_s - 0.09) ** 2) / 6e-4)
    time_s = np.arange(16_000) / 160
    responses = [
        np.convolve(np.sin(2 * np.pi * hz * time_s), kernel, "valid") for hz in np.arange(0.05, 6, 0.1)
    ]
    assert band_gain(kernel, lags_s, 6.0) == pytest.approx(
        np.sqrt(2 * np.mean(np.square(responses))), rel=0.005
    )
