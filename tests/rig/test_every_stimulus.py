"""Each stimulus recovers a property of a model cell, through ZeroMQ, the recorder and the live worker."""

import numpy as np
import pytest

from rigapp import open_session
from rigapp.config.loading import load_profile, load_protocol
from rigapp.config.shipped import find, shipped
from scripts.benchmarks.dry_rig import DryRig
from tests.rig.commands import rigapp

pytestmark = pytest.mark.xdist_group("every stimulus")

# The built-in cells, by their place in the maps.
ON, OFF, SIMPLE, COMPLEX, UNRESPONSIVE, OPPONENT = range(6)
# Checks of 1 degree, on which the ON cell lies at row 1, column 2.
ON_CELL = """rows = 4
columns = 6
center_deg = [-3, 1]
size_deg = [6, 4]
frames_per_step = 2
duration_s = 15"""
SIMPLE_CELL = "center_deg = [2.5, -1.5]\nsize_deg = 6"
GRIDS = {
    "msequence": '"msequence"\norder = 11',
    **{kind: f'"noise"\ndistribution = "{kind}"' for kind in ("binary", "ternary", "gaussian", "uniform")},
    **{kind: f'"noise"\ndistribution = "{kind}"' for kind in ("one_over_f", "autoregressive")},
    "RGB": '"noise"\ndistribution = "uniform"\ncolor = "RGB"',
    "sparse": '"sparse_noise"',
    "band": '"band_noise"\nbands = 2',
    "scenes": '"scenes"\nsteps_per_view = 1',
    "natural": '"natural"\nsource = "clip.npy"',
}
OTHERS = {
    "bars": f'"bars"\norientation_deg = 30\nframes_per_step = 2\nduration_s = 20\n{SIMPLE_CELL}',
    "cones": '"noise"\ncolor = "LMS"\ncontrast = 0.08\nrows = 1\ncolumns = 1\nsize_deg = 8\n'
    "center_deg = [-0.5, 2.5]\nframes_per_step = 2\nduration_s = 30",
    "hartley": f'"hartley"\nmax_cycles = 4\nframes_per_step = 3\nduration_s = 30\n{SIMPLE_CELL}',
    "flashed": '"flashed_gratings"\ncycles_per_deg = 0.5\nframes_per_step = 3\nduration_s = 30\n'
    + SIMPLE_CELL,
    "drifting": '"drifting_gratings"\ncycles_per_deg = 0.45\nrounds = 2\nsize_deg = [14, 14]',
    "walk": '"random_walk"\ncenter_deg = [-3.5, 1.5]\ncycles_per_deg = 0.3\ncutoff_hz = 27\nduration_s = 20',
    "blank": '"blank"\nduration_s = 15',
}


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stimuli")
    texture = np.random.default_rng(0).exponential(size=(1300, 9, 13))
    np.save(folder / "clip.npy", (texture[:, 1:, 1:] + texture[:, :-1, :-1]).astype(np.float32))
    blocks = {**{name: f"{text}\n{ON_CELL}" for name, text in GRIDS.items()}, **OTHERS}
    text = "".join(f"[[block]]\nstimulus = {block}\n" for block in blocks.values())
    (folder / "all.toml").write_text(text + "[analysis]\nwindow_ms = [0, 125]\n")
    rig = DryRig(
        load_protocol(folder / "all.toml"), load_profile(find("profile", "simulated")), [], 0.02, 0.5
    )
    rig.record(folder / "shown", live=False)
    rigapp(
        "replay", folder / "shown", "--simulate", "--speed", "max", "--no-viewer", "--out", folder / "live"
    )
    assert open_session(folder / "live").events("intake")[-1]["counts"]["messages"] > 1000
    maps = {}
    for number, name in enumerate(blocks, 1):
        with np.load(folder / "live" / "maps" / f"block-{number}.npz") as file:
            maps[name] = dict(file)
    return maps


def where(values):
    return tuple(map(int, np.unravel_index(values.argmax(), values.shape)))


@pytest.mark.parametrize("name", GRIDS)
def test_grids_find_the_on_cells_place_sign_and_latency(live, name):
    maps = live[name]
    kernel = maps["on" if name == "sparse" else "kernel"][ON]
    lag, row, column = where(kernel)[:3]
    assert (row, column) == (1, 2)
    assert maps["lags_s"][lag] == pytest.approx(0.0375, abs=0.007)
    assert not maps["significant"][UNRESPONSIVE]


def test_bars_show_the_simple_cells_direction(live):
    power = np.abs(np.fft.fft2(live["bars"]["kernel"][SIMPLE, :, 0]))[1:5]
    # What drifts towards higher bars was at lower ones earlier, that is, at longer lags.
    assert power[:, 1:8].max() > 2 * power[:, 9:].max()


def test_cone_noise_finds_l_against_m(live):
    kernel = live["cones"]["kernel"][OPPONENT, 3, 0, 0]
    assert kernel[0] > 0 > kernel[1]
    assert abs(kernel[2]) < 0.4 * min(kernel[0], -kernel[1])


def test_hartley_functions_find_the_simple_cells_wave_vector(live):
    _, row, column = where(live["hartley"]["fourier"][SIMPLE])
    # 0.5 cycles/deg at 30 degrees is (2.6, 1.5) cycles across 6 degrees.
    assert np.abs(np.array([column - 4, 4 - row]) * np.sign(column - 4) - [2.6, 1.5]).max() < 1


def test_flashed_gratings_find_its_orientation(live):
    maps = live["flashed"]
    assert maps["preferred"][SIMPLE, maps["peak_lag"][SIMPLE]] == pytest.approx(30, abs=10)


def test_drifting_gratings_tell_simple_from_complex(live):
    maps = live["drifting"]
    assert maps["f1_over_f0"][SIMPLE] > 1 > maps["f1_over_f0"][COMPLEX]
    assert maps["best_condition"][SIMPLE] == 1  # of 0, 30, 60 ... degrees


def test_a_random_walk_finds_the_latency(live):
    maps = live["walk"]
    assert maps["lags_s"][maps["kernel"][ON].argmax()] == pytest.approx(0.0375, abs=0.007)


def test_a_blank_gives_the_spontaneous_rate(live):
    maps = live["blank"]
    assert maps["n_spikes"][UNRESPONSIVE] / maps["duration_s"] == pytest.approx(15, abs=3)
    assert not maps["significant"].any()


@pytest.mark.parametrize("path", shipped("protocol"), ids=lambda path: path.stem)
def test_every_shipped_protocol_starts_on_the_simulated_rig(path):
    protocol = load_protocol(path)
    rig = DryRig(
        protocol,
        load_profile(find("profile", "simulated-awake" if protocol.fixation else "simulated")),
        tick_s=0.25,
    )
    for _ in rig.events():
        if rig.stimulus_s > 2:
            break
    rig.mapper.finish()
    assert rig.mapper.maps(min(rig.mapper.blocks)).n_spikes.any()
