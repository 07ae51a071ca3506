"""The CPU cost of making frames, near the start and a million steps in."""

import os
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

from rigapp.config.screen import screen_of
from rigapp.stimuli import chance
from rigapp.stimuli.movie import Movie, Screen
from rigapp.stimuli.registry import stimulus_class

GRID = {"rows": 64, "columns": 64}
DISTRIBUTIONS = ("binary", "ternary", "gaussian", "one_over_f", "autoregressive")
CASES: list[tuple[str, str, dict[str, Any]]] = [
    ("msequence", "", {**GRID, "order": 20}),
    *(("noise", name, {**GRID, "distribution": name}) for name in DISTRIBUTIONS),
    ("noise", "uniform RGB", {**GRID, "distribution": "uniform", "color": "RGB"}),
    ("noise", "LMS", {**GRID, "color": "LMS", "contrast": 0.05}),
    ("sparse_noise", "", {**GRID, "spots": 8}),
    ("hartley", "", {"checks": 64, "max_cycles": 12}),
    ("flashed_gratings", "", {}),
    ("drifting_gratings", "", {}),
    ("random_walk", "one_over_f", {}),
    ("random_walk", "gaussian", {"walk": "gaussian"}),
    ("band_noise", "", GRID),
    ("scenes", "", GRID),
]
STEPS = 2000


def play_us(movie: Movie, first: int) -> tuple[float, float]:
    """The mean and the 99th percentile of this thread's CPU time for a picture, in sequential play."""
    movie.prefetch(first)
    time.sleep(0.05)
    costs = []
    for step in range(first, first + STEPS):
        start = time.thread_time_ns()
        movie.picture(step)
        costs.append(time.thread_time_ns() - start)
        if step % 16 == 0:
            time.sleep(0.001)  # as a display does, so that footage can be read ahead
    return float(np.mean(costs)) / 1e3, float(np.percentile(costs, 99)) / 1e3


def scattered_us(movie: Movie) -> float:
    steps = chance.below(1, 0, np.array([0]), STEPS, 10**6)[0]
    start = time.thread_time()
    regressors = movie.regressors(steps)
    cost = time.thread_time() - start
    assert np.array_equal(regressors[7], movie.regressors(steps[7:8])[0])
    return 1e6 * cost / STEPS


def main() -> None:
    screen = Screen(270.0, screen_of(None).cone_contrast_per_gun)
    print("| Stimulus, 64x64 | From step 1 (us) | From step 1,000,000 (us) | 99% (us) | Scattered (us) |")
    print("|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        os.environ["RIGAPP_CACHE"] = folder
        footage = Path(folder) / "footage.npy"
        np.save(
            footage, stimulus_class("scenes").model_validate(GRID).movie(screen).regressors(np.arange(10_000))
        )
        for kind, variant, keys in [*CASES, ("natural", "streamed", {**GRID, "source": footage})]:
            movie = stimulus_class(kind).model_validate(keys).movie(screen)
            (near, _), (far, tail) = play_us(movie, 1), play_us(movie, 10**6)
            name = f"`{kind}` {variant}".strip()
            print(f"| {name} | {near:.0f} | {far:.0f} | {tail:.0f} | {scattered_us(movie):.0f} |")


if __name__ == "__main__":
    main()
