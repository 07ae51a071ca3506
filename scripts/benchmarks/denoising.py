"""How much sooner a denoised map is good than a raw one, for model cells and a cat LGN cell."""

import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from rigapp.analysis.denoise import denoise
from rigapp.analysis.recording import Recording
from rigapp.analysis.sta import sta_maps
from rigapp.stimuli.movie import Layout

STEP_S, LAGS, GRID = 0.0125, range(16), (12, 16)
KINDS = ("LGN", "simple", "inseparable")
#: The denoiser's constants were chosen on seeds below 1000.
FIRST_SEED, N_CELLS = 1000, 15
CAT = Path(__file__).resolve().parents[3] / "shared/data/cat_lgn_mseq/c2p3.mat"
Floats = NDArray[np.float64]


def model_filter(kind: str, rng: np.random.Generator) -> Floats:
    """A filter (lag, row, column) of norm 1, with a random place, size, orientation and latency."""
    y, x = np.indices(GRID) - (rng.uniform(0.3, 0.7, 2) * GRID)[:, None, None]
    peak_s = rng.uniform(0.03, 0.06)

    def course(peak_s: float) -> Floats:
        t = np.array(LAGS)[:, None, None] * STEP_S / peak_s
        return np.asarray((t * np.exp(1 - t)) ** 6 - 0.5 * (t / 1.8 * np.exp(1 - t / 1.8)) ** 6)

    if kind == "LGN":
        r2 = (x**2 + y**2) / (2 * rng.uniform(0.6, 1.4) ** 2)
        weights = course(peak_s) * np.exp(-r2) - 0.13 * course(peak_s + 0.008) * np.exp(-r2 / 6.25)
    else:
        angle, width = rng.uniform(0, np.pi), rng.uniform(1.2, 2.0)
        u, v = x * np.cos(angle) + y * np.sin(angle), y * np.cos(angle) - x * np.sin(angle)
        envelope = np.exp(-0.5 * (u**2 + (v / 1.4) ** 2) / width**2)
        phase = 2 * np.pi * (u * rng.uniform(0.25, 0.4) / width + rng.random())
        weights = course(peak_s) * envelope * np.cos(phase)
        if kind == "inseparable":
            weights += 0.8 * course(1.4 * peak_s) * envelope * np.sin(phase)
    return np.asarray(weights * rng.choice([-1, 1]) / np.linalg.norm(weights))


def drive_of(stimulus: NDArray[np.int8], weights: NDArray[np.floating]) -> NDArray[np.float32]:
    by_lag = stimulus.reshape(len(stimulus), -1) @ weights.reshape(len(weights), -1).T.astype(np.float32)
    drive = np.zeros(len(stimulus), np.float32)
    for lag in range(len(weights)):
        drive[lag:] += by_lag[: len(drive) - lag, lag]
    return drive


def recording_of(stimulus: NDArray[np.int8], counts: NDArray[np.int64], bin_s: float = STEP_S) -> Recording:
    spike_bin = np.repeat(np.arange(len(counts)), counts)
    layout = Layout("checks", stimulus.shape[1:], 1.0)
    return Recording(stimulus, layout, bin_s, np.arange(1), spike_bin, np.zeros(len(spike_bin), np.int32))


def correlation(a: NDArray[np.floating], b: NDArray[np.floating]) -> float:
    return float(np.corrcoef(a.ravel(), b.ravel())[0, 1]) if a.any() and b.any() else 0.0


def times_to_reach(
    kind: str, seed: int, stimulus: NDArray[np.int8], goal: float = 0.9
) -> tuple[float, float]:
    """The seconds after which the raw and the denoised map stay at `goal` or above."""
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    weights = model_filter(kind, rng)
    rate_hz = rng.uniform(0, 4) + rng.uniform(20, 50) * np.maximum(drive_of(stimulus, weights), 0)
    counts = rng.poisson(rate_hz * STEP_S)
    lengths = np.geomspace(5 / STEP_S, len(stimulus), 28).astype(int)
    raw = [sta_maps(recording_of(stimulus[:n], counts[:n]), LAGS) for n in lengths]

    def reached(kernel_of: Callable[[int], NDArray[np.float32]]) -> float:
        r = np.array([correlation(kernel_of(look), weights) for look in range(len(lengths))])
        last = np.flatnonzero(r < goal).max(initial=0)
        if last == len(r) - 1:
            return float("inf")
        return float(np.interp(goal, r[last : last + 2], lengths[last : last + 2]) * STEP_S)

    return reached(lambda look: raw[look].kernel), reached(lambda look: denoise(raw[look]).kernel)


def cat_predictions(path: Path) -> tuple[float, float]:
    """How well the raw and the denoised map of the first eighth, rectified, predict the other spikes."""
    from scipy.io import loadmat

    cell = loadmat(path)
    stimulus = np.ascontiguousarray(cell["stim"].transpose(2, 0, 1))
    counts, eighth = cell["counts"].ravel().astype(np.int64), len(stimulus) // 8
    maps = sta_maps(recording_of(stimulus[:eighth], counts[:eighth], 0.0156), range(12))
    raw, denoised = (
        correlation(np.maximum(drive_of(stimulus, m.kernel[0]), 0)[eighth:], counts[eighth:].astype(float))
        for m in (maps, denoise(maps))
    )
    return raw, denoised


def main(first_seed: int = FIRST_SEED, n_cells: int = N_CELLS) -> None:
    stimulus = np.random.default_rng(first_seed).choice(
        np.array([-1, 1], np.int8), (round(4800 / STEP_S), *GRID)
    )
    print(f"Seconds to r = 0.9 with the true filter, {n_cells} cells of each kind: median (worst).\n")
    print("| Cell | Raw | Denoised | Share of the raw time |\n|---|---|---|---|")
    for kind in KINDS:
        raw, denoised = np.array([times_to_reach(kind, first_seed + i, stimulus) for i in range(n_cells)]).T
        share = denoised / raw
        print(
            f"| {kind} | {np.median(raw):.0f} ({raw.max():.0f}) | {np.median(denoised):.0f} "
            f"({denoised.max():.0f}) | {np.median(share):.3f} ({share.max():.3f}) |",
            flush=True,
        )
    rate_hz = 30 * np.maximum(drive_of(stimulus[:8000], model_filter("LGN", np.random.default_rng(0))), 0)
    maps = sta_maps(recording_of(stimulus[:8000], np.random.default_rng(0).poisson(rate_hz * STEP_S)), LAGS)
    start = time.process_time()
    denoise(maps)
    print(f"\nDenoising one map takes {1e3 * (time.process_time() - start):.0f} ms.")
    cat = Path(sys.argv[1]) if __name__ == "__main__" and len(sys.argv) > 1 else CAT
    if cat.is_file():
        print("Cat cell, r with held-out spikes: raw {:.3f}, denoised {:.3f}.".format(*cat_predictions(cat)))
    else:
        print(f"The cat cell was left out: {cat} is not there. Give the path of c2p3.mat as an argument.")


if __name__ == "__main__":
    main()
