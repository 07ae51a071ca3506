"""The whole `rigapp map` command on .npy files, beside float32 matrix products on arrays in memory."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

N_UNITS, N_LAGS, N_STEPS, STEP_S, N_SPIKES = 384, 32, 15 * 60 * 160, 0.00625, 3_500_000
#: The first run may have to compile.
REPEATS = 3


def matrix_products(stimulus: NDArray[np.float32], counts: NDArray[np.float32]) -> NDArray[np.float32]:
    """The STA as (unit, lag, check), from counts (unit, step) and a stimulus (step, check)."""
    counts = counts[:, N_LAGS - 1 :]
    sums = [counts @ stimulus[N_LAGS - 1 - lag : N_STEPS - lag] for lag in range(N_LAGS)]
    return np.asarray(np.stack(sums, axis=1) / counts.sum(axis=1)[:, None, None])


def timed(work: Callable[[], object], repeats: int) -> NDArray[np.float64]:
    """The least elapsed time and the least CPU time of some runs. Windows does not count a child's CPU."""
    times = []
    for _ in range(repeats):
        started = np.array([time.perf_counter(), sum(os.times()[:4])])
        work()
        times.append([time.perf_counter(), sum(os.times()[:4])] - started)
    return np.asarray(np.min(times, axis=0))


def main() -> None:
    # The command inherits this, so both sides have one and the same core.
    if pinned := hasattr(os, "sched_setaffinity"):
        cores = os.sched_getaffinity(0)
    rng = np.random.default_rng(0)
    stimulus = (2 * rng.integers(0, 2, (N_STEPS, 16, 16)) - 1).astype(np.int8)
    step, unit = np.sort(rng.integers(N_STEPS, size=N_SPIKES)), rng.integers(N_UNITS, size=N_SPIKES)
    counts = np.bincount(unit * N_STEPS + step, minlength=N_UNITS * N_STEPS).reshape(N_UNITS, N_STEPS)
    real_stimulus, real_counts = stimulus.reshape(N_STEPS, -1).astype(np.float32), counts.astype(np.float32)
    expected = matrix_products(real_stimulus, real_counts)
    print(
        "| Cores | Input | Command (s) | Products (s) | Ratio | Command CPU (s) | Products CPU (s) | Ratio |"
    )
    print("|---" * 8 + "|")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        np.save(folder / "stimulus.npy", stimulus)
        np.save(
            folder / "spikes.npy",
            np.column_stack([(step + rng.uniform(0.01, 0.99, N_SPIKES)) * STEP_S, unit]),
        )
        np.save(folder / "counts.npy", counts.T.astype(np.uint8))
        common = ["--stimulus", str(folder / "stimulus.npy"), "--out", str(folder / "maps.npz")]
        common += ["--step-ms", str(1000 * STEP_S), "--lags", str(N_LAGS)]
        for n_cores in (1, 2) if pinned else (2,):
            if pinned:
                os.sched_setaffinity(0, sorted(cores)[:n_cores])
            with threadpool_limits(n_cores):
                peer = timed(partial(matrix_products, real_stimulus, real_counts), 1)
            for kind in ("spikes", "counts"):
                command = [
                    sys.executable,
                    "-m",
                    "rigapp",
                    "map",
                    *common,
                    f"--{kind}",
                    str(folder / f"{kind}.npy"),
                ]
                own = timed(partial(subprocess.run, command, check=True, capture_output=True), REPEATS)
                with np.load(folder / "maps.npz") as maps:
                    np.testing.assert_allclose(maps["sta"].reshape(expected.shape), expected, atol=1e-6)
                cells = [
                    f"{a:.2f} | {b:.2f} | {b / max(a, 1e-9):.1f}" for a, b in zip(own, peer, strict=True)
                ]
                print(f"| {n_cores} | `--{kind}` | {' | '.join(cells)} |", flush=True)
    if pinned:
        os.sched_setaffinity(0, cores)


if __name__ == "__main__":
    main()
