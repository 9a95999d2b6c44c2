"""Whole numbers. Python's grow without limit; compiled ones have 64 bits, and to need more is an error.

numba would wrap round in silence. That is still allowed where Python's result is the same: for NumPy's integers, which
wrap too, and where only the low bits of the result are used.
"""

from __future__ import annotations

import functools
import math
import operator
from typing import Any

from numba import types
from numba.core import cgutils, ir
from numba.extending import intrinsic

from ..machine_code.native import I64
from ..machine_code.routines import emit_call, routine, subroutine
from .ir_reading import CONSTANT, Uses, applied, definition_of
from .operation import Operation, rule
from .scalars import NUMPY

WHOLE = (types.Integer, types.Boolean)
_REMEDIES = "make it real, like 3.0 ** n, keep bits in an np.uint64, or run the model with compile=False"
TOO_LARGE = f"a whole number needs more than the 64 bits of compiled code: {_REMEDIES}"
_NEGATIVE_POWER = "a whole number to a negative power is not whole: make the base real, like 2.0 ** n"
_LEAST = I64(-(2**63))
_OVERFLOW_INSTRUCTIONS = {
    operator.add: "sadd_with_overflow",
    operator.sub: "ssub_with_overflow",
    operator.mul: "smul_with_overflow",
}
# The low bits of their results depend only on the low bits of their operands.
_MODULAR = {*_OVERFLOW_INSTRUCTIONS, operator.neg, operator.xor, operator.or_, operator.and_, operator.invert}


def _is_whole(operation: Operation) -> bool:
    return all(isinstance(kind, WHOLE) for kind in operation.kinds) and operation.result == types.int64


def _constant(operation: Operation, variable: Any) -> int | None:
    definition = definition_of(operation.lowering.func_ir, variable)
    is_constant = isinstance(definition, CONSTANT)
    return definition.value if is_constant and isinstance(definition.value, int) else None


def _only_low_bits_count(operation: Operation) -> bool:
    """As in a hash or a congruential generator, where arithmetic that wraps gives Python's result all the same."""
    typemap = operation.lowering.fndesc.typemap
    uses: Uses = operation.lowering.uses

    def is_mask(statement: Any, read: str, bits: int = 63) -> bool:
        """Whether it keeps at most so many low bits."""
        function, operands = applied(statement, typemap)
        if not isinstance(statement, ir.Assign) or not isinstance(typemap[statement.target.name], types.Integer):
            return False
        if function is operator.and_:
            return any(0 <= (_constant(operation, operand) or -1) < 2**bits for operand in operands)
        constant = _constant(operation, operands[1]) if function in (operator.mod, operator.rshift) else None
        if constant is None:
            return False
        if function is operator.mod:
            return 0 < constant < 2**bits and constant.bit_count() == 1
        of_the_rest = functools.partial(is_mask, bits=bits - constant)
        return 0 < constant <= bits and uses.all_end_in(statement.target.name, of_the_rest, lambda *_: False)

    def is_modular(statement: Any, read: str) -> bool:
        function, operands = applied(statement, typemap)
        modular = function in _MODULAR or (function is operator.lshift and operands[1].name != read)
        return modular and isinstance(typemap[statement.target.name], types.Integer)

    return uses.all_end_in(operation.statement.target.name, is_mask, is_modular)


def _may_wrap(operation: Operation) -> bool:
    return operation.follows_numpy or _only_low_bits_count(operation)


def _wrapped(operation: Operation) -> list[Any]:
    """The operands in 64 bits, with no check."""
    return [operation.value(place, types.int64) for place in range(len(operation.kinds))]


def _signed(operation: Operation) -> list[Any]:
    """The operands in 64 bits. numba takes a constant from 2**63 up as unsigned, and would make it negative."""
    values = _wrapped(operation)
    for value, kind in zip(values, operation.kinds, strict=True):
        if kind == types.uint64:
            operation.give_up_if(operation.builder.icmp_signed("<", value, I64(0)), OverflowError, TOO_LARGE)
    return values


def _with_overflow_bit(builder: Any, function: Any, first: Any, second: Any) -> tuple[Any, Any]:
    """The result, and whether it overflowed."""
    both = getattr(builder, _OVERFLOW_INSTRUCTIONS[function])(first, second)
    return builder.extract_value(both, 0), builder.extract_value(both, 1)


@rule(operator.add)
def _truth_values(operation: Operation) -> None:
    """A helper is numba's to type even when Python calls it, and there True + True is 2."""
    numpys = [operation.lowering.scalars.of(operand) == NUMPY for operand in operation.operands]
    if operation.takes(types.Boolean, types.Boolean) and any(numpys) and operation.lowering.is_model:
        message = "in Python, the sum of two of NumPy's truth values is True, not 2: write int(a) + int(b), or a | b"
        operation.give_up_if(operation.builder.and_(operation.value(0), operation.value(1)), ValueError, message)


@rule(*_OVERFLOW_INSTRUCTIONS)
def _arithmetic(operation: Operation) -> Any:
    if not _is_whole(operation):
        return None
    if _may_wrap(operation):  # numba lets the optimiser assume that nothing does
        return _with_overflow_bit(operation.builder, operation.function, *_wrapped(operation))[0]
    result, overflowed = _with_overflow_bit(operation.builder, operation.function, *_signed(operation))
    operation.give_up_if(overflowed, OverflowError, TOO_LARGE)
    return result


@rule(operator.invert)
def _inverted_truth(operation: Operation) -> None:
    if operation.takes(types.Boolean) and operation.follows_python and operation.lowering.is_model:
        operation.give_up_if(cgutils.true_bit, ValueError, "in Python, ~True is -2, which is true: write `not` for ~")


@rule(operator.neg, abs)
def _sign(operation: Operation) -> None:
    if _is_whole(operation) and not _may_wrap(operation):
        operation.give_up_if(operation.builder.icmp_signed("==", *_signed(operation), _LEAST), OverflowError, TOO_LARGE)


@rule(operator.floordiv, operator.mod, divmod)
def _division(operation: Operation) -> None:
    if operation.takes(WHOLE, WHOLE) and operation.signature.args[0] == types.int64 and not _may_wrap(operation):
        builder = operation.builder
        dividend, divisor = _signed(operation)
        if operation.function is not operator.mod:
            is_least = builder.icmp_signed("==", dividend, _LEAST)
            overflows = builder.and_(is_least, builder.icmp_signed("==", divisor, I64(-1)))
            operation.give_up_if(overflows, OverflowError, TOO_LARGE)


@rule(operator.and_, operator.or_, operator.xor)
def _bits(operation: Operation) -> Any:
    if not _is_whole(operation) or types.uint64 not in operation.kinds or _may_wrap(operation):
        return None
    result = operation.by_numba()
    if operation.function is operator.and_:
        operation.give_up_if(operation.builder.icmp_signed("<", result, I64(0)), OverflowError, TOO_LARGE)
    else:
        _signed(operation)  # for its checks
    return result


@rule(operator.lshift, operator.rshift)
def _shift(operation: Operation) -> Any:
    """A processor takes the count modulo 64."""
    if not operation.takes(WHOLE, WHOLE) or operation.result not in (types.int64, types.uint64):
        return None
    builder = operation.builder
    value = operation.value(0, operation.result)
    count = operation.value(1, types.int64)
    if not operation.follows_numpy:
        operation.raise_if(builder.icmp_signed("<", count, I64(0)), ValueError, "negative shift count")
    beyond = builder.icmp_unsigned(">", count, I64(63))
    count = builder.select(beyond, I64(63), count)
    if operation.function is operator.rshift:
        if operation.result.signed:
            return builder.ashr(value, count)
        return builder.select(beyond, I64(0), builder.lshr(value, count))
    result = builder.select(beyond, I64(0), builder.shl(value, count))
    if operation.result.signed and not _may_wrap(operation):
        operation.give_up_if(builder.icmp_signed("!=", builder.ashr(result, count), value), OverflowError, TOO_LARGE)
    return result


def _overflowing(function: Any) -> Any:
    @intrinsic
    def compute(typing: Any, first: Any, second: Any) -> Any:
        result = types.Tuple((types.int64, types.boolean))

        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return context.make_tuple(builder, result, _with_overflow_bit(builder, function, *args))

        return result(types.int64, types.int64), build

    return compute


_plus, _times = _overflowing(operator.add), _overflowing(operator.mul)


@routine
def whole_power(base: int, exponent: int) -> tuple[int, bool]:
    """The power modulo 2**64, and whether that is not the power itself."""
    result = 1
    overflowed = False
    while exponent > 0:
        if exponent & 1:
            result, beyond = _times(result, base)
            overflowed |= beyond
        exponent >>= 1
        if exponent:
            base, beyond = _times(base, base)
            overflowed |= beyond
    return result, overflowed


@rule(operator.pow, pow)
def _power(operation: Operation) -> Any:
    if not operation.takes(WHOLE, WHOLE) or not _is_whole(operation):
        return None
    builder = operation.builder
    may_wrap = _may_wrap(operation)
    base, exponent = _wrapped(operation)
    operation.give_up_if(builder.icmp_signed("<", exponent, I64(0)), ValueError, _NEGATIVE_POWER)
    both = operation.call(whole_power, (types.int64, types.int64), (base, exponent))
    if not may_wrap:
        operation.give_up_if(builder.extract_value(both, 1), OverflowError, TOO_LARGE)
    return builder.extract_value(both, 0)


@subroutine
def _real_power(base: int, exponent: int) -> float:
    if exponent >= 0:
        whole, overflowed = whole_power(base, exponent)
        if not overflowed:
            return float(whole)
    elif base == 0:
        raise ZeroDivisionError("0 cannot be raised to a negative power")
    result = math.pow(float(base), float(exponent))
    if math.isinf(result):
        raise OverflowError("a whole number is too large to be taken as a real number")
    return result


@intrinsic
def real_power(typing: Any, base: Any, exponent: Any) -> Any:
    """A whole number's power, for code that takes it as a real number: see promotion.py."""
    signature = types.float64(types.int64, types.int64)
    return signature, lambda context, builder, _, args: emit_call(context, builder, _real_power, signature.args, args)


@routine
def _total(items: Any, total: int) -> int:
    for item in items:
        total, overflowed = _plus(total, item)
        if overflowed:
            raise OverflowError(TOO_LARGE)
    return total


@rule(sum)
def _sum(operation: Operation) -> Any:
    items = operation.kinds[0]
    has_one_type = isinstance(items, types.IterableType) and not isinstance(items, types.Tuple)
    if operation.result != types.int64 or operation.follows_numpy or not has_one_type:
        return None
    if items.iterator_type.yield_type != types.int64:
        return None
    start = operation.value(1, types.int64) if len(operation.kinds) > 1 else I64(0)
    return operation.call(_total, (items, types.int64), (operation.value(0), start))


@rule(round, math.floor, math.ceil, math.trunc)
def _already_whole(operation: Operation) -> Any:
    """numba goes through a real number, which has 53 bits."""
    return operation.value(0, operation.result) if operation.takes(types.Integer) else None
