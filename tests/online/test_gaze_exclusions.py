import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rigapp.config.profile.gaze import GazeSettings
from rigapp.online.gaze_exclusions import BLINK, SACCADE, STALE, GazeExclusions
from scripts.benchmarks.gaze_labels import gaze_table, runs, score_blinks

SETTINGS = GazeSettings(port="loop://", lag_ms=20)
FLIPS_S = np.arange(20, 7000) / 1000


def recording(clump_s=0.0):
    """A saccade at 1 s, a blink from 2 to 2.15 s, a dropped sample at 3.5 s and no feed from 5 to 5.5 s."""
    time_s = np.arange(3600) / 500
    raw = 3 + np.random.default_rng(0).normal(0, 0.005, (len(time_s), 2))
    raw[:, 0] += 0.4 * np.clip((time_s - 1) / 0.02, 0, 1) + (time_s > 5.2)
    raw[985:1000, 1] -= np.arange(15)
    raw[1000:1075] = raw[1750] = 0
    arrived_s = time_s + 0.02
    if clump_s:
        arrived_s = np.ceil(arrived_s / clump_s) * clump_s
    sent = (time_s <= 5) | (time_s >= 5.5)
    return gaze_table(SETTINGS, arrived_s[sent], raw[sent])


def finished(gaze):
    exclusions = GazeExclusions(SETTINGS)
    exclusions.add(gaze)
    exclusions.finish()
    return exclusions


@pytest.mark.parametrize(("clump_s", "within_s"), [(0, 0.004), (0.016, 0.02)])
def test_each_reason_has_its_time(clump_s, within_s):
    exclusions = finished(recording(clump_s))
    reasons = exclusions.reasons(FLIPS_S, FLIPS_S + 0.001)
    blinks, stale = (FLIPS_S[runs(reasons & bit > 0)] for bit in (BLINK, STALE))
    np.testing.assert_allclose(blinks[0], (2 - 0.12, 2.15 + 0.25), atol=within_s)
    assert len(blinks) == 2
    assert 3.4 < blinks[1][0] < 3.515 < blinks[1][1] < 3.62
    np.testing.assert_allclose(stale, [(5, 5.5)], atol=within_s)
    assert exclusions.saccade_onsets_s == pytest.approx([1.0], abs=0.012)
    assert (reasons[(FLIPS_S > 1) & (FLIPS_S < 1.02)] == SACCADE).all()
    assert exclusions.reasons(np.array([-1.0, 8.0]), np.array([-0.9, 8.1])).tolist() == [STALE, STALE]


GAZE = recording(0.016)
WHOLE = finished(GAZE).reasons(FLIPS_S, FLIPS_S + 0.001)


@given(st.lists(st.integers(0, len(GAZE)) | st.integers(480, 1100), max_size=40))
def test_what_is_called_final_never_changes_however_samples_are_batched(cuts):
    exclusions, done = GazeExclusions(SETTINGS), 0
    for part in np.split(GAZE, sorted(cuts)):
        exclusions.add(part)
        final = np.searchsorted(FLIPS_S + 0.001, exclusions.final_until_s)
        assert (exclusions.reasons(FLIPS_S, FLIPS_S + 0.001) == WHOLE)[done:final].all()
        exclusions.forget_before(exclusions.final_until_s - 0.002)
        done = final
    assert done == len(FLIPS_S)


def test_a_steady_noiseless_feed_loses_nothing():
    exclusions = finished(gaze_table(SETTINGS, np.arange(900) / 120, np.full((900, 2), 2.5)))
    assert not exclusions.reasons(FLIPS_S, FLIPS_S + 0.001).any()


def test_memory_stays_flat():
    exclusions, sizes = GazeExclusions(SETTINGS), []
    for lap in range(20):
        gaze = GAZE.copy()
        gaze["time_s"] += 8 * lap
        exclusions.add(gaze)
        exclusions.forget_before(8 * lap)
        sizes.append(len(pickle.dumps(exclusions)))
    assert sizes[-1] < sizes[2] + 200


@pytest.mark.parametrize("every", [1, 4])
def test_real_blinks_are_left_out_and_their_wild_values_move_nothing(shared, every):
    blinks = score_blinks(shared / "data", every)
    assert blinks.left_out == [1.0] * 8
    assert blinks.kept > 0.8
    assert min(blinks.wildest_deg) > 10
    # The first degree or two of a lid's movement cannot be told from a small saccade as it happens.
    assert max(blinks.strayed_deg) < 2
