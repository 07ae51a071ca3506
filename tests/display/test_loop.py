"""The display's process, from the outside: commands in; events and pixels out."""

import os
import socket
import struct
import subprocess
import sys
import threading
import time
from contextlib import closing

import numpy as np
import psutil
import pytest

from rigapp.config.loading import load_profile
from rigapp.config.record import BlockRecord
from rigapp.errors import RigError
from rigapp.session.events import Event, GazeFault
from rigapp.timing.code import patch_lit
from tests.display.live import live
from tests.display.painter import profile_of

#: Its top-left corner is at column 160 and row 125.
NOISE = {"kind": "noise", "rows": 3, "columns": 5, "center_deg": (5, -2), "size_deg": (10, 3)}


def noise(seconds, **keys):
    return {"stimulus": NOISE | {"duration_s": seconds} | keys}


@pytest.fixture(scope="module")
def display():
    with live(profile_of(refresh_hz=100)) as display:
        yield display


def is_grey(display):
    return np.all(display.screen.pixels()[16:] == 128)


def test_the_logged_step_is_the_one_on_the_screen_and_a_stall_skips_none(display):
    display.start(noise(600, frames_per_step=3))
    movie = BlockRecord.model_validate(display.hear("block")["record"]).movie()
    display.until(lambda: not is_grey(display))
    process = next(child for child in psutil.Process().children() if child.cmdline()[-1:] == ["display"])
    process.suspend()
    try:
        time.sleep(0.5)
        display.events += display.bus.read()
        pixels, logged = display.screen.pixels(), int(display.flips()["step"][-1])
    finally:
        process.resume()
    # It may have been stopped between a flip and its log.
    candidates = 127.5 + 127.5 * movie.frames(np.array([max(logged, 0), logged + 1]))
    assert any(np.array_equal(pixels[130:155:10, 170:260:20, 0], frame) for frame in candidates)
    display.until(lambda: display.flips()["step"][-1] > logged + 10)
    display.command("stop")
    state, flips = display.hear("state", state="finished"), display.flips()
    shown = flips[flips["block"] == 0]
    assert (state["stimulus_s"], state["flips"]) == (len(shown) / 100, len(shown))
    np.testing.assert_array_equal(shown["step"], np.arange(len(shown)) // 3)
    assert np.all(np.diff(flips["index"]) == 1)
    assert flips["patch"].tolist() == [patch_lit(index) for index in flips["index"]]
    np.testing.assert_array_equal(flips["late"][1:], np.diff(flips["time_s"]) > 0.015)
    assert state["late_flips"] == shown["late"].sum() > 0
    assert (display.hear("trial")["first_flip"], display.hear("trial")["last_flip"]) == tuple(
        shown["index"][[0, -1]]
    )
    assert is_grey(display)


def test_hand_mapping_in_a_pause_and_then_skip_and_stop(display):
    display.start(noise(600), noise(600))
    display.command("pause")
    display.hear("state", state="paused")
    display.until(lambda: is_grey(display))
    display.command("hand", shape="bar", center_deg=[-5, 3], size_deg=[1, 4], orientation_deg=90, contrast=-1)
    display.command("target", position_deg=[10, -10])
    assert display.hear("fixation")["position_deg"] == [10, -10]
    pixels = display.screen.pixels()[..., 0]
    assert np.all(pixels[85:95, 90:130] == 0)
    assert np.count_nonzero(pixels[16:200] != 128) == 400
    assert pixels[220, 260] == 255
    display.command("resume")
    display.hear("fixation", position_deg=None)
    assert np.all(display.screen.pixels()[85:95, 90:130] == 128)
    display.command("skip")
    display.hear("block", block=1)
    display.command("stop")
    assert display.hear("state", state="finished")["reason"] == "stopped"
    assert [each["reason"] for each in display.told("block_end")] == ["skipped", "stopped"]


def test_a_decision_from_the_bus_moves_the_stimulus(display):
    centre = {"from_block": "hand", "take": "center", "min": (-9, -9), "max": (9, 9), "fallback": (5, -2)}
    display.start(noise(600) | {"references": {"center_deg": centre}})
    display.hear("request", need="values")
    assert is_grey(display)
    display.bus.post(Event.of("decision", id=4, block=0, action="values", values={"center_deg": [-6, 5]}))
    display.hear("state", state="running")
    rows, columns = np.nonzero(display.screen.pixels()[16:, :, 0] != 128)
    assert (columns.min(), columns.max(), rows.min() + 16, rows.max() + 16) == (50, 149, 55, 84)
    display.command("stop")
    display.hear("state", state="finished")
    flips = display.flips()
    assert display.hear("applied", id=4)["flip"] == flips["index"][flips["block"] == 0][0]


def test_bad_commands_and_a_run_that_cannot_start_leave_the_display_up(display):
    display.start(noise(1), fixation={})
    assert display.hear("state", state="finished")["reason"] == "failed"
    assert "[gaze]" in display.hear("alert", level="error")["message"]
    display.command("hand", shape="bar", size_deg=[0, "wide"])
    assert "size_deg" in display.hear("alert", level="warning")["message"]
    display.start(noise(9), seconds=0.05)
    assert display.hear("state", state="finished")["reason"] == "seconds"
    display.start(noise(0.05))
    assert display.hear("state", state="finished")["reason"] == "complete"


def test_keys(display):
    def press(*keys):
        environment = {**os.environ, "DISPLAY": display.screen.name}
        subprocess.run(
            [sys.executable, "-c", _PRESS, *keys], env=environment, check=True, capture_output=True
        )

    display.start(noise(600))
    display.hear("block")
    press("c", "r", "Escape")
    assert display.hear("state", state="finished")["reason"] == "escape"
    assert display.hear("command", action="reward")["source"] == "operator"
    display.hear("command", action="recenter")
    display.hear("state", state="idle")
    press("Escape")
    display.until(lambda: len(display.told("state", reason="escape")) == 2)


_PRESS = """
import sys
from Xlib import X, XK, display
from Xlib.ext import xtest
screen = display.Display()
for key in sys.argv[1:]:
    for action in (X.KeyPress, X.KeyRelease):
        xtest.fake_input(screen, action, screen.keysym_to_keycode(XK.string_to_keysym(key)))
screen.sync()
"""


def test_missing_vsync_and_a_wrong_size_are_both_refused():
    with pytest.raises(RigError) as refusal, live(profile_of(pacing="vsync"), screen_px=(400, 300)):
        pass
    assert "allow_no_vsync" in str(refusal.value)
    assert "size_px = [400, 300]" in str(refusal.value)


def test_another_monitor_never_stands_in_for_a_missing_one():
    with (
        pytest.raises(RigError, match="screen = 1, but this computer has 1 monitor"),
        live(profile_of(screen=1)),
    ):
        pass


def test_the_serial_pulse_follows_the_patch():
    with socket.create_server(("127.0.0.1", 0)) as server:
        port = f"socket://127.0.0.1:{server.getsockname()[1]}"
        sync = {"method": "ttl", "port": port, "pin": "byte", "display_lag_ms": 8}
        with live(profile_of(refresh_hz=20, sync=sync)) as display, closing(server.accept()[0]) as box:
            display.until(lambda: len(display.events) > 20)
            display.processes.stop()
            display.events += display.bus.read(0.5)
            with box.makefile("rb") as wire:
                sent = list(wire.read())
    n_changes = np.count_nonzero(np.diff(display.flips()["patch"], prepend=0))
    assert sent[:-1] == [number % 2 for number in range(len(sent) - 1)]
    assert sent[-1] == 0
    assert n_changes / 2 < len(sent) - 2 <= n_changes + 1  # a stalled thread leaves out what has passed


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_iscan_bytes_move_the_stimulus_and_not_the_fixation_point(shared):
    """The example profile has 20 pixels a degree, and 0.1 degree a tracker unit with y downwards."""
    tracker, port = os.openpty()
    profile = load_profile(shared / "examples" / "profile-iscan.toml")
    profile = profile.model_copy(update={"gaze": profile.gaze.model_copy(update={"port": os.ttyname(port)})})
    words, done = [2560, 1200], threading.Event()

    def send():
        while not done.wait(0.004):
            os.write(tracker, b"DD" + struct.pack("<2h", *words))

    def corners(display):
        pixels = display.screen.pixels()[..., 0]
        if pixels[240, 320] != 255:
            return None
        pixels[:32, :32] = pixels[234:246, 314:326] = 128
        rows, columns = np.nonzero(pixels != 128)
        return rows.size and (columns.min(), rows.min(), columns.max(), rows.max())

    sender = threading.Thread(target=send)
    with os.fdopen(tracker, "wb"), os.fdopen(port, "rb"), live(profile, roles=("display", "gaze")) as display:
        sender.start()
        try:
            fixation = {"window_deg": 4, "hold_s": 0, "trial_s": 600, "blink_grace_ms": 5000, "pause_s": 0}
            display.start(noise(600, center_deg=(-8, 5), size_deg=(5, 3)), fixation=fixation)
            display.until(lambda: corners(display) == (110, 110, 209, 169))
            words[:] = 2710, 1200  # 1.5 degrees to the right
            display.until(lambda: corners(display) == (140, 110, 239, 169))
            words[:] = 2460, 1400  # 1 degree to the left and 2 down
            display.until(lambda: corners(display) == (90, 150, 189, 209))
            display.until(lambda: np.allclose(display.flips()["offset_deg"][-1], (-1, -2)))
            words[:] = 3060, 1200  # out of the window
            display.hear("trial", outcome="broken")
        finally:
            done.set()
            sender.join()
    flips = display.flips()
    assert np.all(flips["gaze_age_s"][flips["block"] == 0] >= 0)
    assert np.any(flips["faults"] & GazeFault.BROKEN_FIXATION)
