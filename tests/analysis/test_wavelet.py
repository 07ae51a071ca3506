from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from rigapp.analysis import estimate, from_arrays
from scripts.benchmarks.estimator_systems import SAUL_STEP_S, SAUL_TRIAL, SaulKernel, poisson, saul_noise

EARLY, LATE = SaulKernel(0.05, -0.15), SaulKernel(0.07, 0.25, excitation_hz=8)


def recorded(rng, stimulus, drive, trial_steps=SAUL_TRIAL):
    return from_arrays(stimulus.ravel(), poisson(rng, 40 + 30 * drive, SAUL_STEP_S), SAUL_STEP_S, trial_steps)


@pytest.mark.parametrize("natural", [False, True])
@pytest.mark.parametrize("latency_s", [0.03, 0.08, 0.14, 0.2])
def test_accuracy_is_high_at_every_latency_with_poisson_spikes(natural, latency_s):
    rng = np.random.default_rng(round(1000 * latency_s))
    kernel, stimulus = SaulKernel.random(rng, latency_s), saul_noise(rng, 40, natural)
    maps = estimate(recorded(rng, stimulus, kernel.drive(stimulus)), 80, "wavelet")
    assert kernel.accuracy(maps.kernel) >= 0.95
    assert maps.extras["latency_s"][0] == pytest.approx(latency_s, abs=0.006)
    assert abs((maps.extras["absolute_phase_cycles"][0] - kernel.phase_cycles + 0.5) % 1 - 0.5) < 0.04


def test_the_published_form_fails_at_a_long_latency_and_alignment_mends_it():
    rng = np.random.default_rng(1)
    stimulus = saul_noise(rng, 30, natural=False)

    def accuracy(kernel, method):
        return kernel.accuracy(estimate(recorded(rng, stimulus, kernel.drive(stimulus)), 80, method).kernel)

    slow = SaulKernel(0.19, 0.1, excitation_hz=18)
    for method in ("wavelet-published", "wavelet-cross"):
        assert accuracy(EARLY, method) > 0.95
        assert accuracy(slow, method) < 0.8
    assert accuracy(slow, "wavelet-quotient") > 0.95
    assert accuracy(slow, "fourier") > 0.95


@pytest.mark.parametrize("method", ["wavelet", "fourier"])
def test_one_long_recording_of_a_grid_gives_each_checks_kernel_in_spikes_a_second(method):
    rng = np.random.default_rng(2)
    stimulus = rng.normal(0, 0.3, (24_000, 2, 3))
    truth = np.zeros((40, 2, 3))
    truth[:, 0, 2], truth[:, 1, 0] = 90 * EARLY.impulse[:40], -45 * LATE.impulse[:40]
    rate_hz = 100 + sum(signal.lfilter(truth[:, y, x], 1, stimulus[:, y, x]) for y, x in np.ndindex(2, 3))
    maps = estimate(from_arrays(stimulus, poisson(rng, rate_hz, SAUL_STEP_S), SAUL_STEP_S), 40, method)
    assert np.linalg.norm(maps.kernel[0] - truth) < 0.45 * np.linalg.norm(truth)
    assert np.vdot(maps.kernel[0], truth) / np.vdot(truth, truth) == pytest.approx(1, abs=0.1)
    assert maps.extras["check"].tolist() == [[0, 2]]


@pytest.mark.parametrize("trial_steps", [SAUL_TRIAL, None])
def test_a_kernel_that_changes_half_way_is_resolved(trial_steps):
    rng = np.random.default_rng(3)
    stimulus = saul_noise(rng, 80, natural=False)
    stimulus = stimulus if trial_steps else stimulus.reshape(1, -1)
    first_half = np.arange(stimulus.shape[1]) < stimulus.shape[1] // 2
    drive = np.where(first_half, EARLY.drive(stimulus), LATE.drive(stimulus))
    extras = estimate(recorded(rng, stimulus, drive, trial_steps), 80, "wavelet-time").extras
    before, after = np.split(extras["kernels_in_time"][0], 2)
    assert extras["times_s"][0] == pytest.approx(0.03125 / 2 if trial_steps else 12.5)
    assert np.isnan(before[0]).all() == bool(trial_steps)  # Nothing has reached the cell yet.
    assert EARLY.accuracy(before[2:].mean(axis=0)) > 0.95
    assert LATE.accuracy(after.mean(axis=0)) > 0.95
    for kernel in (EARLY, LATE):
        assert np.linalg.norm(extras["components"][0, :2] @ kernel.impulse[:80]) > 0.9


def test_a_kernel_that_changes_after_saccades_is_found_there():
    rng = np.random.default_rng(4)
    stimulus = saul_noise(rng, 80, natural=False).reshape(1, -1)
    saccades = np.arange(300, stimulus.size - 500, 480) + rng.integers(0, 100)
    after = np.isin(np.arange(stimulus.size), saccades[:, None] + np.arange(64))
    recording = recorded(rng, stimulus, np.where(after, LATE.drive(stimulus), EARLY.drive(stimulus)), None)
    assert "too few saccades" in estimate(recording, 80, "wavelet-saccade").extras["failure"][0]
    extras = estimate(replace(recording, saccade_bin=saccades), 80, "wavelet-saccade").extras
    kernels = dict(zip(extras["times_s"].round(1), extras["kernels_in_time"][0], strict=True))
    assert min(EARLY.accuracy(kernels[time_s]) for time_s in (-0.9, -0.3, 0.9)) > 0.9
    assert min(LATE.accuracy(kernels[time_s]) for time_s in (0.1, 0.3)) > 0.8


def test_a_full_field_stimulus_is_read_and_never_changed():
    rng = np.random.default_rng(5)
    stimulus = rng.normal(0.5, 1, 3000).astype(np.float32)
    stimulus.flags.writeable = False  # As a mapped .npy file is.
    counts = rng.poisson(5 + np.roll(stimulus, 2))
    kernel = estimate(from_arrays(stimulus, counts, 0.01), 6, "fourier").kernel
    assert kernel.ravel() == pytest.approx([0, 0, 100, 0, 0, 0], abs=15)


@pytest.mark.parametrize("carries_over", [False, True])
def test_short_trials_do_not_shrink_the_fourier_kernel(carries_over):
    stimulus = np.random.default_rng(0).choice([-1, 1], 10_000)
    # One spike a step for each unit of contrast is 100 spikes/s, at a lag of a fifth of a trial.
    counts = 1 + np.roll(stimulus, 10) * (carries_over | (np.arange(10_000) % 50 >= 10))
    kernel = estimate(from_arrays(stimulus, counts, 0.01, 50), 16, "fourier").kernel
    assert kernel.ravel() == pytest.approx(100 * (np.arange(16) == 10), abs=3)
