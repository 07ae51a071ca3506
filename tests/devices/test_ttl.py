import socket
import time
from contextlib import closing

import pytest
from pydantic import ValidationError

from rigapp.config.profile.sync import SyncSettings
from rigapp.devices.ttl import TtlLine
from rigapp.errors import RigError


def settings(port, pin):
    return SyncSettings(method="ttl", port=port, pin=pin, display_lag_ms=10)


def until(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


@pytest.mark.parametrize(("pin", "looped_to"), [("rts", "cts"), ("dtr", "dsr")])
def test_a_control_line_starts_low_and_follows_the_patch(pin, looped_to):
    with closing(TtlLine(settings("loop://", pin))) as line:
        assert not getattr(line._port._port, looped_to)
        line.set(True)
        until(lambda: getattr(line._port._port, looped_to))
        line.set(False)
        until(lambda: not getattr(line._port._port, looped_to))


def test_a_lost_port_is_reported_and_opened_again():
    with socket.create_server(("127.0.0.1", 0)) as server:
        port, flips = f"socket://127.0.0.1:{server.getsockname()[1]}", iter(range(10**6))
        with closing(TtlLine(settings(port, "byte"))) as line:

            def fault_after_a_flip():
                line.set(next(flips) % 2 == 0)
                return line.fault

            server.accept()[0].close()
            until(fault_after_a_flip)
            assert port in line.fault
            until(lambda: not fault_after_a_flip())
            with server.accept()[0] as box:
                box.settimeout(30)
                line.set(True)
                until(lambda: 1 in box.recv(64))


def test_a_missing_port_or_lag_is_refused(tmp_path):
    with pytest.raises(RigError, match=r"\[sync\] port .*absent"):
        TtlLine(settings(str(tmp_path / "absent"), "rts"))
    with pytest.raises(ValidationError, match="display_lag_ms"):
        SyncSettings(method="ttl", port="loop://")
