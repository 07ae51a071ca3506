"""From a packet's last byte to the shift being ready in the display's process, beside a bare pyserial read.

ISCAN packets go into a pseudo-terminal at 500 Hz, each numbered by its x. The two readers take turns.
"""

import multiprocessing
import os
import struct
import sys
import threading
import time
import timeit
from contextlib import closing
from multiprocessing.connection import Connection
from multiprocessing.synchronize import Event as Signal
from typing import cast

import numpy as np
import serial
from numpy.typing import NDArray

from rigapp.config.profile import Profile
from rigapp.config.profile.gaze import GazeSettings
from rigapp.devices.gaze_reader import serve
from rigapp.display.following import Follower
from rigapp.online.gaze_exclusions import GazeExclusions
from rigapp.session.bus import Address, Bus, Hub
from rigapp.session.events import GAZE, now

PACKETS, WARM_UP, ROUNDS, RATE_HZ = 1500, 100, 3, 500
SPAWN = multiprocessing.get_context("spawn")


def settings_for(port: str) -> GazeSettings:
    return GazeSettings(port=port, deg_per_unit=(0.01, 0.01))


def bare_reader(port: str, results: Connection) -> None:
    with serial.Serial(port, 115200, timeout=10) as line:
        results.send("ready")
        results.send([(struct.unpack("<2xhh", line.read(6))[0], now()) for _ in range(PACKETS)])


def gaze_role(port: str, address: Address, stop: Signal) -> None:
    serve(Profile(gaze=settings_for(port)), address, cast(threading.Event, stop))


def display(port: str, address: Address, results: Connection) -> None:
    follower, ready = Follower(settings_for(port)), list[tuple[int, float]]()
    with closing(Bus(address, ["gaze"])) as bus:
        results.send("ready")
        while len(ready) < PACKETS and (events := bus.read(10)):
            tables = [event.table for event in events]
            for table in tables:
                follower.add(table)
            follower.at(now())
            ready_s = now()
            ready += [(round(x * 10), ready_s) for table in tables for x in table["raw"][:, 0].tolist()]
    results.send(ready)


def latencies_ms(through_rigapp: bool) -> NDArray[np.float64]:
    device, terminal = os.openpty()
    port, (results, theirs), stop = os.ttyname(terminal), SPAWN.Pipe(), SPAWN.Event()
    with closing(Hub()) as hub, closing(Bus(hub.address, ["ready"])) as bus:
        if through_rigapp:
            processes = [
                SPAWN.Process(target=gaze_role, args=(port, hub.address, stop), daemon=True),
                SPAWN.Process(target=display, args=(port, hub.address, theirs), daemon=True),
            ]
        else:
            processes = [SPAWN.Process(target=bare_reader, args=(port, theirs), daemon=True)]
        for process in processes:
            process.start()
        if not results.poll(60) or (through_rigapp and not bus.read(60)):
            raise SystemExit("A reader did not start.")
        results.recv()
        sent_s = []
        for number in range(PACKETS):
            packet = b"DD" + struct.pack("<hh", number, 100)
            time.sleep(1 / RATE_HZ)
            sent_s.append(now())
            os.write(device, packet)
        numbers, ready_s = zip(*results.recv(), strict=True)
        stop.set()
        for process in processes:
            process.join()
    os.close(device)
    os.close(terminal)
    if list(numbers) != list(range(PACKETS)):
        raise SystemExit("Packets were lost or misread.")
    return np.asarray(1000 * np.subtract(ready_s, sent_s)[WARM_UP:], np.float64)


def costs() -> tuple[float, float]:
    """Microseconds for `Follower.at`, and how many times real time the worker's exclusions run at."""
    settings, seconds = settings_for("loop://"), 60
    gaze = np.zeros(seconds * RATE_HZ, GAZE)
    gaze["time_s"], gaze["good"] = np.arange(len(gaze)) / RATE_HZ, 1
    gaze["gaze_deg"] = np.random.default_rng(0).normal(0, 0.02, (len(gaze), 2))
    gaze["gaze_deg"][:, 0] += 0.3 * (gaze["time_s"] % 2 > 1)
    follower, exclusions, began_s = Follower(settings), GazeExclusions(settings), time.process_time()
    for part in np.array_split(gaze, 40 * seconds):
        exclusions.add(part)
        exclusions.reasons(part["time_s"][:4] - 0.3, part["time_s"][:4] - 0.29)
    speed = seconds / (time.process_time() - began_s)
    follower.add(gaze)
    return 1000 * min(timeit.repeat(lambda: follower.at(seconds), number=1000)), speed


def main() -> None:
    if sys.platform == "win32":
        print("Skipped: Windows has no pseudo-terminals.")
        return
    rounds = [(latencies_ms(False), latencies_ms(True)) for _ in range(ROUNDS)]
    print("| From the last byte to | Median | 99th percentile |\n|---|---|---|")
    for column, name in enumerate(("A bare pyserial read", "The shift, in the display's process")):
        median, worst = np.percentile([each[column] for each in rounds], [50, 99])
        print(f"| {name} | {median:.2f} ms | {worst:.2f} ms |")
    at_us, speed = costs()
    print(f"\nThe shift for one flip takes {at_us:.1f} us. Exclusions run at {speed:.0f} times real time.")


if __name__ == "__main__":
    main()
