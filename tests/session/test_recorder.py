import json
import os
import sqlite3
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

import pytest
import zmq

from rigapp import open_session
from rigapp.config.profile import Profile
from rigapp.session import folder, recorder
from rigapp.session.bus import Bus
from rigapp.session.events import Event
from tests.rig.waiting import wait_for


@contextmanager
def recording(hub, path):
    """A recorder, a function that sends it one spike, and a listener."""
    with zmq.Context() as context, context.socket(zmq.XPUB) as publisher, ThreadPoolExecutor() as pool:
        publisher.set_hwm(0)
        port = publisher.bind_to_random_port("tcp://127.0.0.1")
        profile, stop, sent = Profile(spikes={"address": f"tcp://127.0.0.1:{port}"}), threading.Event(), []
        folder.create(path, folder.Header(protocol={"name": "test"}, profile=profile), {})

        def send():
            message = {"rigapp": 1, "counter": len(sent), "sample_rate_hz": 30000, "edges": []}
            publisher.send(json.dumps({**message, "spikes": [[3, len(sent)]]}).encode())
            sent.append(len(sent))

        with closing(Bus(hub.address, ["alert", "abort", "intake"])) as bus:
            serving = pool.submit(recorder.serve, profile, hub.address, stop, str(path))
            try:
                assert publisher.poll(60_000)
                yield send, bus
                wait_for(bus, "intake", lambda fields: fields["spikes"] == len(sent))
                bus.post(Event.of("close", reason="complete"))
                serving.result(60)
            finally:
                stop.set()
    assert open_session(path).table("spikes")["sample"].tolist() == sent


def test_a_silent_source_is_named_and_recording_goes_on(hub, tmp_path):
    with recording(hub, tmp_path) as (send, bus):
        warning = wait_for(bus, "alert", lambda fields: fields["topic"] == "silence")
        assert open_session(tmp_path).profile.spikes.address in warning["message"]
        send()
        wait_for(bus, "alert", lambda fields: fields["level"] == "ok")
    assert open_session(tmp_path).events("end")[0]["reason"] == "complete"


def test_a_stalled_disk_warns_then_stops_the_run_and_nothing_is_lost(hub, tmp_path, monkeypatch):
    monkeypatch.setattr(recorder, "_STALL_STOP_S", 4.0)
    with (
        recording(hub, tmp_path) as (send, bus),
        closing(sqlite3.connect(tmp_path / folder.JOURNAL)) as other,
    ):
        other.execute("BEGIN IMMEDIATE")
        send()
        wait_for(bus, "alert", lambda fields: "is slow" in fields["message"])
        send()
        assert wait_for(bus, "abort")["reason"] == "disk"
        other.rollback()


@pytest.mark.skipif(sys.platform == "win32", reason="Windows refuses to rename a folder that is in use")
def test_recording_goes_on_while_the_folder_has_another_name(hub, tmp_path):
    with recording(hub, tmp_path / "session") as (send, bus):
        send()
        wait_for(bus, "intake", lambda fields: fields["spikes"] == 1)
        moved = (tmp_path / "session").rename(tmp_path / "good cell")
        send()
        wait_for(bus, "intake", lambda fields: fields["spikes"] == 2)
        moved.rename(tmp_path / "session")


def test_a_reserve_that_cannot_be_removed_costs_nothing(hub, tmp_path):
    (tmp_path / "reserve.tmp").mkdir()
    with recording(hub, tmp_path) as (send, _):
        send()


@pytest.fixture
def small_disk(tmp_path):
    mount = ["mount", "-t", "tmpfs", "-o", "size=80m", "tmpfs", tmp_path]
    if sys.platform != "linux" or os.geteuid() or subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("mounting a small disk needs root on Linux")
    yield tmp_path
    subprocess.run(["umount", "--lazy", tmp_path], check=True)


def test_a_disk_that_fills_warns_then_stops_the_run_and_nothing_is_lost(hub, small_disk):
    with recording(hub, small_disk / "session") as (send, bus):
        send()
        wait_for(bus, "alert", lambda fields: "under 1 GB" in fields["message"])
        with pytest.raises(OSError, match="No space"):
            (small_disk / "another program's file").write_bytes(bytes(80 * 2**20))
        for _ in range(20):
            send()
            time.sleep(0.02)
        assert wait_for(bus, "abort")["reason"] == "disk"
