import os
import struct
import threading
from contextlib import closing

import numpy as np
import pytest
import serial

from rigapp.analysis.gaze_calibration import GazeCalibration
from rigapp.config.loading import load_profile
from rigapp.config.profile import Profile
from rigapp.config.profile.eye import EyeSettings
from rigapp.devices import gaze_reader
from rigapp.devices.gaze_calibration_file import read_calibration, write_calibration
from rigapp.devices.gaze_reader import serve
from rigapp.errors import RigError
from rigapp.session.events import Event
from rigapp.simulate.eye import ModelEye
from rigapp.simulate.tracker import ModelTracker
from tests.devices.serial_rig import Device, free_url, needs_pty, pseudo_terminal, running, until

# 28.6 and 11.0 tracker units to the right of and above the zero.
PACKET = b"DD" + struct.pack("<2h", 2846, 1090)
PLACE_DEG = (2.86, 1.1)


def profile(port, **keys):
    return Profile(gaze={"port": port, "zero": (256, 120), "deg_per_unit": (0.1, -0.1), **keys})


def good_at(place_deg, within_deg=1e-4):
    def test(event):
        newest = event.table[-1]
        return newest["good"] and np.abs(newest["gaze_deg"] - place_deg).max() < within_deg

    return test


@needs_pty
def test_the_example_profile_reads_a_pseudo_terminal(shared, hub):
    example = load_profile(shared / "examples" / "profile-iscan.toml")
    with pseudo_terminal() as (device, name):
        example = example.model_copy(update={"gaze": example.gaze.model_copy(update={"port": name})})
        with running(serve, example, hub) as role:
            sample = role.wait("gaze", good_at(PLACE_DEG), lambda: os.write(device, PACKET)).table[-1]
            assert sample["raw"] == pytest.approx((284.6, 109.0))
            os.write(device, b"DD\0\0\0\0")
            blink = role.wait("gaze", lambda event: not event.table["raw"][-1].any()).table[-1]
            assert not blink["good"]
            assert np.isnan(blink["gaze_deg"]).all()
        os.set_blocking(device, False)
        with pytest.raises(BlockingIOError):
            os.read(device, 1)


@pytest.mark.parametrize("tracker", ["iscan", "asl", "smi", "text"])
def test_the_model_tracker_is_read(hub, tracker):
    rig = profile(free_url(), tracker=tracker)
    eye = ModelEye(EyeSettings(drift_deg=0, microsaccades_hz=0, saccades_hz=0, blinks_hz=0), 1)
    eye.look_at((-7.0, 3.0), -10.0)
    with closing(ModelTracker(eye, rig.gaze)) as model:
        model.start()
        with running(serve, rig, hub) as role:
            role.wait("gaze", good_at((-7, 3), 0.1))


def test_recentring_goes_to_the_fixation_point_and_is_logged(hub):
    with closing(Device()) as device, running(serve, profile(device.url), hub) as role:
        role.command("recenter")
        assert "not re-centred" in role.alert("warning")

        def stream():
            device.send(PACKET)

        def insist():
            stream()
            role.command("recenter")

        before = role.wait("gaze", good_at(PLACE_DEG), stream).table
        role.bus.post(Event.of("fixation", position_deg=(1.0, -2.0), window_deg=1.0))
        logged = role.wait("calibration", meanwhile=insist).fields
        assert (logged["reason"], logged["shift_deg"]) == ("recenter", pytest.approx((-1.86, -3.1), abs=1e-4))
        role.wait("gaze", good_at((1, -2)), stream)
        role.command("start")
        at_start = role.wait("calibration", lambda event: event.fields["reason"] == "start").fields
    calibration = GazeCalibration(*(at_start[key] for key in ("zero", "x_terms", "y_terms")))
    assert calibration.degrees(*before["raw"][-1]) == pytest.approx((1, -2), abs=1e-4)


def test_a_pulled_cable_warns_and_reconnects(hub):
    with closing(Device()) as device:
        with running(serve, profile(device.url, send_at_start=[0x80], send_at_stop=[0x81]), hub) as role:
            until(lambda: device.heard)
            device.unplug()
            assert "has gone" in role.alert("error")
            role.alert("ok", lambda: device.send(PACKET))
            role.wait("gaze", good_at(PLACE_DEG), lambda: device.send(PACKET))
        until(lambda: device.heard == b"\x80\x80\x81")


@pytest.mark.parametrize(
    ("sent", "level", "cause"),
    [
        (b"", "error", "sends nothing"),
        (PACKET + b"\xc4\x01", "error", "words = 3"),
        (b"\x80\x00\x78\xf8\x1e", "error", "wrong baud rate"),
        (b"DD\0\0\0\0", "warning", "the eye is lost"),
    ],
)
def test_a_bad_feed_is_named_and_told_again_to_each_run(hub, sent, level, cause):
    with closing(Device()) as device, running(serve, profile(device.url), hub) as role:
        role.wait("alert", lambda event: cause in event.fields["message"], lambda: device.send(sent))
        role.command("start")
        assert cause in role.alert(level, lambda: device.send(sent))


@needs_pty
def test_a_busy_port_is_named(hub):
    with (
        pseudo_terminal() as (_, name),
        serial.Serial(name, exclusive=True),
        pytest.raises(RigError, match="busy: another program"),
    ):
        serve(profile(name), hub.address, threading.Event())


def test_a_port_that_is_not_there_is_named(hub, tmp_path, monkeypatch):
    monkeypatch.setattr(gaze_reader, "_SERVER_START_S", 0)
    for port, cause in [
        (str(tmp_path / "ttyUSB9"), "does not exist"),
        (free_url(), "nothing listens"),
        ("sockit://127.0.0.1:1", "cannot be opened"),
        ("socket://127.0.0.1", "cannot be opened"),
    ]:
        with pytest.raises(RigError, match=cause):
            serve(profile(port), hub.address, threading.Event())


def test_a_calibration_file_is_used_and_never_overwritten(hub, tmp_path):
    path, first = tmp_path / "eye.toml", GazeCalibration.of_gains((1.0, 2.0), (3.0, 4e-7))
    with pytest.raises(RigError, match="calibrate-gaze"):
        serve(profile("loop://", calibration=path), hub.address, threading.Event())
    assert write_calibration(path, first, ["a remark"]) is None
    earlier = write_calibration(path, GazeCalibration.of_gains((284.6, 100.0), (1.0, 0.5)), [])
    assert read_calibration(earlier) == first
    with closing(Device()) as device, running(serve, profile(device.url, calibration=path), hub) as role:
        role.wait("gaze", good_at((0, 4.5)), lambda: device.send(PACKET))
