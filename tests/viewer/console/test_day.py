"""A whole day on the simulated rig, through the real widgets."""

from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from rigapp import open_session
from rigapp.session.bus import Bus
from tests.rig.commands import WHOLE_RIG
from tests.viewer.console.seat import RIGHT

pytestmark = WHOLE_RIG

#: The default model cells' unit 1 is an ON cell here.
FIELD_DEG = (-3.5, 1.5)


def test_a_day(operator, hub):
    window = operator.sit_down()
    with closing(Bus(hub.address, ["display", "flips"])) as screen:
        open_the_rig(operator, window)
        mark = map_by_hand(operator, window)
        first = record(operator, window, mark)
        resume(operator, window, first)
        events = screen.read()
    # One window, which flipped all day without a break.
    assert [event.kind for event in events].count("display") == 1
    flips = np.concatenate([event.table for event in events if event.kind == "flips"])
    assert (np.diff(flips["index"]) == 1).all()
    replay(operator, window, first)
    window.close()
    operator.until(lambda: operator.desk.finished)


def open_the_rig(operator, window):
    operator.pick(window.setup.profile.box, "simulated")
    operator.pick(window.setup.protocol.box, "hand_mapped")
    operator.type(window.setup.subject, "cat <7>")
    operator.click(window.setup.check)
    operator.until(lambda: "sync line" in window.page.findings.toPlainText())
    status = {each["name"]: each["status"] for each in operator.link.desk["preflight"]["findings"]}
    assert [status[name] for name in ("protocol", "spike source", "sync line")] == ["ok"] * 3


def map_by_hand(operator, window):
    hand, clicks = window.hand, []
    operator.link.listeners.append(lambda e: e.kind == "clicks" and clicks.append(e.fields))
    window.tabs.setCurrentWidget(hand)
    operator.pick(hand.units, "1")
    operator.click(hand.shapes["grating"])
    operator.drag(1.5, 1, RIGHT)
    operator.roll(6)
    hand.numbers["drift"].setValue(8)

    operator.drag(*FIELD_DEG)
    operator.until(lambda: len(hand.pad.spikes) >= 10)
    assert {each["unit"] for each in clicks} == {1}
    copy = window.hand_copy.image
    operator.until(copy.isVisible)
    operator.until(lambda: copy.mapToParent(copy.boundingRect().center()).x() < -3)
    assert copy.mapToParent(copy.boundingRect().center()).y() == pytest.approx(FIELD_DEG[1], abs=0.1)
    operator.click(hand.mark)
    mark = operator.posted("mark")
    assert mark["center_deg"] == pytest.approx(FIELD_DEG, abs=0.1)
    assert mark["size_deg"] == pytest.approx((3, 2), abs=0.2)
    assert (mark["orientation_deg"], mark["cycles_per_deg"]) == (30, 0.5)
    return mark


def record(operator, window, mark):
    operator.type(window.log.note, "electrode at 1200 um")
    operator.click(window.log.review)
    operator.until(lambda: "kept for the next run" in operator.log)
    operator.click(window.setup.start)
    operator.until(window.proposal.isVisible)
    assert "by hand" in window.proposal.summary.text()
    assert operator.display["stimulus_s"] == 0
    assert window.hand.shape is None
    operator.type(window.proposal.values["size_deg"], "50")
    operator.warned("size_deg must lie between")
    operator.type(window.proposal.values["size_deg"], "5")
    operator.until(lambda: operator.link.state.results.survey(0)["significant"].any())

    operator.link.order("close")
    operator.warned("A run is going on")
    operator.click(window.controls.pause)
    operator.until(lambda: operator.display["state"] == "paused" and window.hand.usable)
    operator.type(window.log.note, "<b>twitch</b>")
    operator.until(lambda: window.controls.pause.text() == "Resume")
    operator.click(window.controls.pause)
    operator.until(lambda: operator.display["state"] != "paused")
    if operator.display["block"] == 0:
        operator.click(window.controls.skip)
    operator.until(lambda: window.proposal.isVisible() and "orientation_deg" in window.proposal.values)
    operator.click(window.proposal.accept)
    operator.until(lambda: (operator.display["state"], operator.display["block"]) == ("running", 1))
    window.close()
    operator.answer("Go on")
    operator.click(window.controls.stop)
    operator.answer("Stop")
    operator.until(lambda: "Ended: stopped" in operator.log)
    assert operator.log.count("electrode") == 1
    assert "size_deg = 5.0 (operator)" in operator.log

    (folder,) = Path("sessions").iterdir()
    session = open_session(folder)
    assert session.header.subject == "cat <7>"
    noise, bars = (session.blocks[block].stimulus for block in (0, 1))
    assert (noise.center_deg, noise.size_deg) == (tuple(mark["center_deg"]), (5, 5))
    assert bars.orientation_deg == 30
    assert bars.size_deg[0] == pytest.approx(1.5 * mark["size_deg"][0])
    commands = session.events("command")
    assert [c["text"] for c in commands if c["action"] == "note"] == ["electrode at 1200 um", "<b>twitch</b>"]
    assert {c["unit"] for c in commands if c["action"] == "select"} == {1}
    return folder


def resume(operator, window, first):
    operator.click(window.log.review)
    window.tabs.setCurrentWidget(window.page)
    operator.pick(window.page.session.box, first.name)
    operator.click(window.page.resume)
    operator.until(lambda: "resumed" in operator.log and operator.display.get("state") == "running")
    operator.click(window.controls.skip)
    operator.until(lambda: "Ended: complete" in operator.log)
    (folder,) = set(Path("sessions").iterdir()) - {first}
    session = open_session(folder)
    assert list(session.blocks) == [1]
    assert session.blocks[1].stimulus.orientation_deg == 30
    assert "note" not in [command["action"] for command in session.events("command")]


def replay(operator, window, first):
    window.tabs.setCurrentWidget(window.page)
    operator.click(window.page.replay)
    operator.answer("Replay")
    operator.until(lambda: operator.link.state.replaying and "replay" in operator.link.state.latest)
    operator.pick(window.replay.speed, "Fastest")
    operator.until(lambda: list(operator.link.state.results.records) == [0, 1])
    assert operator.link.state.run["folder"] == str(first)
    assert operator.link.desk["rig"] is None
