"""The compiled loops behind every spike-triggered sum. They check no index: their callers do."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

_Function = TypeVar("_Function", bound=Callable[..., Any])
_CACHE_LINE = 64


def _compiled(function: _Function) -> _Function:
    return cast(_Function, numba.njit(cache=True, nogil=True)(function))


def _type_add_run(
    _: Any, total: Any, values: Any, stride: Any, rows: Any, run: Any, lag: Any, lane: Any
) -> Any:
    """total[j] += sum over s in run of values[rows[s, lag] * stride + j], summed in the type of `lane`.

    This is written as LLVM vectors because a tile's sum has to stay in registers over the whole run.
    The compiler's own vectoriser stores it after every row, which is several times slower.
    """
    signature = numba.void(total, values, stride, rows, run, lag, lane)
    real = isinstance(lane, numba.types.Float)

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        totals, source, table, spikes = (
            context.make_array(signature.args[i])(context, builder, arguments[i]) for i in (0, 1, 3, 4)
        )
        add, widen = (builder.fadd, builder.fpext) if real else (builder.add, builder.sext)
        n_lags = builder.extract_value(table.shape, 1)
        index = n_lags.type

        def vector(dtype: Any, width: int) -> Any:
            return ir.VectorType(context.get_value_type(dtype), width)

        def pointer(array: Any, at: Any, to: Any) -> Any:
            return builder.bitcast(builder.gep(array.data, [at]), to.as_pointer())

        done = index(0)
        for width in (2048 // lane.bitwidth, 512 // lane.bitwidth, 128 // lane.bitwidth, 1):
            stored, lanes, wide = (vector(dtype, width) for dtype in (values.dtype, lane, total.dtype))
            tile = cgutils.alloca_once(builder, lanes)
            end = builder.sub(totals.nitems, builder.srem(totals.nitems, index(width)))
            with cgutils.for_range_slice(builder, done, end, index(width)) as (column, _):
                builder.store(ir.Constant(lanes, None), tile)
                with cgutils.for_range(builder, spikes.nitems) as loop:
                    spike = builder.load(builder.gep(spikes.data, [loop.index]))
                    entry = builder.gep(table.data, [builder.add(builder.mul(spike, n_lags), arguments[5])])
                    start = builder.mul(builder.sext(builder.load(entry), index), arguments[2])
                    row = builder.load(pointer(source, builder.add(start, column), stored), align=1)
                    builder.store(add(builder.load(tile), widen(row, lanes)), tile)
                target = pointer(totals, column, wide)
                summed = add(builder.load(target, align=1), widen(builder.load(tile), wide))
                builder.store(summed, target, align=1)
            done = end

    return signature, generate


_add_run = intrinsic(_type_add_run)


@_compiled
def add_rows(
    sums: NDArray[Any],
    values: NDArray[Any],
    stride: int,
    rows: NDArray[np.int32],
    order: NDArray[np.int64],
    bounds: NDArray[np.int64],
    lane: Any,
    longest_run: int,
) -> None:
    """sums[g, lag, j] += values[rows[s, lag] * stride + j] for each s in order[bounds[g]:bounds[g + 1]].

    All arrays are C-contiguous. `lane` and `longest_run` come from `lanes_for`.
    """
    for group in range(len(bounds) - 1):
        for start in range(bounds[group], bounds[group + 1], longest_run):
            run = order[start : min(start + longest_run, bounds[group + 1])]
            for lag in range(rows.shape[1]):
                _add_run(sums[group, lag], values, stride, rows, run, lag, lane)


def lanes_for(values: NDArray[Any]) -> tuple[Any, int]:
    """The narrowest type in which rows of `values` are worth summing, and how many rows it holds."""
    if values.dtype == np.float32:
        return np.float32(0), 255
    peak = max(int(values.max(initial=1)), -int(values.min(initial=0)))
    return (np.int8(0), 127 // peak) if peak <= 3 else (np.int16(0), 255)


def aligned(values: NDArray[Any]) -> NDArray[Any]:
    """A flat copy that starts on a cache line, so that no vector straddles two."""
    raw = np.empty(values.nbytes + _CACHE_LINE, np.uint8)
    start = -raw.ctypes.data % _CACHE_LINE
    copy = raw[start : start + values.nbytes].view(values.dtype)
    copy.reshape(values.shape)[...] = values
    return copy


@_compiled
def sort_into(order: NDArray[np.int64], bounds: NDArray[np.int64], group: NDArray[np.int64]) -> None:
    """A counting sort: order[bounds[g]:bounds[g + 1]] become the members of group g. `bounds` starts at 0."""
    for g in group:
        bounds[g] += 1
    for g in range(1, len(bounds)):
        bounds[g] += bounds[g - 1]
    for member in range(len(group) - 1, -1, -1):
        bounds[group[member]] -= 1
        order[bounds[group[member]]] = member


def grouped(group: NDArray[np.int64], n_groups: int) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The `order` and `bounds` that `add_rows` takes."""
    order, bounds = np.empty(len(group), np.int64), np.zeros(n_groups + 1, np.int64)
    sort_into(order, bounds, group)
    return order, bounds


@_compiled
def add_power_steps(
    steps: NDArray[Any], values: NDArray[Any], rows: NDArray[np.int32], weight: NDArray[np.int64]
) -> None:
    """Add to steps[lag, p] the sum of values[rows[:, lag]] ** (p + 1), less that of the lag before.

    Neighbouring lags see nearly the same rows, so the difference is far less work than the sum.
    `weight` is scratch space: one zero for each row of `values`.
    """
    for lag in range(rows.shape[1]):
        for tick in range(len(rows)):
            weight[rows[tick, lag]] += 1
            if lag:
                weight[rows[tick, lag - 1]] -= 1
        first, second, third, fourth = steps[lag, 0], steps[lag, 1], steps[lag, 2], steps[lag, 3]
        for row in range(len(values)):
            times = weight[row]
            if times:
                weight[row] = 0
                for j in range(values.shape[1]):
                    x = values[row, j]
                    term = times * x
                    first[j] += term
                    second[j] += term * x
                    third[j] += term * x * x
                    fourth[j] += term * x * x * x
