import socket
from contextlib import closing

import numpy as np
import pytest

from rigapp.config.loading import load_profile
from rigapp.config.profile import Profile
from rigapp.config.shipped import find
from rigapp.display.virtual import VirtualScreen
from rigapp.rig.devices import RigDevices
from rigapp.rig.preflight import _sync_line, inspect, run_preflight
from rigapp.session.events import EDGE, FLIP, Event
from scripts.benchmarks.sync import SAMPLE_RATE_HZ, Faults, simulate


def by_name(findings):
    assert all(each.figure and bool(each.remedy) == (each.status != "ok") for each in findings)
    return {each.name: each for each in findings}


def test_the_line_that_carries_the_code_is_named(tmp_path):
    fields = load_profile(find("profile", "simulated-awake")).model_dump()
    fields["sync"]["line"] = 5
    with RigDevices(Profile.model_validate(fields), headless=True) as rig:
        right = by_name(inspect(rig.profile, rig.address, rig.display, tmp_path / "not" / "yet", 2.5))
        mistaken = rig.profile.model_copy(update={"sync": rig.profile.sync.model_copy(update={"line": 6})})
        wrong = by_name(inspect(mistaken, rig.address, rig.display, tmp_path, 2.5))
    assert [right[name].status for name in ("spike source", "sync line", "window size")] == ["ok"] * 3
    assert "samples/s" in right["eye tracker"].figure
    assert str(tmp_path) in right["disk space"].figure
    assert wrong["sync line"].status == "failed"
    assert "line = 5" in wrong["sync line"].remedy


@pytest.mark.parametrize(("real", "written"), [("lcd", "crt"), ("crt", "lcd")])
def test_the_wrong_kind_of_monitor_is_named(real, written):
    rig = simulate(60, real, Faults(), 4)
    flips, edges = np.zeros(len(rig.patch), FLIP), np.zeros(len(rig.edge_s), EDGE)
    flips["time_s"], flips["patch"] = rig.stamp_s, rig.patch
    edges["sample"], edges["rising"] = rig.edge_s * SAMPLE_RATE_HZ, rig.rising
    heard = {
        "flips": [Event.of_table("flips", flips)],
        "edges": [Event.of_table("edges", edges)],
        "clock": [Event.of("clock", epoch=0, sample_rate_hz=SAMPLE_RATE_HZ)],
    }
    profile = Profile(display={"kind": written}, sync={"line": 0})
    finding = _sync_line(profile, {"vsync": True, "refresh_hz": 60}, heard)
    assert finding.status == "failed"
    assert f'kind = "{real}"' in finding.remedy


def test_every_fault_of_a_broken_rig_is_reported_at_once(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    with closing(VirtualScreen((400, 300))) as screen, socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        monkeypatch.setenv("DISPLAY", screen.name)
        fields = load_profile(find("profile", "crt-160hz")).model_dump()
        fields["spikes"]["address"] = address
        fields["sync"] |= {"method": "ttl", "port": str(tmp_path / "no-pulse"), "display_lag_ms": 0}
        fields["gaze"] = {"port": str(tmp_path / "no-tracker")}
        found = by_name(run_preflight(Profile.model_validate(fields), folder=tmp_path / "file", seconds=0.3))
    assert {name for name, each in found.items() if each.status == "failed"} == {
        *(
            "vertical sync",
            "window size",
            "spike source",
            "sync line",
            "sync pulse",
            "eye tracker",
            "disk space",
        )
    }
    assert "Hz" in found["refresh rate"].figure
    assert found["renderer"].status == "warning"
    assert "400 x 300" in found["window size"].figure
    assert address in found["spike source"].figure + found["spike source"].remedy


@pytest.mark.parametrize(
    ("name", "kind", "refresh_hz"),
    [("crt-160hz", "crt", 160), ("crt-270hz", "crt", 270), ("lcd-240hz", "lcd", 240)],
)
def test_profiles_for_real_rigs_allow_no_shortcut(name, kind, refresh_hz):
    profile = load_profile(find("profile", name))
    display = profile.display
    assert (display.kind, display.refresh_hz, profile.spikes.source) == (kind, refresh_hz, "open-ephys")
    assert display.pacing == "vsync"
    assert not any([display.allow_no_vsync, display.allow_wrong_refresh, profile.simulation])
