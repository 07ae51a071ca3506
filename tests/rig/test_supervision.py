"""The supervisor's decisions, with no more of a rig than each needs."""

import itertools
import time
from contextlib import closing, contextmanager
from types import SimpleNamespace

import psutil
import pytest

from rigapp.config.loading import load_profile, load_protocol
from rigapp.config.profile import Profile
from rigapp.config.shipped import find
from rigapp.errors import RigError
from rigapp.rig import processes, run
from rigapp.rig.devices import RigDevices
from rigapp.rig.plan import Plan
from rigapp.session.bus import Bus
from rigapp.session.events import Event, now
from tests.devices.serial_rig import Device, free_url, until
from tests.rig.waiting import wait_for, wait_until


def test_a_second_death_is_reported_though_the_process_id_is_the_same(hub, monkeypatch):
    monkeypatch.setattr(processes, "_spawn", lambda *_: SimpleNamespace(pid=4242, poll=lambda: 1))
    with closing(processes.Processes(Profile(), hub.address)) as group:
        group.start("reward")
        for _ in range(2):
            assert [ended.role for ended in group.exits()] == ["reward"]
            assert group.exits() == []
            assert group.restart("reward")


def test_a_valve_that_cannot_be_shut_is_named_also_when_its_process_is_given_up(hub, monkeypatch):
    monkeypatch.setattr(processes, "_spawn", lambda *_: SimpleNamespace(poll=lambda: 1))
    monkeypatch.setattr(processes, "_RESTARTS_A_MINUTE", 0)
    monkeypatch.setattr("rigapp.rig.devices.has_screen", lambda: True)
    devices = RigDevices(Profile(reward={"port": free_url(), "device": "arduino"}))
    with (
        closing(Bus(hub.address, ["alert"])) as bus,
        closing(Bus(hub.address)) as devices._bus,
        closing(processes.Processes(devices.profile, hub.address)) as devices.processes,
    ):
        devices.processes.start("reward")
        devices.poll()
        message = wait_for(bus, "alert")["message"]
    assert "shut it by hand" in message
    assert "is not started again" in message


@contextmanager
def rewarding(hub, monkeypatch, **keys):
    """A rig that has only its reward process, the far end of its port, and a bus."""

    def start(devices, _):
        devices.processes.start("reward")
        devices.processes.wait_ready(["reward"])

    monkeypatch.setattr(RigDevices, "_start", start)
    monkeypatch.setattr("rigapp.rig.devices._HEAR_S", 0)
    monkeypatch.setattr("rigapp.rig.devices.has_screen", lambda: True)
    with closing(Device()) as valve, closing(Bus(hub.address, ["rewarded", "ready", "alert"])) as bus:
        settings = {"device": "arduino", "port": valve.url, "boot_s": 0, "min_interval_s": 0, **keys}
        with RigDevices(Profile(reward=settings), address=hub.address) as devices:
            yield devices, valve, bus


def reward_processes():
    """On Windows there are two: the environment's launcher, and Python."""
    return [child for child in psutil.Process().children(True) if child.cmdline()[-1:] == ["reward"]]


def test_a_restarted_reward_process_keeps_to_the_cap_on_a_minute(hub, monkeypatch):
    with rewarding(hub, monkeypatch, max_per_minute=3, open_ms=5) as (devices, valve, bus):
        for _ in range(3):
            bus.post(Event.of("command", action="reward"))
            wait_for(bus, "rewarded")
        reward_processes()[0].kill()
        wait_until(lambda: any(event.kind == "ready" for event in bus.read(0.05)), devices.poll)
        bus.post(Event.of("command", action="reward"))
        wait_for(bus, "alert", lambda fields: "max_per_minute" in fields["message"])
        assert valve.heard.count(1) == 3


def test_a_reward_process_that_hangs_at_the_end_leaves_the_valve_shut(hub, monkeypatch):
    monkeypatch.setattr("rigapp.rig.devices._REWARD_STOP_S", 0.1)
    with rewarding(hub, monkeypatch, open_ms=10_000, max_open_ms=10_000) as (devices, valve, bus):
        bus.post(Event.of("command", action="reward"))
        until(lambda: valve.heard.endswith(b"\1"))
        for process in reward_processes():
            process.suspend()
        devices.close_ports()
        assert "The valve is shut" in wait_for(bus, "alert")["message"]
        until(lambda: valve.heard.endswith(b"\0"))


def test_a_reward_process_that_hangs_with_the_valve_open_is_replaced(hub, monkeypatch):
    with rewarding(hub, monkeypatch, open_ms=10_000, max_open_ms=10_000) as (devices, valve, bus):
        bus.post(Event.of("command", action="reward"))
        until(lambda: valve.heard.endswith(b"\1"))
        hung = reward_processes()
        for process in hung:
            process.suspend()
        wait_until(lambda: valve.heard.endswith(b"\0"), lambda: (devices.poll(), time.sleep(0.02)))
        told = wait_for(bus, "alert", lambda fields: "The valve is shut" in fields["message"])
        assert "stopped answering" in told["message"]
        assert not hung[0].is_running()
        wait_until(lambda: any(event.kind == "ready" for event in bus.read(0.05)), devices.poll)
        bus.post(Event.of("command", action="reward"))
        until(lambda: valve.heard.count(1) == 2)


def test_a_stall_of_the_whole_computer_is_no_hang(hub, monkeypatch):
    killed = []
    monkeypatch.setattr(
        processes, "_spawn", lambda *_: SimpleNamespace(poll=lambda: None, kill=lambda: killed.append(1))
    )
    monkeypatch.setattr("rigapp.rig.devices.has_screen", lambda: True)
    devices, hours = RigDevices(Profile(reward={"port": "loop://"})), itertools.count(now(), 3600)
    monkeypatch.setattr("rigapp.rig.devices.now", lambda: next(hours))
    with closing(Bus(hub.address)) as devices._bus:
        devices.processes = processes.Processes(devices.profile, hub.address)
        devices.processes.start("reward")
        devices.poll()
        after_the_stall = len(killed)
        for _ in range(100):
            devices.poll()
        monkeypatch.setattr(devices.processes, "stop", list)
        devices.processes.close()
    assert (after_the_stall, len(killed)) == (0, 1)


def test_a_consoles_stop_ends_a_run_whose_display_hangs(hub, monkeypatch, tmp_path):
    monkeypatch.setattr(run, "_HUNG_S", 0.1)
    monkeypatch.setattr(run.Run, "_begin", lambda self: setattr(self, "_start_at_s", 0.0))
    devices = SimpleNamespace(
        profile=Profile(), display={}, address=hub.address, display_alive=True, poll=lambda: None
    )
    plan = Plan(load_protocol(find("protocol", "demo")), tmp_path)
    with closing(Bus(hub.address, ["command"])) as console, run.Run(devices, plan) as running:
        running.poll()
        wait_for(console, "command", lambda fields: fields["action"] == "start")
        console.post(Event.of("command", action="stop"))
        wait_until(lambda: running.alerts, running.poll)
    assert running.reason == "failed"
    assert "does not answer" in running.alerts["display process"]["message"]


def test_only_a_simulated_rig_gets_a_model_eye_for_fixation_trials(tmp_path):
    plan = Plan(load_protocol(find("protocol", "demo_awake")), tmp_path)
    simulated = load_profile(find("profile", "simulated"))
    real = simulated.model_copy(update={"simulation": None})
    plan.check(plan.equip(simulated))
    with pytest.raises(RigError, match="gaze"):
        plan.check(plan.equip(real))
