"""The display's process: it opens the window and flips until it is told to stop."""

import gc
import math
import secrets
import sys
import threading
from contextlib import ExitStack, closing
from typing import Any

import numpy as np

from rigapp.config.profile import Profile
from rigapp.devices.ttl import TtlLine
from rigapp.display.findings import judge_display
from rigapp.display.pacing import LATE_FRAMES, Timer, measure_refresh
from rigapp.display.priority import raise_priority
from rigapp.display.stage import Scene, Stage
from rigapp.display.window import Window
from rigapp.errors import RigError
from rigapp.session.alerts import Alerts
from rigapp.session.bus import Address, Bus
from rigapp.session.events import FLIP, Event, alert, now
from rigapp.stimuli.movie import Place
from rigapp.timing.code import patch_lit

#: Container objects left over before garbage is collected: while grey, and at the latest.
_GARBAGE_GREY, _GARBAGE_MOST = 5_000, 1_000_000
#: The fixation point's dark rim, which keeps it visible on a bright check.
_RIM_PX = 1.5
_NO_EYE = ((math.nan, math.nan), math.nan)


def serve(profile: Profile, address: Address, stop: threading.Event) -> None:
    """Flips go on between runs too, grey and with the sync code, so that the clocks stay aligned."""
    with ExitStack() as stack:
        bus = stack.enter_context(closing(Bus(address, ["command", "decision", "gaze"])))
        ttl = stack.enter_context(closing(TtlLine(profile.sync))) if profile.sync.method == "ttl" else None
        window = stack.enter_context(closing(Window(profile)))
        measured = _measure(profile, window)
        bus.post(Event.of("display", **measured))
        _judge(profile, measured, bus)
        # Each OpenGL call gives up the GIL, and would wait 5 ms for a busy thread to hand it back.
        stack.callback(sys.setswitchinterval, sys.getswitchinterval())
        sys.setswitchinterval(1e-4)
        gc.freeze()
        gc.disable()
        stack.callback(gc.enable)
        bus.post(Event.of("ready", role="display"))
        _flip_until(stop, profile, window, bus, ttl, measured)


def _measure(profile: Profile, window: Window) -> dict[str, Any]:
    def flip() -> float:
        window.renderer.patch(False)
        return window.flip()

    priority = "raised" if raise_priority() else "normal"
    refresh = measure_refresh(flip, profile.display.refresh_hz)
    return {
        "refresh_hz": refresh.hz,
        "vsync": refresh.vsync,
        "renderer": window.renderer_name,
        "size_px": list(window.size_px),
        "priority": priority,
    }


def _judge(profile: Profile, measured: dict[str, Any], bus: Bus) -> None:
    findings = judge_display(profile.display, measured)
    if failed := [
        f"{each.name}: {each.figure}. {each.remedy}" for each in findings if each.status == "failed"
    ]:
        raise RigError("\n".join(failed))
    # A profile that asks for a timer is for rehearsals. The pre-flight still lists its shortcomings.
    for each in findings:
        if each.status == "warning" and profile.display.pacing == "vsync":
            bus.post(alert(each.name, "warning", f"{each.name.capitalize()}: {each.figure}. {each.remedy}"))


def _flip_until(
    stop: threading.Event,
    profile: Profile,
    window: Window,
    bus: Bus,
    ttl: TtlLine | None,
    measured: dict[str, Any],
) -> None:
    refresh_hz = measured["refresh_hz"] if measured["vsync"] else profile.display.refresh_hz
    timer = None if measured["vsync"] else Timer(refresh_hz)
    stage, alerts, row = Stage(profile), Alerts(bus), np.zeros(1, FLIP)
    # No two openings show the same code, so one recording's edges cannot pass for another's.
    index, previous_s, last = secrets.randbelow(2**40), math.inf, False
    while not last:
        if last := stop.is_set():
            stage.stop("stopped")  # and one grey flip, to end the last picture
        for key in window.pressed():
            stage.press(key)
        for event in bus.read():
            stage.hear(event)
        scene, lit = stage.scene(index, now()), patch_lit(index)
        for event in stage.take_events():
            bus.post(event)
        draw(window, scene, lit, profile.display.px_per_deg)
        if timer is not None:
            window.finish()
        time_s = window.flip() if timer is None else timer.flip(window.flip)
        if ttl is not None:
            ttl.set(lit)
        late = (time_s - previous_s) * refresh_hz > LATE_FRAMES
        frame, eye = scene.frame, (scene.eye.gaze_deg, scene.eye.age_s) if scene.eye else _NO_EYE
        row[0] = (
            index,
            time_s,
            frame.block,
            frame.trial,
            frame.step,
            lit,
            late,
            scene.faults,
            scene.offset_deg,
            *eye,
        )
        bus.post(Event("flips", row.tobytes()))
        for event in stage.flipped(scene, time_s, late):
            bus.post(event)
        if ttl is not None and (fault := ttl.fault):
            alerts.fail("sync pulse", fault)
        else:
            alerts.clear("sync pulse", "The sync pulse is back.")
        if gc.get_count()[0] > (_GARBAGE_GREY if frame.movie is None else _GARBAGE_MOST):
            gc.collect(1)
        index, previous_s = index + 1, time_s


def draw(window: Window, scene: Scene, lit: bool, px_per_deg: float) -> None:
    """Only the picture follows the eye."""
    renderer = window.renderer
    if scene.picture is not None:
        renderer.draw(scene.picture, scene.offset_deg)
    if scene.point is not None:
        for rim_px, contrast in ((_RIM_PX, -1.0), (0.0, 1.0)):
            size_deg = scene.point.point_deg + 2 * rim_px / px_per_deg
            renderer.spot(Place(scene.point.position_deg, (size_deg, size_deg), 0.0, "circle"), contrast)
    renderer.patch(lit)
