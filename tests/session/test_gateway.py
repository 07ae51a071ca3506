"""The gateway, on loopback only."""

import json
import shutil
import stat
import sys
from contextlib import ExitStack, closing
from dataclasses import replace

import pytest
import zmq

from rigapp.errors import RigError
from rigapp.rig.orders import admitted
from rigapp.session.bus import Bus
from rigapp.session.events import Event, now
from rigapp.session.gateway import MAX_POST_BYTES, Gateway, RemoteBus
from rigapp.session.keys import console_keys, make_keys, rig_keys
from tests.rig.waiting import wait_for, wait_until


@pytest.fixture
def keys(tmp_path):
    make_keys(tmp_path / "keys", "console")
    return tmp_path / "keys"


@pytest.fixture
def rig(hub):
    with closing(Bus(hub.address, None)) as bus:
        yield bus


@pytest.fixture
def gateway(hub, keys):
    with closing(Gateway(hub.address, "127.0.0.1:*", rig_keys(keys), ["state"], admitted)) as gateway:
        yield gateway


@pytest.fixture
def remote(gateway, keys, tmp_path):
    """With only the two files that `rigapp keys` says to copy."""
    for name in ("rig.key", "console.key_secret"):
        shutil.copy(keys / name, tmp_path)
    with closing(RemoteBus(gateway.address, console_keys(tmp_path))) as bus:
        yield bus


def commands_until_a_note(rig, remote):
    """All commands that reach the bus before one that is sure to."""
    heard = []

    def arrived():
        remote.post(Event.of("command", action="note", text="last"))
        remote.read()
        heard.extend(event for event in rig.read(0.1) if event.kind != "state")
        return any(event.fields.get("text") == "last" for event in heard)

    wait_until(arrived)
    return [event for event in heard if event.fields.get("text") != "last"]


def test_a_known_console_watches_and_commands(rig, remote):
    rig.post(Event.of("quit", tokens=["not for consoles"]))
    rig.post(Event.of("state", state="idle"))
    assert [event.kind for event in wait_until(lambda: remote.read(0.05))] == ["state"]
    before_s = now()
    remote.post(Event.of("command", action="pause", time_s=-5.0))
    command = wait_for(rig, "command")
    assert command["action"] == "pause"
    assert command["time_s"] > before_s


@pytest.mark.parametrize("has", ["no key", "a key of its own", "the console's public key alone"])
def test_without_the_key_nothing_is_seen_or_obeyed(gateway, keys, rig, remote, has):
    with zmq.Context() as context, context.socket(zmq.DEALER) as stranger:
        stranger.linger = 0
        if has != "no key":
            public, stranger.curve_secretkey = zmq.curve_keypair()
            stranger.curve_publickey = public if has == "a key of its own" else console_keys(keys).public
            stranger.curve_serverkey = rig_keys(keys).public
        stranger.connect(gateway.address)
        # For as long as it takes the known console to be served many times over.
        for _ in range(15):
            if stranger.poll(0, zmq.POLLOUT):
                stranger.send(b'command {"action": "stop"}')
            rig.post(Event.of("state", state="idle"))
            wait_for(remote, "state")
            assert not stranger.poll(20)
        assert commands_until_a_note(rig, remote) == []


def test_a_wrong_key_is_explained(gateway, keys, tmp_path):
    make_keys(tmp_path / "other", "console")
    ours, other = console_keys(keys), console_keys(tmp_path / "other")
    with pytest.raises(RigError, match="does not know this console's key"):
        RemoteBus(gateway.address, replace(other, trusted=ours.trusted))
    with pytest.raises(RigError, match=r"rig\.key is that rig's"):
        RemoteBus(gateway.address, replace(ours, trusted=other.trusted), patience_s=0.5)


def test_what_a_console_may_not_post_is_refused_and_it_is_told(rig, remote):
    refused = [
        Event.of("command", action="start", protocol={}),
        Event.of("command", action="hand", shape="bar", center_deg=[float("nan"), 0]),
        Event.of("snapshot", path="picture.png"),
        Event("flips", b"\xff" * 7),
        Event("command", b"[" * 10_000),
    ]
    for event in refused:
        remote.post(event)
        assert "ignored" in wait_for(remote, "alert")["message"]
    remote.post(Event("command", json.dumps({"action": "stop"}).encode() + b" " * MAX_POST_BYTES))
    assert commands_until_a_note(rig, remote) == []


def test_a_console_outlasts_the_rig_and_saves_up_no_commands(hub, keys, rig):
    with ExitStack() as stack:
        with closing(Gateway(hub.address, "127.0.0.1:*", rig_keys(keys), ["state"], admitted)) as first:
            remote = stack.enter_context(closing(RemoteBus(first.address, console_keys(keys))))
            assert remote.read() == []
        wait_until(lambda: not remote._socket.poll(0, zmq.POLLOUT))
        remote.post(Event.of("command", action="reward", source="operator"))
        stack.enter_context(closing(Gateway(hub.address, first.address, rig_keys(keys), [], admitted)))
        wait_for(remote, "gap")
        assert commands_until_a_note(rig, remote) == []


def test_a_link_that_drops_while_a_console_reads_neither_blocks_nor_aborts_it(hub, keys, rig, monkeypatch):
    with ExitStack() as stack:
        with closing(Gateway(hub.address, "127.0.0.1:*", rig_keys(keys), ["state"], admitted)) as gateway:
            remote = stack.enter_context(closing(RemoteBus(gateway.address, console_keys(keys))))
            remote.read()
            for _ in range(2000):
                rig.post(Event("state", b"{}"))
            wait_until(lambda: remote._socket.poll(50))
            monitor = stack.enter_context(remote._socket.get_monitor_socket(zmq.EVENT_CONNECT_RETRIED))
            stack.callback(remote._socket.disable_monitor)
        wait_until(lambda: monitor.poll(50))
        # The socket has yet to learn of the drop, as when that comes just after a poll.
        monkeypatch.setattr(remote._socket, "poll", lambda _: zmq.POLLIN)
        monkeypatch.setattr(remote, "_greet", lambda: None)
        remote._socket.rcvtimeo = 5000
        assert set(remote.read()) == {Event("state", b"{}")}


def test_a_bad_address_is_explained(hub, keys, gateway):
    for address, message in (
        ("5600", "not an address"),
        ("127.0.0.1:99999", "not an address"),
        (gateway.address, "Cannot listen"),
    ):
        with pytest.raises(RigError, match=message):
            Gateway(hub.address, address, rig_keys(keys), [], admitted)


def test_keys_are_added_and_never_overwritten(keys):
    before = rig_keys(keys)
    with pytest.raises(RigError, match="already has keys"):
        make_keys(keys, "console")
    with pytest.raises(RigError, match="--name"):
        make_keys(keys, "../laptop")
    make_keys(keys, "laptop")
    after = rig_keys(keys)
    assert (after.secret, after.trusted[0], len(after.trusted)) == (before.secret, before.trusted[0], 2)
    if sys.platform != "win32":
        assert {stat.S_IMODE(path.stat().st_mode) for path in keys.glob("*_secret")} == {0o600}


@pytest.mark.parametrize("text", [b"", b"public-key", b'public-key = "short"', b"\xff" * 99])
def test_a_damaged_key_is_named(keys, text):
    (keys / "console.key").write_bytes(text)
    with pytest.raises(RigError, match=r"console\.key is not a key"):
        rig_keys(keys)
    (keys / "console.key").unlink()
    with pytest.raises(RigError, match="nobody could connect"):
        rig_keys(keys)
