import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import psutil
import pytest

from rigapp.display.virtual import VirtualScreen
from rigapp.errors import RigError

OWNER = """
from rigapp.display.virtual import VirtualScreen
screen = VirtualScreen((64, 48))
print(screen.path, flush=True)
input()
"""


def test_two_screens_get_different_numbers_and_leave_nothing_behind():
    with closing(VirtualScreen((70, 50))) as first, closing(VirtualScreen((64, 48))) as second:
        assert first.name != second.name
        assert first.pixels().shape == (50, 70, 3)
    assert not first.path.parent.exists()


def test_a_screen_ends_when_its_owner_is_killed():
    with subprocess.Popen(
        [sys.executable, "-c", OWNER], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as owner:
        folder = Path(owner.stdout.readline().decode().strip()).parent
        (server,) = (
            each for each in psutil.Process(owner.pid).children(recursive=True) if each.name() == "Xvfb"
        )
        owner.kill()
    deadline = time.monotonic() + 30
    while folder.exists() and time.monotonic() < deadline:
        time.sleep(0.02)
    assert not folder.exists()
    assert not server.is_running()


def test_a_screen_that_cannot_start_says_why(monkeypatch, tmp_path):
    with pytest.raises(RigError, match=r"did not start. Xvfb said: .*Fatal"):
        VirtualScreen((0, 0))
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(RigError, match="apt-get install xvfb"):
        VirtualScreen((64, 48))
