"""Long runs with gaze and faults: the whole rig in real time, or the worker's path at full speed."""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from rigapp import open_session
from rigapp.online.mapper import Mapper
from scripts.benchmarks.dry_rig import DryRig
from scripts.benchmarks.whole_rig import noise, simulated, watched

FAULTS = {
    "missing_edges": 0.01,
    "extra_edges_hz": 0.5,
    "chatter": 0.02,
    "jitter_ms": 0.2,
    "dropped_messages": 0.002,
}
_SAME = ("units", "n_spikes", "sta", "kernel")


def whole_rig(minutes: float, folder: Path) -> None:
    profile = simulated("simulated-awake", faults={**FAULTS, "restart_s": minutes * 30})
    looks = list(watched(noise(60 * minutes, 16, 2, 16), profile, folder))
    # Buffers fill and kernels load during the first sixth.
    width = len(looks) // 6
    spans = (looks[width : 2 * width], looks[-width:])
    print("| Process | Memory (MB), early and late | Open files | Share of a core |\n|---|---|---|---|")
    for role in sorted(looks[-1].memory_mb):
        memory = " to ".join(f"{np.median([look.memory_mb[role] for look in span]):.0f}" for span in spans)
        files = " to ".join(f"{np.median([look.files[role] for look in span]):.0f}" for span in spans)
        cpu = " to ".join(f"{(span[-1].cpu_s[role] - span[0].cpu_s[role]) / width:.1%}" for span in spans)
        print(f"| {role} | {memory} | {files} | {cpu} |")
    maps = open_session(folder).maps()
    with np.load(folder / "maps" / "block-1.npz") as live:
        equal = all(np.array_equal(live[name], getattr(maps, name)) for name in _SAME)
    print(f"\n{maps.n_spikes.sum():,} spikes mapped. Live and offline maps are equal: {equal}.")


def full_speed(hours: float, folder: Path) -> None:
    """The sample counter passes 2**32, and the maps are settled every second."""
    clock = {"clock_offset_s": 2**32 / 30_000 - 1800 * hours}
    profile = simulated("simulated-awake", faults=FAULTS, **clock)
    DryRig(noise(3600 * hours, 16, 2, 16), profile, late=0.01, tick_s=1.0).record(folder, live=False)
    session, process = open_session(folder), psutil.Process()
    mapper, settled_s, eighths = Mapper(session.profile, keep_responses=True), 0.0, 1
    print("| Hours | Memory (MB) | Open files | Update time (ms a second of recording) |\n|---|---|---|---|")
    began_s = time.process_time()
    for event in session.stream():
        mapper.feed(event)
        elapsed_s = mapper.alignment.newest_flip_s - session.origin_s
        if elapsed_s > settled_s + 1:
            settled_s = elapsed_s
            mapper.settle()
        if elapsed_s > eighths * hours * 450 and eighths <= 8:
            update_ms, began_s = (time.process_time() - began_s) / (hours * 0.45), time.process_time()
            memory_mb = process.memory_info().rss / 1e6
            print(
                f"| {eighths * hours / 8:g} | {memory_mb:.0f} | {process.num_fds()} | {update_ms:.1f} |",
                flush=True,
            )
            eighths += 1
    live, offline = mapper.maps(0), session.maps()
    equal = all(np.array_equal(getattr(live, name), getattr(offline, name)) for name in _SAME)
    print(f"\n{live.n_spikes.sum():,} spikes mapped. Live and offline maps are equal: {equal}.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=30, help="of the whole rig")
    parser.add_argument("--hours", type=float, default=8, help="at full speed")
    arguments = parser.parse_args()
    for soak, length in ((whole_rig, arguments.minutes), (full_speed, arguments.hours)):
        if length:
            with tempfile.TemporaryDirectory() as folder:
                soak(length, Path(folder))
            print(flush=True)


if __name__ == "__main__":
    main()
