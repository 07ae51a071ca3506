import re
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat

from rigapp.errors import RigError
from rigapp.simulate.cell_sets import load_cells
from rigapp.simulate.preparation import Preparation
from rigapp.simulate.truth import true_kernel
from tests.simulate.bench import correlation, events, flips, noise, profile, spike_times_s, sta


def cell_file(folder, text):
    (folder / "cells.toml").write_text(text, encoding="utf-8")
    return folder / "cells.toml"


def save_maps(folder, **changes):
    kernel = np.zeros((2, 6, 4, 8), np.float32)
    kernel[0, 2:5, 1, 6], kernel[1, 3, 2, 1] = (-8, -20, 6), 15
    maps = {"units": ["a", "b"], "lags_s": np.arange(-1, 5) / 80, "n_spikes": [2000, 900], "kernel": kernel}
    maps |= {"duration_s": 100.0, "center_deg": (1.0, -1.0), "size_deg": (8.0, 4.0), "orientation_deg": 0.0}
    np.savez(folder / "maps.npz", **{k: v for k, v in (maps | changes).items() if v is not None})


FITTED = '[[cell]]\nkind = "fitted"\nmaps = "maps.npz"\n'


def test_the_manuals_file_loads_and_runs(tmp_path):
    manual = (Path(__file__).parents[2] / "docs" / "simulation.md").read_text(encoding="utf-8")
    save_maps(tmp_path, units=[7, 9])
    path = cell_file(tmp_path, re.search(r"```toml\n(\[\[cell.*?)```", manual, re.DOTALL)[1])
    preparation = Preparation(profile(cells=path))
    bursts = preparation.handle(events(noise(), flips(5)))
    assert len({cell.kind for cell in preparation.cells}) == 7
    assert all(len(spike_times_s(bursts, cell.unit)) > 10 for cell in preparation.cells)


def test_a_fitted_cell_has_the_maps_place_sign_latency_and_rate(tmp_path):
    save_maps(tmp_path)
    cells, record = load_cells(cell_file(tmp_path, FITTED)), noise()
    assert [(cell.unit, cell.map_unit) for cell in cells] == [(1, "a"), (2, "b")]
    times_s = spike_times_s(Preparation(profile(), cells).handle(events(record, flips(200))), 1)
    kernel = sta(record, times_s) * len(times_s) / 200
    # The map's check (1, 6) lies at (3.5, -0.5).
    assert np.unravel_index(np.abs(kernel).argmax(), kernel.shape) == (2, 4, 11)
    assert kernel[:6, 4, 11].sum() == pytest.approx(-22, rel=0.2)
    assert len(times_s) / 200 == pytest.approx(20, rel=0.15)
    true = true_kernel(cells[0], record.movie().layout.place, (8, 16), np.arange(10) / 80)
    assert correlation(kernel[2], true[2]) > 0.9


def test_a_cell_fitted_to_the_cats_map_gives_that_map(tmp_path, shared):
    cat = loadmat(shared / "data" / "cat_lgn_mseq" / "c2p3.mat")
    counts, stimulus = cat["counts"].ravel().astype(float), cat["stim"]
    sums = np.array([stimulus[..., : len(counts) - lag] @ counts[lag:] for lag in range(6)])
    duration_s = len(counts) * 0.0156
    kernel = sums / duration_s
    maps = {"lags_s": np.arange(6) * 0.0156, "n_spikes": [counts.sum()], "duration_s": duration_s}
    save_maps(tmp_path, units=[0], kernel=kernel[None], center_deg=None, size_deg=None, **maps)
    cells = load_cells(cell_file(tmp_path, FITTED + "size_deg = [16, 16]"))
    record = noise(rows=16, size_deg=(16, 16), frames_per_step=1, order=16, tap=45)
    table = flips(32767 / 160, 1)
    table["time_s"] = table["index"] * 0.0156
    times_s = spike_times_s(Preparation(profile(), cells).handle(events(record, table)), 1)
    again = sta(record, times_s * record.bin_s / 0.0156, 6) * len(times_s) / duration_s
    assert np.unravel_index(again.argmax(), again.shape) == (1, 7, 8)
    assert correlation(again[:, 5:11, 5:11], kernel[:, 5:11, 5:11]) > 0.9
    assert len(times_s) == pytest.approx(21_847, rel=0.15)


@pytest.mark.parametrize(
    ("text", "maps", "complaint"),
    [
        ("", {}, "cell"),
        ('[[cell]]\nkind = "lgm"', {}, "lgn"),
        ('[[cell]]\nkind = "lgn"\nlatancy_ms = 3', {}, "latency_ms"),
        ('[[cell]]\nkind = "lgn"\nsigma_deg = 0', {}, "sigma_deg"),
        ('[[cell]]\nkind = "lgn"\n[[cell]]\nkind = "simple"\nunit = 1', {}, "cell 2: unit 1 is taken"),
        (FITTED.replace("maps.npz", "none.npz"), {}, "none.npz"),
        (FITTED.replace("maps.npz", "cells.toml"), {}, "rigapp map"),
        (FITTED + "map_unit = 3", {}, "one of a, b"),
        (FITTED, {"kernel": None}, "lacks kernel"),
        (FITTED, {"size_deg": None}, "size_deg"),
        (FITTED, {"kind": "flashed"}, "grid"),
        (FITTED, {"n_spikes": [1]}, "n_spikes"),
        (FITTED, {"duration_s": 0.0}, "no time"),
        (FITTED, {"units": np.array([{}, {}])}, "pickle"),
    ],
)
def test_a_bad_file_is_named_with_its_fault(tmp_path, text, maps, complaint):
    save_maps(tmp_path, **maps)
    with pytest.raises(RigError, match=f"(?s)cells.toml.*{complaint}"):
        load_cells(cell_file(tmp_path, text))
