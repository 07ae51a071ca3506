import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import loadmat

from rigapp.analysis.fields import fit_field
from rigapp.analysis.recording import Recording
from rigapp.analysis.sta import sta_maps
from rigapp.errors import RigError
from rigapp.stimuli.movie import Layout
from tests.analysis.screen_cells import binary, recording_of


def test_the_cat_cell_gives_its_known_map(shared):
    cell = loadmat(shared / "data/cat_lgn_mseq/c2p3.mat")
    stimulus, counts = cell["stim"].transpose(2, 0, 1), cell["counts"].ravel()
    maps = sta_maps(recording_of(stimulus, Layout("checks", (16, 16), 1.0), counts, 0.0156), range(12))
    assert np.unravel_index(maps.sta.argmax(), maps.sta.shape) == (0, 1, 7, 8)
    assert maps.sta[0, :5, 7, 8] == pytest.approx([0.355, 0.619, -0.139, -0.205, -0.077], abs=6e-4)
    assert maps.kernel.max() == pytest.approx(26.5, abs=0.05)
    field = fit_field(maps, 0)
    assert (field.model, field.sign, field.in_checks) == ("centre-surround", 1, True)
    assert field.center_deg == pytest.approx((0.5, 0.5), abs=0.5)  # Within check [7, 8].
    assert field.latency_s == pytest.approx(0.0156, abs=0.0078)


@given(
    st.sampled_from(["binary", "int8", "float32"]),
    st.sampled_from([(1, 1), (1, 24), (3, 5), (4, 6, 3)]),
    st.integers(-6, 3),
    st.integers(1, 9),
    st.integers(0, 1000),
)
def test_maps_equal_a_slow_loop_over_spikes(values, shape, first_lag, n_lags, seed):
    rng, n, lags = np.random.default_rng(seed), 300, range(first_lag, first_lag + n_lags)
    stimulus = {
        "binary": binary(n, shape, seed),
        "int8": rng.integers(-20, 128, (n, *shape), np.int8),
        "float32": rng.normal(3, 2, (n, *shape)).astype(np.float32),
    }[values]
    stimulus.flags.writeable = False
    segment = np.sort(rng.integers(0, 6, n, np.int32))
    spike_bin, unit = rng.integers(-5, n + 5, 700), rng.integers(0, 2, 700, np.int32)
    recording = Recording(
        stimulus, Layout("checks", shape, 0.5), 0.05, np.array(["a", "b"]), spike_bin, unit, segment
    )
    maps = sta_maps(recording, lags)

    def windows(bins):
        whole = [
            b
            for b in bins
            if all(0 <= i < n and segment[i] == segment[b] for i in (b, *(b - k for k in lags)))
        ]
        return 0.5 * np.array([[stimulus[b - k] for k in lags] for b in whole], dtype=float)

    every = windows(range(n))
    assert maps.duration_s == pytest.approx(0.05 * len(every))
    assert maps.lags_s == pytest.approx(0.05 * np.array(lags))
    for index in (0, 1):
        before = windows(spike_bin[unit == index])
        kernel = (
            len(before) / maps.duration_s * (before.mean(axis=0) - every.mean(axis=0)) / every.var(axis=0)
        )
        assert maps.n_spikes[index] == len(before)
        np.testing.assert_allclose(maps.sta[index], before.mean(axis=0), rtol=1e-5, atol=1e-5)
        np.testing.assert_allclose(maps.kernel[index], kernel, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("dtype", [np.int8, np.float32])
@pytest.mark.parametrize("lags", [range(-3, 5), range(-6, -2), range(2, 4)])
def test_a_long_recording_is_whole_across_pieces_on_one_thread_or_two(dtype, lags):
    stimulus = binary(70_000, (4, 8)).astype(dtype)
    counts = np.random.default_rng(0).poisson(0.5, len(stimulus))
    counts[:6] = counts[-6:] = 0
    recording, shares = recording_of(stimulus, Layout("checks", (4, 8), 1.0), counts), []
    maps = sta_maps(recording, lags, shares.append)
    expected = [np.tensordot(counts, np.roll(stimulus, k, axis=0), 1) / counts.sum() for k in lags]
    np.testing.assert_allclose(maps.sta[0], expected, atol=1e-8)
    np.testing.assert_array_equal(maps.kernel, sta_maps(recording, lags, threads=1).kernel)
    assert len(shares) > 1
    assert shares[-1] == 1


@pytest.mark.parametrize("bad", [np.nan, np.inf, -1e30])
def test_a_stimulus_that_is_not_finite_is_refused_by_its_step(bad):
    stimulus = binary(100, (2, 3)).astype(np.float32)
    stimulus[41, 1, 2] = bad
    with pytest.raises(RigError, match=r"Step 41 .* NaN"):
        sta_maps(recording_of(stimulus, Layout("checks", (2, 3), 1.0), np.ones(100, int)), range(4))


def test_more_lags_than_steps_are_refused():
    with pytest.raises(RigError, match="10 steps"):
        sta_maps(recording_of(binary(10, (2, 3)), Layout("checks", (2, 3), 1.0), np.ones(10, int)), range(11))


def test_importing_it_leaves_scipys_heavy_parts_alone():
    code = "import sys, rigapp.analysis.sta; print(*(m for m in sys.modules if m.startswith('scipy.')))"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not {"scipy.linalg", "scipy.optimize", "scipy.signal", "scipy.stats"} & set(loaded.split())
