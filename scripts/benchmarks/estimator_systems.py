"""Model systems with known kernels, on which the estimators are measured and tested.

They are written with SciPy's filters and share no code with the estimators.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy import signal

Floats = NDArray[np.float64]
Counts = NDArray[np.int64]
SAUL_STEP_S, SAUL_TRIAL = 0.00625, 800
ROMERO_STEP_S, ROMERO_TRIAL, ROMERO_LAGS = 0.01, 220, 25


def correlation(first: NDArray[np.floating], second: NDArray[np.floating]) -> float:
    return float(np.corrcoef(first.ravel(), second.ravel())[0, 1])


@dataclass(frozen=True)
class SaulKernel:
    """A difference of Gaussians in amplitude and a straight line in phase."""

    latency_s: float
    phase_cycles: float
    excitation_hz: float = 12.0
    inhibition_hz: float = 3.0
    inhibition: float = 0.7

    @classmethod
    def random(cls, rng: np.random.Generator, latency_s: float | None = None) -> "SaulKernel":
        """From the paper's ranges."""
        width_hz = rng.uniform(4, 20)
        return cls(
            latency_s or rng.uniform(0.03, 0.2),
            rng.uniform(-0.5, 0.5),
            width_hz,
            rng.uniform(0.1, width_hz - 2),
            rng.uniform(0.05, 0.99),
        )

    @property
    def impulse(self) -> Floats:
        """The first second, with a norm of 1."""
        f = np.fft.rfftfreq(SAUL_TRIAL, SAUL_STEP_S)
        amplitude = np.exp(-0.5 * (f / self.excitation_hz) ** 2)
        amplitude -= self.inhibition * np.exp(-0.5 * (f / self.inhibition_hz) ** 2)
        impulse = np.fft.irfft(amplitude * np.exp(-2j * np.pi * (self.phase_cycles + self.latency_s * f)))[
            :160
        ]
        return np.asarray(impulse / np.linalg.norm(impulse))

    def drive(self, trials: Floats) -> Floats:
        """The linear response to (trial, step), with an SD of 1."""
        drive = signal.lfilter(self.impulse, 1, trials)
        return np.asarray(drive / drive.std())

    def accuracy(self, kernel: NDArray[np.floating]) -> float:
        """The paper's index: the correlation from 20 to 500 ms."""
        return correlation(kernel.ravel()[3:80], self.impulse[3:80])


def saul_noise(rng: np.random.Generator, n_trials: int, natural: bool) -> Floats:
    """(trial, step): Gaussian white noise, or amplitude 1 / (1 + f) with random phase. The SD is 0.3."""
    if not natural:
        return rng.normal(0, 0.3, (n_trials, SAUL_TRIAL))
    f = np.fft.rfftfreq(SAUL_TRIAL, SAUL_STEP_S)
    noise = np.fft.irfft((f > 0) / (1 + f) * np.exp(2j * np.pi * rng.random((n_trials, len(f)))))
    return np.asarray(0.3 * noise / noise.std())


def poisson(rng: np.random.Generator, rate_hz: Floats, step_s: float) -> Counts:
    return np.asarray(rng.poisson(np.maximum(rate_hz, 0).ravel() * step_s))


def band_limited(rng: np.random.Generator, n_steps: int, cutoff_hz: float) -> Floats:
    """1/f power from 0.1 Hz to the cut-off, with an SD of 0.4, at Romero's 10 ms."""
    f = np.fft.rfftfreq(n_steps, ROMERO_STEP_S)
    amplitude = np.where((f >= 0.1) & (f <= cutoff_hz), 1 / np.sqrt(f + 1e-9), 0)
    x = np.fft.irfft(amplitude * np.fft.rfft(rng.normal(size=n_steps)), n_steps)
    return np.asarray(0.4 * x / x.std())


def romero_trials(rng: np.random.Generator, cutoff_hz: float, n_rounds: int = 40) -> Floats:
    """(trial, step): ten unique trials, then a frozen one twice, and so on."""
    unique = band_limited(rng, (10 * n_rounds + 1) * ROMERO_TRIAL, cutoff_hz).reshape(-1, ROMERO_TRIAL)
    rounds = [[*unique[1 + 10 * n : 11 + 10 * n], unique[0], unique[0]] for n in range(n_rounds)]
    return np.concatenate(rounds)


def second_order_system() -> tuple[float, Floats, Floats]:
    """h0, h1 and a symmetric h2: a biphasic filter, plus the square of a later one."""
    t = np.arange(ROMERO_LAGS) * ROMERO_STEP_S
    h1 = 22 * np.exp(-0.5 * ((t - 0.09) / 0.018) ** 2) - 12 * np.exp(-0.5 * ((t - 0.15) / 0.028) ** 2)
    later = np.exp(-0.5 * ((t - 0.11) / 0.02) ** 2) - 0.5 * np.exp(-0.5 * ((t - 0.18) / 0.025) ** 2)
    return 60.0, h1, 12 * np.outer(later, later)


def second_order_rate(trials: Floats, gain: float = 1.0) -> Floats:
    """The system's rate for (trial, step), with h1 multiplied by `gain`."""
    h0, h1, h2 = second_order_system()
    strengths, filters = np.linalg.eigh(h2)
    square = strengths[-1] * signal.lfilter(filters[:, -1], 1, trials) ** 2
    return np.asarray(h0 + gain * signal.lfilter(h1, 1, trials) + square)


def image_patches(
    folder: Path, rng: np.random.Generator, n: int, shape: tuple[int, int] = (12, 12)
) -> Floats:
    """(n, row, column) from the photographs in a folder, each scaled to zero mean and unit contrast."""
    from imageio.v3 import imread

    paths, patches = sorted(folder.glob("*.png")), []
    for path in paths:
        image = np.atleast_3d(imread(path))[..., :3].mean(axis=2)
        windows = np.lib.stride_tricks.sliding_window_view((image - image.mean()) / image.std(), shape)
        rows, columns = (rng.integers(size, size=-(-n // len(paths))) for size in windows.shape[:2])
        patches.append(windows[rows, columns])
    return np.asarray(rng.permutation(np.concatenate(patches))[:n])


def gabor(shape: tuple[int, int] = (12, 12), angle: float = 0.6, phase: float = 0.8) -> Floats:
    """An off-centre Gabor with zero mean and a norm of 1."""
    y, x = np.indices(shape) - (np.array(shape) * [0.42, 0.54])[:, None, None]
    field = np.exp(-(x**2 + y**2) / 9) * np.cos(1.1 * (x * np.cos(angle) + y * np.sin(angle)) + phase)
    field -= field.mean()
    return np.asarray(field / np.linalg.norm(field))


def threshold_spikes(rng: np.random.Generator, patches: Floats, field: Floats) -> Counts:
    """A spike whenever the filter's output, with noise of 0.31 SD, passes 1.84 SD."""
    output = np.tensordot(patches, field, 2)
    return np.asarray(output / output.std() + rng.normal(0, 0.31, len(output)) > 1.84, np.int64)
