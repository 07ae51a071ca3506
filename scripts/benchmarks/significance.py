"""How many unresponsive units are ever called significant, when they are watched all through a run."""

from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import NDArray

from rigapp.analysis.accumulator import Accumulator
from rigapp.stimuli.movie import Layout

STEP_S, LAGS = 0.0125, range(16)
Stimulus = tuple[Layout, NDArray[np.int8]]
Rng = np.random.Generator


def _binary(shape: tuple[int, ...]) -> Callable[[Rng, int], Stimulus]:
    return lambda rng, n: (Layout("checks", shape, 1.0), rng.choice(np.array([-1, 1], np.int8), (n, *shape)))


def _repeated(rng: Rng, n: int) -> Stimulus:
    layout, values = _binary((8, 8))(rng, 400)
    return layout, values[np.arange(n) % 400]


def _one_hot(layout: Layout) -> Callable[[Rng, int], Stimulus]:
    items = np.eye(int(np.prod(layout.shape)), dtype=np.int8).reshape(-1, *layout.shape)
    return lambda rng, n: (layout, items[rng.integers(len(items), size=n)])


def _slow(rng: Rng, shape: tuple[int, ...], steps: tuple[float, ...]) -> NDArray[np.float64]:
    from scipy.ndimage import gaussian_filter

    values = gaussian_filter(rng.standard_normal(shape), steps)
    return np.asarray(values / values.std())


def _movie(rng: Rng, n: int) -> Stimulus:
    """Smooth in space and time, and skewed towards highlights."""
    values = np.clip(12 * np.exp(0.7 * _slow(rng, (n, 8, 8), (3, 1.5, 1.5))) - 15, -127, 127)
    return Layout("checks", (8, 8), 1 / 127, correlated="space-time"), values.astype(np.int8)


def _walk(rng: Rng, n: int) -> Stimulus:
    phase = np.arccos(np.clip(0.45 * _slow(rng, (n, 1, 1), (2, 0, 0)), -1, 1))
    values = np.rint(127 * np.stack([np.cos(phase), np.sin(phase)], axis=-1))
    return Layout("phase", (1, 1, 2), 1 / 127, correlated="time"), values.astype(np.int8)


def _drifting(rng: Rng, n: int) -> Stimulus:
    step = np.arange(n)
    shown = np.concatenate([rng.permutation(12) for _ in range(n // 1000 + 1)])[step // 120]
    phase = 2 * np.pi * 4 * STEP_S * step
    values = np.zeros((n, 1, 12, 3), np.int8)
    values[step, 0, shown] = np.rint(127 * np.column_stack([np.ones(n), np.cos(phase), np.sin(phase)]))
    return Layout("drifting", (1, 12, 3), 1 / 127), values


STIMULI: dict[str, Callable[[Rng, int], Stimulus]] = {
    "binary 16x16": _binary((16, 16)),
    "16 bars": _binary((1, 16)),
    "full field": _binary((1, 1)),
    "5 s repeated": _repeated,
    "sparse 10x10": _one_hot(Layout("sparse", (10, 10, 2), 1.0)),
    "Hartley": _one_hot(Layout("hartley", (11, 11, 2), 1.0, grid=(12, 12))),
    "flashed": _one_hot(Layout("flashed", (1, 19), 1.0)),
    "skewed movie": _movie,
    "random walk": _walk,
    "drifting": _drifting,
}


def poisson(rng: Rng, rate_hz: float, seconds: float) -> NDArray[np.float64]:
    return rng.uniform(0, seconds, rng.poisson(rate_hz * seconds))


def bursty(rng: Rng, rate_hz: float, seconds: float) -> NDArray[np.float64]:
    """Bursts of geometric length with a mean of 2 to 6 spikes, 3 ms apart."""
    mean = rng.uniform(2, 6)
    starts = poisson(rng, rate_hz / mean, seconds)
    lengths = rng.geometric(1 / mean, len(starts))
    within = np.arange(lengths.sum()) - np.repeat(lengths.cumsum() - lengths, lengths)
    return np.asarray(np.repeat(starts, lengths) + 0.003 * within)


def waxing(rng: Rng, rate_hz: float, seconds: float) -> NDArray[np.float64]:
    """Silent and active in turn, for about half a second each."""
    times = poisson(rng, 2 * rate_hz, seconds)
    return np.asarray(times[np.searchsorted(np.sort(poisson(rng, 2, seconds)), times) % 2 == 0])


FIRING = {"Poisson": poisson, "bursty": bursty, "on and off": waxing}


def ever_significant(stimulus: str, firing: str, n_units: int, seconds: float, n_looks: int) -> int:
    """The count among units of 0.5 to 40 spikes/s. Looks are spaced evenly in the log of time, as news is."""
    rng = np.random.default_rng([list(STIMULI).index(stimulus), list(FIRING).index(firing)])
    n_steps = round(seconds / STEP_S)
    layout, regressors = STIMULI[stimulus](rng, n_steps)
    trains = [FIRING[firing](rng, rate_hz, seconds) for rate_hz in np.geomspace(0.5, 40, n_units)]
    steps = (np.concatenate(trains) / STEP_S).astype(np.int32)
    units = np.repeat(np.arange(n_units, dtype=np.int32), list(map(len, trains)))
    accumulator, ever = Accumulator(layout, LAGS, STEP_S), np.zeros(n_units, np.bool_)

    def history(now: NDArray[np.int32]) -> tuple[NDArray[np.int32], NDArray[np.uint8]]:
        return now[:, None] - np.array(LAGS, np.int32), (now * STEP_S // 2 % 2).astype(np.uint8)

    start = len(LAGS)
    for stop in np.geomspace(2.5 / STEP_S, n_steps, n_looks).astype(int):
        new = (steps >= start) & (steps < stop)
        rows, half = history(steps[new])
        accumulator.add_spikes(regressors[:stop], rows, units[new], half)
        accumulator.add_ticks(regressors[:stop], *history(np.arange(start, stop, dtype=np.int32)), STEP_S)
        ever |= accumulator.quality(range(n_units)).significant
        start = stop
    return int(ever.sum())


def main(stimuli: Iterable[str] = STIMULI, seconds: float = 600, n_looks: int = 40) -> None:
    print(f"Unresponsive units that were ever significant in {n_looks} looks over {seconds:g} s.\n")
    print("| Stimulus | Units of each kind |", " | ".join(FIRING), "|\n|---|---" + "|---" * len(FIRING) + "|")
    for stimulus in stimuli:
        n_units = 1000 if stimulus in ("binary 16x16", "16 bars") else 200
        counts = (str(ever_significant(stimulus, firing, n_units, seconds, n_looks)) for firing in FIRING)
        print(f"| {stimulus} | {n_units} |", " | ".join(counts), "|", flush=True)


if __name__ == "__main__":
    main()
