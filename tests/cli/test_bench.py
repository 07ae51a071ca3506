import itertools
import re
from contextlib import closing, contextmanager
from types import SimpleNamespace

import psutil
import pytest

from rigapp.cli import bench
from rigapp.config.profile import Profile
from rigapp.errors import RigError
from rigapp.rig import capacity
from rigapp.session.bus import Bus
from rigapp.session.events import Event
from tests.rig.commands import WHOLE_RIG


@pytest.fixture
def computer(monkeypatch):
    """One with so many bytes free, on which all that is timed takes `cost_s`."""

    def pretend(free_bytes, cost_s=0.125):
        monkeypatch.setattr(capacity, "now", itertools.count(0, cost_s).__next__)
        monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=free_bytes))

    return pretend


def test_the_tightest_limit_is_named(computer, capsys):
    computer(free_bytes=1e9)
    bench.command()
    printed = capsys.readouterr().out
    # A second of 200 units in 0.125 s is 800 on half a core. 60% of 1 GB holds 572 sums of 1 MiB.
    assert re.search(r"16 x 16 checks +800, limited by the processor", printed)
    assert re.search(r"64 x 64 checks +570, limited by the memory", printed)
    assert re.search(r"Open Ephys +40,000, enough for 4,000 such units", printed)


class TestWithADisplay:
    pytestmark = WHOLE_RIG

    def test_a_simulated_rig_needs_no_screen_and_no_more_units_are_promised_than_are_taken(
        self, computer, monkeypatch, capsys
    ):
        computer(free_bytes=1e12, cost_s=1e-6)
        monkeypatch.delenv("DISPLAY", raising=False)
        monkeypatch.setattr(bench, "_SHOWN_S", 0.1)
        monkeypatch.setattr(capacity, "intake_per_s", lambda _: 1)
        bench.command(profile="simulated")
        printed = capsys.readouterr().out
        assert re.search(r"Late frames at 160 Hz on a virtual screen, .*: \d+\.\d\d%", printed)
        assert printed.count("10,000, the most that rigapp takes") == 3


def test_a_test_of_frames_that_was_stopped_gives_no_figure(hub, monkeypatch):
    @contextmanager
    def escaped(*_):
        with closing(Bus(hub.address)) as display:
            stopped = Event.of("state", state="finished", reason="escape", flips=0, late_flips=0)
            monkeypatch.setattr(capacity, "time", SimpleNamespace(sleep=lambda _: display.post(stopped)))
            yield SimpleNamespace(address=hub.address, display_alive=True)

    monkeypatch.setattr(capacity, "RigDevices", escaped)
    with pytest.raises(RigError, match="did not run to its end"):
        capacity.late_share(Profile(), headless=True, seconds=5)
