"""Sums of chosen rows of a stimulus, by the fastest loop that is exact for its values."""

import math
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from rigapp.analysis.summing.bits import add_bits
from rigapp.analysis.summing.compiled import compiled
from rigapp.analysis.summing.lanes import add_lanes

_CACHE_LINE = 64
#: Histories are joined only if no more than this share of them must be copied.
_COPIED_SHARE = 1 / 8


class RowAdder:
    """Holds `values`, int8 or float32 (row, regressor), in the form that sums fastest."""

    def __init__(self, values: NDArray[Any]) -> None:
        self._loop: Any = add_lanes
        self._arguments: tuple[Any, ...]
        #: The largest size of an integer value, and at least 1.
        self.peak = 1
        if values.dtype == np.float32:
            self._arguments = (np.float32(0), 255)
        else:
            low, high = (int(values.min()), int(values.max())) if values.size else (0, 0)
            self.peak, is_high = max(high, -low, 1), values == high
            two_valued = np.count_nonzero(is_high) + np.count_nonzero(values == low) >= values.size
            if two_valued and values.shape[1] % 8 == 0:
                self._loop, self._arguments = add_bits, (low, high - low)
                values = np.packbits(is_high, bitorder="little").reshape(len(values), values.shape[1] // 8)
            elif self.peak <= 3:
                self._arguments = (np.int8(0), 127 // self.peak)
            else:
                self._arguments = (np.int16(0), 255)
        self._table = _stacked(values)

    @property
    def nbytes(self) -> int:
        return int(self._table.nbytes)

    def join(self, rows: NDArray[np.int32]) -> NDArray[np.int32]:
        """Lay each spike's history end to end, if that pays. Returns the `rows` to give to `add` from now on.

        Finding a row that is no wider than a cache line costs more than adding it. Most histories count
        down through consecutive rows, and so are one stretch of the reversed table. Those with a late
        frame are copied to its end.
        """
        if self._table[:1].nbytes > _CACHE_LINE:
            return rows
        broken = np.flatnonzero(_broken(rows))
        if len(broken) > _COPIED_SHARE * len(rows):
            return rows
        first = len(self._table) - 1 - rows[:, :1]
        first[broken, 0] = len(self._table) + rows.shape[1] * np.arange(len(broken))
        self._table = _stacked(self._table[::-1], self._table.take(rows[broken].ravel(), axis=0))
        return first

    def add(
        self, sums: NDArray[Any], rows: NDArray[np.int32], order: NDArray[np.int64], bounds: NDArray[np.int64]
    ) -> None:
        """sums[g, lag] += values[rows[s, lag]] for each spike s in order[bounds[g]:bounds[g + 1]].

        If `sums` is k times as wide as a row, it gets that row and the k - 1 after it, end to end.
        All arrays are C-contiguous.
        """
        self._loop(sums, rows, order, bounds, self._table.ravel(), self._table.shape[1], *self._arguments)


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
    """An array that starts on a cache line, so that no vector straddles two."""
    n_bytes = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(n_bytes + _CACHE_LINE, np.uint8)
    start = -raw.ctypes.data % _CACHE_LINE
    return raw[start : start + n_bytes].view(dtype).reshape(shape)


def _stacked(*tables: NDArray[Any]) -> NDArray[Any]:
    whole = aligned_zeros((sum(map(len, tables)), tables[0].shape[1]), tables[0].dtype)
    return np.concatenate(tables, out=whole)


@compiled
def _broken(rows: NDArray[np.int32]) -> NDArray[np.bool_]:
    """For each spike, whether its rows fail to count down one by one."""
    broken = np.empty(len(rows), np.bool_)
    for spike in range(len(rows)):
        history, strays = rows[spike], np.int32(0)
        for lag in range(len(history)):
            strays = np.int32(strays | np.int32(history[0] - history[lag] - lag))
        broken[spike] = strays != 0
    return broken
