"""The console and the desk, with no rig."""

import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from PyQt6.QtCore import QSettings, Qt
from PyQt6.QtTest import QTest

from rigapp.rig.orders import admitted
from rigapp.session.bus import Bus
from rigapp.session.events import Event
from rigapp.session.gateway import Gateway, RemoteBus
from rigapp.session.keys import console_keys, make_keys, rig_keys
from rigapp.viewer.console.link import KINDS
from rigapp.viewer.console.speaker import RATE_HZ, ClickTrack

MISTAKEN = '[[block]]\nstimulus = "noise"\nduration_s = 5\n"<i>rows" = 3\n'


def test_the_working_folders_files_are_offered_and_their_mistakes_shown(operator):
    Path("protocols").mkdir()
    Path("protocols/mine.toml").write_text(MISTAKEN, encoding="utf-16")
    Path("booth.toml").write_text("[display]\nrefresh_hz = 160\n")
    Path("pyproject.toml").write_text("[project]\n")
    window = operator.sit_down()
    operator.link.order("list")
    operator.click(window.setup.check)
    operator.warned("Choose a profile first")
    operator.pick(window.setup.profile.box, "booth.toml")
    operator.pick(window.setup.protocol.box, str(Path("protocols/mine.toml")))
    assert window.setup.protocol.box.findText("demo") > 0
    assert "pyproject" not in str(operator.link.desk["files"])
    operator.click(window.setup.start)
    operator.warned('unknown key "<i>rows"')
    operator.until(lambda: '"<i>rows"' in window.page.findings.toPlainText())
    assert operator.link.desk.get("rig") is None
    assert not Path("sessions").exists()


def test_an_idle_console_claims_no_start_and_no_silent_cell(operator):
    window = operator.sit_down()
    window.hand.draw()
    assert not window.status.line.isVisible()
    assert window.hand.rate.text() == ""
    operator.rig.post(Event.of("run", folder="s", mode="live", phase="running", reason=None, alerts=[]))
    operator.until(window.status.line.isVisible)


def test_typing_a_whole_name_chooses_it_and_not_a_longer_one(operator):
    box = operator.sit_down().setup.profile.box
    assert box.itemText(box.findText("simulated", Qt.MatchFlag.MatchStartsWith)) == "simulated"


def test_a_profile_chosen_as_the_protocol_gets_a_remedy_with_no_flag(operator):
    Path("booth.toml").write_text("[display]\nrefresh_hz = 160\n")
    window = operator.sit_down()
    window.setup.profile.choose("simulated")
    window.setup.protocol.choose("booth.toml")
    operator.click(window.setup.start)
    operator.warned("is a hardware profile")
    assert "--" not in window.banner.message.text()


def test_after_a_failed_check_start_asks_first(operator):
    Path("booth.toml").write_text('[spikes]\nsource = "rigapp"\naddress = "tcp://127.0.0.1:*"\n')
    window = operator.sit_down()
    window.setup.profile.choose("booth.toml")
    operator.pick(window.setup.protocol.box, "demo_awake")
    operator.click(window.setup.check)
    operator.warned("only a simulated rig can choose a port")
    operator.until(lambda: "[gaze]" in window.page.findings.toPlainText())
    operator.click(window.setup.start)
    assert "failed: start-up" in window.question.text()
    operator.answer("Cancel")
    operator.type(window.log.note, "cancelled")
    operator.posted("note")
    assert "start" not in [fields["action"] for fields in operator.heard]


def test_the_letters_of_a_note_are_not_shortcuts(operator):
    window = operator.sit_down()
    window.activateWindow()
    operator.until(window.isActiveWindow)
    QTest.keyClick(window, Qt.Key.Key_N, Qt.KeyboardModifier.ControlModifier)
    operator.type(window.focusWidget(), "b r c")
    assert operator.posted("note")["text"] == "b r c"
    assert {fields["action"] for fields in operator.heard} <= {"list"}
    QTest.keyClick(window, Qt.Key.Key_B)
    assert operator.posted("select")["unit"] is None


def test_after_a_gap_the_worker_is_asked_under_a_new_name(operator, hub):
    operator.sit_down()
    with closing(Bus(hub.address, ["ask"])) as worker:
        first = operator.until(worker.read)[0].fields["viewer"]
        for listener in operator.link.listeners:
            listener(Event.of("gap"))
        operator.until(lambda: any(ask.fields["viewer"] != first for ask in worker.read()))


def test_a_folder_that_is_no_session_is_refused(operator, tmp_path):
    window = operator.sit_down()
    operator.click(window.page.session.browse)
    window.page.session.dialog.selectFile(str(tmp_path))
    window.page.session.dialog.accept()
    operator.click(window.page.replay)
    operator.warned("has no session.json")


def test_a_new_window_knows_the_day_so_far(operator, tmp_path):
    settings = QSettings(str(tmp_path / "console.ini"), QSettings.Format.IniFormat)
    first = operator.sit_down(settings=settings)
    operator.type(first.log.note, "<b>first</b> penetration")
    operator.click(first.log.review)
    operator.pick(first.setup.protocol.box, "hartley")
    operator.type(first.setup.subject, "M, 7")
    operator.click(first.setup.start)
    operator.posted("start")
    first.dismiss()
    second = operator.sit_down(settings=settings)
    operator.until(lambda: "<b>first</b> penetration" in operator.log and second.log.review.isChecked())
    assert second.setup.chosen == {"profile": "", "protocol": "hartley", "subject": "M, 7"}
    assert not operator.desk.quitting
    second.close()
    operator.until(lambda: operator.desk.finished)


def test_only_the_values_that_were_changed_are_overridden(operator):
    window = operator.sit_down()
    values = {"center_deg": [1.23456, -2.0], "size_deg": 3.0}
    evidence = {key: {"fallback": True, "reason": "no map is significant"} for key in values}
    counts = dict.fromkeys(("stimulus_s", "planned_s", "flips", "late_flips"), 0)
    for event in (
        Event.of("run", folder="f", mode="live", phase="running", protocol="p", reason=None, alerts=[]),
        Event.of("state", state="waiting", block=1, **counts),
        Event.of("proposal", id="2/values", block=1, values=values, evidence=evidence, summary="..."),
    ):
        operator.rig.post(event)
    operator.until(window.proposal.isVisible)
    assert "no map is significant" in window.proposal.summary.text()
    for text in ("1,5", "nan", "wide"):
        operator.link.tell("decision", "ok")
        operator.until(window.banner.isHidden)
        operator.type(window.proposal.values["size_deg"], text)
        operator.warned("Write size_deg like this: 3")
    operator.type(window.proposal.values["size_deg"], "1.5", enter=False)
    assert window.proposal.accept.text() == "Override"
    operator.click(window.proposal.accept)
    assert operator.posted("accept")["values"] == {"size_deg": 1.5}
    operator.rig.post(Event.of("decision", id="2/values", block=1, summary="size_deg = 1.5 (operator)"))
    operator.until(lambda: window.proposal.isHidden() and "Block 2: size_deg = 1.5" in operator.log)


def test_a_remote_window_names_only_listed_files_and_leaves_the_rig_up(operator, hub, tmp_path):
    make_keys(keys := tmp_path / "keys", "console")
    with (
        closing(Gateway(hub.address, "127.0.0.1:*", rig_keys(keys), KINDS, admitted)) as gateway,
        closing(RemoteBus(gateway.address, console_keys(keys))) as bus,
    ):
        window = operator.sit_down(bus)
        assert window.setup.profile.browse.isHidden()
        operator.type(window.log.note, "from the office")
        operator.until(lambda: "from the office" in operator.log)
        operator.link.order("check", profile="keys/rig.key")
        operator.warned("choose a profile that the rig lists")
        window.close()
        operator.until(window.isHidden)
    assert not operator.desk.quitting


def test_the_lack_of_sound_is_said(operator, monkeypatch):
    monkeypatch.setitem(sys.modules, "sounddevice", None)
    window = operator.sit_down()
    window.tabs.setCurrentWidget(window.hand)
    operator.click(window.hand.sound)
    operator.warned("no sound on this computer")
    assert not window.hand.sound.isChecked()


@pytest.mark.parametrize("block", [7, 480, 20_000])
def test_clicks_keep_their_spacing_across_audio_blocks(block):
    track = ClickTrack()
    track.add([0.0, 0.004, 0.1, 30.0])
    sound = np.concatenate([track.take(block) for _ in range(RATE_HZ // 2 // block)])
    # A click is 1 kHz, so it peaks a quarter of a millisecond after its spike.
    assert np.flatnonzero(sound > 0.499) / RATE_HZ == pytest.approx([0.00025, 0.00425, 0.10025])
