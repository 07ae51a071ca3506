import json
import shutil
import socket
from contextlib import closing

import numpy as np
import psutil
import pytest

from rigapp import open_session
from rigapp.config.profile import Profile
from rigapp.rig.devices import RigDevices
from rigapp.session.bus import Bus
from rigapp.session.events import Event
from scripts.benchmarks.kills import kill_during_a_run
from tests.online.sessions import assert_same_maps
from tests.rig.commands import WHOLE_RIG, rigapp
from tests.rig.waiting import PATIENCE_S, wait_for, wait_until

pytestmark = WHOLE_RIG


@pytest.mark.parametrize("victim", ["everything", "supervisor", "display", "recorder"])
def test_a_killed_run_opens_and_holds_what_was_sent(tmp_path, victim):
    outcome = kill_during_a_run(victim, tmp_path, np.random.default_rng(7))
    assert outcome.recorded_spikes > 0
    assert outcome.gapless
    assert outcome.lost_s < 1
    assert not outcome.left_behind
    if victim in ("display", "recorder"):
        assert f"error: The {victim} process ended unexpectedly" in outcome.output
        assert outcome.code == 1


def test_a_killed_session_replays_to_the_same_maps_and_resumes_at_its_block(tmp_path):
    kill_during_a_run("everything", tmp_path, np.random.default_rng(3), block=1)
    killed = shutil.move(tmp_path / "session", tmp_path / "moved")
    rigapp("replay", killed, "--speed", "max", "--no-viewer", "--out", tmp_path / "replayed")
    with np.load(tmp_path / "replayed" / "maps" / "block-1.npz") as replayed:
        assert_same_maps(replayed, open_session(killed).maps())
    rigapp(
        "resume", killed, "--profile", "simulated", "--seconds", 1, "--no-viewer", "--out", tmp_path / "rest"
    )
    assert [
        block["block"] for block in json.loads(rigapp("info", tmp_path / "rest", "--json"))["blocks"]
    ] == [2]


def test_a_reward_process_killed_with_the_valve_open_leaves_it_shut_and_keeps_the_total():
    with socket.create_server(("127.0.0.1", 0)) as arduino:
        arduino.settimeout(PATIENCE_S)
        port = f"socket://127.0.0.1:{arduino.getsockname()[1]}"
        valve = {"device": "arduino", "port": port, "boot_s": 0, "open_ms": 1500, "max_open_ms": 2000}
        profile = Profile(
            display={"pacing": "software", "size_px": (64, 64)}, reward={**valve, "min_interval_s": 0}
        )
        with (
            RigDevices(profile, headless=True) as devices,
            closing(Bus(devices.address, ["rewarded", "ready"])) as bus,
        ):
            with arduino.accept()[0] as first:
                bus.post(Event.of("command", action="reward"))
                assert wait_for(bus, "rewarded")["total"] == 1500
                bus.post(Event.of("command", action="reward"))
                heard = bytearray()
                wait_until(lambda: heard.count(1) == 2, lambda: heard.extend(first.recv(1)))
                (rewarder,) = (
                    child for child in psutil.Process().children() if child.cmdline()[-1:] == ["reward"]
                )
                rewarder.kill()
            wait_until(lambda: any(event.kind == "ready" for event in bus.read(0.05)), devices.poll)
            with arduino.accept()[0] as supervisor:
                assert set(supervisor.recv(16)) == {0}
            bus.post(Event.of("command", action="reward"))
            assert wait_for(bus, "rewarded")["total"] == 3000
