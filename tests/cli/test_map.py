import csv
import subprocess
import sys

import numpy as np
import pytest

from rigapp.analysis.methods import METHODS
from rigapp.cli import _application
from rigapp.errors import RigError

N_STEPS, STEP_MS, LAGS = 1500, 10, 4


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Save the arrays and texts among the options, run the command, and load what it wrote."""
    monkeypatch.chdir(tmp_path)

    def run(*plain, **options):
        arguments = ["map", *map(str, plain)]
        defaults = {} if plain and not str(plain[0]).startswith("-") else {"step_ms": STEP_MS, "lags": LAGS}
        for name, value in {**defaults, "out": "maps.npz", **options}.items():
            if isinstance(value, np.ndarray):
                np.save(f"{name}.npy", value)
                value = f"{name}.npy"
            elif "\n" in str(value):
                (tmp_path / f"{name}.csv").write_text(value, "utf-8")
                value = f"{name}.csv"
            arguments += [f"--{name.replace('_', '-')}", str(value)]
        _application("map")(arguments, standalone_mode=False)
        with np.load(options.get("out", "maps.npz"), allow_pickle=False) as maps:
            return dict(maps)

    return run


@pytest.fixture
def cell():
    """A 3 x 5 grid, and a cell that follows the check at [0, 3] two steps later."""
    rng = np.random.default_rng(0)
    stimulus = rng.choice(np.array([-1, 1], np.int8), (N_STEPS, 3, 5))
    return stimulus, rng.poisson(0.5 + 0.4 * np.roll(stimulus[:, 0, 3], 2))


def slow_sta(stimulus, counts):
    steps = [step for step in range(LAGS - 1, len(counts)) for _ in range(counts[step])]
    return np.array([np.mean([stimulus[step - lag] for step in steps], axis=0) for lag in range(LAGS)])


def times_s(counts, within=0.5):
    return (np.repeat(np.arange(len(counts)), counts) + within) * STEP_MS / 1000


def test_the_cat_cell_gives_its_published_values(shared, tmp_path):
    cat = shared / "data/cat_lgn_mseq/c2p3.mat"
    arguments = [
        "--stimulus",
        f"{cat}:stim",
        "--counts",
        f"{cat}:counts",
        "--step-ms",
        "15.6",
        "--lags",
        "12",
    ]
    subprocess.run(
        [sys.executable, "-m", "rigapp", "map", *arguments, "--out", tmp_path / "cat.npz"], check=True
    )
    with np.load(tmp_path / "cat.npz") as maps:
        assert np.unravel_index(maps["sta"].argmax(), maps["sta"].shape) == (0, 1, 7, 8)
        assert maps["sta"][0, :5, 7, 8] == pytest.approx([0.355, 0.619, -0.139, -0.205, -0.077], abs=0.001)
        assert maps["kernel"].max() == pytest.approx(26.5, abs=0.05)
        assert maps["lags_s"][1] == pytest.approx(0.0156)


@pytest.mark.parametrize(
    "stored",
    [
        lambda s: s,
        lambda s: s > 0,
        lambda s: (s > 0).astype(np.uint8) * 255,
        lambda s: s * 0.48,
        lambda s: s.astype(np.int16) * 300,
        lambda s: 5000.0 + s + np.random.default_rng(1).normal(0, 0.3, s.shape),
    ],
)
def test_sta_is_the_plain_mean_and_kernel_the_slope_whatever_the_values(run, cell, stored):
    stimulus, counts = stored(cell[0]), cell[1]
    maps = run(stimulus=stimulus, counts=counts)
    np.testing.assert_allclose(maps["sta"][0], slow_sta(stimulus, counts), rtol=1e-6, atol=1e-4)
    slope = np.polyfit(stimulus[:-2, 0, 3].astype(float), counts[2:] * 1000 / STEP_MS, 1)[0]
    assert maps["kernel"][0, 2, 0, 3] == pytest.approx(slope, rel=0.01)
    assert maps["n_spikes"].tolist() == [counts[LAGS - 1 :].sum()]


def test_time_is_found_on_any_axis_and_bars_are_one_row(run, cell):
    stimulus, counts = cell
    expected = slow_sta(stimulus, counts)
    for given, part in [
        (np.moveaxis(stimulus, 0, 2), np.s_[:]),
        (stimulus[:, 0].T, np.s_[:, :1]),
        (stimulus[:, 0, 3], np.s_[:, :1, 3:4]),
        (stimulus[None, :, 0, 3], np.s_[:, :1, 3:4]),
    ]:
        for spikes in ({"counts": counts[None]}, {"spikes": times_s(counts)[:, None]}):
            np.testing.assert_allclose(run(stimulus=given, **spikes)["sta"][0], expected[part], atol=1e-6)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_spikes_on_a_border_stay_in_their_step(run, cell, dtype):
    stimulus, counts = cell
    maps = run(stimulus=stimulus, spikes=times_s(counts, within=0).astype(dtype))
    np.testing.assert_allclose(maps["sta"][0], slow_sta(stimulus, counts), atol=1e-6)


def test_units_come_from_a_column_a_header_or_another_file(run, cell):
    stimulus, counts = cell
    times = np.r_[times_s(counts), times_s(counts[::-1])]
    units = np.repeat([12, 5], counts.sum())
    expected = [slow_sta(stimulus, counts[::-1]), slow_sta(stimulus, counts)]
    in_ms = "cluster;depth;time (ms)\n" + "".join(
        f"{u};80;{1000 * t:.1f}\n" for t, u in zip(times, units, strict=True)
    )
    for spikes in (
        {"spikes": np.column_stack([times, units])},
        {"spikes": np.stack([units, times])},
        {"spikes": in_ms},
        {"spikes": np.rint(times * 30000).astype(np.uint64), "spike_units": units, "sample_rate_hz": 30000},
        {"counts": "step,5,12\n" + "".join(f"{n},{counts[-1 - n]},{counts[n]}\n" for n in range(N_STEPS))},
    ):
        maps = run(stimulus=stimulus, **spikes)
        assert maps["units"].tolist() == [5, 12]
        np.testing.assert_allclose(maps["sta"], expected, atol=1e-6)
    only = run(stimulus=stimulus, spikes=in_ms, unit=12)
    np.testing.assert_allclose(only["sta"], expected[1:], atol=1e-6)


def test_spikes_outside_the_stimulus_are_reported(run, cell, capsys):
    maps = run(stimulus=cell[0], spikes=np.r_[-0.5, times_s(cell[1]), 99.5])
    assert maps["n_spikes"][0] == cell[1][LAGS - 1 :].sum()
    assert "2 of" in capsys.readouterr().err


def with_value(array, value):
    array = array.astype(float)
    array[700] = value
    return array


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (lambda s, c: {"counts": c[:-1]}, "1,499 steps"),
        (lambda s, c: {"counts": with_value(c, -1)}, "step 700.*negative"),
        (lambda s, c: {"counts": with_value(c, 0.5)}, "step 700.*no whole number"),
        (lambda s, c: {"counts": with_value(c, np.nan)}, "step 700.*NaN"),
        (lambda s, c: {"counts": c, "stimulus": with_value(s, np.nan)}, "step 700.*NaN"),
        (lambda s, c: {"counts": c, "stimulus": s * 0 + 3}, "constant"),
        (lambda s, c: {"counts": c, "time_axis": 2}, "Use --time-axis 0"),
        (lambda s, c: {"counts": c, "time_axis": 3}, "is 0 to 2"),
        (lambda s, c: {"counts": c[:9], "stimulus": np.resize(s, (2, 9, 9))}, "axis 1 or 2"),
        (lambda s, c: {"counts": c, "lags": 2000}, "fewer lags"),
        (lambda s, c: {"counts": c, "step_ms": "nan"}, "--step-ms is nan"),
        (lambda s, c: {"counts": c, "trial_steps": 7}, "whole number of trials"),
        (lambda s, c: {"counts": c, "method": "wavlet"}, 'Did you mean "wavelet"'),
        (lambda s, c: {"counts": c, "method": "m-transform"}, "not one m-sequence"),
        (lambda s, c: {"counts": c * (np.arange(N_STEPS) < 20), "method": "mid"}, "too few spikes"),
        (lambda s, c: {"counts": c, "out": "counts.npy"}, "overwritten"),
        (lambda s, c: {"counts": c, "figure": "maps.doc"}, "must end in"),
        (lambda s, c: {"counts": c, "unit": "x"}, 'no unit "x"'),
        (lambda s, c: {"counts": c, "spikes": times_s(c)}, "either"),
        (lambda s, c: {"spikes": times_s(c, 0.37) * 1000}, "--sample-rate-hz 1000"),
        (lambda s, c: {"spikes": c}, "use --counts"),
        (lambda s, c: {"spikes": with_value(times_s(c), np.nan)}, "spike 701.*NaN"),
        (lambda s, c: {"spikes": np.column_stack([times_s(c)] * 2)}, "neither column holds units"),
    ],
)
def test_bad_input_gets_a_reason_and_no_file(run, cell, tmp_path, options, message):
    with pytest.raises(RigError, match=message):
        run(**{"stimulus": cell[0], **options(*cell)})
    assert not (tmp_path / "maps.npz").exists()


def test_a_unit_with_too_few_spikes_has_a_reason_and_costs_the_others_nothing(run, cell, tmp_path, capsys):
    stimulus, counts = cell
    maps = run(
        stimulus=stimulus,
        counts=np.column_stack([np.arange(N_STEPS) == 99, counts]),
        method="wavelet",
        workers=1,
    )
    assert "too few spikes" in maps["failure"][0]
    assert np.isnan(maps["kernel"][0]).all()
    assert np.unravel_index(maps["kernel"][1].argmax(), (LAGS, 3, 5)) == (2, 0, 3)
    assert "unit 0: 1 spikes; no result" in capsys.readouterr().out
    assert not (tmp_path / "maps.npz.parts").exists()


def test_denoised_maps_a_table_and_a_figure_keep_a_label_as_text(run, cell, tmp_path):
    stimulus, counts = cell
    spikes = "".join(f"{time:.4f},$\\frac{{$\n" for time in times_s(counts))
    maps = run(stimulus=stimulus, spikes=spikes, method="denoised", table="t.csv", figure="f.png")
    raw = run(stimulus=stimulus, spikes=spikes)
    assert maps["kernel"][0, 0].std() < raw["kernel"][0, 0].std() / 2
    assert (tmp_path / "f.png").read_bytes().startswith(b"\x89PNG")
    with (tmp_path / "t.csv").open(encoding="utf-8-sig") as file:
        assert [row["unit"] for row in csv.DictReader(file)] == maps["units"].tolist() == ["$\\frac{$"]


def test_repeated_options_pool_blocks(run, cell, tmp_path):
    stimulus, counts = cell
    np.save(tmp_path / "s.npy", stimulus[:500] * 1.0)
    np.save(tmp_path / "c.npy", counts[:500])
    maps = run("--stimulus", "s.npy", "--counts", "c.npy", stimulus=stimulus[500:], counts=counts[500:])
    counts[500 : 500 + LAGS - 1] = 0
    np.testing.assert_allclose(maps["sta"][0], slow_sta(stimulus, counts), atol=1e-6)


def test_the_help_names_every_method(capsys):
    _application("map")(["map", "--help"], standalone_mode=False)
    text = "".join(capsys.readouterr().out.split())
    assert [name for name in METHODS if name not in text] == []
