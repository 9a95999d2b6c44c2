"""Real numbers: the errors that Python raises where the processor gives NaN or infinity, and rounding."""

from __future__ import annotations

import functools
import math
import operator
from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ..machine_code.native import DOUBLE
from ..machine_code.routines import routine
from .operation import Operation, rule
from .whole_numbers import TOO_LARGE, WHOLE

REAL = (types.Float, *WHOLE)
_OVERFLOWING = "exp exp2 expm1 cosh sinh ldexp hypot gamma pow"
_WITH_A_DOMAIN = "sqrt log log2 log10 log1p sin cos tan asin acos acosh atanh lgamma fmod"


def _of_math(names: str) -> set[Any]:
    return {getattr(math, name) for name in names.split()}


def _is_finite(builder: Any, value: Any) -> Any:
    size = builder.call(builder.module.declare_intrinsic("llvm.fabs", [value.type]), [value])
    return builder.fcmp_ordered("<", size, value.type(math.inf))


def _is_nan(builder: Any, value: Any) -> Any:
    return builder.fcmp_unordered("uno", value, value)


def _with_errors_of_math(
    operation: Operation, on_nan: tuple[Any, str], on_pole: tuple[Any, str], on_overflow: Any
) -> Any:
    """Emit the operation, and then Python's rule for `math`: only NaN may give NaN, and only infinity infinity.

    Each `on_` argument is an error and its message. A pole is an infinite result where the first operand is 0.
    """
    is_real = isinstance(operation.result, types.Float) and all(isinstance(kind, REAL) for kind in operation.kinds)
    if not is_real or operation.lowering.flags.error_model == "numpy":
        return None
    builder = operation.builder
    result = operation.by_numba()
    with cgutils.if_unlikely(builder, builder.not_(_is_finite(builder, result))):
        given = [operation.value(place, types.float64) for place in range(len(operation.kinds))]
        any_nan = functools.reduce(builder.or_, [_is_nan(builder, operand) for operand in given])
        all_finite = functools.reduce(builder.and_, [_is_finite(builder, operand) for operand in given])
        operation.raise_if(builder.and_(_is_nan(builder, result), builder.not_(any_nan)), *on_nan)
        operation.raise_if(builder.and_(all_finite, builder.fcmp_ordered("==", given[0], DOUBLE(0))), *on_pole)
        operation.raise_if(all_finite, *on_overflow)
    return result


@rule(*_of_math(_OVERFLOWING), *_of_math(_WITH_A_DOMAIN))
def _math(operation: Operation) -> Any:
    domain = (ValueError, "math domain error")
    overflows = operation.function in _of_math(_OVERFLOWING)
    return _with_errors_of_math(operation, domain, domain, (OverflowError, "math range error") if overflows else domain)


@rule(operator.pow, pow)
def _power(operation: Operation) -> Any:
    if operation.follows_numpy:
        return None
    return _with_errors_of_math(
        operation,
        (ValueError, "a negative number to a fractional power is complex: take abs() of the base, or use np.power"),
        (ZeroDivisionError, "0.0 cannot be raised to a negative power"),
        (OverflowError, "the power is too large for a real number"),
    )


@rule(operator.truediv)
def _division(operation: Operation) -> Any:
    """NumPy divides by zero without an error."""
    if operation.takes(REAL, REAL) and operation.follows_numpy:
        return operation.builder.fdiv(operation.value(0, operation.result), operation.value(1, operation.result))
    return None


def check_fits(operation: Operation, value: Any, whole: Any) -> None:
    """Emit the checks that go before a real number is cut to a whole one of the type `whole`."""
    builder = operation.builder
    above = builder.fcmp_ordered(">", value, DOUBLE(min(whole.minval - 1.0, math.nextafter(whole.minval, -math.inf))))
    below = builder.fcmp_ordered("<", value, DOUBLE(whole.maxval + 1.0))
    with cgutils.if_unlikely(builder, builder.not_(builder.and_(above, below))):
        operation.raise_if(_is_nan(builder, value), ValueError, "cannot convert float NaN to integer")
        infinite = builder.not_(_is_finite(builder, value))
        operation.raise_if(infinite, OverflowError, "cannot convert float infinity to integer")
        message = TOO_LARGE if whole == types.int64 else f"the number is out of bounds for {whole}"
        operation.give_up_if(cgutils.true_bit, OverflowError, message)


@rule(int, round, math.floor, math.ceil, math.trunc, types.NumberClass)
def _to_whole(operation: Operation) -> None:
    if operation.takes(types.Float) and isinstance(operation.result, types.Integer):
        check_fits(operation, operation.value(0, types.float64), operation.result)


@rule(range, operator.and_, operator.or_, operator.xor, operator.invert, operator.lshift, operator.rshift)
def _taken_as_whole(operation: Operation) -> None:
    """numba cuts a real operand to a whole one. It may be whole in Python, where its variable is real only at times."""
    builder = operation.builder
    for place, kind in enumerate(operation.kinds):
        if isinstance(kind, types.Float):
            value = operation.value(place, types.float64)
            floor = builder.call(builder.module.declare_intrinsic("llvm.floor", [DOUBLE]), [value])
            message = "a whole number is needed here: round it with int()"
            operation.raise_if(builder.fcmp_unordered("!=", floor, value), TypeError, message)
            is_rounded = builder.fcmp_ordered(">", builder.fmul(value, value), DOUBLE(2.0**106))
            operation.give_up_if(is_rounded, OverflowError, TOO_LARGE)


@intrinsic
def _exact_product_less(typing: Any, factor: Any, other: Any, less: Any) -> Any:
    """factor * other - less, with a single rounding."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.fma(args[0], args[1], builder.fneg(args[2]))

    return types.float64(types.float64, types.float64, types.float64), build


@routine
def _rounded(value: float, digits: int, numbas_result: float) -> float:
    """Python's `round(value, digits)`.

    numba scales and rounds, as NumPy does. Python rounds the exact value, which may lie beside what looks like a tie.
    """
    if not -22 <= digits <= 22:  # the scale itself would be rounded
        return numbas_result
    scale = 10.0 ** abs(digits)
    scaled = value * scale if digits >= 0 else value / scale
    if not abs(scaled) < 2.0**53:
        return value
    excess = _exact_product_less(value, scale, scaled) if digits >= 0 else -_exact_product_less(scaled, scale, value)
    if abs(scaled) % 1.0 != 0.5 or excess == 0:
        return numbas_result
    whole = math.copysign(scaled + math.copysign(0.5, excess), value)
    return whole / scale if digits >= 0 else whole * scale


@rule(round)
def _round(operation: Operation) -> Any:
    if not operation.takes(REAL, WHOLE) or operation.follows_numpy or operation.result != types.float64:
        return None
    values = (operation.value(0, types.float64), operation.value(1, types.int64), operation.by_numba())
    return operation.call(_rounded, (types.float64, types.int64, types.float64), values)
