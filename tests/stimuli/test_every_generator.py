import hashlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rigapp.config.record import checksum
from rigapp.stimuli import chance, registry
from rigapp.stimuli.movie import Checks
from tests.stimuli.samples import SAMPLES, sample

#: Sessions in users' hands depend on these. If one changes, the change is the mistake.
#: The record's checksum, a longer one over the steps and the trials, and a weighted sum of the frames.
STORED = {
    "msequence": ("b49b9f932a6238a7", "fbb04747f54cb48f", -4.106),
    "msequence passes": ("57957bdda1c25299", "48c956024cf7b924", -34.624),
    "msequence cones": ("55f74a6bdc07abbc", "19de87c7facb50cb", 9.367),
    "binary": ("27af1983c11f64cd", "4397ef9b066f160d", -3.357),
    "ternary": ("acaf69b88f69a09a", "08279235e7c26649", -11.135),
    "gaussian": ("6d332e185604759e", "f6ada8b9ac2405b2", -2.144),
    "uniform RGB": ("4f75728aae094f12", "ae63bdfb14126a16", 45.841),
    "one_over_f": ("adb128f570a38e26", "14f8af4fc366b756", -2.165),
    "autoregressive": ("e2bfa39fe61e74a0", "2771fd70ad149a3a", -10.976),
    "sparse": ("88aef51c70f95e49", "d495dbf0b95eb58b", 2.087),
    "hartley": ("b97c2adcaa0914d2", "a6522a155321cb6b", -19.101),
    "flashed": ("936729330ad682ae", "f713a603a7042126", -40.293),
    "drifting": ("47ff2551530c06a7", "7813a9410243df05", -14.846),
    "band-limited walk": ("5f3875610e0c2114", "ccb0fca9237251e9", -22.203),
    "gaussian walk": ("c8d0e9c2cca90e68", "b14207075d867517", 32.778),
    "band noise": ("4080f6252d12d17a", "88a6c81f8dace9db", 10.828),
    "scenes": ("cb51e7ab4700ebbf", "abfcb5ace7b8752f", 13.422),
    "blank": ("91ddfa398dec132e", "aabca7206c1c87c5", 0.000),
}


def fingerprint(movie):
    steps = np.concatenate([np.arange(1500), 10**6 + np.arange(200), [2**33]])
    digest = hashlib.sha256(movie.regressors(steps).tobytes())
    digest.update(repr([(trial.first_step, trial.n_steps) for trial in movie.trials]).encode())
    frames = movie.frames(steps[::40]).astype(np.float64).ravel()
    return checksum(movie)[:16], digest.hexdigest()[:16], float(frames @ np.sin(np.arange(frames.size)))


def test_every_generator_without_files_has_a_sample():
    assert {kind for kind, _ in SAMPLES.values()} == set(registry.BUILT_IN) - {"natural"}


@pytest.mark.parametrize("name", SAMPLES)
def test_frames_are_those_of_the_first_release(name):
    *digests, weighted_sum = fingerprint(sample(name))
    assert tuple(digests) == STORED[name][:2]
    assert weighted_sum == pytest.approx(STORED[name][2], abs=0.01)


@pytest.mark.parametrize("name", SAMPLES)
def test_a_step_does_not_depend_on_which_others_are_asked_for(name):
    movie = sample(name)
    steps = np.array([10**6, 5, 4, 4, 4095, 4096, 799, 800, 801, 0, 2**35, 6])
    together = movie.regressors(steps)
    assert together.dtype == np.int8
    assert together.shape == (len(steps), *movie.layout.shape)
    for step, regressor in zip(steps, together, strict=True):
        np.testing.assert_array_equal(sample(name).regressors(np.array([step]))[0], regressor)
    np.testing.assert_array_equal(movie.regressors(np.arange(4200))[steps[1:10]], together[1:10])
    assert movie.regressors(steps[:0]).shape == (0, *movie.layout.shape)
    assert len(movie.frames(steps[:0])) == 0


@pytest.mark.parametrize("name", SAMPLES)
def test_what_is_drawn_is_what_is_analysed(name):
    movie = sample(name)
    steps = np.array([*range(40), 7, 3, 10**6])
    frames = movie.frames(steps)
    assert frames.dtype == np.float32
    assert np.abs(frames).max() <= 1 + 1e-6
    for step, frame in zip(steps.tolist(), frames, strict=True):
        picture = movie.picture(step)
        if isinstance(picture, Checks):
            np.testing.assert_allclose(picture.contrast, frame, atol=1e-6)
        elif picture is None:
            assert not frame.any()
    if movie.layout.kind == "checks" and "L" not in movie.layout.channels:
        np.testing.assert_allclose(frames, movie.regressors(steps) * movie.layout.scale, atol=1e-6)


def philox(counter, key):
    """Philox 4x64-10, from Salmon and colleagues 2011."""
    mask = 2**64 - 1
    x, (k0, k1) = [counter >> shift & mask for shift in (0, 64, 128, 192)], key
    for _ in range(10):
        a, b = 0xD2E7470EE14C6C93 * x[0], 0xCA5A826395121157 * x[2]
        x = [b >> 64 ^ x[1] ^ k0, b & mask, a >> 64 ^ x[3] ^ k1, a & mask]
        k0, k1 = k0 + 0x9E3779B97F4A7C15 & mask, k1 + 0xBB67AE8584CAA73B & mask
    return x


@given(st.integers(0, 2**63 - 1), st.integers(0, 3), st.lists(st.integers(0, 2**40), min_size=1, max_size=4))
def test_words_are_the_published_generator_at_the_steps_counter(seed, stream, steps):
    expected = [
        (philox(2 * step + 1, (seed, stream)) + philox(2 * step + 2, (seed, stream)))[:6] for step in steps
    ]
    assert chance.words(seed, stream, np.array(steps), 6).tolist() == expected
