import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rigapp.simulate.fitted import Probes
from rigapp.simulate.lobes import Lobe, Lobes
from rigapp.stimuli.movie import Checks, Grating, Place

LOBE = Lobe((1.3, -0.4), 0.7, (0.3, -0.2), (0.5, -1.0, 0.25))


def by_brute_force(picture, shift, n=600):
    """Sums over a fine lattice that lies on the picture."""
    place = picture.place
    across, down = np.meshgrid((np.arange(n) + 0.5) / n, (np.arange(n) + 0.5) / n)
    u, v = (across - 0.5) * place.size_deg[0], (0.5 - down) * place.size_deg[1]
    if isinstance(picture, Grating):
        contrast = picture.contrast * np.cos(2 * np.pi * (picture.cycles_per_deg * u - picture.phase_cycles))
    else:
        rows, columns = picture.contrast.shape[:2]
        contrast = picture.contrast[(down * rows).astype(int), (across * columns).astype(int)]
    contrast = contrast @ LOBE.colours if contrast.ndim == 3 else contrast * sum(LOBE.colours)
    if place.aperture == "circle":
        contrast = contrast * (np.hypot(across - 0.5, down - 0.5) <= 0.5)
    cos, sin = np.cos(np.radians(place.orientation_deg)), np.sin(np.radians(place.orientation_deg))
    x = place.center_deg[0] + shift[0] + u * cos - v * sin - 1.3
    y = place.center_deg[1] + shift[1] + u * sin + v * cos + 0.4
    gabor = np.exp(-(x**2 + y**2) / (2 * 0.49) + 2j * np.pi * (0.3 * x - 0.2 * y)) / (2 * np.pi * 0.49)
    return (gabor * contrast).mean() * np.prod(place.size_deg)


@given(
    st.floats(-180, 180),
    st.sampled_from(["rectangle", "circle"]),
    st.sampled_from([(3, 5), (1, 6), (4, 3, 3), 0.0, 0.4, 12.0]),
    st.tuples(st.floats(-1, 1), st.floats(-1, 1)),
)
def test_a_lobes_response_is_its_integral_over_the_picture(angle, aperture, what, shift):
    place = Place((0.5, 0.2), (5.0, 3.0), angle, aperture)
    if isinstance(what, tuple):
        picture = Checks(place, np.random.default_rng(1).uniform(-1, 1, what).astype(np.float32))
    else:
        picture = Grating(place, what, 0.15, 0.8)
    within = 0.015 if aperture == "circle" else 1e-4
    assert Lobes([LOBE]).see(picture, shift)[0] == pytest.approx(
        by_brute_force(picture, shift, 300), abs=within
    )


def test_probes_read_a_turned_and_shifted_picture():
    contrast = np.arange(6, dtype=np.float32).reshape(2, 3)
    turned = Checks(Place((1, 0), (3, 2), 90), contrast)
    seen = Probes(Place((1.5, 2), (2, 3)), (3, 2)).see(turned, (0.5, 2))
    assert seen[..., 0] == pytest.approx(np.rot90(contrast))
