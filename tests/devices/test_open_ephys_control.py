import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

import pytest

from rigapp.config.profile import Profile
from rigapp.devices import open_ephys_control
from rigapp.session.bus import Bus
from rigapp.session.events import Event
from rigapp.simulate.control_server import ControlServer


@pytest.fixture
def server():
    with closing(ControlServer("http://127.0.0.1:*")) as server:
        yield server


def wait(condition):
    deadline = time.monotonic() + 60
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return result


@contextmanager
def controlling(hub, url):
    """The bus, and the alerts that came before `ready`."""
    stop, heard = threading.Event(), []
    with closing(Bus(hub.address, ["ready", "alert"])) as bus, ThreadPoolExecutor() as pool:
        role = pool.submit(open_ephys_control.serve, Profile(spikes={"control_url": url}), hub.address, stop)
        try:
            wait(lambda: heard.extend(bus.read()) or any(event.kind == "ready" for event in heard))
            yield bus, [event.fields["message"] for event in heard if event.kind == "alert"]
        finally:
            stop.set()
        role.result()


def test_it_records_from_before_ready_to_the_end_and_marks_each_block(hub, server):
    with controlling(hub, server.url) as (bus, alerts):
        assert (server.mode, alerts) == ("RECORD", [])
        bus.post(Event.of("state", state="finished", reason="complete"))  # still about the last run
        bus.post(Event.of("command", action="start"))
        for block, name in enumerate(["grid", 'bars "é"']):
            bus.post(Event.of("block", block=block, record={"name": name}))
        bus.post(Event.of("close", reason="complete"))
        wait(lambda: server.mode == "ACQUIRE")
    assert server.recorded == ["rigapp block 1: grid", 'rigapp block 2: bars "é"']


def test_the_recording_ends_with_a_run_whose_display_never_said_finished(hub, server):
    with controlling(hub, server.url) as (bus, _):
        bus.post(Event.of("close", reason="failed"))
        wait(lambda: server.mode == "ACQUIRE")


@pytest.mark.parametrize(("before", "after"), [("IDLE", "ACQUIRE"), ("RECORD", "RECORD")])
def test_when_told_to_stop_it_ends_only_its_own_recording(hub, server, before, after):
    server.mode = before
    with controlling(hub, server.url):
        assert server.mode == "RECORD"
    assert server.mode == after


def test_no_record_node_is_an_alert(hub, server):
    server.has_record_node = False
    with controlling(hub, server.url) as (_, alerts):
        assert "Record Node" in alerts[0]


def test_a_recording_stopped_in_open_ephys_is_an_alert_and_stays_stopped(hub, server):
    with controlling(hub, server.url) as (bus, _):
        server.mode = "IDLE"
        assert "stopped recording" in wait(bus.read)[0].fields["message"]
    assert server.mode == "IDLE"


@pytest.mark.parametrize("listens", [False, True])
def test_a_server_that_is_absent_or_mute_is_an_alert_and_no_stall(hub, monkeypatch, listens):
    monkeypatch.setattr(open_ephys_control, "_TIMEOUT_S", 0.2)
    with socket.socket() as port:
        port.bind(("127.0.0.1", 0))
        if listens:
            port.listen()
        url = f"http://127.0.0.1:{port.getsockname()[1]}"
        with controlling(hub, url) as (_, alerts):
            assert url in alerts[0]


def test_an_answer_of_random_bytes_is_an_alert(hub):
    def babble():
        with port.accept()[0] as client:
            client.recv(4096)
            client.sendall(bytes(range(256)) * 4)

    with socket.create_server(("127.0.0.1", 0)) as port, ThreadPoolExecutor() as pool:
        pool.submit(babble)
        with controlling(hub, f"http://127.0.0.1:{port.getsockname()[1]}") as (_, alerts):
            assert "not Open Ephys's" in alerts[0]
