import numpy as np
import pytest

from rigapp.config.profile.eye import EyeSettings
from rigapp.config.profile.gaze import GazeSettings
from rigapp.errors import RigError
from rigapp.simulate.eye import ModelEye
from rigapp.simulate.tracker import ModelTracker, encode

TIMES_S = np.arange(300_000) / 1000


def eye(seed=1, **keys):
    still = {"drift_deg": 0, "microsaccades_hz": 0, "saccades_hz": 0, "blinks_hz": 0, "noise_deg": 0}
    return ModelEye(EyeSettings(**{**still, **keys}), seed)


def onsets(mask):
    return np.count_nonzero(np.diff(mask.astype(int)) == 1)


def test_each_movement_has_its_size_and_rate():
    assert eye(drift_deg=0.2).position_deg(TIMES_S).std(axis=0) == pytest.approx(0.2, rel=0.05)
    steps = np.linalg.norm(np.diff(eye(microsaccades_hz=2).position_deg(TIMES_S), axis=0), axis=1)
    assert onsets(steps > 1e-6) == pytest.approx(600, rel=0.15)
    assert steps.sum() / onsets(steps > 1e-6) == pytest.approx(0.3, rel=0.1)
    away = np.linalg.norm(eye(saccades_hz=0.5).position_deg(TIMES_S), axis=1)
    assert (onsets(away > 2), away.max()) == (pytest.approx(150, rel=0.2), pytest.approx(4))
    shut = np.isnan(eye(blinks_hz=0.5).position_deg(TIMES_S)[:, 0])
    assert (onsets(shut), shut.sum() / onsets(shut)) == (
        pytest.approx(150, rel=0.2),
        pytest.approx(120, abs=3),
    )


def test_the_seed_fixes_the_wander():
    first, again, other = (eye(seed, drift_deg=0.2).position_deg(TIMES_S[:99]) for seed in (1, 1, 2))
    assert (first == again).all()
    assert (first != other).all()


def test_it_looks_after_its_reaction_time_and_the_past_stays():
    model = eye()
    model.look_at((4.0, -3.0), 10.0)
    model.look_at(None, 20.0)
    positions = model.position_deg(np.array([-1e-20, 10.14, 10.2, 20.1, 20.2]))
    assert positions.tolist() == [[0, 0], [0, 0], [4, -3], [4, -3], [0, 0]]


def test_a_trace_is_played_in_a_loop(tmp_path):
    path = tmp_path / "trace.csv"
    path.write_text("x,y\n1,2\n3,-4\n5,6\nnan,nan\n")
    positions = eye(trace=path, trace_rate_hz=10).position_deg(np.array([0.05, 0.32, 0.55]))
    np.testing.assert_allclose(positions, [(2, -1), (np.nan, np.nan), (4, 1)])
    path.write_text("1,2,3\n4,5,6\n")
    with pytest.raises(RigError, match="two columns"):
        eye(trace=path)


def test_the_tracker_sends_the_documented_bytes_late_by_its_lag():
    asl = GazeSettings(tracker="asl", port="loop://")
    assert encode(asl, 1305, -200, 45, 1000) == bytes.fromhex("80 03 68 00 2D 00 05 04 19 7F 38 02")
    model = eye()
    model.look_at((0.03, -0.04), 0.0)
    iscan = GazeSettings(port="loop://", zero=(256, 120), deg_per_unit=(0.1, -0.1), lag_ms=100)
    assert ModelTracker(model, iscan).packets(np.array([0.2, 0.3])) == [b"DD\0\n\xb0\4", b"DD\3\n\xb4\4"]
    with pytest.raises(RigError, match="socket://"):
        ModelTracker(model, iscan).start()
