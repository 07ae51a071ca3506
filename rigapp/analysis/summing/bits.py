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
        c, odd = builder.load(planes[level - 1]), builder.xor(a, b)
        builder.store(builder.xor(odd, c), planes[level - 1])
        return builder.or_(builder.and_(a, b), builder.and_(odd, c))

    done = run.index(0)
    for level in (3, 0):
        end = run.whole(run.length, 2**level)
        with cgutils.for_range_slice(builder, done, end, run.index(2**level)) as (first, _):
            ripple = carry(first, level)
            for plane in planes[level:]:
                held = builder.load(plane)
                builder.store(builder.xor(held, ripple), plane)
                ripple = builder.and_(held, ripple)
        done = end
    return planes


def _unpack(builder: Any, planes: list[Any], start: Any, n_checks: int) -> Any:
    """The counts of `n_checks` checks, as bytes, from byte `start` of the planes on."""
    counts = zero = ir.Constant(ir.VectorType(_BYTE, n_checks), None)
    for power, plane in enumerate(planes):
        word = builder.gep(builder.bitcast(plane, _BYTE.as_pointer()), [start])
        word = builder.load(builder.bitcast(word, ir.IntType(n_checks).as_pointer()), align=1)
        bits = builder.bitcast(word, ir.VectorType(ir.IntType(1), n_checks))
        counts = builder.add(counts, builder.select(bits, ir.Constant(zero.type, 2**power), zero))
    return counts


def _spread(builder: Any, value: Any, vector: Any) -> Any:
    lane = builder.insert_element(ir.Constant(vector, None), builder.trunc(value, vector.element), _BYTE(0))
    return builder.shuffle_vector(lane, lane, ir.Constant(ir.VectorType(ir.IntType(32), vector.count), None))


def _generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    run = Run(context, builder, signature, arguments)
    low, rise = builder.mul(arguments[6], run.length), arguments[7]
    done = run.index(0)
    for width in (64, 32, 8, 1):
        end, word = run.whole(builder.sdiv(run.width, run.index(8)), width), min(width, 8)
        wide = ir.VectorType(context.get_value_type(signature.args[0].dtype), 8 * word)
        with cgutils.for_range_slice(builder, done, end, run.index(width)) as (column, _):
            planes = _count(builder, run, column, ir.VectorType(_BYTE, width))
            with cgutils.for_range_slice(builder, *map(run.index, (0, width, word))) as (start, _):
                counts = builder.zext(_unpack(builder, planes, start, 8 * word), wide)
                summed = builder.mul(counts, _spread(builder, rise, wide))
                check = builder.mul(builder.add(column, start), run.index(8))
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
