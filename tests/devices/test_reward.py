import socket
import threading
from contextlib import closing
from itertools import pairwise
from types import SimpleNamespace

import pytest
import serial
from pydantic import ValidationError
from serial.urlhandler import protocol_loop

from rigapp.config.profile import Profile
from rigapp.config.profile.reward import RewardSettings
from rigapp.devices.reward import RewardLimit, serve, shut
from rigapp.devices.serial_port import SerialPort
from rigapp.errors import RigError
from rigapp.session.events import now
from tests.devices.model_pump import ModelPump
from tests.devices.serial_rig import Device, needs_pty, pseudo_terminal, running, until


def profile(port, **keys):
    return Profile(reward={"port": port, "open_ms": 5, "min_interval_s": 0, "boot_s": 0, **keys})


def reward(role):
    role.command("reward", source="operator")
    return role.wait("rewarded").fields


def test_totals_are_kept_for_each_run(hub):
    with running(serve, profile("loop://"), hub) as role:
        reward(role)
        second = reward(role)
        role.command("start")
        third = reward(role)
    keys = ("source", "amount", "unit", "total", "count")
    assert [second[key] for key in keys] == ["operator", 5, "ms", 10, 2]
    assert (third["total"], third["count"]) == (5, 1)


@pytest.mark.parametrize("line", ["dtr", "rts"])
def test_a_handshake_line_is_asserted_only_for_the_reward(hub, monkeypatch, line):
    states = []
    monkeypatch.setattr(
        protocol_loop.Serial, f"_update_{line}_state", lambda port: states.append(getattr(port, line))
    )
    with running(serve, profile("loop://", device=line), hub) as role:
        assert states == [False, False]
        reward(role)
    assert states[2:] == [True, False, False]


@pytest.mark.parametrize(("device", "wire"), [("arduino", b"\0\0\x0a\0\0"), ("bbtk", b"RR000A0000")])
def test_the_bytes_of_one_reward(hub, device, wire):
    with closing(Device()) as valve:
        with running(serve, profile(valve.url, device=device, open_byte=10), hub) as role:
            reward(role)
        until(lambda: valve.heard == wire)


def test_stopping_shuts_an_open_valve_and_so_does_the_supervisor(hub):
    with closing(Device()) as valve:
        rig = profile(valve.url, device="arduino", open_ms=10_000, max_open_ms=10_000)
        with running(serve, rig, hub) as role:
            role.command("reward", source="trial")
            until(lambda: valve.heard.endswith(b"\1"))
        until(lambda: valve.heard == b"\0\0\1\0\0")
        shut(rig.reward)
        until(lambda: valve.heard == b"\0\0\1\0\0\0\0")


def test_the_heartbeat_goes_on_during_the_longest_pulse(hub):
    with closing(Device()) as valve:
        rig = profile(valve.url, device="arduino", open_ms=10_000, max_open_ms=10_000)
        with running(serve, rig, hub) as role:
            role.command("reward", source="trial")
            until(lambda: valve.heard.endswith(b"\1"))
            opened_s = now()
            role.wait("reward_heartbeat", lambda event: event.fields["time_s"] > opened_s)
            assert valve.heard.endswith(b"\1")


def test_the_supervisor_waits_for_the_port_of_a_process_that_is_being_killed(monkeypatch):
    denials, really_open = ["could not open port 'COM4': PermissionError(13)"] * 2, serial.serial_for_url

    def open_port(*arguments, **keys):
        if denials:
            raise serial.SerialException(denials.pop())
        return really_open(*arguments, **keys)

    monkeypatch.setattr(serial, "serial_for_url", open_port)
    with closing(Device()) as valve:
        shut(profile(valve.url, device="arduino").reward)
        until(lambda: valve.heard == b"\0\0")


def test_a_held_key_gives_one_reward(hub):
    with running(serve, profile("loop://", min_interval_s=100), hub) as role:
        for _ in range(10):
            role.command("reward", source="operator")
        assert all("min_interval_s" in role.alert("warning") for _ in range(9))
        assert len(role.all("rewarded")) == 1


def test_the_cap_on_a_minute_slides():
    limit, given = RewardLimit(RewardSettings(port="loop://", max_per_minute=3, min_interval_s=1)), []
    for time_s in (0, 0.5, 10, 20, 30, 59, 61, 65, 71):
        if limit.refusal(time_s) is None:
            limit.count(time_s, time_s + 0.1)
            given.append(time_s)
    assert given == [0, 10, 20, 61, 71]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"open_ms": 5000}, "max_open_ms"),
        ({"device": "new-era", "diameter_mm": 10, "volume_ul": 5000}, "max_volume_ul"),
        ({"device": "new-era", "diameter_mm": 10, "volume_ul": 0}, "volume_ul"),
        ({"device": "new-era"}, "diameter_mm"),
        ({"port": "socket://127.0.0.1:1"}, "no DTR"),
    ],
)
def test_unsafe_settings_are_refused(keys, cause):
    with pytest.raises(ValidationError, match=cause):
        RewardSettings(**{"port": "loop://", **keys})


@needs_pty
def test_a_port_without_the_line_is_named(hub):
    with pseudo_terminal() as (_, name), pytest.raises(RigError, match='cannot drive a "dtr" valve'):
        serve(profile(name), hub.address, threading.Event())


def test_a_lost_device_alerts_and_comes_back(hub):
    with closing(Device()) as valve, running(serve, profile(valve.url, device="bbtk"), hub) as role:
        valve.unplug()
        assert "has gone" in role.alert("error", lambda: role.command("reward", source="trial"))
        role.wait("alert", lambda event: "answers again" in event.fields["message"])
        assert reward(role)["amount"] == 5
        role.alert("ok")


@pytest.mark.parametrize(("diameter_mm", "sent"), [(14.0, b"07 VOL 50.00\r"), (26.59, b"07 VOL 0.050\r")])
def test_the_pump_doses_the_same_in_either_unit(hub, diameter_mm, sent):
    pump = ModelPump(address=7)
    with closing(Device(pump.answer)) as device:
        rig = profile(device.url, device="new-era", diameter_mm=diameter_mm, address=7, rate_ml_per_min=60)
        with running(serve, rig, hub) as role:
            given = reward(role)
    assert sent in device.heard
    assert pump.doses_ul == [50]
    assert (given["total"], given["unit"]) == (50, "ul")


def test_a_syringe_changed_at_the_keypad_is_not_dosed_a_thousandfold(hub):
    pump = ModelPump()
    with (
        closing(Device(pump.answer)) as device,
        running(serve, profile(device.url, device="new-era", diameter_mm=10), hub) as role,
    ):
        pump.values["DIA"] = 26.0
        role.command("reward", source="trial")
        assert "50000 ul and not 50 ul" in role.alert("error")
    assert pump.doses_ul == []


def test_every_heartbeat_of_a_slow_pump_comes_when_promised(hub, monkeypatch):
    pump, clock = ModelPump(), SimpleNamespace(s=now())

    def slowly(data):
        clock.s += 1.0  # the longest that a reply may take
        return pump.answer(data)

    monkeypatch.setattr("rigapp.devices.reward.now", lambda: clock.s)
    monkeypatch.setattr("rigapp.session.events.now", lambda: clock.s)
    with (
        closing(Device(slowly)) as device,
        running(serve, profile(device.url, device="new-era", diameter_mm=10), hub) as role,
    ):
        assert reward(role)["amount"] == 50
        pump.alarm = "S"
        role.command("reward", source="trial")
        role.wait("alert", lambda event: "answers again" in event.fields["message"])
    beats = role.all("reward_heartbeat")
    assert len(beats) > 4
    assert all(b["time_s"] - a["time_s"] < a["next_within_s"] for a, b in pairwise(beats))


def test_stopping_halts_the_pump(hub):
    pump = ModelPump()
    with closing(Device(pump.answer)) as device:
        rig = profile(device.url, device="new-era", diameter_mm=10, rate_ml_per_min=0.01)
        with running(serve, rig, hub) as role:
            role.command("reward", source="trial")
            until(lambda: pump.status == "I")
    assert pump.status == "S"


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (lambda data: b"", "does not answer"),
        (lambda data: b"\x0200S\x03", "units are unknown"),
        (lambda data: b"\x0200S?OOR\x03", "out of range"),
    ],
)
def test_a_pump_that_cannot_be_trusted_is_never_run(hub, answer, cause):
    with closing(Device(answer)) as device, pytest.raises(RigError, match=cause):
        serve(profile(device.url, device="new-era", diameter_mm=10), hub.address, threading.Event())
    assert b"RUN" not in device.heard


def test_a_line_that_fails_in_silence_as_on_windows_is_no_reward(hub, monkeypatch):
    def gone(_):
        raise serial.SerialException("ClearCommError failed")

    with running(serve, profile("loop://", device="dtr"), hub) as role:
        monkeypatch.setattr(protocol_loop.Serial, "in_waiting", property(gone))
        role.command("reward", source="operator")
        assert "not in the total" in role.alert("error")
        assert not role.all("rewarded")


def test_bytes_for_a_valve_on_the_network_are_not_held_back():
    with closing(Device()) as valve, closing(SerialPort("reward", valve.url, 9600, 0.0)) as port:
        assert port._socket.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)


@needs_pty
def test_settings_that_the_driver_refuses_give_a_message(monkeypatch):
    import termios

    def refuse(*_):
        raise termios.error(22, "Invalid argument")

    with pseudo_terminal() as (_, name):
        monkeypatch.setattr(termios, "tcsetattr", refuse)
        with pytest.raises(RigError, match=r"Invalid argument.*baud rate"):
            shut(profile(name, device="arduino").reward)
