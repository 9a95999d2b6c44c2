"""The lane loop's operations in machine code. A replication's values are a tuple, so they stay in registers."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.errors import TypingError
from numba.cpython.unsafe.tuple import tuple_setitem
from numba.extending import intrinsic, overload

from . import native

_REAL = (types.Integer, types.Float, types.Boolean)


def floats_of(width: int) -> Any:
    zero = (0.0,) * width

    @intrinsic
    def cast_all(typing: Any, values: Any) -> Any:
        result = types.UniTuple(types.float64, width)

        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            items = zip(cgutils.unpack_tuple(builder, args[0], len(values)), values, strict=True)
            cast = [context.cast(builder, item, kind, types.float64) for item, kind in items]
            return context.make_tuple(builder, result, (cast + [native.DOUBLE(0)] * width)[:width])

        return result(values), build

    @intrinsic
    def present(typing: Any, value: Any) -> Any:
        return value.type(value.type), lambda context, builder, signature, args: args[0]

    def floats(returned: Any) -> Any:
        """Only compiled code calls this."""

    def from_sequence(returned: Any) -> Any:
        values = zero
        for index in range(min(width, len(returned))):
            values = tuple_setitem(values, index, float(returned[index]))
        return len(returned), values

    @overload(floats, jit_options={"forceinline": True}, strict=False)
    def _(returned: Any) -> Any:
        if isinstance(returned, _REAL):
            return lambda returned: (1, cast_all((returned,)))
        if isinstance(returned, types.BaseTuple) and all(isinstance(kind, _REAL) for kind in returned):
            return lambda returned: (len(returned), cast_all(returned))
        if isinstance(returned, types.NoneType):
            return lambda returned: (0, zero)
        if isinstance(returned, types.Optional):
            return lambda returned: (0, zero) if returned is None else floats(present(returned))
        sequence = isinstance(returned, types.List) or (isinstance(returned, types.Array) and returned.ndim == 1)
        if sequence and isinstance(returned.dtype, _REAL):
            return from_sequence
        raise TypingError(f"the model returns {returned}: return a number, or a tuple of numbers")

    return floats


def accumulator(width: int, clock: int, moments: Sequence[tuple[int, int]]) -> Any:
    @intrinsic
    def accumulate(typing: Any, total: Any, values: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            old, new = (cgutils.unpack_tuple(builder, item, width) for item in args)
            for output, moment in moments:  # a record's ∫ s·Y ds counts s from the record's start
                new[moment] = builder.fadd(new[moment], builder.fmul(old[clock], new[output]))
            return context.make_tuple(builder, total, [builder.fadd(a, b) for a, b in zip(old, new, strict=True)])

        return total(total, values), build

    return accumulate


@intrinsic
def finite(typing: Any, values: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        total = reduce(builder.fadd, cgutils.unpack_tuple(builder, args[0], len(values)))
        return builder.fcmp_ordered("==", builder.fsub(total, total), native.DOUBLE(0))

    return types.boolean(values), build
