import re
import shutil
import signal
import sys
from contextlib import closing

import pytest

from rigapp import open_session
from rigapp.rig.orders import admitted
from rigapp.session.bus import Bus
from rigapp.session.events import Event
from rigapp.session.gateway import Gateway, RemoteBus
from rigapp.session.keys import console_keys, make_keys, rig_keys
from tests.rig.commands import WHOLE_RIG, rigapp, started
from tests.rig.waiting import wait_for


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a screen")
def test_with_no_screen_it_says_so():
    assert "The console needs a screen" in rigapp(fails=True)


def test_remote_use_needs_keys(tmp_path):
    listen = ("console", "--listen", "127.0.0.1:*")
    assert "need --keys" in rigapp(*listen, fails=True)
    assert "rigapp keys" in rigapp(*listen, "--keys", tmp_path, "--headless", fails=True)


@pytest.mark.skipif(sys.platform != "linux", reason="sends Ctrl-C as a signal")
def test_the_window_alone_connects_only_with_its_key(hub, tmp_path):
    keys, other = tmp_path / "keys", tmp_path / "other"
    for folder in (keys, other):
        make_keys(folder, "console")
    shutil.copy(keys / "rig.key", other)
    screen = {"DISPLAY": "unused", "QT_QPA_PLATFORM": "offscreen", "XDG_CONFIG_HOME": str(tmp_path)}
    with (
        closing(Gateway(hub.address, "127.0.0.1:*", rig_keys(keys), [], admitted)) as gateway,
        closing(Bus(hub.address, ["ask"])) as rig,
    ):
        connect = ("console", "--connect", gateway.address, "--keys")
        assert "does not know this console's key" in rigapp(*connect, other, fails=True, **screen)
        assert not rig.read()
        with started(*connect, keys, **screen) as window:
            wait_for(rig, "ask")
            window.process.send_signal(signal.SIGINT)
            window.finish()


class TestWholeRig:
    pytestmark = WHOLE_RIG

    def test_the_run_outlives_the_console_and_ctrl_c_ends_the_day(self, tmp_path):
        rigapp("keys", keys := tmp_path / "keys")
        with started(
            "console", "--headless", "--listen", "127.0.0.1:*", "--keys", keys, folder=tmp_path
        ) as day:
            day.wait_for_output("The console is open")
            with closing(RemoteBus(re.search(r"tcp://[\d.]+:\d+", day.output)[0], console_keys(keys))) as bus:
                bus.post(Event.of("order", action="start", profile="simulated", protocol="dense_noise"))
                wait_for(bus, "state", lambda state: state["stimulus_s"] > 0)
                (first := day.role("console")).kill()
                assert "started again" in wait_for(bus, "alert", lambda a: a["topic"] == "console")["message"]
                assert day.role("console") != first
                shown_s = wait_for(bus, "state", lambda state: state["state"] == "running")["stimulus_s"]
                wait_for(bus, "state", lambda state: state["stimulus_s"] > shown_s)
            day.process.send_signal(signal.SIGINT)
            day.finish()
        (folder,) = (tmp_path / "sessions").iterdir()
        assert open_session(folder).events("end")[0]["reason"] == "stopped"
        assert list((folder / "maps").iterdir())
