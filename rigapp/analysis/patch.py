"""The part of the stimulus's history on which a filter is fitted."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rigapp.analysis.estimates import causal
from rigapp.analysis.recording import Recording

_CHUNK_VALUES = 2**22


@dataclass(frozen=True)
class Patch:
    """A box of lags and checks. A filter on it is a flat vector, ordered as (lag, check)."""

    #: (bin, check): contrast about each check's mean.
    stimulus: NDArray[np.float32]
    lags: range
    #: Where the box lies in a whole map, and that map's shape: (lag, row, column[, channel]).
    box: tuple[slice, ...]
    shape: tuple[int, ...]

    @property
    def size(self) -> int:
        return len(self.lags) * int(self.stimulus.shape[1])

    def histories(self, bins: NDArray[np.int64]) -> Iterator[tuple[slice, NDArray[np.float32]]]:
        """Chunks of (bin, size), each with the slice of `bins` that it covers."""
        n = max(1, _CHUNK_VALUES // self.size)
        for start in range(0, len(bins), n):
            rows = bins[start : start + n, None] - np.array(self.lags)
            yield slice(start, start + n), self.stimulus.take(rows, axis=0).reshape(len(rows), self.size)

    def products(
        self, bins: NDArray[np.int64], weights: NDArray[np.float64] | None = None
    ) -> NDArray[np.float64]:
        """The sum over `bins` of weight * history * history', as (size, size)."""
        total = np.zeros((self.size, self.size))
        for chunk, histories in self.histories(bins):
            if weights is not None:
                histories *= np.sqrt(weights[chunk], dtype=np.float32)[:, None]
            total += histories.T @ histories
        return total

    def weighted_sum(self, bins: NDArray[np.int64], weights: NDArray[Any]) -> NDArray[np.float64]:
        """The sum over `bins` of weight * history."""
        spread = np.zeros((len(self.lags), len(self.stimulus)), np.float32)
        for row, lag in zip(spread, self.lags, strict=True):
            row[bins - lag] = weights
        return np.asarray(spread @ self.stimulus, np.float64).ravel()

    def output(self, vector: NDArray[Any]) -> NDArray[np.float64]:
        """A filter's output in every bin. It means something only in bins with a full history."""
        by_lag = vector.reshape(len(self.lags), -1).astype(np.float32) @ self.stimulus.T
        total = np.zeros(len(self.stimulus))
        for row, lag in zip(by_lag, self.lags, strict=True):
            total[lag:] += row[: len(total) - lag]
        return total

    def embedded(self, vector: NDArray[Any]) -> NDArray[np.float32]:
        """A filter as a whole map, zero outside the box."""
        whole = np.zeros(self.shape, np.float32)
        whole[self.box] = vector.reshape(whole[self.box].shape)
        return whole


def strongest_patch(
    recording: Recording, bins: NDArray[np.int64], counts: NDArray[np.float64], lags: range, max_size: int
) -> Patch:
    """All checks at the lags from 0 on or, if those are over `max_size`, the box that matters most."""
    window = causal(lags)
    frames = recording.stimulus
    mean = frames.mean(axis=0, dtype=np.float64).astype(np.float32)
    low, high = [0, 0, 0], [len(window), *frames.shape[1:3]]
    if len(window) * mean.size > max_size:
        drive = _drive(frames, mean, bins, counts, window)
        channels = math.prod(frames.shape[3:])
        # Peel off the face that shows the least drive for its size, until the box is small enough.
        while math.prod(np.subtract(high, low)) * channels > max(max_size, channels):
            box = drive[tuple(map(slice, low, high))]
            faces = [(axis, end) for axis in range(3) if box.shape[axis] > 1 for end in (0, -1)]
            axis, end = min(faces, key=lambda face: box.take(face[1], face[0]).mean())
            low[axis], high[axis] = low[axis] + (end == 0), high[axis] - (end == -1)
    rows, columns = slice(low[1], high[1]), slice(low[2], high[2])
    stimulus = (frames[:, rows, columns] - mean[rows, columns]) * np.float32(recording.layout.scale)
    lag_slice = slice(low[0] + window[0] - lags[0], high[0] + window[0] - lags[0])
    return Patch(
        stimulus.reshape(len(frames), -1),
        window[low[0] : high[0]],
        (lag_slice, rows, columns),
        (len(lags), *mean.shape),
    )


def _drive(
    frames: NDArray[Any],
    mean: NDArray[np.float32],
    bins: NDArray[np.int64],
    counts: NDArray[np.float64],
    lags: range,
) -> NDArray[np.float64]:
    """(lag, row, column): squared z of the STA, and of neighbours' products, which show complex cells."""
    from scipy.ndimage import uniform_filter

    response = np.zeros(len(frames) + lags[-1], np.float32)
    response[bins] = counts[bins] - counts[bins].mean()
    sums, powers = np.zeros((3, len(lags), mean.size)), np.zeros((3, 1, mean.size))
    n = max(1, _CHUNK_VALUES // mean.size)
    for start in range(0, len(frames), n):
        contrast = frames[start : start + n] - mean
        later = np.stack([response[start + lag : start + lag + len(contrast)] for lag in lags])
        for term, axis in enumerate((0, 1, 2)):
            values = (contrast * np.roll(contrast, 1, axis) if axis else contrast).reshape(len(contrast), -1)
            sums[term] += later @ values
            powers[term] += np.einsum("tc,tc->c", values, values)
    z2 = (sums**2 / np.maximum(powers, 1e-30)).sum(axis=0).reshape(len(lags), *mean.shape[:2], -1).sum(axis=3)
    # The blur lets a face feel a field that it is about to cut into.
    return np.asarray(z2 + uniform_filter(z2, 5, mode="nearest"))
