"""A whole probe, live: 1,000 model units at 10 spikes/s, 64 x 64 checks, 32 lags, 160 Hz."""

import argparse
import tempfile
from pathlib import Path

import numpy as np

from rigapp import open_session
from rigapp.analysis.accumulator import Accumulator
from scripts.benchmarks.whole_rig import noise, simulated, watched

N_UNITS = 1000


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=90)
    with tempfile.TemporaryDirectory() as folder:
        looks = list(
            watched(noise(parser.parse_args().seconds, 64), simulated(population=N_UNITS), Path(folder))
        )
        session = open_session(folder)
        record, intake = session.blocks[0], session.events("intake")[-1]
        late = session.table("flips")["late"].mean()
    sums_mb = N_UNITS * Accumulator.bytes_per_unit(record.movie().layout, len(record.lags)) / 1e6
    first, last = (max(look.backlog_s for look in half) for half in np.array_split(np.array(looks), 2))
    worker_mb, all_mb = (max(pick(look.memory_mb) for look in looks) for pick in (_worker, _all))
    lost, cpu_s = intake["counts"]["lost"], looks[-1].cpu_s["worker"] - looks[0].cpu_s["worker"]
    print("| What | Result |\n|---|---|")
    print(f"| Spikes a second | {intake['spikes'] / len(looks):,.0f}, with {lost} messages lost |")
    print(f"| Largest backlog, first and second half | {first:.1f} s, {last:.1f} s |")
    print(f"| Worker's share of a core | {cpu_s / len(looks):.0%} |")
    print(f"| Memory of the worker, and of all processes | {worker_mb:,.0f} MB, {all_mb:,.0f} MB |")
    print(f"| Twice the accumulators plus 1 GB | {2 * sums_mb + 1000:,.0f} MB |")
    print(f"| Late frames | {late:.1%} |")


def _worker(memory_mb: dict[str, float]) -> float:
    return memory_mb["worker"]


def _all(memory_mb: dict[str, float]) -> float:
    return sum(memory_mb.values())


if __name__ == "__main__":
    main()
