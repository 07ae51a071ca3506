"""The order of flips, with no window and a made-up clock: 100 Hz, and lags of 0 to 4 steps."""

from concurrent.futures import Future

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rigapp.config.protocol import Protocol
from rigapp.display.course import Prepared
from rigapp.display.following import Following
from rigapp.display.sequence import Sequencer
from rigapp.errors import RigError
from rigapp.session.events import GazeFault
from rigapp.stimuli.movie import Screen

SCREEN = Screen(100.0)
CENTRE = {"from_block": "a", "take": "center", "min": (-5, -5), "max": (5, 5), "fallback": (1, 1)}
FIXATION = {"position_deg": (1, 2), "acquire_s": 0.2, "hold_s": 0.025, "trial_s": 0.1, "pause_s": 0.05}
ON, OFF = (1.2, 2.0), (0.0, 0.0)


def block(steps, frames_per_step=1, trial_steps=None, **keys):
    step_s = frames_per_step / 100
    stimulus = {"kind": "noise", "duration_s": steps * step_s, "frames_per_step": frames_per_step}
    stimulus |= {"trial_s": trial_steps * step_s} if trial_steps else {}
    return {"stimulus": stimulus, "analysis": {"window_ms": (0, 4000 * step_s)}, **keys}


class Player:
    def __init__(self, *blocks, seconds=None, first=0, **keys):
        protocol = Protocol.model_validate({"name": "test", "blocks": blocks, **keys})
        prepared = {n: Prepared.of(each, SCREEN) for n, each in enumerate(protocol.blocks) if n >= first}
        self.sequencer = Sequencer(protocol, prepared, 100.0, self._prepare, seconds)
        self.frames, self.events = [], []

    @staticmethod
    def _prepare(block, values):
        future = Future()
        try:
            future.set_result(Prepared.of(block.resolved(values), SCREEN))
        except RigError as error:
            future.set_exception(error)
        return future

    def flip(self, count=5000, gaze_deg=ON):
        """(block, step) of each flip, up to the end of the run."""
        first = len(self.frames)
        for flip in range(first, first + count):
            frame = self.sequencer.frame(
                flip, flip / 100, Following((0, 0), gaze_deg, 0.0, GazeFault(0), current=True)
            )
            self.events += [(flip, event) for event in self.sequencer.take_events()]
            if self.sequencer.reason:
                break
            self.frames.append(frame)
        return [(frame.block, frame.step) for frame in self.frames[first:]]

    def told(self, kind, *keys):
        return [tuple(event.fields[key] for key in keys) for _, event in self.events if event.kind == kind]

    def whole_histories(self):
        """The steps that were shown straight after the four before them."""
        steps = [frame.step for frame in self.frames]
        steps = [step for n, step in enumerate(steps) if n == 0 or step != steps[n - 1]]
        return [
            step
            for n, step in enumerate(steps)
            if step >= 4 and steps[max(n - 4, 0) : n] == [*range(step - 4, step)]
        ]


def shown(number, steps, frames_per_step=1):
    return [(number, step) for step in steps for _ in range(frames_per_step)]


def grey(count):
    return [(-1, -1)] * count


def test_blocks_trials_and_gaps_are_counted_in_frames():
    player = Player(block(4, 2, trial_steps=2, gap_s=0.03), block(3, repeats=2))
    assert player.sequencer.planned_frames == 14
    assert player.flip() == shown(0, [0, 1], 2) + grey(3) + shown(0, [2, 3], 2) + grey(3) + shown(
        1, [0, 1, 2] * 2
    )
    assert player.sequencer.reason == "complete"
    assert player.told("trial", "trial", "block", "first_step", "shown_steps", "first_flip", "last_flip") == [
        (0, 0, 0, 2, 0, 3),
        (1, 0, 2, 2, 7, 10),
        (2, 1, 0, 3, 14, 16),
        (3, 1, 0, 3, 17, 19),
    ]
    assert [flip for flip, event in player.events if event.kind == "block"] == [0, 11]
    assert player.told("block_end", "block", "reason", "flip") == [(0, "complete", 11), (1, "complete", 20)]


def test_seconds_count_only_stimulus_from_the_first_block():
    player = Player(block(9), block(4, gap_s=0.1), block(9), block(9), first=1, seconds=0.06)
    assert player.sequencer.planned_frames == 6
    assert player.flip() == shown(1, range(4)) + grey(10) + shown(2, range(2))
    assert player.sequencer.reason == "seconds"
    assert player.told("block_end", "block", "reason") == [(1, "complete"), (2, "stopped")]


def test_interleaved_blocks_each_keep_their_order():
    player = Player(block(20, trial_steps=2), block(30, trial_steps=3), interleave=True)
    flips = player.flip()
    assert [step for number, step in flips if number == 0] == [*range(20)]
    assert [step for number, step in flips if number == 1] == [*range(30)]
    assert {number for number, _ in flips[:12]} == {number for number, _ in flips[-12:]} == {0, 1}
    assert sorted(player.told("block", "block")) == sorted(player.told("block_end", "block")) == [(0,), (1,)]


@given(st.lists(st.integers(0, 25), max_size=8), st.sampled_from([1, 3]), st.sampled_from([None, 5]))
def test_pauses_lose_no_lag_and_count_none_twice(flips_between, frames_per_step, trial_steps):
    player = Player(block(40, frames_per_step, trial_steps))
    for count in flips_between:
        player.flip(count)
        player.sequencer.pause()
        assert set(player.flip(2)) <= {(-1, -1)}
        player.sequencer.paused = False
    player.flip()
    histories = player.whole_histories()
    assert set(histories) == set(range(4, 40))
    if frames_per_step == 1:  # otherwise a step that was cut short is shown again
        assert histories == [*range(4, 40)]


def test_skip_goes_on_with_the_next_block():
    player = Player(block(50), block(2))
    player.flip(3)
    player.sequencer.skip()
    assert player.flip() == shown(1, [0, 1])
    assert player.told("trial", "shown_steps", "outcome") == [(3, "interrupted"), (2, "complete")]
    assert player.told("block_end", "reason", "flip") == [("skipped", 3), ("complete", 5)]


def test_fixation_trials_overlap_and_an_aborted_one_is_shown_again():
    player = Player(block(22, longest_trial_s=0.1), fixation=FIXATION)
    assert player.flip(25, OFF) == grey(25)
    assert [frame.point for frame in player.frames] == [True] * 20 + [False] * 5
    assert player.flip(24) == grey(3) + shown(0, range(10)) + grey(8) + shown(0, [6, 7, 8])
    player.flip(6, OFF)
    player.flip()
    assert player.told("trial", "first_step", "outcome") == [
        (0, "no_fixation"),
        (0, "complete"),
        (6, "broken"),
        (6, "complete"),
        (12, "complete"),
    ]
    assert player.told("command", "action", "source") == [("reward", "trial")] * 3
    assert set(player.whole_histories()) == set(range(4, 22))
    assert all(frame.point for frame in player.frames if frame.step >= 0)
    assert {frame.trial for frame in player.frames if frame.outside} == {2}


def test_a_reference_waits_in_grey_and_asks_each_second():
    player = Player(block(2), block(3, references={"center_deg": CENTRE}))
    assert player.flip(252) == shown(0, [0, 1]) + grey(250)
    assert player.sequencer.waiting
    assert player.told("request", "block", "need") == [(1, "values")] * 3
    player.sequencer.decide({"id": "x", "block": 1, "action": "values", "values": {"center_deg": [3, -2]}})
    assert player.flip()[-3:] == shown(1, range(3))
    assert player.frames[-1].movie.picture(0).place.center_deg == (3, -2)
    assert player.told("block", "record")[1][0]["stimulus"]["center_deg"] == [3, -2]
    assert player.told("applied", "id", "flip") == [("x", len(player.frames) - 3)]


def test_values_that_cannot_be_used_give_an_alert_and_the_fallback():
    player = Player(block(3, references={"center_deg": CENTRE}))
    player.sequencer.decide({"id": 1, "block": 0, "action": "values", "values": {"center_deg": [900, 0]}})
    assert player.flip()[-3:] == shown(0, range(3))
    assert "fallback" in player.told("alert", "message")[0][0]
    assert not player.told("applied", "id")


@pytest.mark.parametrize(
    ("decided_at", "n_flips", "reason"), [(2, 10, "decision"), (15, 15, "decision"), (None, 30, "complete")]
)
def test_until_ends_between_the_shortest_and_the_longest_time(decided_at, n_flips, reason):
    player = Player(block(99, until={"min_s": 0.1, "max_s": 0.3}))
    if decided_at:
        player.flip(decided_at)
        player.sequencer.decide({"id": 7, "block": 0, "action": "end"})
    player.flip()
    assert player.told("block_end", "reason", "flip") == [(reason, n_flips)]
    assert player.told("applied", "id", "flip") == ([(7, n_flips)] if decided_at else [])


def test_a_fixating_animal_finishes_its_trial_before_a_decision_ends_the_block():
    player = Player(block(50, longest_trial_s=0.1, until={"max_s": 9}), fixation=FIXATION)
    player.flip(6)
    player.sequencer.decide({"id": 7, "block": 0, "action": "end"})
    assert player.flip() == shown(0, range(3, 10))
    assert player.told("command", "action") == [("reward",)]


def test_a_search_asks_for_each_trial_and_ignores_an_answer_given_twice():
    player = Player(block(40, trial_steps=2, search={"trials": 2}))
    first = {"id": 0, "block": 0, "action": "trial", "number": 0, "first_step": 30, "n_steps": 2}
    assert player.flip(3) == grey(3)
    player.sequencer.decide(first)
    assert player.flip(3) == shown(0, [30, 31]) + grey(1)
    player.sequencer.decide(first)
    assert player.flip(2) == grey(2)
    player.sequencer.decide(first | {"id": 1, "number": 1, "first_step": 8})
    assert player.flip() == shown(0, [8, 9])
    assert player.told("request", "need", "number") == [("trial", 0), ("trial", 1)]
    assert player.told("applied", "id", "flip") == [(0, 3), (1, 8)]
    assert player.sequencer.reason == "complete"
