import numpy as np
import pytest

from rigapp.analysis.denoise import denoise
from rigapp.analysis.sta import sta_maps
from rigapp.stimuli.movie import Layout, Place
from scripts.benchmarks.denoising import FIRST_SEED, GRID, KINDS, cat_predictions, correlation, times_to_reach
from tests.analysis import screen_cells as cells
from tests.analysis.screen_cells import biphasic, drive, maps_of, separable

PLACE = Place((0.0, 0.0), (8.0, 8.0))
PROFILE = cells.gabor((1.0, -0.7), 0.9, 30, 0.35)


@pytest.mark.parametrize("kind", KINDS)
def test_a_good_map_takes_under_a_quarter_of_the_raw_time(kind):
    raw_s, denoised_s = times_to_reach(kind, FIRST_SEED, cells.binary(160_000, GRID))
    assert denoised_s < raw_s / 4 < np.inf


def test_an_eighth_of_the_cat_cell_predicts_the_rest_better_denoised(shared):
    raw, denoised = cat_predictions(shared / "data/cat_lgn_mseq/c2p3.mat")
    assert denoised > raw + 0.1


def test_ample_data_keep_their_height_and_a_lone_spot_far_from_the_field():
    frames, truth = cells.binary(100_000, (8, 12)), 20 * separable(PROFILE, biphasic(0.05), PLACE, (8, 12))
    truth[11, 0, 1] = 8
    raw = maps_of(frames, Layout("checks", (8, 12), 1.0), 200 + drive(frames, truth))
    clean = denoise(raw)
    assert clean.kernel[0, 2:] == pytest.approx(truth, abs=1.2)
    assert clean.note.startswith("Denoised")
    assert clean.sta is raw.sta


@pytest.mark.parametrize("bins_per_step", [1, 4])
def test_unresponsive_units_are_left_blank(bins_per_step):
    frames = np.repeat(cells.binary(4000, (10, 14)), bins_per_step, axis=0)
    counts = 3 * np.random.default_rng(0).poisson(0.05 / bins_per_step, (40, len(frames)))
    maps = sta_maps(cells.recording_of(frames, Layout("checks", (10, 14), 1.0), counts), range(20))
    assert np.mean(np.abs(denoise(maps).kernel).max(axis=(1, 2, 3)) > maps.extras["noise_floor"] / 2) <= 0.1


@pytest.mark.parametrize("stimulus", ["bars", "colour", "sparse", "hartley"])
def test_other_stimuli_gain_too(stimulus):
    shape = {"bars": (1, 24), "colour": (10, 12), "sparse": (10, 12), "hartley": (32, 32)}[stimulus]
    truth, n_steps = separable(PROFILE, biphasic(0.05), PLACE, shape), 2000 if stimulus == "bars" else 8000
    if stimulus == "hartley":
        layout, regressors, frames = cells.hartley(PLACE, 32, 6, n_steps)
    elif stimulus == "sparse":
        layout = Layout("sparse", (*shape, 2), 1.0)
        regressors = cells.one_hot(np.random.default_rng(0).integers(240, size=n_steps), layout.shape)
        frames = regressors[..., 0] - regressors[..., 1]
    else:
        truth = truth[..., None] * [1, -0.7, 0] if stimulus == "colour" else truth
        layout, frames = Layout("checks", truth.shape[1:], 1.0), cells.binary(n_steps, truth.shape[1:])
        regressors = frames
    raw = maps_of(regressors, layout, cells.rectified(drive(frames, truth)))
    before, after = (correlation(maps.kernel[0, 2:], truth) for maps in (raw, denoise(raw)))
    assert after > 0.88
    assert 1 - after < (1 - before) / 3
