"""From a spike's arrival to the map on the screen, through the real recorder, worker and window.

A process stands in for the display and the amplifier: it posts flips on time, and publishes spikes and
sync edges every 10 ms. A spike counts as shown when a painting that includes it has ended.
"""

import argparse
import gc
import json
import multiprocessing
import os
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any, cast

import numpy as np
import psutil
import zmq
from numpy.typing import NDArray
from PyQt6.QtCore import QEvent, QObject, QTimer
from PyQt6.QtWidgets import QApplication

from rigapp.config.profile import Profile
from rigapp.config.protocol import Protocol
from rigapp.config.record import BlockRecord
from rigapp.config.screen import screen_of
from rigapp.display.virtual import has_screen
from rigapp.rig.devices import with_free_ports
from rigapp.rig.processes import Processes
from rigapp.rig.screens import CONSOLE_PX, window_environment
from rigapp.session import folder
from rigapp.session.bus import Address, Bus, Hub
from rigapp.session.events import FLIP, Event, now
from rigapp.timing.code import patch_lit
from rigapp.viewer.link import KINDS, Link
from rigapp.viewer.theme import apply_theme
from rigapp.viewer.unit.plots import PicturePlot
from rigapp.viewer.window import Window

Array = NDArray[Any]
REFRESH_HZ, RATE_HZ, SAMPLE_HZ = 160, 10.0, 30_000
_PACKET_S, _LIGHT_S, _LATENCY_STEPS = 0.01, 0.005, 6
#: No spikes come before sync has locked and the window is full, so that every one enters its map.
_LEAD_S, _TAIL_S = 4.0, 4.0


def protocol(checks: int) -> Protocol:
    stimulus = {"kind": "noise", "rows": checks, "columns": checks, "size_deg": 16, "frames_per_step": 1}
    block = {"name": "noise", "stimulus": stimulus, "analysis": {"window_ms": (0, 31_000 / REFRESH_HZ)}}
    return Protocol.model_validate({"name": "latency", "blocks": [block]})


def publish(
    profile: Profile, address: Address, n_units: int, checks: int, seconds: float
) -> tuple[Array, Array]:
    """Each unit follows one check. Returns each spike's unit, and when it was sent."""
    record = BlockRecord.of(protocol(checks).blocks[0], screen_of(profile))
    random, steps = np.random.default_rng(1), np.arange(int((_LEAD_S + seconds + _TAIL_S) * REFRESH_HZ))
    bright = record.movie().regressors(steps).reshape(len(steps), -1) > 0
    times_s = np.sort(random.uniform(_LEAD_S, _LEAD_S + seconds, int(2 * RATE_HZ * n_units * seconds)))
    units = random.integers(n_units, size=len(times_s))
    fired = bright[(times_s * REFRESH_HZ).astype(int) - _LATENCY_STEPS, (37 * units + 5) % checks**2]
    times_s, units, sent_s = times_s[fired], units[fired], np.empty(fired.sum())
    flips = np.zeros(len(steps), FLIP)
    flips["index"] = flips["step"] = steps
    flips["patch"], flips["gaze_deg"] = [patch_lit(step) for step in steps.tolist()], np.nan
    edged = np.flatnonzero(np.diff(flips["patch"], prepend=0))
    edges_s = edged / REFRESH_HZ + _LIGHT_S
    with closing(Bus(address)) as bus, zmq.Context() as context, context.socket(zmq.PUB) as socket:
        socket.bind(profile.spikes.address)
        time.sleep(1.0)
        bus.post(Event.of("block", block=0, record=record.model_dump(mode="json")))
        start_s, until_s, counter = now(), 0.0, 0
        flips["time_s"] = start_s + steps / REFRESH_HZ
        for step in steps:
            time.sleep(max(0.0, flips["time_s"][step] - now()))
            bus.post(Event.of_table("flips", flips[step : step + 1]))
            if now() - start_s < (counter + 1) * _PACKET_S:
                continue
            after_s, until_s, counter = until_s, step / REFRESH_HZ, counter + 1
            spikes, edges = (slice(*np.searchsorted(each, (after_s, until_s))) for each in (times_s, edges_s))
            columns = (0 * edged[edges], edges_s[edges] * SAMPLE_HZ, flips["patch"][edged[edges]])
            message = {
                "spikes": np.column_stack([units[spikes], times_s[spikes] * SAMPLE_HZ]).astype(int).tolist(),
                "edges": [(int(line), int(at), bool(up)) for line, at, up in zip(*columns, strict=True)],
            }
            data = json.dumps({"rigapp": 1, "counter": counter, "sample_rate_hz": SAMPLE_HZ, **message})
            sent_s[spikes] = now()
            socket.send(data.encode())
    return units, sent_s


class Paintings(QObject):
    """When each painting of a widget ended, and what `counts` gave as it began."""

    def __init__(self, counts: Callable[[], Any]) -> None:
        super().__init__()
        self.log: list[tuple[float, Any]] = []
        self._counts = counts

    def eventFilter(self, widget: QObject | None, event: QEvent | None) -> bool:
        if event and event.type() == QEvent.Type.Paint:
            counts = self._counts()
            QTimer.singleShot(0, lambda: self.log.append((now(), counts)))
        return False

    def delays_s(self, label: int, sent_s: Array) -> Array:
        """For each of a unit's spikes in turn. Infinite if it was never shown."""
        ended_s = np.array([time_s for time_s, _ in self.log] + [np.inf])
        counts = [counts.get(label, 0) for _, counts in self.log]
        assert max(counts) <= len(sent_s), "the map holds more spikes than were sent"
        return np.asarray(ended_s[np.searchsorted(counts, np.arange(1, len(sent_s) + 1))] - sent_s)


def measure(application: QApplication, n_units: int, checks: int, seconds: float) -> str:
    monitor = {"refresh_hz": REFRESH_HZ, "pacing": "vsync"}
    fields = {
        "display": monitor,
        "spikes": {"source": "rigapp", "address": "tcp://127.0.0.1:*"},
        "simulation": {},
    }
    profile = with_free_ports(Profile.model_validate(fields))
    with ExitStack() as stack:
        path = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "session"
        folder.create(
            path, folder.Header(protocol=protocol(checks).model_dump(mode="json"), profile=profile), {}
        )
        address = stack.enter_context(closing(Hub())).address
        processes = stack.enter_context(closing(Processes(profile, address)))
        processes.start("worker", folder=str(path), mode="live", save=False)
        processes.start("recorder", folder=str(path))
        processes.wait_ready(["worker", "recorder"])
        worker = next(child for child in psutil.Process().children() if "worker" in child.cmdline())
        pool = stack.enter_context(ProcessPoolExecutor(1, multiprocessing.get_context("spawn")))
        window = Window(Link(stack.enter_context(closing(Bus(address, KINDS))), profile))
        stack.callback(window.dismiss)
        selected, everyone = _watch(window)
        sending = pool.submit(publish, profile, address, n_units, checks, seconds)
        used_s, began_s, cores = np.zeros(3), np.inf, np.zeros(3)

        def look() -> None:
            nonlocal used_s, began_s, cores
            # A virtual machine's host may take the cores away, and no program can be on time then.
            stolen_s = getattr(psutil.cpu_times(), "steal", 0.0) / (os.cpu_count() or 1)
            working_s = sum(sum(each.cpu_times()[:2]) for each in (worker, *worker.children()))
            using_s = np.array([time.process_time(), working_s, stolen_s])
            if began_s == np.inf and window.link.state.results.labels:
                used_s, began_s = using_s, now()
            elif 0 < now() - began_s < seconds:
                cores = (using_s - used_s) / (now() - began_s)
            if sending.done():
                application.exit()

        timer = QTimer(window)
        timer.timeout.connect(look)
        timer.start(500)
        gc.freeze()  # as the viewer's own process does
        application.exec()
        timer.stop()
        units, sent_s = sending.result()
    one = selected.delays_s(0, sent_s[units == 0])
    every = np.concatenate([everyone.delays_s(unit, sent_s[units == unit]) for unit in range(n_units)])
    cells = [
        f"{1000 * np.quantile(delays, q, method='higher'):,.0f}"
        for delays in (one, every)
        for q in (0.5, 0.99)
    ]
    cells += [f"{share:.0%}" for share in cores]
    return f"| {n_units:,} | {checks}x{checks} | {' | '.join(cells)} |"


def _watch(window: Window) -> tuple[Paintings, Paintings]:
    """Unit 0's main map, and the grid. Off the screen, a unit is shown when its row has reached the grid."""
    state, maps = window.link.state, window.unit.maps

    def drawn() -> dict[Any, int]:
        return {state.results.labels[maps.view.unit]: maps.view.n_spikes} if maps.view else {}

    def surveyed() -> dict[Any, int]:
        return dict(zip(state.results.labels, state.results.survey(0)["n_spikes"].tolist(), strict=True))

    selected, everyone = Paintings(drawn), Paintings(surveyed)

    draw = maps.draw

    def draw_and_paint() -> None:
        # A spike that changes no pixel causes no painting, so one is asked for.
        draw()
        for plot in maps.plots[:1]:
            viewport: Any = cast(PicturePlot, plot).widget.viewport()
            viewport.installEventFilter(selected)
            viewport.update()

    maps.draw = draw_and_paint  # type: ignore[method-assign]
    window.link.choose(picked_label=0)
    tiles: Any = window.grid.tiles
    tiles.viewport().installEventFilter(everyone)
    window.show()
    return selected, everyone


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60.0)
    parser.add_argument("--units", type=int, nargs="+", default=[8, 384, 1000])
    parser.add_argument("--checks", type=int, default=16)
    arguments = parser.parse_args()
    with window_environment(not has_screen(), CONSOLE_PX) as screen:
        os.environ.update(screen)
        application = QApplication(["latency"])
        apply_theme(application)
        print(
            "| Units | Checks | Selected, median (ms) | 99th percentile | All, median (ms) | 99th percentile "
            "| Viewer's core | Worker's core | Taken by the host |\n|---|---|---|---|---|---|---|---|---|"
        )
        for n_units in arguments.units:
            print(measure(application, n_units, arguments.checks, arguments.seconds), flush=True)
        del application


if __name__ == "__main__":
    main()
