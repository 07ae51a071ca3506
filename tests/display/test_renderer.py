"""What reaches the screen's pixels."""

import numpy as np
import pytest

from rigapp.stimuli.movie import Checks, Grating, Place
from tests.display.painter import own_axes, painting, profile_of

SIZE = (320, 240)
#: 5 x 3 checks of 20 x 10 pixels, whose top-left corner is at column 160 and row 125.
PLACE = Place((5.0, -2.0), (10.0, 3.0))
AREA = np.s_[125:155, 160:260]
SIGNS = np.array([[1, 1, -1, 1, -1], [-1, 1, -1, -1, -1], [1, -1, -1, 1, 1]], np.float32)
#: 250 checks of 10 x 10 pixels.
RAMP = Checks(Place((0.5, 0.0), (25.0, 10.0)), np.linspace(-1, 1, 250, dtype=np.float32).reshape(10, 25))
RAMP_AREA = np.s_[70:170, 40:290]


@pytest.fixture(scope="module")
def paint():
    with painting(SIZE) as paint:
        yield paint


def blown_up(checks, rows, columns):
    return np.atleast_3d(checks).repeat(rows, axis=0).repeat(columns, axis=1)


@pytest.mark.parametrize(
    ("gamma", "grey", "corner", "patch"),
    [
        (1.0, 128, "top-left", np.s_[:16, :16]),
        (2.2, 186, "bottom-right", np.s_[-16:, -16:]),
        ((1.8, 2.2, 2.9), (174, 186, 201), "top-right", np.s_[:16, -16:]),
    ],
)
def test_every_pixel_of_a_binary_grid_and_the_patch_is_exact(paint, gamma, grey, corner, patch):
    lit, dark = paint(profile_of(gamma=gamma, sync={"corner": corner}), [Checks(PLACE, SIGNS), None])
    expected = np.full((240, 320, 3), grey)
    expected[patch] = 0
    np.testing.assert_array_equal(dark, expected)
    expected[patch], expected[AREA] = 255, blown_up(np.where(SIGNS > 0, 255, 0), 10, 20)
    np.testing.assert_array_equal(lit, expected)


@pytest.mark.parametrize("gamma", [2.2, (1.776, 1.692, 2.5)])
def test_levels_are_within_one_of_the_inverse_gamma(paint, gamma):
    colour = Checks(RAMP.place, np.stack([RAMP.contrast, -RAMP.contrast, RAMP.contrast[::-1]], axis=-1))
    for picture, shot in zip([RAMP, colour], paint(profile_of(gamma=gamma), [RAMP, colour]), strict=True):
        exact = 255 * ((blown_up(picture.contrast, 10, 10) + 1.0) / 2) ** (1 / np.array(gamma))
        assert np.abs(shot[RAMP_AREA] - exact).max() < 1


def test_a_measured_table_is_inverted_within_one_level(paint, tmp_path):
    # An S-shaped response that no power law fits, with a black that is not zero.
    def light(level, steepness):
        x = (level / 255) ** steepness
        return x / (x + (1 - level / 255 * 0.7) ** 2) * 1.09

    steepness, levels = np.array([1.5, 2.0, 2.5]), np.arange(256.0)[:, None]
    np.savetxt(
        tmp_path / "gamma.csv", np.hstack([levels, 0.4 + 80 * light(levels, steepness)]), delimiter=","
    )
    colour = Checks(RAMP.place, np.stack([RAMP.contrast, -RAMP.contrast, RAMP.contrast[::-1]], axis=-1))
    shots = paint(profile_of(gamma=tmp_path / "gamma.csv"), [RAMP, colour])
    for picture, shot in zip([RAMP, colour], shots, strict=True):
        wanted, shown = (blown_up(picture.contrast, 10, 10).astype(float) + 1) / 2, shot[RAMP_AREA]
        assert np.all(light(np.maximum(shown - 1, 0), steepness) <= wanted + 1e-9)
        assert np.all(light(np.minimum(shown + 1, 255), steepness) >= wanted - 1e-9)
    np.testing.assert_array_equal(shots[0][[75, 165], [45, 285]], [[0] * 3, [255] * 3])


def test_dither_keeps_a_contrast_far_below_one_level(paint):
    faint = Checks(Place((0.0, 0.0), (20.0, 10.0)), np.array([[0.002, -0.002]], np.float32))

    def contrast(shot):
        bright, dark = (np.mean((shot[70:170, left : left + 100] / 255) ** 2.2) for left in (60, 160))
        return (bright - dark) / (bright + dark)

    assert contrast(paint(profile_of(gamma=2.2), [faint])[0]) == pytest.approx(0.002, rel=0.03)
    assert contrast(paint(profile_of(gamma=2.2, dither=False), [faint])[0]) == 0


def test_light_moves_by_fractions_of_a_pixel_and_the_patch_stays(paint):
    inner = np.zeros((5, 7), np.float32)
    inner[1, 4] = 1
    pictures = {
        "a check inside a grid": Checks(Place((2.0, 1.0), (7.0, 5.0)), inner),
        "the outer edge": Checks(Place((2.0, 1.0), (1.0, 1.0)), np.ones((1, 1), np.float32)),
        "a turned disc": Checks(Place((2.0, 1.0), (2.0, 1.0), 25, "circle"), np.ones((1, 1), np.float32)),
    }
    shifts_px = [(0, 0), (0.1, -0.2), (0.25, 0.4), (-0.5, 0.75), (-13.3, 7.9)]
    shots = paint(
        profile_of(gamma=2.2),
        [picture for picture in pictures.values() for _ in shifts_px],
        [(x / 10, y / 10) for x, y in shifts_px] * 3,
    )
    rows, columns = np.indices((240, 320))
    for number, name in enumerate(pictures):
        centres = []
        for shot in shots[5 * number : 5 * number + 5]:
            assert np.unique(shot[:16, :16]).tolist() in ([0], [255])
            light = (shot[..., 1] / 255) ** 2.2 - (186 / 255) ** 2.2
            light[:16, :16] = 0
            centres.append([np.average(columns, weights=light), -np.average(rows, weights=light)])
        np.testing.assert_allclose(np.subtract(centres, centres[0]), shifts_px, atol=0.03, err_msg=name)


def test_a_grating_has_its_orientation_phase_and_aperture(paint):
    place = Place((-3.0, 2.0), (16.0, 10.0), 30, "circle")
    (shot,) = paint(profile_of(), [Grating(place, 0.4, 1_000_000.15, 0.7)], [(1.03, -0.51)])
    at = own_axes(place, SIZE, 10, (1.03, -0.51))
    radius = np.hypot(at.real / 8, at.imag / 5)
    exact = 127.5 * (1 + 0.7 * np.cos(2 * np.pi * (0.4 * at.real - 0.15)))
    assert np.abs(shot[..., 0] - exact)[radius < 0.98].max() < 1.05
    assert np.all(shot[16:][radius[16:] > 1.02] == 128)


def test_a_grid_is_right_after_a_larger_one_and_after_colour(paint):
    rng = np.random.default_rng(1)
    large = Checks(PLACE, rng.choice(np.float32([-1, 1]), (30, 100)))
    colour = Checks(PLACE, rng.choice(np.float32([-1, 1]), (3, 5, 3)))
    pictures = [Checks(PLACE, SIGNS), large, colour, Checks(PLACE, SIGNS[:, ::-1])]
    for picture, shot in zip(pictures, paint(profile_of(), pictures), strict=True):
        rows, columns = picture.contrast.shape[:2]
        assert np.all(shot[AREA] == blown_up(127.5 + 127.5 * picture.contrast, 30 // rows, 100 // columns))
