import numpy as np
import pytest

from rigapp import open_session
from rigapp.cli import _application
from rigapp.config.cells import LgnCell, SimpleCell
from rigapp.errors import RigError
from scripts.benchmarks.dry_rig import DryRig
from tests.online.sessions import assert_same_maps, profile, protocol

GRID = {"kind": "msequence", "rows": 2, "columns": 4, "size_deg": (8, 4), "order": 10, "frames_per_step": 1}
WALK = {"kind": "random_walk", "center_deg": (1, -1), "cycles_per_deg": 0.5}
CELLS = [
    LgnCell(unit=4, center_deg=(-3, 1), sign="off", latency_ms=50, sigma_deg=0.6),
    SimpleCell(unit=9, center_deg=(1, -1), orientation_deg=0, cycles_per_deg=0.5),
]


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    stimuli = ({**GRID, "tap": 9}, {**WALK, "cutoff_hz": 21}, {**GRID, "tap": 27}, {**WALK, "cutoff_hz": 9})
    rig = DryRig(protocol(8, (-12.5, 100), stimuli), profile(), CELLS, late=0.01, tick_s=0.5)
    return rig.record(tmp_path_factory.mktemp("map") / "session")


@pytest.fixture
def run(session, tmp_path):
    def run(*options):
        _application("map")(
            ["map", str(session), "--out", str(tmp_path / "m.npz"), *options], standalone_mode=False
        )
        with np.load(tmp_path / "m.npz", allow_pickle=False) as maps:
            return dict(maps)

    return run


def test_the_default_is_the_first_block_as_it_was_mapped_live(session, run):
    first = run()
    assert_same_maps(first, open_session(session).maps(0))
    assert (first["method"], first["sync"], first["size_deg"].tolist()) == ("sta", "photodiode", [8, 4])
    assert_same_maps(run("--block", "2"), open_session(session).maps(1))
    np.testing.assert_array_equal(run("--unit", "9")["kernel"], first["kernel"][1:])
    assert run("--lags", "5")["lags_s"] == pytest.approx(np.arange(5) / 160)


def test_taps_are_averaged_across_blocks(run):
    maps = run("--method", "m-average", "--unit", "4")
    assert (maps["blocks"].tolist(), maps["taps"].tolist()) == ([1, 3], [9, 27])
    lag, *check = np.unravel_index(maps["kernel"][0].argmin(), maps["kernel"][0].shape)
    assert check == [0, 0]
    assert maps["lags_s"][lag] == pytest.approx(0.05, abs=0.007)


def test_gain_takes_the_cut_offs_from_the_protocol(run):
    maps = run("--method", "gain", "--unit", "9")
    assert (maps["blocks"].tolist(), maps["cutoffs_hz"].tolist()) == ([2, 4], [[9, 21]])
    assert (maps["gain"] > 2 * maps["gain_error"]).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--block 0", "has no block 0"),
        ("--block 1 --block 2", "cannot be mapped together"),
        ("--block 2 --method stc", "does not suit a phase stimulus"),
        ("--step-ms 5", "--step-ms is for arrays"),
        ("--spike-set sorted", "sorted"),
    ],
)
def test_what_does_not_fit_the_session_is_refused(run, options, message):
    with pytest.raises(RigError, match=message):
        run(*options.split())
