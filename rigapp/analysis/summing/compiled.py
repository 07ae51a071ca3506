"""What the compiled loops share."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])


def compiled(function: _Function) -> _Function:
    return cast(_Function, numba.njit(cache=True, nogil=True)(function))


class Run:
    """Emits the LLVM code that reads the rows of a run of spikes.

    The sums are written as LLVM vectors because a tile's sum has to stay in registers over the whole
    run. The compiler's own vectoriser stores it after every row, which is several times slower.
    """

    def __init__(self, context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        """The arguments begin with total, values, stride, rows, run, lag."""
        self._builder, self._stride, self._lag = builder, arguments[2], arguments[5]
        self._total, self._values, self._rows, self._spikes = (
            context.make_array(signature.args[i])(context, builder, arguments[i]) for i in (0, 1, 3, 4)
        )
        self.length, self.width = self._spikes.nitems, self._total.nitems
        self.index = self.length.type

    def row(self, member: Any, column: Any, vector: Any) -> Any:
        """The vector at values[rows[run[member], lag] * stride + column]."""
        builder = self._builder
        spike = builder.load(builder.gep(self._spikes.data, [member]))
        entry = builder.add(builder.mul(spike, builder.extract_value(self._rows.shape, 1)), self._lag)
        row = builder.sext(builder.load(builder.gep(self._rows.data, [entry])), self.index)
        start = builder.gep(self._values.data, [builder.add(builder.mul(row, self._stride), column)])
        return builder.load(builder.bitcast(start, vector.as_pointer()), align=1)

    def add_to_total(self, column: Any, addend: Any, add: Any) -> None:
        builder = self._builder
        target = builder.bitcast(builder.gep(self._total.data, [column]), addend.type.as_pointer())
        builder.store(add(builder.load(target, align=1), addend), target, align=1)

    def whole(self, count: Any, multiple: int) -> Any:
        """`count`, rounded down to a multiple."""
        return self._builder.sub(count, self._builder.srem(count, self.index(multiple)))
