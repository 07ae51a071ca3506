"""Replay speed, and how whole commands grow with a session ten times as long. 384 units at 10 spikes/s."""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from scripts.benchmarks.dry_rig import DryRig
from scripts.benchmarks.whole_rig import noise, simulated


def measured(*arguments: str | Path) -> tuple[float, float]:
    """A command's seconds on the clock, and the megabytes of its largest process."""
    began_s = time.perf_counter()
    # A process starts with its parent's peak memory, so a small one stands between.
    peak = "import resource as r, subprocess as s, sys; s.run(sys.argv[1:], check=True, capture_output=True)"
    peak += "; print(r.getrusage(r.RUSAGE_CHILDREN).ru_maxrss)"
    command = [sys.executable, "-c", peak, sys.executable, "-m", "rigapp", *map(str, arguments)]
    kilobytes = int(subprocess.run(command, check=True, capture_output=True).stdout)
    return time.perf_counter() - began_s, kilobytes / 1000


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=900, help="of the longer session")
    long_s, results = parser.parse_args().seconds, []
    with tempfile.TemporaryDirectory() as scratch:
        for seconds in (long_s / 10, long_s):
            folder = Path(scratch, f"{seconds:g}")
            session = DryRig(noise(seconds, 16), simulated(population=384)).record(
                folder / "session", live=False
            )
            results.append(
                {
                    "info": measured("info", session),
                    "map": measured("map", session, "--out", folder / "maps.npz"),
                    "export": measured("export", session, "--nwb", folder / "session.nwb"),
                    "replay": measured(
                        "replay", session, "--speed", "max", "--no-viewer", "--out", folder / "again"
                    ),
                }
            )
            with (
                np.load(folder / "maps.npz") as offline,
                np.load(folder / "again/maps/block-1.npz") as replayed,
            ):
                np.testing.assert_array_equal(offline["kernel"], replayed["kernel"])
    print(f"| Command | {long_s / 10:g} s | {long_s:g} s | Time, ratio | Memory, ratio | Times real time |")
    print("|---|---|---|---|---|---|")
    for name, (short_s, short_mb) in results[0].items():
        took_s, mb = results[1][name]
        sizes = f"{short_s:.1f} s, {short_mb:.0f} MB | {took_s:.1f} s, {mb:.0f} MB"
        print(
            f"| `{name}` | {sizes} | {took_s / short_s:.1f} | {mb / short_mb:.2f} | {long_s / took_s:.0f} |"
        )


if __name__ == "__main__":
    main()
