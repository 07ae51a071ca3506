"""How fast spike-triggered sums are made, beside pyret and matrix products. One core each."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, TypeVar

import numba
import numpy as np
import psutil
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from rigapp.analysis.accumulator import Accumulator
from rigapp.analysis.recording import Recording
from rigapp.analysis.sta import sta_maps, triggered_sums
from rigapp.analysis.summing.rows import aligned_zeros
from rigapp.stimuli.movie import Layout

N_UNITS, RATE_HZ, N_LAGS, STEP_HZ = 384, 10.0, 32, 160
LAGS = range(N_LAGS)
#: pyret takes one unit at a time, so it is timed on this many and scaled by the spikes.
PYRET_UNITS = 16
Result = TypeVar("Result")


def timed(work: Callable[[], Result], repeats: int = 1) -> tuple[float, Result]:
    """The least CPU time of some runs, so that other work on the machine counts for little."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        result = work()
        times.append(time.process_time() - start)
    return min(times), result


def noise_recording(kind: str, seconds: float, bins_per_step: int = 1) -> Recording:
    rng = np.random.default_rng(1)
    shape = (round(seconds * STEP_HZ), 16, 16)
    stimulus: NDArray[Any]
    if kind == "binary":
        stimulus = rng.integers(0, 2, shape, np.int8) * np.int8(2) - np.int8(1)
    else:
        stimulus = rng.standard_normal(shape, np.float32)
    if kind == "8-bit":
        stimulus = np.clip(np.rint(stimulus * 40), -127, 127).astype(np.int8)
    stimulus = np.repeat(stimulus, bins_per_step, axis=0)
    n_spikes = round(N_UNITS * RATE_HZ * seconds)
    # pyret leaves out two more bins than it needs to, so they get no spikes.
    spike_bin = np.sort(rng.integers(N_LAGS + 1, len(stimulus) - 2, n_spikes))
    spike_unit = rng.integers(0, N_UNITS, n_spikes, np.int32)
    bin_s = 1 / STEP_HZ / bins_per_step
    return Recording(
        stimulus, Layout("checks", (16, 16), 1.0), bin_s, np.arange(N_UNITS), spike_bin, spike_unit
    )


def matrix_products(recording: Recording) -> tuple[float, NDArray[np.float32]]:
    """One float32 product a lag. Building the two matrices is not timed."""
    n_bins = len(recording.stimulus)
    frames = recording.stimulus.reshape(n_bins, -1).astype(np.float32)
    counts = np.zeros((N_UNITS, n_bins), np.float32)
    np.add.at(counts, (recording.spike_unit, recording.spike_bin), 1)
    seconds, sums = timed(lambda: np.stack([counts[:, k:] @ frames[: n_bins - k] for k in LAGS], axis=1))
    return seconds, (sums / counts.sum(axis=1)[:, None, None]).reshape(N_UNITS, N_LAGS, 16, 16)


def pyret_sta(recording: Recording) -> tuple[float, NDArray[Any]]:
    from pyret.filtertools import sta

    edges = np.arange(len(recording.stimulus) + 1.0)
    trains = [recording.spike_bin[recording.spike_unit == unit] + 0.5 for unit in range(PYRET_UNITS)]
    seconds, maps = timed(lambda: [sta(edges, recording.stimulus, t, N_LAGS - 1, 1)[0][::-1] for t in trains])
    return seconds * len(recording.spike_bin) / sum(map(len, trains)), np.array(maps)


@dataclass(frozen=True)
class Batch:
    regressors: NDArray[np.int8]
    rows: NDArray[np.int32]
    unit: NDArray[np.int32]
    half: NDArray[np.uint8]


def batches(recording: Recording, batch_s: float, bins_per_step: int) -> Iterator[Batch]:
    """The calls that a live worker would make."""
    length = round(batch_s / recording.bin_s)
    steps = recording.stimulus[::bins_per_step].astype(np.int8)
    for start in range(0, len(recording.stimulus), length):
        spikes = slice(*np.searchsorted(recording.spike_bin, [start, start + length]))
        first = max(start - N_LAGS, 0) // bins_per_step
        bins = recording.spike_bin[spikes]
        yield Batch(
            steps[first : (start + length) // bins_per_step],
            ((bins[:, None] - np.arange(N_LAGS)) // bins_per_step - first).astype(np.int32),
            recording.spike_unit[spikes],
            (bins * recording.bin_s // 2 % 2).astype(np.uint8),
        )


def accumulated(
    recording: Recording, batch_s: float, bins_per_step: int
) -> tuple[float, NDArray[np.float32]]:
    calls = list(batches(recording, batch_s, bins_per_step))

    def work() -> Accumulator:
        accumulator = Accumulator(recording.layout, LAGS, recording.bin_s)
        for call in calls:
            accumulator.add_spikes(call.regressors, call.rows, call.unit, call.half)
        return accumulator

    seconds, accumulator = timed(work, 3)
    return seconds, accumulator.maps(range(N_UNITS)).sta


def _add_in_place(total: NDArray[np.int8], row: NDArray[np.int8], times: int) -> None:
    for _ in range(times):
        for j in range(len(total)):
            total[j] += row[j]


def vector_add_rate() -> float:
    """8-bit additions a second of a compiled `total += row` that fits in the first-level cache."""
    add, times = numba.njit(_add_in_place), 500_000
    total, row = aligned_zeros((2, 8192), np.int8)
    return len(total) * times / timed(lambda: add(total, row, times), 4)[0]


def compare(name: str, recording: Recording, bins_per_step: int, peak: float) -> Iterator[str]:
    products_s, expected = matrix_products(recording)
    pyret_s, by_pyret = pyret_sta(recording)
    tolerance = 1e-5 * float(np.abs(recording.stimulus).max())
    np.testing.assert_allclose(by_pyret, expected[:PYRET_UNITS], atol=tolerance)
    sums_s, (sums, n_spikes, _) = timed(lambda: triggered_sums(recording, LAGS, threads=1), 3)
    maps_s, maps = timed(lambda: sta_maps(recording, LAGS, threads=1), 2)
    results = {
        "sums of a recording": (sums_s, sums.sum(axis=1) / n_spikes.sum(axis=1)[:, None, None]),
        "its maps, with kernels and quality": (maps_s, maps.sta),
    }
    if recording.stimulus.dtype == np.int8:
        for batch_s in (20, 1):
            results[f"live sums, {batch_s} s batches"] = accumulated(recording, batch_s, bins_per_step)
    for path, (seconds, sta) in results.items():
        np.testing.assert_allclose(sta.reshape(expected.shape), expected, atol=tolerance)
        rate = len(recording.spike_bin) * N_LAGS * 256 / seconds
        yield (
            f"| {name} | {path} | {seconds:.3f} | {pyret_s / seconds:.0f} | {products_s / seconds:.1f} "
            f"| {rate / 1e9:.0f} | {rate / peak:.0%} |"
        )


def whole_probe(seconds: int = 10) -> str:
    """1,000 units on 64x64 checks in 1 s batches, half of them appearing late."""
    rng, layout, n_units = np.random.default_rng(2), Layout("checks", (64, 64), 1.0), 1000
    before = psutil.Process().memory_info().rss
    accumulator = Accumulator(layout, LAGS, 1 / STEP_HZ)
    ticks = (np.arange(STEP_HZ)[:, None] + N_LAGS - np.arange(N_LAGS)).astype(np.int32)
    costs = []
    for second in range(seconds):
        frames = rng.integers(0, 2, (STEP_HZ + N_LAGS, 64, 64), np.int8) * np.int8(2) - np.int8(1)
        rows = ticks[np.sort(rng.integers(0, STEP_HZ, round(n_units * RATE_HZ)))]
        unit = rng.integers(0, n_units if second else n_units // 2, len(rows), np.int32)
        half = np.full(len(rows), second // 2 % 2, np.uint8)
        start = time.process_time()
        accumulator.add_spikes(frames, rows, unit, half)
        accumulator.add_ticks(frames, ticks, half[:STEP_HZ], 1 / STEP_HZ)
        costs.append(time.process_time() - start)
    memory = (
        (psutil.Process().memory_info().rss - before) / Accumulator.bytes_per_unit(layout, N_LAGS) / n_units
    )
    one_s = timed(lambda: accumulator.maps([0]))[0]
    each_s = timed(lambda: accumulator.overview(range(50)))[0] / 50
    return (
        f"1,000 units, 64x64, 32 lags, 1 s batches: {np.median(costs):.0%} of a core, and {memory:.2f} times "
        f"the sums' own memory. One unit's maps after new ticks take {one_s * 1e3:.0f} ms, and each further "
        f"unit's {each_s * 1e3:.1f} ms."
    )


def main(seconds: float = 900) -> None:
    with threadpool_limits(1):
        warm = noise_recording("binary", 5)
        sta_maps(warm, LAGS)
        accumulated(warm, 1, 1)
        probe, peak = whole_probe(), vector_add_rate()
        print(f"{N_UNITS} units at {RATE_HZ:g} spikes/s, 16x16 checks at {STEP_HZ} Hz, {N_LAGS} lags.")
        print(f"This core's vector-add rate: {peak / 1e9:.0f} billion 8-bit additions a second.\n")
        print(
            "| Stimulus | Path | CPU s | Times pyret | Times products | Billion adds/s | Of vector-add rate |"
        )
        print("|---|---|---|---|---|---|---|")
        cases = [("binary", 1, 1), ("8-bit", 3, 1), ("float32", 3, 1), ("binary", 6, 2)]
        for kind, shorter, bins_per_step in cases:
            name = f"{kind}, {seconds / shorter:g} s" + (", 2 bins a step" if bins_per_step > 1 else "")
            recording = noise_recording(kind, seconds / shorter, bins_per_step)
            print(*compare(name, recording, bins_per_step, peak), sep="\n", flush=True)
        print(f"\n{probe}")


if __name__ == "__main__":
    main()
