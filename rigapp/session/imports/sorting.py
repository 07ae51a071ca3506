"""Spikes read from disk, and the .npy files that hold them."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from rigapp.errors import RigError


@dataclass(frozen=True)
class Sorting:
    sample_rate_hz: float
    labels: list[int | str]
    #: (spike,): its sample, and its index into `labels`.
    sample: NDArray[np.int64]
    unit: NDArray[np.int32]


def read_integers(path: Path) -> NDArray[np.integer]:
    """A row or column of whole numbers, mapped rather than loaded.

    Its length is taken from the file's size: after a crash, Open Ephys's header lags behind the data.
    """
    if not path.is_file():
        raise RigError(f"{path} is missing. Give the whole folder, as it was written.")
    try:
        with path.open("rb") as file:
            if np.lib.format.read_magic(file) == (1, 0):
                shape, _, dtype = np.lib.format.read_array_header_1_0(file)
            else:
                shape, _, dtype = np.lib.format.read_array_header_2_0(file)
            start = file.tell()
    except (ValueError, SyntaxError) as error:
        raise RigError(f"{path} is not a NumPy file ({error}). Copy it again.") from None
    if dtype.kind not in "iu" or sum(side > 1 for side in shape) > 1:
        raise RigError(f"{path} holds {dtype} of shape {shape}, where one column of whole numbers belongs.")
    count = (path.stat().st_size - start) // dtype.itemsize
    if count < math.prod(shape):
        raise RigError(f"{path} is cut short: it has {count} of {math.prod(shape)} values. Copy it again.")
    return np.memmap(path, dtype, "r", start, (count,)) if count else np.empty(0, dtype)


def read_pair(first: Path, second: Path) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Two files that have one value for each event."""
    one, other = (np.array(read_integers(path), np.int64) for path in (first, second))
    if len(one) != len(other):
        raise RigError(f"{first} has {len(one)} values but {second.name} has {len(other)}. They must match.")
    return one, other
