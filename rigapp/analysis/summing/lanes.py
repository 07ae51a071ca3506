"""Sums of rows of numbers, in the narrowest vector lanes that hold them."""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from rigapp.analysis.summing.compiled import Run, compiled


def _generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    run = Run(context, builder, signature, arguments)
    total, values, *_, lane = signature.args
    real = isinstance(lane, numba.types.Float)
    add, widen = (builder.fadd, builder.fpext) if real else (builder.add, builder.sext)
    done = run.index(0)
    for width in (2048 // lane.bitwidth, 512 // lane.bitwidth, 128 // lane.bitwidth, 1):
        stored, lanes, wide = (
            ir.VectorType(context.get_value_type(dtype), width) for dtype in (values.dtype, lane, total.dtype)
        )
        tile, end = cgutils.alloca_once(builder, lanes), run.whole(run.width, width)
        with cgutils.for_range_slice(builder, done, end, run.index(width)) as (column, _):
            builder.store(ir.Constant(lanes, None), tile)
            with cgutils.for_range(builder, run.length) as member:
                row = widen(run.row(member.index, column, stored), lanes)
                builder.store(add(builder.load(tile), row), tile)
            run.add_to_total(column, widen(builder.load(tile), wide), add)
        done = end


def _typed(_: Any, total: Any, values: Any, stride: Any, rows: Any, run: Any, lag: Any, lane: Any) -> Any:
    return numba.void(total, values, stride, rows, run, lag, lane), _generate


_add_run = intrinsic(_typed)


@compiled
def add_lanes(
    sums: NDArray[Any],
    rows: NDArray[np.int32],
    order: NDArray[np.int64],
    bounds: NDArray[np.int64],
    values: NDArray[Any],
    stride: int,
    lane: Any,
    longest_run: int,
) -> None:
    """Runs of up to `longest_run` rows are summed in the type of `lane` before they are added to `sums`."""
    for group in range(len(bounds) - 1):
        for start in range(bounds[group], bounds[group + 1], longest_run):
            run = order[start : min(start + longest_run, bounds[group + 1])]
            for lag in range(rows.shape[1]):
                _add_run(sums[group, lag], values, stride, rows, run, lag, lane)
