import math

import numpy as np
import pytest

from rigapp.config.fixation import Fixation
from rigapp.config.profile.gaze import GazeSettings
from rigapp.display.fixation import FixationTrial
from rigapp.display.following import Follower
from rigapp.session.events import GazeFault
from scripts.benchmarks.gaze_labels import gaze_table

BLINK = (0.0, 0.0)


def follow(positions, rate_hz=120, **keys):
    """The follower's answer after each sample, through the reader's marking."""
    settings, time_s = GazeSettings(port="loop://", **keys), np.arange(len(positions)) / rate_hz
    gaze, follower, answers = gaze_table(settings, time_s, np.array(positions, float)), Follower(settings), []
    for row in range(len(gaze)):
        follower.add(gaze[row : row + 1])
        answers.append(follower.at(time_s[row]))
    return answers, follower


@pytest.mark.parametrize(("rate_hz", "within"), [(60, 4), (120, 4), (500, 10)])
def test_a_jump_across_the_screen_is_followed_within_a_few_samples(rate_hz, within):
    answers, _ = follow([(-30, 20)] * 20 + [(35, -25)] * within, rate_hz)
    assert {answer.offset_deg for answer in answers[3:]} == {(-30, 20), (35, -25)}
    assert answers[-1][:4] == ((35, -25), (35, -25), 0, 0)


def test_a_microsaccade_is_followed_sample_by_sample():
    positions = [(1 + x, 2) for x in [0] * 9 + [0.125, 0.25, 0.5, 0.625, 0.75, 0.75]]
    answers, _ = follow(positions, 500)
    assert [(answer.offset_deg, answer.faults) for answer in answers[3:]] == [(p, 0) for p in positions[3:]]


def test_a_blink_and_its_wild_values_move_nothing():
    wild = [(1, -4), (3, -9), (3, -9), (900, 900)]
    answers, _ = follow([(1, 2)] * 10 + wild + [BLINK] * 12 + [(2, -7)] * 8 + [(1, 2)] * 40)
    assert {answer.offset_deg for answer in answers[3:]} == {(1, 2)}
    assert all(answer.faults for answer in answers[10:34])
    assert (answers[20].faults, answers[-1].faults) == (GazeFault.BLINK, 0)


def test_a_stale_feed_holds_the_offset_and_the_age_counts_the_lag():
    _, follower = follow([(1, 2)] * 11, 100, lag_ms=16)
    assert follower.at(0.15)[:4] == ((1, 2), (1, 2), pytest.approx(0.066), 0)
    assert follower.at(0.25)[:4] == ((1, 2), (1, 2), pytest.approx(0.166), GazeFault.STALE)
    before_any = Follower(GazeSettings(port="loop://")).at(5.0)
    assert (before_any.offset_deg, before_any.faults) == ((0, 0), GazeFault.STALE)
    assert math.isnan(before_any.gaze_deg[0])


def test_the_settings():
    answers, follower = follow([(1, 2)] * 10 + [(6, 2)] * 10, max_shift_deg=5)
    assert (answers[-1].offset_deg, answers[-1].faults) == ((1, 2), GazeFault.SHIFT_TOO_LARGE)
    assert follower.at(0.16, fixation_deg=(4, 3)).offset_deg == (2, -1)
    answers, _ = follow([(1, 2)] * 10, contingent=False)
    assert answers[-1][:2] == ((0, 0), (1, 2))
    answers, _ = follow([(1, 2)] * 10 + [(1.5, 2)], 100, smoothing_ms=35)
    assert answers[-1].offset_deg == (1.125, 2)


ON, OFF = (3.25, -1.0), (3.0, 0.5)


def phases(*stretches):
    """When each phase of a trial begins, to a tenth of a second, for (position, seconds) at 100 Hz."""
    fixation = Fixation(
        position_deg=(3, -1), window_deg=1, acquire_s=2, hold_s=0.3, blink_grace_ms=200, pause_s=0.5
    )
    answers, _ = follow(
        [position for position, seconds in stretches for _ in range(round(seconds * 100))], 100
    )
    trial, begun = FixationTrial(fixation, 0.0), [("acquire", 0)]
    for row, eye in enumerate(answers):
        if row == 300:
            trial.complete(3.0)
        if trial.update(row / 100, eye) != begun[-1][0]:
            begun.append((trial.phase, round(row / 100, 1)))
    return trial.outcome, begun[1:]


def test_a_trial_runs_through_and_survives_a_short_blink():
    expected = ("complete", [("hold", 0.5), ("stimulus", 0.8), ("pause", 3.0), ("over", 3.5)])
    assert phases((OFF, 0.5), (ON, 3.5)) == expected
    assert phases((OFF, 0.5), (ON, 1), ((3, -8), 0.03), (BLINK, 0.15), (ON, 2.5)) == expected


@pytest.mark.parametrize(("lapse", "broken_s"), [(OFF, 1.1), (BLINK, 1.2)])
def test_looking_away_or_a_long_blink_breaks_it(lapse, broken_s):
    outcome, begun = phases((ON, 1), (lapse, 0.4), (ON, 3))
    assert (outcome, begun[2]) == ("broken", ("pause", broken_s))


def test_a_tracker_gone_wild_earns_no_reward():
    assert phases((ON, 1), *[((20, 20), 0.01), ((-20, 5), 0.01)] * 150)[0] == "broken"


def test_an_eye_that_passes_through_may_come_back_until_time_is_up():
    assert phases((ON, 0.2), (OFF, 0.8), (ON, 1))[1] == [
        ("hold", 0),
        ("acquire", 0.3),
        ("hold", 1),
        ("stimulus", 1.3),
    ]
    assert phases((OFF, 3.5)) == ("no_fixation", [("pause", 2.0), ("over", 2.5)])
