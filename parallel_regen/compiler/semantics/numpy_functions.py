"""NumPy's functions of which numba's version gives other results: some ufuncs, `np.median` and `np.histogram`.

numba has a table with the code of each ufunc for each type of item, which it calls a loop. `loops_of` wraps the wrong
ones in the functions below, each of which is given numba's code as its first argument.
"""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import overload
from numba.np import ufunc_db

from ..machine_code.routines import emit_call, require, routine, subroutine
from .operation import Operation, rule
from .whole_numbers import whole_power

_numbas_loops = ufunc_db.get_ufunc_info
_floor_divide = routine(lambda x, y: x / y if y == 0 else x // y)


def _quotient(numbas_loop: Any, context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """numba rounds the quotient first, and so takes 1.0 // 0.1 for 10."""
    quotient = emit_call(context, builder, _floor_divide, signature.args, args)
    if isinstance(signature.return_type, types.BaseTuple):
        return builder.insert_value(numbas_loop(context, builder, signature, args), quotient, 0)
    return quotient


def _remainder(numbas_loop: Any, context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """The processor traps on the least whole number modulo -1."""
    dividend, divisor = args
    divisor = builder.select(builder.icmp_signed("==", divisor, divisor.type(-1)), divisor.type(1), divisor)
    return numbas_loop(context, builder, signature, (dividend, divisor))


def _fmod(numbas_loop: Any, context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """numba takes both numbers as unsigned."""
    signs = [builder.icmp_signed("<", number, number.type(0)) for number in args]
    sizes = [builder.select(sign, builder.neg(number), number) for sign, number in zip(signs, args, strict=True)]
    size = numbas_loop(context, builder, signature, sizes)
    return builder.select(signs[0], builder.neg(size), size)


def _shift(numbas_loop: Any, context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """A processor takes the count modulo the width. In NumPy, all the bits are shifted out."""
    value, count = args
    most = count.type(count.type.width - 1)
    beyond = builder.icmp_unsigned(">", count, most)
    value = numbas_loop(context, builder, signature, (value, builder.select(beyond, most, count)))
    return numbas_loop(context, builder, signature, (value, builder.zext(beyond, count.type)))


def _power(numbas_loop: Any, context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """numba goes through a real number, which has 53 bits."""
    exact = builder.extract_value(emit_call(context, builder, whole_power, (types.int64, types.int64), args), 0)
    is_negative = builder.icmp_signed("<", args[1], args[1].type(0))
    chosen = cgutils.alloca_once_value(builder, exact)
    with cgutils.if_unlikely(builder, is_negative):
        builder.store(numbas_loop(context, builder, signature, args), chosen)
    return builder.load(chosen)


# For each ufunc, the codes of the types whose loops are wrong, and what is put around those.
_MENDED: dict[Any, tuple[str, Any]] = {
    np.floor_divide: ("d", _quotient),
    np.divmod: ("d", _quotient),
    np.remainder: ("bhilq", _remainder),
    np.fmod: ("bhilq", _fmod),
    np.left_shift: ("bhilqBHILQ", _shift),
    np.right_shift: ("bhilqBHILQ", _shift),
    np.power: ("lq", _power),
}


def loops_of(ufunc: Any) -> Any:
    """In place of numba's look-up of a ufunc's loops."""
    loops = _numbas_loops(ufunc)
    if ufunc not in _MENDED:
        return loops
    codes, mend = _MENDED[ufunc]
    return {
        key: functools.partial(mend, numbas_loop) if key[0] in codes else numbas_loop
        for key, numbas_loop in loops.items()
    }


@subroutine
def _has_nan(numbers: Any) -> bool:
    for number in numbers.flat:  # noqa: SIM110 - numba has no generator expressions
        if number != number:
            return True
    return False


@rule(np.median)
def _median(operation: Operation) -> Any:
    """NumPy's median is NaN if any item is."""
    if not operation.takes(types.Array) or not isinstance(operation.kinds[0].dtype, types.Float):
        return None
    has_nan = operation.call(_has_nan, operation.kinds, [operation.value(0)])
    nan = functools.partial(operation.context.get_constant, operation.result, math.nan)
    return operation.if_else(has_nan, nan, operation.by_numba)


@routine
def _edges(values: Any, bins: int, limits: Any) -> Any:
    """The edges of bins of equal width, as NumPy computes them."""
    require(bins > 0, "bins must be positive, when an integer")
    if limits is not None:
        low, high = float(limits[0]), float(limits[1])
    elif values.size:
        low, high = float(values.min()), float(values.max())
    else:
        low, high = 0.0, 1.0
    require(
        math.isfinite(low) and math.isfinite(high) and low <= high, "the histogram's range is not finite or in order"
    )
    if low == high:
        low, high = low - 0.5, high + 0.5
    edges = np.empty(bins + 1)
    for place in range(bins):
        edges[place] = place * ((high - low) / bins) + low
    edges[bins] = high
    return edges


def histogram(a: Any, bins: Any = 10, range: Any = None) -> Any:
    """What takes the place of `np.histogram`. numba's bins of equal width disagree with their own edges."""


@overload(histogram, strict=False)
def _(a: Any, bins: Any = 10, range: Any = None) -> Any:
    if isinstance(bins, int | types.Integer | types.Omitted):
        return lambda a, bins=10, range=None: np.histogram(a, _edges(np.asarray(a), bins, range))
    return lambda a, bins=10, range=None: np.histogram(a, bins)
