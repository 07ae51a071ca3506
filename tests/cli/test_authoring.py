"""The commands check, frames, info, new, schema and taps, and the list of commands."""

import json
import shutil
import socket
import sys
from pathlib import Path

import numpy as np
import pytest

from rigapp.cli import main
from rigapp.online import summary
from rigapp.stimuli.shift_register import bits


@pytest.fixture
def rigapp(tmp_path, monkeypatch, capsys):
    """Run a command in an empty folder, and return what it printed and its error, if any."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["rigapp", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        return capsys.readouterr().out, ended.value.code or None

    return run


def test_check_prints_the_timeline(rigapp):
    Path("p.toml").write_text(
        '[[block]]\nname = "[red]a"\nstimulus = "noise"\nduration_s = 60\ntrial_s = 20\ngap_s = 5\n'
        '[[block]]\nstimulus = "blank"\n'
    )
    printed, error = rigapp("check", "p.toml", "--profile", "simulated", "--no-hardware")
    assert error is None
    assert "0:00:00   0:01:10  [red]a  noise: 9600 steps of 6.25 ms in 3 trials" in printed
    assert "Duration: 0:01:20 (70.0 s of stimulus)" in printed


def test_check_lists_all_mistakes_of_one_block_and_of_the_profile_at_once(rigapp):
    Path("lgn.toml").write_text(
        '[[block]]\nstimulus = "msequence"\nframes_per_stpe = 2\norder = 16\ntap = 58\ncontrast = 80\n'
        '[[block]]\nstimulus = "msequence"\norder = 11\ncontrast = 2\n'
    )
    Path("rig.toml").write_text('[display]\ngamma = "lost.csv"')
    _, error = rigapp("check", "lgn.toml", "--profile", "rig.toml")
    assert error.startswith("error: 6 problems")
    for expected in (
        "rig.toml: display.gamma:",
        'lgn.toml, block 1: unknown key "frames_per_stpe". Did you mean "frames_per_step"?',
        "block 1: tap: 58 gives no maximal sequence at order 16. The nearest that do: 45, 57, 63, 83.",
        "lgn.toml, block 1: contrast = 80 is out of range. It is a fraction from 0 to 1: for 80%, write 0.8.",
        "lgn.toml, block 2: window_ms spans 13 steps",
    ):
        assert expected in error


def test_check_fails_when_the_rig_does(rigapp):
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        Path("rig.toml").write_text(f'[display]\nsize_px = [320, 240]\n[spikes]\naddress = "{address}"')
        printed, error = rigapp("check", "--profile", "rig.toml", "--headless")
    assert address in printed
    assert "No mistakes in rig.toml" in printed
    assert "\nfailed " in printed
    assert "the rig is not ready" in error


def test_frames_writes_exactly_the_steps_asked_for(rigapp):
    Path("p.toml").write_text('[[block]]\nstimulus = "msequence"\norder = 12\ntap = 83\nrows = 8')
    assert rigapp("frames", "p.toml", "--steps", 20_001, "--out", "f.npy", "--set", "contrast=0.5")[1] is None
    index = np.arange(20_001)[:, None, None] + 32 * np.arange(128).reshape(8, 16)
    np.testing.assert_array_equal(np.load("f.npy"), 0.5 - bits(12, 83)[index % 4095])


def test_frames_of_cones_need_no_profile(rigapp):
    assert rigapp("frames", "cone_isolating", "--block", 3, "--steps", 2, "--out", "f.npy")[1] is None
    assert np.load("f.npy").shape == (2, 8, 16, 3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["check"], "Name a protocol"),
        (["check", "hartly"], 'Did you mean "hartley"'),
        (["frames", "hartley", "--steps", 10**12, "--out", "f.npy"], "not free"),
        (["frames", "hartley", "--steps", 1, "--out", "no/f.npy"], "folder that exists"),
        (["frames", "hartley", "--steps", 1, "--out", "f.npy", "--block", 2], "no block 2"),
        (["new", "protocol", "a.toml", "--from", "saul"], "no shipped protocol"),
    ],
)
def test_bad_arguments_leave_nothing_behind(rigapp, arguments, message):
    assert message in rigapp(*arguments)[1]
    assert not list(Path().iterdir())


def test_new_files_pass_the_check_and_are_never_overwritten(rigapp):
    assert "saul_bars" in rigapp("new")[0]
    rigapp("new", "protocol", "mine", "--from", "cone_noise")
    rigapp("new", "profile", "rigs/mine.toml", "--from", "simulated")
    assert rigapp("check", "mine.toml", "--profile", "rigs/mine.toml", "--no-hardware")[1] is None
    assert "exists" in rigapp("new", "protocol", "mine.toml")[1]
    assert "Cone noise" in Path("mine.toml").read_text()


def test_schema_and_taps(rigapp):
    assert "display" in json.loads(rigapp("schema", "profile")[0])["properties"]
    lines = rigapp("taps", 16, "--count", 4)[0].splitlines()
    assert [line.split()[0] for line in lines[2:6]] == ["45", "57", "63", "83"]
    assert "Valid taps of order 4: 3, 9" in rigapp("taps", 4)[0]


def test_the_list_of_commands_cuts_no_description_short(rigapp):
    printed = " ".join(rigapp("--help")[0].partition("Commands:")[2].split())
    assert "check the rig, map by hand, record, and replay." in printed
    assert "..." not in printed


def test_info_says_in_words_how_a_run_ended(rigapp, monkeypatch):
    summarise = summary.summarise
    monkeypatch.setattr(summary, "summarise", lambda session: summarise(session) | {"ended": "seconds"})
    shutil.copytree(Path(__file__).parents[1] / "session" / "fixtures" / "format-1", "old")
    assert "Ended      at the time set by --seconds\n" in rigapp("info", "old")[0]
