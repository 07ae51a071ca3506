"""Sums of chosen rows of a stimulus, by the fastest loop that is exact for its values."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rigapp.analysis.summing.bits import add_bits
from rigapp.analysis.summing.lanes import add_lanes

_CACHE_LINE = 64


class RowAdder:
    """Holds `values`, int8 or float32 (row, regressor), in the form that sums fastest."""

    def __init__(self, values: NDArray[Any]) -> None:
        size = values.shape[1]
        self._loop: Any = add_lanes
        self._arguments: tuple[Any, ...]
        if values.dtype == np.float32:
            self._arguments = (aligned(values), size, np.float32(0), 255)
            return
        low, high = (int(values.min()), int(values.max())) if values.size else (0, 0)
        is_high = values == high
        if size % 8 == 0 and np.count_nonzero(is_high) + np.count_nonzero(values == low) >= values.size:
            self._loop = add_bits
            self._arguments = (aligned(np.packbits(is_high, bitorder="little")), size // 8, low, high - low)
        elif (peak := max(high, -low, 1)) <= 3:
            self._arguments = (aligned(values), size, np.int8(0), 127 // peak)
        else:
            self._arguments = (aligned(values), size, np.int16(0), 255)

    @property
    def nbytes(self) -> int:
        return int(self._arguments[0].nbytes)

    def add(
        self, sums: NDArray[Any], rows: NDArray[np.int32], order: NDArray[np.int64], bounds: NDArray[np.int64]
    ) -> None:
        """sums[g, lag] += values[rows[s, lag]] for each spike s in order[bounds[g]:bounds[g + 1]].

        If `sums` is k times as wide as a row, it gets that row and the k - 1 after it, end to end.
        All arrays are C-contiguous.
        """
        self._loop(sums, rows, order, bounds, *self._arguments)


def aligned(values: NDArray[Any]) -> NDArray[Any]:
    """A flat copy that starts on a cache line, so that no vector straddles two."""
    raw = np.empty(values.nbytes + _CACHE_LINE, np.uint8)
    start = -raw.ctypes.data % _CACHE_LINE
    copy = raw[start : start + values.nbytes].view(values.dtype)
    copy.reshape(values.shape)[...] = values
    return copy
