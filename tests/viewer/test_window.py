from contextlib import closing

import pytest
from PyQt6.QtCore import QSettings, Qt
from PyQt6.QtGui import QImage
from PyQt6.QtWidgets import QFileDialog, QMessageBox

from rigapp.session.events import Event, alert
from tests.viewer import runs
from tests.viewer.desk import Desk
from tests.viewer.runs import GRID, OFF, ON, journal, profile

CLICK = Qt.MouseButton.LeftButton
AWAKE = {"gaze": {"port": "loop://"}, "reward": {"port": "loop://"}}


def answer(desk, text):
    next(button for button in desk.window.question.buttons() if button.text() == text).click()


def press(desk, qtbot, key, widget=None):
    desk.window.activateWindow()
    desk.until(desk.window.isActiveWindow)
    qtbot.keyClick(widget or desk.window, key)


def test_pause_resume_and_skip(mapped, qtbot):
    controls = mapped.window.controls
    qtbot.mouseClick(controls.pause, CLICK)
    mapped.posted(action="pause")
    mapped.rig.post(
        Event.of("state", state="paused", block=0, stimulus_s=3, planned_s=12, flips=480, late_flips=12)
    )
    mapped.until(lambda: controls.pause.text() == "Resume")
    mapped.until(lambda: mapped.window.status.line.text().startswith("paused, 3 of 12 s | 12 late frames"))
    press(mapped, qtbot, Qt.Key.Key_Space)
    mapped.posted(action="resume")
    qtbot.mouseClick(controls.skip, CLICK)
    mapped.posted(action="skip")


@pytest.mark.parametrize("mode", ["live", "replay"])
def test_closing_in_mid_run_asks_first(desk, mode):
    desk.announce(mode=mode)
    assert not desk.window.close()
    answer(desk, "Go on")
    desk.link.command("note", text="after the refusal")
    desk.posted(action="note")
    assert (desk.window.isVisible(), desk.heard) == (True, [])
    desk.window.close()
    answer(desk, "Stop and close")
    desk.posted(action="stop")
    assert not desk.window.isVisible()


def test_stop_asks_first_and_a_finished_run_closes_at_once(desk, qtbot):
    desk.announce()
    qtbot.mouseClick(desk.window.controls.stop, CLICK)
    answer(desk, "Stop")
    desk.posted(action="stop")
    desk.announce(phase="done")
    assert desk.window.isVisible()
    assert desk.window.close()


def test_keys_step_through_units_and_lags(mapped, qtbot):
    mapped.show(ON)
    press(mapped, qtbot, Qt.Key.Key_Down)
    mapped.posted(action="select", unit=OFF)
    mapped.settle()
    for key in (Qt.Key.Key_Right, Qt.Key.Key_D):
        press(mapped, qtbot, key)
    assert runs.titles(mapped.settle().window.unit) == ["Raw map at 62 ms"]


def test_keys_reward_and_recentre_but_not_while_typing_or_in_a_replay(desk, qtbot):
    desk.start_worker(profile(**AWAKE), []).announce()
    desk.until(desk.window.gaze.give.isEnabled)
    press(desk, qtbot, Qt.Key.Key_R)
    desk.posted(action="reward", source="operator")
    press(desk, qtbot, Qt.Key.Key_C)
    desk.posted(action="recenter")
    search = desk.window.grid.search
    search.setFocus()
    press(desk, qtbot, Qt.Key.Key_R, search)
    search.clearFocus()
    desk.announce(mode="replay")
    press(desk, qtbot, Qt.Key.Key_R)
    desk.link.command("note", text="last")
    desk.posted(action="note")
    assert (search.text(), desk.heard) == ("r", [])


def test_the_replay_bar_pauses_seeks_and_sets_the_speed(desk, qtbot):
    bar = desk.window.replay
    desk.announce()
    assert not bar.isVisible()
    desk.announce(mode="replay")
    desk.rig.post(
        Event.of("replay", position_s=65, duration_s=130, speed=3, paused=False, row=1, ended=False)
    )
    desk.until(lambda: bar.clock.text() == "1:05 of 2:10")
    assert (bar.speed.currentText(), desk.heard) == ("Speed 3", [])
    bar.slider.setValue(200)
    desk.posted(kind="playback", seek_s=20)
    bar.speed.setCurrentText("Fastest")
    bar.speed.activated.emit(bar.speed.currentIndex())
    desk.posted(kind="playback", speed=None)
    qtbot.mouseClick(desk.window.controls.pause, CLICK)
    desk.posted(kind="playback", paused=True)


def test_the_chooser_follows_the_running_block_until_one_is_picked(desk):
    events = journal(*({**GRID, "duration_s": 1, "seed": seed} for seed in (1, 2, 3)))
    starts = [index for index, event in enumerate(events) if event.kind == "block"]
    chooser = desk.start_worker(profile(), events[: starts[2]]).settle().window.controls.blocks
    assert (chooser.currentText(), desk.window.unit.maps.view.block) == ("Block 2: noise (following)", 1)
    chooser.setCurrentIndex(1)
    chooser.activated.emit(1)
    desk.feed(events[starts[2] :])
    desk.settle()
    assert (chooser.currentText(), chooser.count(), desk.window.unit.maps.view.block) == (
        "Block 1: noise",
        4,
        0,
    )


def test_alerts_show_until_cleared_or_dismissed_with_errors_first(desk, qtbot):
    banner, earlier = desk.window.banner, alert("disk", "warning", "Free some space.").fields
    desk.announce(alerts=[earlier])
    desk.rig.post(alert("sync", "error", "Check the photodiode."))
    desk.until(lambda: banner.message.text() == "Error: Check the photodiode.\nWarning: Free some space.")
    red, green, _ = runs.pixels(banner)[2, 2]
    assert red > 3 * green
    desk.rig.post(alert("sync", "ok", "Locked."))
    desk.until(lambda: banner.message.text() == "Warning: Free some space.")
    qtbot.mouseClick(banner.dismiss, CLICK)
    desk.announce(phase="closing", alerts=[earlier])
    assert not banner.isVisible()
    desk.rig.post(alert("disk", "error", "It is full."))
    desk.until(banner.isVisible)


def test_a_silent_rig_is_an_error(desk, monkeypatch):
    desk.announce()
    monkeypatch.setattr("rigapp.viewer.banner._SILENT_S", 0.05)
    desk.until(lambda: "stopped answering" in desk.window.banner.message.text())


def test_the_layout_is_remembered(hub, themed, qtbot, tmp_path):
    def opened():
        return closing(Desk(hub, QSettings(str(tmp_path / "viewer.ini"), QSettings.Format.IniFormat)))

    with opened() as first:
        first.window.docks["Health"].close()
        first.window.addDockWidget(Qt.DockWidgetArea.BottomDockWidgetArea, first.window.docks["Units"])
    with opened() as second:
        window = second.window
        assert not window.docks["Health"].isVisible()
        assert window.dockWidgetArea(window.docks["Units"]) == Qt.DockWidgetArea.BottomDockWidgetArea
        window.menus["View"].actions()[-1].trigger()
        assert window.docks["Health"].isVisible()


def test_a_plot_is_saved_as_a_picture_or_says_why_not(mapped, tmp_path):
    plot = mapped.show(ON).course
    for path in (tmp_path / "course.png", tmp_path / "gone" / "course.png"):
        plot.actions()[0].trigger()
        dialog = mapped.window.findChildren(QFileDialog)[-1]
        dialog.fileSelected.emit(str(path))
        dialog.reject()
    assert QImage(str(tmp_path / "course.png")).size() == plot.size()
    assert "could not be written" in mapped.window.findChild(QMessageBox).text()


def test_a_new_worker_and_then_another_rig_take_over_the_window(desk):
    events = journal(GRID)
    desk.start_worker(profile(), events).settle()
    desk.link.pick_unit(desk.mapper.labels.index(OFF))
    desk.posted(action="select", unit=OFF)
    whole = desk.settle().window.unit.maps.view.n_spikes
    desk.start_worker(profile(), events[: len(events) // 2]).settle()
    assert 0.3 * whole < desk.window.unit.maps.view.n_spikes < 0.7 * whole
    assert (len(desk.state.results.labels), desk.window.gaze.isVisible(), desk.heard) == (8, False, [])

    desk.start_worker(profile(**AWAKE), runs.renamed(events, {OFF: ON, ON: OFF}), "second").settle()
    desk.posted(action="select", unit=OFF)
    assert desk.window.gaze.isVisible()
    assert desk.mapper.labels[desk.window.unit.maps.view.unit] == OFF


def test_a_viewer_that_joins_late_gets_everything_from_the_worker(mapped, hub):
    trial = {"block": 0, "first_step": 0, "n_steps": 1, "trial": 7}
    mapped.feed(
        [
            Event.of("command", action="select", unit=OFF),
            Event.of("trial", outcome="broken", **trial),
            Event.of("rewarded", count=3, total=0.45, unit="ml"),
        ]
    )
    mapped.show(ON)
    with closing(Desk(hub)) as late:
        late.views = mapped.views
        late.settle().window.gaze.draw()
        late.views = None
        assert late.window.unit.name.text() == "Unit 2"
        assert late.state.results.fields == mapped.state.results.fields
        assert late.window.gaze.trials.text() == "Trials: 1 complete, 1 broken, 0 not begun"
        assert late.window.gaze.reward.text() == "Rewards: 3, 0.45 ml in all"
        assert mapped.window.unit.name.text() == "Unit 1"


def test_an_ask_that_cannot_be_read_is_reported_and_the_views_go_on(mapped):
    mapped.views.hear(Event("ask", b'{"viewer": "other", "unit": -1}'))
    mapped.posted(kind="alert", topic="ask")
    assert mapped.show(OFF).name.text() == "Unit 2"
