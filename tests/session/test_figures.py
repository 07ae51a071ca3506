from dataclasses import replace

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

import rigapp.analysis
from rigapp.analysis import Recording, estimate, from_arrays, joined
from rigapp.analysis.methods import METHODS
from rigapp.config.protocol import Block
from rigapp.session.figures import maps_figure
from rigapp.session.maps_file import replacing
from rigapp.stimuli.movie import Place, Screen

STIMULI = [
    {"kind": "noise", "rows": 2, "columns": 3, "color": "RGB"},
    {"kind": "bars", "columns": 4},
    {"kind": "sparse_noise", "rows": 3, "columns": 4},
    {"kind": "hartley"},
    {"kind": "flashed_gratings"},
    {"kind": "flashed_gratings", "orientation_deg": 30},
    {"kind": "drifting_gratings", "direction_deg": [0, 90, 180], "cycles_per_deg": [0.5, 1]},
    {"kind": "random_walk"},
]


def recorded(stimulus, n_steps=2047):
    """A unit that follows the first regressor a step later, and one that never fires."""
    movie = Block.model_validate({"name": "b", "stimulus": stimulus}).stimulus.movie(Screen(100))
    regressors = movie.regressors(np.arange(n_steps))
    counts = np.random.default_rng(0).poisson(0.3 + np.roll(regressors.reshape(n_steps, -1)[:, 0] > 0, 1))
    spike_bin = np.repeat(np.arange(n_steps), counts)
    units = np.array(["$a^^{", "silent"])
    return Recording(regressors, movie.layout, 0.01, units, spike_bin, np.zeros(len(spike_bin), np.int32))


def pixels(figure):
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba()).astype(int)


def redness(figure, axes, points):
    picture = pixels(figure)
    column, up = axes.transData.transform(points).astype(int).T
    return picture[-up, column, 0] - picture[-up, column, 2]


@pytest.mark.parametrize("stimulus", STIMULI, ids=lambda stimulus: stimulus["kind"])
def test_every_kind_of_stimulus_has_a_figure_also_for_a_silent_unit(stimulus):
    figure = maps_figure(estimate(recorded(stimulus), range(-1, 5)))
    assert [len(strip.axes) >= 2 for strip in figure.subfigs] == [True, True]
    assert "not significant" in figure.subfigs[1].get_suptitle()
    assert pixels(figure).std() > 0


@pytest.mark.parametrize("method", [name for name, method in METHODS.items() if method.per_unit])
def test_every_method_has_a_figure_and_shows_a_failure(method):
    recording = recorded({"kind": "msequence", "rows": 2, "columns": 2, "order": 11})
    recording = replace(joined([recording] * 2), saccade_bin=np.arange(200, 1900, 200), cutoff_hz=(9, 21))
    figure = maps_figure(estimate(recording, 8, method), method)
    assert [len(strip.axes) >= 3 for strip in figure.subfigs] == [True, False]
    assert "too few spikes" in figure.subfigs[1].get_suptitle()


def test_a_map_is_drawn_at_its_place_in_degrees():
    """The top left check lies at (-3, 1) from the centre, and a quarter turn takes it to (-1, -3)."""
    stimulus = np.random.default_rng(0).choice([-1, 1], (2000, 2, 4))
    maps = estimate(from_arrays(stimulus, 1 + stimulus[:, 0, 0], 0.01), 2)
    figure = maps_figure(replace(maps, layout=replace(maps.layout, place=Place((10, 20), (8, 4), 90))))
    peak, *others = redness(figure, figure.axes[0], [(9, 17), (11, 17), (9, 23), (11, 23)])
    assert peak > 50
    assert max(others) < 20


def test_the_fourier_plane_turns_with_its_stimulus():
    """The unit likes vertical stripes of 0.2 cycles/deg, which a quarter turn makes horizontal."""
    keys = {"kind": "hartley", "max_cycles": 2, "checks": 8, "size_deg": 10, "orientation_deg": 90}
    recording = recorded(keys)
    shown = np.flatnonzero(recording.stimulus[:, 2, [0, 4]].any(axis=(1, 2)))
    recording = replace(recording, spike_bin=shown, spike_unit=np.zeros(len(shown), np.int32))
    figure = maps_figure(estimate(recording, 2), units=[0])
    (plane,) = (axes for axes in figure.axes if axes.get_title().startswith("Fourier"))
    horizontal, vertical = redness(figure, plane, [(0, 0.2), (0.2, 0)])
    assert horizontal > 50
    assert vertical < 20


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    def write_half():
        with replacing(tmp_path / "maps.npz") as partial:
            partial.write_text("half")
            raise OSError("disk full")

    (tmp_path / "maps.npz").write_text("old")
    with pytest.raises(OSError, match="disk full"):
        write_half()
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_every_public_name_is_a_documented_function_or_class():
    for name in rigapp.analysis.__all__:
        assert getattr(rigapp.analysis, name).__name__ == name
        assert getattr(rigapp.analysis, name).__doc__
