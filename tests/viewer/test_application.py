"""The viewer and the worker as the processes that they are, on a recorded session."""

import json
import os
import shutil
from contextlib import closing

import psutil
import pytest
from PyQt6.QtGui import QImage

from rigapp.rig.processes import Processes
from rigapp.session.bus import Bus
from rigapp.session.events import Event
from rigapp.session.folder import HEADER
from tests.rig.waiting import wait_for, wait_until
from tests.viewer import runs
from tests.viewer.runs import GRID, profile


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    return runs.rig(GRID).record(tmp_path_factory.mktemp("viewer") / "session", live=False)


def background_of(parent):
    return [child for child in parent.children() if "views.method_process" in " ".join(child.cmdline())]


def gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_the_viewer_saves_a_current_picture_and_leaves_no_settings(hub, session, tmp_path):
    home = {name: str(tmp_path / "home") for name in ("HOME", "XDG_CONFIG_HOME", "APPDATA")}
    with (
        closing(Bus(hub.address, ["snapshot_saved"])) as bus,
        closing(Processes(profile(), hub.address)) as processes,
    ):
        processes.start("viewer", {"QT_QPA_PLATFORM": "offscreen", **home})
        processes.start("worker", folder=str(session), mode="simulate", save=False)
        processes.wait_ready(["viewer", "worker"])
        bus.post(Event.of("snapshot", path=str(tmp_path / "viewer.png"), unit=runs.OFF))
        assert wait_for(bus, "snapshot_saved")["saved"]
        assert not processes.exits()
    picture = QImage(str(tmp_path / "viewer.png"))
    assert (picture.width(), picture.height()) == (1440, 900)
    upper_right = (picture.pixelColor(x, y) for x in range(700, 1000, 4) for y in range(170, 330, 4))
    assert sum(colour.blue() > 230 and colour.blue() > colour.red() + 25 for colour in upper_right) > 30
    assert not list(tmp_path.glob("home/**/viewer.ini"))


def test_a_heavy_method_runs_in_the_background_while_the_maps_go_on(desk, session, monkeypatch):
    # At the lowest priority it would wait for as long as other tests keep the cores busy.
    monkeypatch.setattr("rigapp.online.views.background.PRIORITY", psutil.Process().nice())
    desk.start_worker(profile(), runs.journal(GRID), session).show(runs.ON)
    methods = desk.window.methods
    desk.window.tabs.setCurrentWidget(methods)
    methods.chooser.setCurrentIndex(methods.chooser.findData("decorrelated"))
    desk.until(lambda: background_of(psutil.Process()))
    desk.settle().until(lambda: "Running" not in methods.message.text())
    assert methods.message.text().startswith("decorrelated, from ")
    assert not methods.figure.image.isNull()

    methods.chooser.setCurrentIndex(methods.chooser.findData("gain"))
    desk.until(lambda: "gain has no result" in methods.message.text())
    assert methods.figure.image.isNull()


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs a named pipe")
def test_the_background_process_gives_way_and_dies_with_a_killed_worker(hub, session, tmp_path):
    session = shutil.copytree(session, tmp_path / "session")
    ask = json.dumps({"viewer": "test", "block": 0, "unit": 0, "method": "mid"}).encode()
    with closing(Bus(hub.address)) as bus, closing(Processes(profile(), hub.address)) as processes:
        processes.start("worker", folder=str(session), mode="simulate", save=False)
        processes.wait_ready(["worker"])
        (worker,) = (child for child in psutil.Process(os.getpid()).children() if "worker" in child.cmdline())
        (process,) = wait_until(lambda: bus.post(Event("ask", ask)) or background_of(worker))
        wait_until(lambda: process.nice() == 19)
        # Its header becomes a pipe that nobody writes to, so it could never end by finishing its work.
        process.suspend()
        (session / HEADER).unlink()
        os.mkfifo(session / HEADER)
        worker.kill()
        process.resume()
        wait_until(lambda: gone(process))
