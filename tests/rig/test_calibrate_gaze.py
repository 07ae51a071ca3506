import subprocess
import sys
from contextlib import closing

import pytest

from rigapp.config.loading import load_profile
from rigapp.config.profile import Profile
from rigapp.config.profile.eye import EyeSettings
from rigapp.devices.gaze_calibration_file import calibration_of
from rigapp.devices.gaze_reader import serve
from rigapp.rig.gaze_calibration import KINDS, Plan, calibrate, describe
from rigapp.session.bus import Bus
from rigapp.session.events import Event, now
from rigapp.simulate.eye import ModelEye
from rigapp.simulate.tracker import ModelTracker
from tests.devices.serial_rig import free_url, running

PROFILE = """
[display]
size_px = [320, 240]
fullscreen = false
pacing = "software"
[spikes]
address = "tcp://127.0.0.1:*"
[gaze]
port = "socket://127.0.0.1:*"
zero = [256.0, 120.0]
deg_per_unit = [0.1, -0.2]
calibration = "eye.toml"
[reward]
port = "loop://"
[simulation.eye]
drift_deg = 0.02
microsaccades_hz = 0
saccades_hz = 0
reaction_ms = 0
"""


def command(profile, *options):
    arguments = [
        sys.executable,
        "-m",
        "rigapp",
        "calibrate-gaze",
        "--profile",
        profile,
        "--headless",
        *options,
    ]
    return subprocess.run(arguments, capture_output=True, text=True, check=False)


@pytest.mark.skipif(sys.platform != "linux", reason="the virtual screen needs Xvfb")
def test_the_command_writes_the_file_that_the_profile_names(tmp_path):
    (profile := tmp_path / "rig.toml").write_text(PROFILE)
    done = command(profile, "--points", "5", "--dwell-s", "0.8")
    assert done.returncode == 0, done.stderr
    assert "error deg" in done.stdout
    assert calibration_of(load_profile(profile).gaze).degrees(216, 105) == pytest.approx((-4, 3), abs=0.1)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--points", "5", "--fit", "quadratic"], "9 for a quadratic"),
        (["--extent-deg", "50", "5"], "on the screen"),
    ],
)
def test_an_impossible_plan_is_refused(tmp_path, options, cause):
    (profile := tmp_path / "rig.toml").write_text(PROFILE)
    done = command(profile, *options)
    assert done.returncode == 1
    assert cause in done.stderr


def test_a_point_that_the_eye_keeps_missing_is_shown_again_and_rejected(hub):
    uncalibrated = Profile(gaze={"port": free_url()})
    true = uncalibrated.gaze.model_copy(update={"zero": (300, 200), "deg_per_unit": (-0.05, 0.1)})
    eye = ModelEye(EyeSettings(drift_deg=0, microsaccades_hz=0, saccades_hz=0, blinks_hz=0, reaction_ms=0), 0)
    plan, shown = Plan(9, (8.0, 5.0), dwell_s=0.4), []

    def show():
        for event in screen.read():
            if point := event.fields["position_deg"]:
                shown.append(point)
                eye.look_at((5, -1) if point == [8, -5] else tuple(point), now())
                screen.post(Event.of("fixation", position_deg=point, window_deg=1))

    with closing(ModelTracker(eye, true)) as tracker, closing(Bus(hub.address, ["command"])) as screen:
        tracker.start()
        with running(serve, uncalibrated, hub), closing(Bus(hub.address, KINDS)) as bus:
            fit = calibrate(bus, plan, print, show)
    assert shown.count([8, -5]) == 2
    assert fit.errors_deg[2] == pytest.approx(5, abs=0.1)
    assert describe(fit, plan)[3].endswith("rejected")
    assert fit.calibration.degrees(340, 230) == pytest.approx((-2, 3), abs=0.05)
