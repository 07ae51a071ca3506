import json
from dataclasses import asdict

import numpy as np
import pytest

from rigapp.analysis.fields import fit_field
from rigapp.stimuli.movie import Layout, Place
from tests.analysis import screen_cells as cells
from tests.analysis.screen_cells import TIMES_S, apart, biphasic, bump, drive, maps_of, noise_maps, separable

PLACE, GRID = Place((3.0, -2.0), (10.0, 6.0), 25.0), (15, 20)
HALF_HEIGHT = 2.3548


def test_a_tilted_off_gaussian_on_a_turned_grid_of_oblong_checks():
    weights = separable(cells.gaussian((4.3, -2.2), 0.5, 1.8, 70), -biphasic(0.043), PLACE, GRID)
    field = fit_field(noise_maps(weights, PLACE), 0)
    assert (field.model, field.sign, field.orientation_deg, field.in_checks) == ("gaussian", -1, None, False)
    assert field.center_deg == pytest.approx((4.3, -2.2), abs=0.08)
    assert (field.width_deg, field.length_deg) == pytest.approx(np.r_[0.5, 0.9] * HALF_HEIGHT, rel=0.1)
    assert field.envelope_deg == pytest.approx(70, abs=6)
    assert field.latency_s == pytest.approx(0.043, abs=0.002)
    assert field.explained > 0.9
    assert not field.at_edge
    assert json.loads(json.dumps(asdict(field), allow_nan=False))["sign"] == -1


def test_a_field_cut_by_the_edge_says_so():
    weights = separable(cells.centre_surround((1.9, 0.9), 0.5), biphasic(0.04), PLACE, GRID)
    assert fit_field(noise_maps(weights, PLACE), 0).at_edge


@pytest.mark.parametrize(("center_deg", "at_edge"), [((3.0, -2.0), False), ((4.9, 0.2), True)])
def test_the_rim_of_a_round_aperture_is_an_edge(center_deg, at_edge):
    place = Place((3.0, -2.0), (6.0, 6.0), 0.0, "circle")
    maps = noise_maps(separable(cells.gaussian(center_deg, 0.35, 1, 0), biphasic(0.04), place, GRID), place)
    down, across = ((np.arange(n) + 0.5) / n - 0.5 for n in GRID)
    maps.kernel[..., np.hypot(down[:, None], across) > 0.5] = 0
    assert fit_field(maps, 0).at_edge == at_edge


def test_a_surround_is_found():
    weights = separable(cells.centre_surround((1.8, -1.9), 0.5), biphasic(0.04), PLACE, GRID)
    field = fit_field(noise_maps(weights, PLACE, 40_000), 0)
    assert (field.model, field.sign) == ("centre-surround", 1)
    assert (field.size_deg, field.surround_deg) == pytest.approx(np.r_[0.5, 1.25] * HALF_HEIGHT, rel=0.2)


def moving(center, angle_deg, place, grid, sigma=0.7, cycles_per_deg=0.5):
    """A cell that responds later to where a grating that drifts along `angle_deg` comes first."""
    return np.array(
        [
            height
            * cells.over_checks(
                cells.gabor(center, sigma, angle_deg, cycles_per_deg, -2 * np.pi * 12 * t), place, grid
            )
            for t, height in zip(TIMES_S, bump(0.06, 0.025), strict=True)
        ]
    )


@pytest.mark.parametrize("angle_deg", [10, 125, 215, 300])
def test_the_direction_is_the_one_that_drives_the_cell_best(angle_deg):
    weights = moving((3.5, -1.5), angle_deg, PLACE, GRID)

    def response(angle_deg):
        frames = [
            cells.over_checks(cells.gabor((0, 0), 1e3, angle_deg, 0.5, 0.24 * np.pi * step), PLACE, GRID, 1)
            for step in range(64)
        ]
        return drive(np.array(frames), weights)[14:].std()

    assert response(angle_deg) > 5 * response(angle_deg + 180)
    field = fit_field(noise_maps(weights, PLACE), 0)
    assert field.model == "gabor"
    assert apart(field.direction_deg, angle_deg, 360) < 5
    assert apart(field.orientation_deg, angle_deg) < 5
    assert field.direction_index > 0.7
    assert field.cycles_per_deg == pytest.approx(0.5, rel=0.1)
    assert field.latency_s == pytest.approx(0.06, abs=0.015)


def test_separable_simple_cells_anywhere_are_placed_and_oriented_within_their_errors():
    rng, misses, indices = np.random.default_rng(0), [], []
    for seed in range(20):
        center, angle_deg = rng.uniform(-1.2, 1.2, 2) + PLACE.center_deg, rng.uniform(0, 180)
        profile = cells.gabor(center, 0.7, angle_deg, 0.45, rng.uniform(0, 6.3))
        field = fit_field(noise_maps(separable(profile, biphasic(0.05), PLACE, GRID), PLACE, 9000, seed), 0)
        miss = np.r_[field.center_deg - center, apart(field.orientation_deg, angle_deg)]
        assert (np.abs(miss) < [0.25, 0.25, 10]).all()
        misses.append(miss / [field.errors[name] for name in ("x_deg", "y_deg", "orientation_deg")])
        indices.append(field.direction_index)
    assert np.sqrt(np.mean(np.square(misses), axis=0)) == pytest.approx([1, 1, 1], abs=0.5)
    assert np.mean(indices) < 0.12


# A surround that cancels its centre inside one check leaves far less to tell the place by.
@pytest.mark.parametrize(
    ("profile", "median_checks"), [(cells.gaussian, 0.125), (cells.centre_surround, 0.2)]
)
def test_a_field_smaller_than_a_check_is_placed_within_it(profile, median_checks):
    rng, place, misses = np.random.default_rng(1), Place((0, 0), (16, 12)), []
    for seed in range(15):
        center = rng.uniform(-5.5, 5.5, 2)
        weights = separable(profile(center, 0.6), biphasic(0.04), place, (6, 8))
        misses.append(np.hypot(*(fit_field(noise_maps(weights, place, 3000, seed), 0).center_deg - center)))
    assert np.median(misses) / 2 < median_checks
    assert max(misses) / 2 < 3 * median_checks


def test_bars_give_the_place_across_them_and_the_direction():
    place = Place((1.0, 1.0), (6.0, 2.0), 120.0)
    center = np.add(place.center_deg, 0.8 * np.array([np.cos(np.radians(120)), np.sin(np.radians(120))]))
    field = fit_field(noise_maps(moving(center, 300, place, (1, 16)), place), 0)
    assert field.center_deg == pytest.approx(center, abs=0.1)
    assert field.direction_deg == pytest.approx(300)
    assert (field.orientation_deg, field.length_deg, field.envelope_deg) == (None, None, 120)


def test_a_complex_cell_is_placed_by_sparse_noise():
    layout = Layout("sparse", (8, 10, 2), 1.0, PLACE)
    regressors = cells.one_hot(np.random.default_rng(0).integers(160, size=30_000), layout.shape)
    weights = 60 * separable(cells.gaussian((4.5, -1.0), 0.9), bump(0.06), PLACE, (8, 10))
    field = fit_field(maps_of(regressors, layout, 3 + drive(regressors, np.stack([weights] * 2, axis=-1))), 0)
    assert field.sign == 0
    assert field.center_deg == pytest.approx((4.5, -1.0), abs=0.15)


@pytest.mark.parametrize("energy", [False, True], ids=["simple", "complex"])
def test_hartley_functions_give_orientation_and_frequency(energy):
    place = Place((2.0, -1.0), (6.0, 6.0), 15.0)
    layout, regressors, frames = cells.hartley(place, 32, 7, 15_000)
    even, odd = (
        drive(
            frames, separable(cells.gabor((2.7, -0.4), 0.6, 130, 0.6, phase), biphasic(0.05), place, (32, 32))
        )
        for phase in (0, np.pi / 2)
    )
    field = fit_field(maps_of(regressors, layout, cells.rectified(even**2 + odd**2 if energy else odd)), 0)
    assert apart(field.orientation_deg, 130) < 6
    assert field.cycles_per_deg == pytest.approx(0.6, rel=0.15)
    assert field.center_deg == (None if energy else pytest.approx((2.7, -0.4), abs=0.12))


def test_a_full_field_gives_sign_and_latency_only():
    field = fit_field(noise_maps(-biphasic(0.065)[:, None, None], None), 0)
    assert (field.model, field.sign, field.center_deg) == ("temporal", -1, None)
    assert field.latency_s == pytest.approx(0.065, abs=0.002)
