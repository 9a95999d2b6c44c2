"""`rng.integers` in compiled code, and the whole numbers that other samplers take.

A bound may be signed, unsigned or real, and NumPy takes each exactly. So bounds are compared on 128 bits, which hold
those of every type. LLVM narrows the comparisons again where it can.
"""

from __future__ import annotations

import inspect
import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.errors import TypingError
from numba.extending import intrinsic

from ...streams.points.laws import LAWS
from ..machine_code.native import DOUBLE, I64
from ..machine_code.routines import routine
from . import laws
from .methods import CallSite, Value, add_inline_method, is_absent, item_type, number_type, result_type
from .stream import BITS, next_half

_WIDE = ir.IntType(128)
_BEYOND = 2.0**65  # any bound past this is as far out of range
_is_nan = routine(lambda x: x != x)
_is_infinite = routine(lambda x: abs(x) == math.inf)
_clamped = routine(lambda x: min(max(x, -_BEYOND), _BEYOND))


def _exact(site: CallSite, given: Value) -> Any:
    """Emit Python's `int` of a number, on 128 bits. A real number is converted in two halves."""
    builder = site.builder
    kind, value = given
    if not isinstance(kind, types.Float):
        return builder.sext(value, _WIDE) if getattr(kind, "signed", False) else builder.zext(value, _WIDE)
    given = site.cast(given, types.float64)
    site.refuse("cannot convert float NaN to integer", _is_nan, given)
    site.refuse("cannot convert float infinity to integer", _is_infinite, given, error=OverflowError)
    real = site.call(_clamped, given)[1]
    high = builder.fptosi(builder.fmul(real, DOUBLE(2.0**-32)), I64)
    low = builder.fptosi(builder.fsub(real, builder.fmul(builder.sitofp(high, DOUBLE), DOUBLE(2.0**32))), I64)
    return builder.add(builder.shl(builder.sext(high, _WIDE), _WIDE(32)), builder.sext(low, _WIDE))


def trials(site: CallSite, n: Value) -> Value:
    """A number of trials. NumPy drops a real's fraction."""
    builder = site.builder
    exact = _exact(site, n)
    count = builder.trunc(exact, I64)
    site.refuse_if(builder.icmp_signed("!=", builder.sext(count, _WIDE), exact), "n is too large", OverflowError)
    site.refuse_if(builder.icmp_signed("<", count, I64(0)), "n < 0")
    return types.int64, count


@intrinsic
def as_trials(typing: Any, n: Any) -> Any:
    """`trials`, for a method that is written in Python."""
    kind = number_type(n)

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return trials(CallSite(context, builder, (BITS, None), types.int64), (kind, args[0]))[1]

    return types.int64(kind), build


@routine
def _draw_wide(bits: Any, low: Any, most: int) -> Any:
    return np.int64(low + np.uint64(laws.up_to(bits, most)))


@routine
def _draw_narrow(bits: Any, low: Any, most: int, width: int, spare: Any) -> Any:
    """A draw for a type of under 32 bits: Lemire's method, on pieces of `width` bits that are cut from 32.

    `spare` holds the pieces that this call of `integers` has left, under a bit that marks where they end.
    """
    while most:
        if spare[0] == 1:
            spare[0] = np.int64(next_half(bits)) | 1 << 32
        mask = (1 << width) - 1
        product = (spare[0] & mask) * (most + 1)
        spare[0] >>= width
        if product & mask > most or product & mask >= (mask + 1) % (most + 1):
            return np.int64(low) + (product >> width)
    return np.int64(low)


def _types_of_call(given: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    item = item_type(given["dtype"])
    if not isinstance(item, types.Integer | types.Boolean):
        raise TypingError("the compiled sampler integers needs a dtype of whole numbers")
    casts = {"low": number_type(given["low"]), "endpoint": types.boolean}
    if not is_absent(given["high"]):
        casts["high"] = number_type(given["high"])
    return result_type(item, given["size"]), casts


def _emit_integers(site: CallSite, low: Value, high: Value, size: Value, dtype: Value, endpoint: Value) -> Any:
    builder = site.builder
    item = item_type(dtype[0])
    least, greatest, width = (0, 1, 1) if item == types.boolean else (item.minval, item.maxval, item.bitwidth)
    if is_absent(high[0]):
        high = low
        low = types.int64, I64(0)
    for length in site.shape(size):  # NumPy does not look at the bounds of no draws
        is_empty = cgutils.is_null(builder, length)
        low = low[0], builder.select(is_empty, low[1].type(0), low[1])
        high = high[0], builder.select(is_empty, high[1].type(1), high[1])
    first = _exact(site, low)
    stop = builder.add(_exact(site, high), builder.zext(endpoint[1], _WIDE))
    site.refuse_if(builder.icmp_signed("<", first, _WIDE(least)), f"low is out of bounds for {item}")
    site.refuse_if(builder.icmp_signed(">", stop, _WIDE(greatest + 1)), f"high is out of bounds for {item}")
    site.refuse_if(builder.icmp_signed(">=", first, stop), "low >= high")
    start = types.uint64, builder.trunc(first, I64)
    most = types.int64, builder.trunc(builder.sub(builder.sub(stop, first), _WIDE(1)), I64)
    if item == types.int64 and site.has_points:
        high = types.float64, builder.fadd(builder.sitofp(builder.add(start[1], most[1]), DOUBLE), DOUBLE(1))
        site = site.inverting(LAWS["integers"], (types.int64, start[1]), high)
    if width >= 32:
        return site.draw(size, _draw_wide, start, most)
    spare = types.CPointer(types.int64), cgutils.alloca_once_value(builder, I64(1))
    return site.draw(size, _draw_narrow, start, most, (types.int64, I64(width)), spare)


_PARAMETERS = inspect.signature(lambda low, high=None, size=None, dtype=int, endpoint=False: None)
add_inline_method("integers", _PARAMETERS, _types_of_call, _emit_integers)
