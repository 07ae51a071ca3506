"""The stretches of a stimulus that were shown again and again."""

import numpy as np
from numpy.typing import NDArray

from rigapp.analysis.recording import Recording


def _moments(recording: Recording) -> NDArray[np.int64]:
    """(bin,): a number that rises with the step, and that two bins share if one repeats the other."""
    if recording.step is None:
        return np.arange(len(recording.stimulus))
    begins = (np.diff(recording.step, prepend=-1) != 0) | (np.diff(recording.segments(), prepend=-1) != 0)
    starts = np.flatnonzero(begins)
    usual = int(np.median(np.diff(starts, append=len(begins))))
    within = np.arange(len(begins)) - starts[np.cumsum(begins) - 1]
    # The extra bins of a held frame repeat nothing that was planned, so they get numbers of their own.
    return np.where(within < usual, recording.step * usual + within, -1 - np.arange(len(begins)))


def repeat_index(recording: Recording, bins: NDArray[np.int64]) -> NDArray[np.int64]:
    """For each of `bins`, its place in the repeats' PSTH, or -1 if it is no repeat.

    A stretch counts if it came at least half as often as the most frequent one, so that an aborted
    trial that was shown again does not pass for a frozen one.
    """
    _, inverse, shown = np.unique(_moments(recording)[bins], return_inverse=True, return_counts=True)
    repeated = shown >= max(2, shown.max() / 2)
    return np.asarray(np.where(repeated, np.cumsum(repeated) - 1, -1)[inverse])


def averaged(index: NDArray[np.int64], values: NDArray[np.float64]) -> NDArray[np.float64]:
    """The mean of `values` at each place of the PSTH."""
    repeated = index >= 0
    return np.asarray(np.bincount(index[repeated], values[repeated]) / np.bincount(index[repeated]))
