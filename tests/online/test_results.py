import numpy as np
import pynwb
import pytest

from rigapp import open_session
from rigapp.cli import _application
from rigapp.session.events import Event
from scripts.benchmarks.dry_rig import DryRig
from tests.online.sessions import NOISE, profile, protocol
from tests.online.test_importing import on_disk

pytestmark = pytest.mark.xdist_group("nwb")


def run(*arguments):
    _application(arguments[0])(list(map(str, arguments)), standalone_mode=False)


@pytest.fixture(scope="module")
def incomplete(tmp_path_factory):
    """Block 1 has lost its footage, and block 2 its package. All three lay above the screen's centre."""
    folder = tmp_path_factory.mktemp("incomplete")
    np.save(folder / "clip.npy", np.random.default_rng(1).random((50, 5, 8)))
    high = {**NOISE, "center_deg": (0, 2)}
    stimuli = [{**high, "kind": "natural", "source": folder / "clip.npy"}, high, high]
    rig = DryRig(protocol(1.5, stimuli=stimuli), profile({"pacing": "vsync"}), tick_s=0.25)
    events = list(rig.events(live=False))
    index = [n for n, event in enumerate(events) if event.kind == "block"][1]
    fields = events[index].fields
    fields["record"]["stimulus"] |= {"kind": "plaid", "size_deg": "wide"}
    events[index] = Event.of("block", **fields)
    rig.events = lambda live: events
    session = rig.record(folder / "session")
    (folder / "clip.npy").unlink()
    return open_session(session)


def assert_says_what_is_missing(text):
    first, second = (line for line in text.splitlines() if "has no maps" in line)
    assert "Block 1 has no maps" in first
    assert "clip.npy" in first
    assert "Block 2 has no maps" in second
    assert "plaid" in second


def test_the_report_gives_all_else_when_a_blocks_frames_cannot_be_made(incomplete, tmp_path, capsys):
    run("report", incomplete.path, "--out", tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert_says_what_is_missing(capsys.readouterr().out)
    assert_says_what_is_missing(page)
    assert page.count('<th class="unit">') == len(incomplete.units)
    assert "Block 2 showed plaid for 2 s, and was not analysed. Block 3 showed noise" in page


def test_so_does_the_export_and_its_flips_keep_their_delay(incomplete, tmp_path, capsys):
    run("export", incomplete.path, "--nwb", tmp_path / "s.nwb", "--frames")
    assert_says_what_is_missing(capsys.readouterr().out)
    with pynwb.NWBHDF5IO(tmp_path / "s.nwb") as reader:
        file = reader.read()
        assert_says_what_is_missing(file.notes)
        assert list(file.processing["ecephys"].data_interfaces) == ["maps_block_3"]
        assert list(file.stimulus) == ["frames_block_3"]
        assert len(file.units.spike_times) == len(incomplete.table("spikes"))
        exported = file.intervals["flips"].to_dataframe()
    flips = incomplete.flips()
    delays_s = (exported.start_time - flips["start_s"][flips["block"] >= 0])[exported.usable]
    assert set(exported.block[exported.usable]) == {1, 2, 3}
    assert np.ptp(delays_s) < 1e-9


def test_and_so_does_an_import(incomplete, tmp_path, capsys):
    on_disk(incomplete, tmp_path)
    run("import", incomplete.path, "--open-ephys", tmp_path / "oe")
    assert_says_what_is_missing(capsys.readouterr().out)
    assert [path.name for path in (incomplete.path / "spike_sets/sorted").iterdir()] == ["block-3.npz"]
