"""A model eye: it looks where it is asked to, with drift, microsaccades, glances away and blinks."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from rigapp.config.profile.eye import EyeSettings
from rigapp.config.tables import read_array
from rigapp.errors import RigError

_RATE_HZ = 1000
_PERIOD_S = 307
_DRIFT_S = 1.0
_TREMOR_S = 0.02
_GLANCE_S = 0.3
_REMEMBERED_LOOKS = 64


class ModelEye:
    """Its position is a function of time, so cells and the tracker can ask from different threads.

    The wander about the point of regard is made once from the seed, and repeats every five minutes.
    """

    def __init__(self, settings: EyeSettings, seed: int) -> None:
        self.settings = settings
        self.seed = seed
        if settings.trace is None:
            self._rate_hz, wander = float(_RATE_HZ), _wander(settings, np.random.default_rng(seed))
        else:
            self._rate_hz, wander = settings.trace_rate_hz, _read_trace(settings.trace)
        self._wander_deg = np.concatenate([wander, wander[:1]])
        shut = np.flatnonzero(np.isnan(wander[:, 0]))
        # A recorded trace brings its own wild values.
        self._shut = np.concatenate([[-np.inf], shut if settings.trace is None else [], [np.inf]])
        # One row a saccade: its onset, its duration, and x and y before and after.
        self._looks = np.array([[-math.inf, 1.0, 0.0, 0.0, 0.0, 0.0]])

    def look_at(self, position_deg: tuple[float, float] | None, time_s: float) -> None:
        """A fixation point appears, or goes (None), which sends the eye back to the screen's centre."""
        last, target = self._looks[-1], position_deg or (0.0, 0.0)
        size_deg = math.dist(last[4:], target)
        if size_deg > 0:
            onset_s = max(time_s + self.settings.reaction_ms / 1000, last[0] + last[1])
            look = [onset_s, _duration_s(size_deg), *last[4:], *target]
            self._looks = np.vstack([self._looks[-_REMEMBERED_LOOKS:], look])

    def position_deg(self, times_s: NDArray[np.float64]) -> NDArray[np.float64]:
        """Where the eye points, as (time, 2); NaN in a blink."""
        times_s, looks = np.asarray(times_s, np.float64), self._looks
        row = self._row(times_s)
        index = row.astype(np.int64)
        before, after = self._wander_deg[index], self._wander_deg[index + 1]
        look = looks[np.maximum(np.searchsorted(looks[:, 0], times_s) - 1, 0)]
        done = _progress((times_s - look[:, 0]) / look[:, 1])[:, None]
        regard_deg = look[:, 2:4] + done * (look[:, 4:] - look[:, 2:4])
        position_deg: NDArray[np.float64] = regard_deg + before + (row - index)[:, None] * (after - before)
        return position_deg

    def time_to_blink_s(self, times_s: NDArray[np.float64]) -> NDArray[np.float64]:
        """The time to or since the nearest moment of a model blink."""
        row = self._row(times_s)
        following = np.searchsorted(self._shut, row)
        rows: NDArray[np.float64] = np.minimum(self._shut[following] - row, row - self._shut[following - 1])
        return rows / self._rate_hz

    def _row(self, times_s: NDArray[np.float64]) -> NDArray[np.float64]:
        period = len(self._wander_deg) - 1
        # A tiny negative time would otherwise round up to the period itself.
        return np.minimum(times_s * self._rate_hz % period, period - 1e-6)


def _duration_s(size_deg: float) -> float:
    """The main sequence: larger saccades take longer."""
    return 0.018 + 0.0022 * size_deg


def _progress(share: NDArray[np.float64]) -> NDArray[np.float64]:
    share = np.minimum(np.maximum(share, 0), 1)
    done: NDArray[np.float64] = share * share * (3 - 2 * share)
    return done


def _wander(settings: EyeSettings, random: np.random.Generator) -> NDArray[np.float64]:
    n = _PERIOD_S * _RATE_HZ
    # Filtering in the frequency domain makes the drift join up at the end of its period.
    omega = 2j * np.pi * np.fft.rfftfreq(n, 1 / _RATE_HZ)[:, None]
    spectrum = np.fft.rfft(random.normal(size=(n, 2)), axis=0)
    drift = np.fft.irfft(spectrum / ((1 + omega * _DRIFT_S) * (1 + omega * _TREMOR_S)), n, axis=0)
    wander: NDArray[np.float64] = settings.drift_deg * drift / drift.std(axis=0)

    velocity, place = np.zeros((n, 2)), np.zeros(2)

    def jump(row: int, by_deg: NDArray[np.float64]) -> None:
        rows = round(_duration_s(math.hypot(*by_deg)) * _RATE_HZ)
        velocity[row : row + rows] += np.diff(_progress(np.linspace(0, 1, rows + 1)))[:, None] * by_deg

    for row in _onsets(settings.microsaccades_hz, 0.1, random):
        # Microsaccades tend to bring the eye back, so they do not add up to a random walk.
        aim = random.normal(size=2) * settings.microsaccade_deg / 2 - place
        by_deg = aim / max(math.hypot(*aim), 1e-9) * settings.microsaccade_deg * random.uniform(0.5, 1.5)
        jump(row, by_deg)
        place = place + by_deg
    jump(n - _RATE_HZ, -place)
    for row in _onsets(settings.saccades_hz, _GLANCE_S + 0.1, random):
        angle = random.uniform(0, 2 * np.pi)
        by_deg = settings.saccade_deg * np.array([math.cos(angle), math.sin(angle)])
        jump(row, by_deg)
        jump(row + round(_GLANCE_S * _RATE_HZ), -by_deg)
    wander += np.cumsum(velocity, axis=0)
    for row in _onsets(settings.blinks_hz, settings.blink_ms / 1000 + 0.1, random):
        wander[row : row + round(settings.blink_ms * _RATE_HZ / 1000)] = np.nan
    return wander


def _onsets(rate_hz: float, shortest_s: float, random: np.random.Generator) -> Iterator[int]:
    """The rows at which events of a mean rate begin, never closer than `shortest_s`."""
    time_s = 0.0
    while rate_hz > 0:
        time_s += shortest_s + random.exponential(max(1 / rate_hz - shortest_s, 0.0))
        if time_s > _PERIOD_S - 3:
            return
        yield round(time_s * _RATE_HZ)


def _read_trace(path: Path) -> NDArray[np.float64]:
    trace = np.array(read_array(path), np.float64)
    if trace.ndim != 2 or trace.shape[1] != 2 or len(trace) < 2:
        raise RigError(
            f"{path}: an eye trace needs two columns, x and y in degrees, and one row a sample; "
            f"this has the shape {trace.shape}."
        )
    trace[~np.isfinite(trace).all(axis=1)] = np.nan
    return trace
