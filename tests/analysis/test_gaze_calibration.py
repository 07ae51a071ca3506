import numpy as np
import pytest

from rigapp.analysis.gaze_calibration import fit_calibration
from rigapp.errors import RigError
from rigapp.rig.gaze_calibration import Plan

TARGETS = Plan(9, (8.0, 5.0)).targets_deg


def tracker(gaze_deg, bend=0.0):
    """A turned camera whose y counts downwards."""
    x, y = np.transpose(gaze_deg)
    return np.column_stack([2560 + 95 * x + 12 * y + bend * x * y, 1200 + 9 * x - 70 * y + bend * x * x])


def looked(targets):
    return targets + np.random.default_rng(2).normal(0, 0.05, targets.shape)


@pytest.mark.parametrize(
    ("points", "fit", "bend"), [(5, "affine", 0), (9, "affine", 0), (9, "quadratic", 0.6)]
)
def test_a_place_that_was_no_target_is_recovered(points, fit, bend):
    result = fit_calibration(tracker(looked(TARGETS[:points]), bend), TARGETS[:points], fit)
    assert result.used.all()
    assert result.calibration.degrees(*tracker([(-3, 4)], bend)[0]) == pytest.approx((-3, 4), abs=0.1)


def test_the_quadratic_fit_takes_up_a_bend():
    raw = tracker(TARGETS, 0.6)
    affine, quadratic = (
        fit_calibration(raw, TARGETS, fit, 5).errors_deg.max() for fit in ("affine", "quadratic")
    )
    assert quadratic < affine / 10


@pytest.mark.parametrize("fit", ["affine", "quadratic"])
@pytest.mark.parametrize("bad", range(9))
def test_a_bad_point_is_rejected_with_its_error(fit, bad):
    gaze_deg = looked(TARGETS)
    gaze_deg[bad] += (2.4, -1.8)
    result = fit_calibration(tracker(gaze_deg), TARGETS, fit)
    assert np.flatnonzero(~result.used).tolist() == [bad]
    assert result.errors_deg[bad] == pytest.approx(3, abs=0.3)


def test_five_points_reject_what_they_can_and_do_not_guess():
    gaze_deg = looked(TARGETS[:5])
    gaze_deg[0] += 3
    assert fit_calibration(tracker(gaze_deg), TARGETS[:5]).used.tolist() == [False, True, True, True, True]
    gaze_deg[:2] += [[-3], [3]]
    with pytest.raises(RigError, match="Point 2 or 3 is bad"):
        fit_calibration(tracker(gaze_deg), TARGETS[:5])


@pytest.mark.parametrize(
    ("raw", "cause"),
    [
        (np.full((9, 2), np.nan), "seen at 0 of 9"),
        (np.ones((9, 2)), "same at every point"),
        (tracker(looked(0 * TARGETS)), "do not agree"),
        (np.column_stack([TARGETS[:, 0]] * 2), "do not agree"),
    ],
)
def test_an_eye_that_did_not_follow_gives_a_reason(raw, cause):
    with pytest.raises(RigError, match=cause):
        fit_calibration(raw, TARGETS)
