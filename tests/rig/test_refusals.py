"""What is refused before anything is started."""

import shutil

import pytest

from rigapp import RigError
from rigapp.config.loading import load_profile, load_protocol
from rigapp.config.shipped import find
from rigapp.rig.devices import with_free_ports
from rigapp.rig.plan import check_memory
from tests.rig.commands import rigapp
from tests.session.test_folder import FIXTURES


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("run", "missing.toml", "--profile", "simulated"), "missing.toml"),
        (("run", "demo", "--profile", "simulated", "--set", "contrst=1"), 'Did you mean "contrast"'),
        (("run", "demo", "--profile", "simulated", "--seconds", "0"), "positive number"),
        (("run", "demo", "--profile", "simulated", "--out", "old"), "already holds a session"),
        (("replay", "old", "--out", "old"), "already holds a session"),
        (("replay", "old", "--speed", "fast"), '--speed is "fast"'),
        (("resume", "old"), "nothing to resume"),
        (("info", "nowhere"), "nowhere does not exist"),
    ],
)
def test_bad_input_is_named_and_nothing_is_touched(tmp_path, arguments, message):
    shutil.copytree(FIXTURES / "format-1", tmp_path / "old")
    before = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*")}
    assert message in rigapp(*arguments, fails=True, folder=tmp_path)
    assert {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*")} == before


def test_maps_that_cannot_fit_are_refused_with_their_size():
    protocol = load_protocol(find("protocol", "find_and_zoom"), ["rows=64", "columns=48"])
    profile = load_profile(find("profile", "simulated"))
    check_memory(protocol, profile, 1e9)
    with pytest.raises(RigError, match=r"would take 0\.1 GB.* 64 x 48 checks and 17 lags. Use fewer"):
        check_memory(protocol, profile, 1e7)


def test_only_a_simulated_rig_may_choose_its_port():
    profile = load_profile(find("profile", "simulated"))
    assert with_free_ports(profile).spikes.address.rpartition(":")[2].isdigit()
    with pytest.raises(RigError, match="only a simulated rig"):
        with_free_ports(profile.model_copy(update={"simulation": None}))
