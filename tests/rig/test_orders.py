import pytest
from hypothesis import given
from hypothesis import strategies as st

from rigapp.config.profile import Profile
from rigapp.display.stage import Stage
from rigapp.errors import RigError
from rigapp.rig.logbook import Logbook
from rigapp.rig.orders import admitted
from rigapp.session.events import Event

HAND = {
    "action": "hand",
    "shape": "grating",
    "center_deg": [1, -2],
    "size_deg": [3, 2],
    "orientation_deg": 30,
    "contrast": 1,
    "cycles_per_deg": 0.5,
    "temporal_hz": 2,
}
NUMBERS = st.floats() | st.floats(-400, 400) | st.integers()
VALUES = st.none() | st.text(max_size=3) | NUMBERS | st.lists(NUMBERS, max_size=3)


@pytest.mark.parametrize("key", sorted(HAND))
@given(value=VALUES)
def test_a_hand_command_that_is_admitted_can_be_shown(key, value):
    try:
        event = admitted(Event.of("command", **{**HAND, key: value}))
    except RigError:
        return
    stage = Stage(Profile())
    stage.hear(event)
    assert (stage.scene(0, 0.0).picture is None) == (key == "shape")
    assert stage.take_events() == []


def test_an_event_keeps_its_fields_and_gains_none():
    for kind, fields in (("command", HAND), ("playback", {"paused": True}), ("playback", {"speed": None})):
        passed = admitted(Event.of(kind, **fields)).fields
        assert passed == {**fields, "time_s": passed["time_s"]}


def test_a_remote_order_is_marked_and_cannot_end_the_day():
    assert admitted(Event.of("order", action="start", remote=False)).fields["remote"] is True
    with pytest.raises(RigError, match="own computer"):
        admitted(Event.of("order", action="quit"))


def test_a_runs_opening_does_not_undo_what_was_said_since():
    logbook = Logbook()
    logbook.hear(Event.of("command", action="review", on=True, time_s=1.0))
    (stale,) = logbook.opening()
    logbook.hear(newer := Event.of("command", action="review", on=False, time_s=2.0))
    logbook.hear(stale)
    assert logbook.opening() == (newer,)


def test_each_note_goes_into_one_session():
    logbook = Logbook()
    before, during, after = (Event.of("command", action="note", text=text) for text in "abc")
    logbook.hear(before)
    assert logbook.opening() == (before,)
    for event in (Event.of("ready", role="recorder"), before, during, Event.of("close"), after):
        logbook.hear(event)
    assert logbook.opening() == (after,)
    assert [line["text"][0] for line in logbook.lines] == ["a", "b", "c"]
