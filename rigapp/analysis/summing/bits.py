"""Sums of rows that hold only two values, packed eight to a byte.

Counts are kept as eight planes of bits and fed by a tree of carry-save adders (Harley and Seal), so
that about three instructions add a whole vector of 512 checks.
"""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from rigapp.analysis.summing.compiled import Run, compiled

_N_PLANES = 8
_LONGEST_RUN = 2**_N_PLANES - 1
_BYTE = ir.IntType(8)


def _count(builder: Any, run: Run, column: Any, vector: Any) -> list[Any]:
    """Count the set bits of the run's rows at `column`. Plane p holds bit p of each count."""
    planes = [cgutils.alloca_once(builder, vector, zfill=True) for _ in range(_N_PLANES)]

    def carry(first: Any, level: int) -> Any:
        """Add 2**level rows to the planes below `level`, and give what they carry into that one."""
        if not level:
            return run.row(first, column, vector)
        a = carry(first, level - 1)
        b = carry(builder.add(first, run.index(2 ** (level - 1))), level - 1)
        c = builder.load(planes[level - 1])
        # The sum and the carry share no term, so that each can be one three-way instruction.
        builder.store(builder.xor(builder.xor(a, b), c), planes[level - 1])
        return _merge(builder, builder.xor(a, c), b, a)

    def add(first: Any, level: int, highest: int) -> None:
        ripple = carry(first, level)
        for plane in planes[level:highest]:
            held = builder.load(plane)
            builder.store(builder.xor(held, ripple), plane)
            ripple = builder.and_(held, ripple)

    # The odd rows come first, while the counts are too small to carry far.
    for level in range(3):
        size = run.index(2**level)
        with builder.if_then(cgutils.is_not_null(builder, builder.and_(run.length, size))):
            add(builder.and_(run.length, run.index(2**level - 1)), level, level + 1)
    odd = builder.and_(run.length, run.index(7))
    with cgutils.for_range_slice(builder, odd, run.length, run.index(8)) as (first, _):
        add(first, 3, _N_PLANES)
    return [builder.load(plane) for plane in planes]


def _unpack(builder: Any, planes: list[Any]) -> list[Any]:
    """The counts as bytes, in eight vectors that follow the order of the checks."""
    vector = planes[0].type
    # No bit crosses a byte's edge, so any lane will do, and few processors can shift bytes.
    lanes = ir.VectorType(ir.IntType(64), vector.count // 8) if vector.count >= 8 else vector
    parts = [builder.bitcast(plane, lanes) for plane in planes]
    # Transpose 8 x 8 bits: part j then holds the count of bit j of each byte.
    for apart, byte in ((1, 0x55), (2, 0x33), (4, 0x0F)):
        mask, shift = builder.bitcast(ir.Constant(vector, byte), lanes), ir.Constant(lanes, apart)
        for j in (j for j in range(8) if not j & apart):
            a, b = parts[j], parts[j + apart]
            parts[j] = _merge(builder, mask, a, builder.shl(b, shift))
            parts[j + apart] = _merge(builder, mask, builder.lshr(a, shift), b)
    parts = [builder.bitcast(part, vector) for part in parts]
    # Three perfect shuffles deal the eight parts out in turn.
    dealt = [i // 2 + i % 2 * vector.count for i in range(2 * vector.count)]
    halves = dealt[: vector.count], dealt[vector.count :]
    for _ in range(3):
        parts = [_pick(builder, parts[j], parts[j + 4], half) for j in range(4) for half in halves]
    return parts


def _merge(builder: Any, mask: Any, where_set: Any, where_clear: Any) -> Any:
    return builder.xor(where_clear, builder.and_(mask, builder.xor(where_set, where_clear)))


def _pick(builder: Any, first: Any, second: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(
        first, second, ir.Constant(ir.VectorType(ir.IntType(32), len(lanes)), lanes)
    )


def _spread(builder: Any, value: Any, vector: Any) -> Any:
    lane = builder.insert_element(ir.Constant(vector, None), builder.trunc(value, vector.element), _BYTE(0))
    return _pick(builder, lane, lane, [0] * vector.count)


def _generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    run = Run(context, builder, signature, arguments)
    low, rise = builder.mul(arguments[6], run.length), arguments[7]
    done = run.index(0)
    for width in (64, 32, 8, 1):
        end = run.whole(builder.sdiv(run.width, run.index(8)), width)
        wide = ir.VectorType(context.get_value_type(signature.args[0].dtype), width)
        with cgutils.for_range_slice(builder, done, end, run.index(width)) as (column, _):
            planes = _count(builder, run, column, ir.VectorType(_BYTE, width))
            for part, counts in enumerate(_unpack(builder, planes)):
                summed = builder.mul(builder.zext(counts, wide), _spread(builder, rise, wide))
                check = builder.add(builder.mul(column, run.index(8)), run.index(part * width))
                run.add_to_total(check, builder.add(summed, _spread(builder, low, wide)), builder.add)
        done = end


def _typed(
    _: Any, total: Any, values: Any, stride: Any, rows: Any, run: Any, lag: Any, low: Any, rise: Any
) -> Any:
    return numba.void(total, values, stride, rows, run, lag, low, rise), _generate


_add_run = intrinsic(_typed)


@compiled
def add_bits(
    sums: NDArray[Any],
    rows: NDArray[np.int32],
    order: NDArray[np.int64],
    bounds: NDArray[np.int64],
    bits: NDArray[np.uint8],
    stride: int,
    low: int,
    rise: int,
) -> None:
    """A clear bit stands for `low` and a set one for `low + rise`. The first check is the lowest bit."""
    for group in range(len(bounds) - 1):
        for start in range(bounds[group], bounds[group + 1], _LONGEST_RUN):
            run = order[start : min(start + _LONGEST_RUN, bounds[group + 1])]
            for lag in range(rows.shape[1]):
                _add_run(sums[group, lag], bits, stride, rows, run, lag, low, rise)
