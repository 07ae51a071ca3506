"""Model cells in screen degrees and seconds, and the recordings that they give."""

import numpy as np

from rigapp.analysis.recording import Recording
from rigapp.analysis.sta import sta_maps
from rigapp.stimuli.movie import Layout

STEP_S, LAGS = 0.01, range(-2, 14)
TIMES_S = np.arange(14) * STEP_S


def bump(peak_s, width_s=0.012):
    return np.exp(-0.5 * ((TIMES_S - peak_s) / width_s) ** 2)


def biphasic(peak_s):
    return bump(peak_s) - 0.35 * bump(peak_s + 0.05, 0.015)


def gaussian(center, sigma, stretch=1.0, angle_deg=0.0):
    """`sigma` along the angle, and `stretch` times that across it."""

    def profile(x, y):
        z = (x - center[0] + 1j * (y - center[1])) * np.exp(-1j * np.radians(angle_deg))
        return np.exp(-0.5 * (z.real**2 + (z.imag / stretch) ** 2) / sigma**2)

    return profile


def centre_surround(center, sigma):
    return lambda x, y: gaussian(center, sigma)(x, y) - 0.14 * gaussian(center, 2.5 * sigma)(x, y)


def gabor(center, sigma, angle_deg, cycles_per_deg, phase=0.0):
    def profile(x, y):
        along = ((x - center[0] + 1j * (y - center[1])) * np.exp(-1j * np.radians(angle_deg))).real
        return gaussian(center, sigma, 1.3, angle_deg)(x, y) * np.cos(
            2 * np.pi * cycles_per_deg * along - phase
        )

    return profile


def over_checks(profile, place, grid, fine=6):
    """The mean of a profile over each check of a picture."""
    rows, columns = ((np.arange(n * fine) + 0.5) / (n * fine) - 0.5 for n in grid)
    z = columns * place.size_deg[0] - 1j * rows[:, None] * place.size_deg[1]
    z = z * np.exp(1j * np.radians(place.orientation_deg)) + complex(*place.center_deg)
    return profile(z.real, z.imag).reshape(grid[0], fine, grid[1], fine).mean(axis=(1, 3))


def separable(profile, course, place, grid):
    return course[:, None, None] * over_checks(profile, place, grid)


def drive(frames, weights):
    """The output of a linear filter (lag, ...) for frames (step, ...)."""
    by_lag = frames.reshape(len(frames), -1).astype(np.float32) @ weights.reshape(len(weights), -1).T
    return sum(np.r_[np.zeros(lag), by_lag[: len(frames) - lag, lag]] for lag in range(len(weights)))


def rectified(signal, gain_hz=40):
    return 2 + gain_hz * np.maximum(signal / signal.std(), 0)


def recording_of(regressors, layout, counts, bin_s=STEP_S, **others):
    """`counts` is (bin,) or (unit, bin)."""
    counts = np.atleast_2d(counts)
    unit, spike_bin = np.divmod(np.repeat(np.arange(counts.size), counts.ravel()), counts.shape[1])
    return Recording(
        regressors, layout, bin_s, np.arange(len(counts)), spike_bin, unit.astype("i4"), **others
    )


def maps_of(regressors, layout, rate_hz, seed=0, lags=LAGS):
    counts = np.random.default_rng(seed).poisson(np.maximum(rate_hz, 0) * STEP_S)
    return sta_maps(recording_of(regressors, layout, counts), lags)


def binary(n_steps, shape, seed=1):
    return np.random.default_rng(seed).choice(np.array([-1, 1], np.int8), (n_steps, *shape))


def noise_maps(weights, place, n_steps=12_000, seed=0):
    """The maps of a rectifying cell under binary noise."""
    frames = binary(n_steps, weights.shape[1:], seed + 1)
    layout = Layout("checks", weights.shape[1:], 1.0, place)
    return maps_of(frames, layout, rectified(drive(frames, weights)), seed)


def one_hot(shown, shape):
    regressors = np.zeros((len(shown), np.prod(shape)), np.int8)
    regressors[np.arange(len(shown)), shown] = 1
    return regressors.reshape(-1, *shape)


def hartley(place, side, k, n_steps, contrast=1.0):
    """The layout, regressors and frames of a random sequence of Hartley functions."""
    shape = (2 * k + 1, 2 * k + 1, 2)
    ky, kx, negative = (index.reshape(-1, 1, 1) for index in np.indices(shape))
    row, column = np.indices((side, side))
    angle = 2 * np.pi * ((kx - k) * column + (ky - k) * row) / side
    functions = (contrast * (1 - 2 * negative) * (np.cos(angle) + np.sin(angle)) / np.sqrt(2)).astype("f4")
    shown = np.random.default_rng(2).integers(len(functions), size=n_steps)
    layout = Layout("hartley", shape, 1.0, place, contrast=contrast, grid=(side, side))
    return layout, one_hot(shown, shape), functions[shown]


def flashed(rate_of, conditions, n_steps=60_000):
    """Maps of a cell whose rate is 10 spikes/s plus rate_of(**condition), a value for each lag."""
    table = [dict(zip(conditions, values, strict=True)) for values in zip(*conditions.values(), strict=True)]
    weights = np.array([rate_of(**c) if c["contrast"] else 0 * TIMES_S for c in table]).T
    odds = np.random.default_rng(3).uniform(1, 3, len(table))
    shown = np.random.default_rng(4).choice(len(table), n_steps, p=odds / odds.sum())
    regressors = one_hot(shown, (1, len(table)))
    layout = Layout("flashed", (1, len(table)), 1.0, conditions=conditions)
    return maps_of(regressors, layout, 10 + drive(regressors, weights))


def with_blank(**varied):
    n = len(next(iter(varied.values())))
    return {name: (*values, np.nan) for name, values in varied.items()} | {"contrast": (1.0,) * n + (0.0,)}


def drifting(rate_of, conditions, repeats=12, latency_steps=6, trial_steps=110):
    """Maps of a cell with the rate rate_of(condition, phase), a latency later. The drift is at 4 Hz."""
    n, rng = len(conditions["contrast"]), np.random.default_rng(5)
    shown = np.repeat(np.concatenate([rng.permutation(n) for _ in range(repeats)]), trial_steps)
    phase = 2 * np.pi * 4 * STEP_S * (np.arange(len(shown)) % trial_steps)
    regressors = np.zeros((len(shown), 1, n, 3), np.int8)
    regressors[np.arange(len(shown)), 0, shown] = np.rint(127 * np.c_[phase**0, np.cos(phase), np.sin(phase)])
    layout = Layout("drifting", (1, n, 3), 1 / 127, conditions=conditions)
    return maps_of(regressors, layout, np.roll(rate_of(shown, phase), latency_steps))


def apart(a_deg, b_deg, period=180):
    return np.abs((a_deg - b_deg + period / 2) % period - period / 2)
