"""The share of late frames: a bare PsychoPy flip loop beside rigapp's, at 160 and 270 Hz.

The two run at the same time, each on a virtual screen of its own, so they meet the same load.
Both have the same timer and priority. The bare loop draws nothing.
"""

import argparse
import multiprocessing
import os
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from numpy.typing import NDArray

from rigapp import open_session
from rigapp.config.loading import load_profile, load_protocol
from rigapp.config.profile import Profile
from rigapp.config.shipped import find
from rigapp.display.background import in_background
from rigapp.display.pacing import LATE_FRAMES, Timer
from rigapp.display.priority import raise_priority
from rigapp.display.virtual import VirtualScreen
from rigapp.display.window import open_psychopy
from rigapp.rig.devices import RigDevices
from rigapp.session.bus import Bus
from rigapp.session.events import Event, now
from scripts.benchmarks.whole_rig import watched

Times = NDArray[np.float64]


def late_percent(flips_s: Times, refresh_hz: float, start_s: float, stop_s: float) -> float:
    intervals_s = np.diff(flips_s[(flips_s >= start_s) & (flips_s <= stop_s)])
    return float(100 * np.mean(intervals_s * refresh_hz > LATE_FRAMES))


@contextmanager
def bare_loop(profile: Profile) -> Iterator[list[float]]:
    """Flips in another process while the block runs. The list then holds the times of its flips."""
    spawn, flips_s = multiprocessing.get_context("spawn"), list[float]()
    with (
        closing(VirtualScreen(profile.display.size_px)) as screen,
        spawn.Manager() as manager,
        ProcessPoolExecutor(1, spawn) as pool,
    ):
        flipping, stop = manager.Event(), manager.Event()
        result = pool.submit(_flip, profile, screen.name, flipping, stop)
        while not flipping.wait(0.1) and not result.done():
            pass
        try:
            yield flips_s
        finally:
            stop.set()
            flips_s += result.result()


def _flip(profile: Profile, screen: str, flipping: threading.Event, stop: threading.Event) -> list[float]:
    os.environ["DISPLAY"] = screen
    os.setsid()  # as the rig's processes do, so that the scheduler treats it alike
    with closing(open_psychopy(profile)) as window:
        raise_priority()
        timer, flips_s, stopped = Timer(profile.display.refresh_hz), [], in_background(stop.wait)

        def flip() -> float:
            window.flip()
            return now()

        flipping.set()
        while not stopped.done():
            flips_s.append(timer.flip(flip))
    return flips_s


def display_and_model_rig(profile: Profile, seconds: float) -> Times:
    """The times of the flips that showed the demo's stimulus."""
    protocol = load_protocol(find("protocol", "demo")).model_dump(mode="json")
    with (
        RigDevices(profile, headless=True) as devices,
        closing(Bus(devices.address, ["flips", "state"])) as bus,
    ):
        bus.post(Event.of("command", action="start", protocol=protocol, first_block=0, seconds=seconds))
        flips, finished = [], False
        while not finished and devices.display_alive:
            time.sleep(0.25)
            events = bus.read()
            flips += [event.table for event in events if event.kind == "flips"]
            finished = any(event.kind == "state" and event.fields["state"] == "finished" for event in events)
    table = np.concatenate(flips)
    return np.array(table["time_s"][table["step"] >= 0])


def whole_rig(profile: Profile, seconds: float) -> Times:
    """The same, with the recorder, the worker and the viewer too."""
    with TemporaryDirectory() as folder:
        for _ in watched(
            load_protocol(find("protocol", "demo"), [f"duration_s={seconds / 3}"]), profile, Path(folder)
        ):
            pass
        flips = open_session(folder).table("flips")
    return np.array(flips["time_s"][flips["step"] >= 0])


def main(seconds: float = 20.0) -> None:
    simulated = load_profile(find("profile", "simulated"))
    print("| Rate | Running | Late | Bare PsychoPy loop | Difference | Within 1 point |")
    print("|---|---|---|---|---|---|")
    for refresh_hz in (160, 270):
        display = simulated.display.model_copy(update={"refresh_hz": refresh_hz})
        profile = simulated.model_copy(update={"display": display})
        for name, run in {"display and model rig": display_and_model_rig, "whole rig": whole_rig}.items():
            with bare_loop(profile) as bare_s:
                ours_s = run(profile, seconds)
            ours, bare = (
                late_percent(np.array(each), refresh_hz, ours_s[0], ours_s[-1]) for each in (ours_s, bare_s)
            )
            verdict = "yes" if ours - bare <= 1 else "no"
            print(
                f"| {refresh_hz} Hz | {name} | {ours:.2f}% | {bare:.2f}% | {ours - bare:+.2f} | {verdict} |"
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=20.0)
    main(parser.parse_args().seconds)
