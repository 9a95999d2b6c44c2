"""Single numbers. The rules of semantics/ add Python's errors to the arithmetic that is written here."""

from __future__ import annotations

import ast
import contextlib
import math
import operator
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from ....semantics.scalars import NUMPY, PYTHON, Owners
from ....semantics.whole_numbers import TOO_LARGE
from ...kinds import FLOAT, INT, MIXED, NONE, Number, Text, is_array
from ...library import primitives
from ...library.containers import ranges
from ...machine import words
from ...refusal import Untranslatable
from ...writing import flow
from ...writing.body import Body
from ...writing.values import Value, bundle, literal
from ..expressions import calls, operators
from ..handlers import handles
from ..objects import enumerations
from ..texts import printing, text
from . import arrays, natives

_EXACT = 2.0**53  # whole numbers up to this are kept exactly as real ones
_OF_BITS = (ast.BitAnd, ast.BitOr, ast.BitXor, ast.LShift, ast.RShift)


def is_vast(value: object) -> bool:
    return isinstance(value, int) and not -(2**63) < value < 2**63


def constant(value: bool | int | float) -> Value:
    """A whole number beyond 64 bits is kept as a real one. Its digits are then never used: see `_check_exact`."""
    if not is_vast(value):
        return literal(value)
    if abs(value) > sys.float_info.max:
        raise Untranslatable("a whole number here has over 300 digits", "work with its logarithm")
    return Value(literal(float(value)).code, Number(MIXED))


def folded(function: Callable[..., Any], *values: Value) -> Value | None:
    """The result, if the operands are constants and Python gives a number."""
    if all(value.is_constant and value.kind.owners == PYTHON for value in values):  # type: ignore[attr-defined]
        is_endless = function in (operator.pow, operator.lshift) and abs(values[1].constant) > 1000
        with contextlib.suppress(ArithmeticError, ValueError, TypeError, Untranslatable):
            if not is_endless and isinstance(result := function(*(value.constant for value in values)), int | float):
                return constant(result)
    return None


def _kind(value: Value) -> Number:
    assert isinstance(value.kind, Number)
    return value.kind


def _in_form(body: Body, value: Value, form: Any) -> Value:
    kind = Number(form, _kind(value).owners)
    return value if kind.stored == value.kind.stored else body.assign(kind, value.code)


def _check_exact(body: Body, value: Value) -> None:
    """Before the last digits count, of a number that is kept as a real one and may be whole."""
    body.give_up_if(f"{_EXACT} < abs({value.code}) < inf", OverflowError, TOO_LARGE)


def _whole(body: Body, value: Value) -> Value:
    value = enumerations.plain(body, value)
    kind = value.kind
    if kind == NONE or isinstance(kind, Text) or (isinstance(kind, Number) and kind.form is float):
        body.fail(TypeError, f"a whole number is needed here, not a {kind}")
    if not isinstance(kind, Number):
        raise Untranslatable(f"a {kind} is used as a whole number", "convert it with `int()`")
    if kind.form == MIXED:
        body.fail_if(f"not {value.code} % 1.0 == 0", TypeError, "a whole number is needed here: round it with int()")
        _check_exact(body, value)
    if value.is_constant:
        return literal(int(value.constant))
    return Value(value.code, INT) if kind == INT else body.assign(INT, value.code)


def whole(body: Body, value: Value) -> Value:
    """A value that is used as an index or a count."""
    return flow.by_option(body, value, lambda option: _whole(body, option))


def owners_of(*values: Value) -> Owners:
    """A result is NumPy's if any operand is."""
    each = [_kind(value).owners for value in values]
    return (PYTHON if all(owners >= PYTHON for owners in each) else frozenset()) | (NUMPY & frozenset().union(*each))


def _of_truth_values(body: Body, op: ast.operator, symbol: str, first: Value, second: Value) -> Value | None:
    """NumPy adds and multiplies two truth values as `or` and `and`."""
    owners = owners_of(first, second)
    if owners == NUMPY and isinstance(op, ast.Add | ast.Mult):
        return body.assign(
            Number(bool, owners), f"{first.code} {'|' if isinstance(op, ast.Add) else '&'} {second.code}"
        )
    if owners >= NUMPY and isinstance(op, ast.Add):
        message = "the sum of two of NumPy's truth values is True, and that of two of Python's is 2: use int()"
        body.give_up_if(f"{first.code} & {second.code}", ValueError, message)
    if isinstance(op, ast.BitAnd | ast.BitOr | ast.BitXor):
        return body.assign(Number(bool, owners), f"{first.code} {symbol} {second.code}")
    return None


def arithmetic(body: Body, op: ast.operator, symbol: str, first: Value, second: Value) -> Value:
    forms = {_kind(first).form, _kind(second).form}
    owners = owners_of(first, second)
    if forms == {bool} and (result := _of_truth_values(body, op, symbol, first, second)):
        return result
    if isinstance(op, _OF_BITS):
        first, second = (body.assign(Number(int, owners), whole(body, value).code) for value in (first, second))
        return body.assign(Number(int, owners), f"{first.code} {symbol} {second.code}")
    form: Any = float if float in forms else MIXED if MIXED in forms else int
    if isinstance(op, ast.Pow) and form is int and owners == NUMPY:
        body.fail_if(f"{second.code} < 0", ValueError, "NumPy's whole numbers have no negative powers: use float()")
    elif isinstance(op, ast.Pow) and form is int and second.is_constant and second.constant < 0:
        form = float
    if form == MIXED and isinstance(op, ast.Mod | ast.FloorDiv):
        _check_exact(body, first)
        _check_exact(body, second)
    first, second = (_in_form(body, value, form) for value in (first, second))
    if owners == NUMPY and isinstance(op, ast.Mod | ast.FloorDiv) and not (second.is_constant and second.constant):
        function = body.translator.name_of(np.mod if isinstance(op, ast.Mod) else np.floor_divide)  # it raises nothing
        return body.assign(Number(form, owners), f"{function}({first.code}, {second.code})")
    return body.assign(
        Number(float if isinstance(op, ast.Div) else form, owners), f"{first.code} {symbol} {second.code}"
    )


def negated_exponent(body: Body, base: Value, exponent: Value) -> Value:
    """Among Python's numbers, `2 ** -n` is real unless n is 0. NumPy's stay whole, or raise an error."""
    if not isinstance(exponent.kind, Number) or exponent.is_constant:
        return exponent
    if is_array(base.kind) or (isinstance(base.kind, Number) and owners_of(base, exponent) == NUMPY):
        return exponent
    return _in_form(body, exponent, MIXED)


def signed(body: Body, op: ast.unaryop, symbol: str, value: Value) -> Value:
    kind = _kind(value)
    if kind.form is bool and kind.owners >= NUMPY:
        if kind.owners != NUMPY or not isinstance(op, ast.Invert):
            raise Untranslatable(
                f"`{symbol}` of a truth value differs between Python and NumPy", "write `not`, or use `int()`"
            )
        return body.assign(kind, f"not {value.code}")
    if isinstance(op, ast.Invert) or kind.form is bool:
        kind = Number(int, kind.owners)
        value = body.assign(kind, whole(body, value).code)
    return body.assign(kind, f"{symbol}{value.code}")


def _converted(body: Body, cls: type, value: Value) -> Value | None:
    """What is not a number, as one."""
    value = enumerations.plain(body, value)
    if isinstance(value.kind, Number):
        return None
    if isinstance(value.constant, str):
        with contextlib.suppress(ValueError):
            return constant(cls(value.constant))
    if isinstance(value.kind, Text) and cls is int:
        return text.as_whole(body, value)
    if method := calls.special(body, value, f"__{cls.__name__}__"):
        return calls.call(body, method)
    if value.kind == NONE:
        body.fail(TypeError, f"{cls.__name__}() takes a number, not None")
    raise Untranslatable(f"`{cls.__name__}` of a {value.kind} is not compiled", "give it a number")


@handles(int)
def _int(body: Body, value: Value = literal(0)) -> Value:  # noqa: B008
    value = enumerations.plain(body, value)
    if isinstance(value.kind, Number) and value.kind.form == MIXED:
        _check_exact(body, value)
    return (
        _converted(body, int, value)
        or folded(int, value)
        or body.assign(INT, value.code if _kind(value).is_whole else f"int({value.code})")
    )


@handles(float)
def _float(body: Body, value: Value = literal(0.0)) -> Value:  # noqa: B008
    value = enumerations.plain(body, value)
    return _converted(body, float, value) or folded(float, value) or body.assign(FLOAT, value.code)


@handles(abs)
def _abs(body: Body, value: Value) -> Value:
    if is_array(value.kind):
        return arrays.absolute(body, value)
    if not isinstance(value.kind, Number):
        return calls.call_method(body, value, "__abs__")
    value = _in_form(body, value, int) if value.kind.form is bool else value
    return folded(abs, value) or body.assign(value.kind, f"abs({value.code})")


@handles(round)
def _round(body: Body, number: Value, ndigits: Value | None = None) -> Value:
    if number.kind == printing.MEASURED_TIME:
        return number
    if not isinstance(number.kind, Number):
        return calls.call_method(body, number, "__round__", *([ndigits] if ndigits else []))
    if ndigits is None or ndigits.kind == NONE:
        return body.assign(INT, number.code if number.kind.is_whole else f"round({number.code})")
    digits = whole(body, ndigits)
    if number.kind.is_whole and digits.is_constant and digits.constant >= 0:
        return _in_form(body, number, int)
    real = _in_form(body, number, float)
    rounded = body.assign(real.kind, f"round({real.code}, {digits.code})")
    return whole(body, Value(rounded.code, Number(MIXED))) if number.kind.is_whole else rounded


@handles(math.floor)
def _floor(body: Body, value: Value, function: Any = math.floor) -> Value:
    if isinstance(value.kind, Number) and value.kind.is_whole:
        return whole(body, value)
    return natives.call(body, function, [value], {})


handles(math.ceil)(lambda body, value: _floor(body, value, math.ceil))
handles(math.trunc)(lambda body, value: _floor(body, value, math.trunc))


@handles(pow)
def _power(body: Body, base: Value, exponent: Value) -> Value:
    return operators.binary(body, ast.Pow(), base, exponent)


@handles(divmod)
def _quotient_and_remainder(body: Body, first: Value, second: Value) -> Value:
    return bundle(operators.binary(body, op, first, second) for op in (ast.FloorDiv(), ast.Mod()))


@handles(range, takes_unions=True)
def _range(body: Body, first: Value, stop: Value | None = None, step: Value = literal(1)) -> Value:  # noqa: B008
    bounds = [whole(body, value) for value in ((first, stop, step) if stop else (literal(0), first, step))]
    if not bounds[2].is_constant or not bounds[2].constant:
        body.fail_if(f"{bounds[2].code} == 0", ValueError, "range() arg 3 must not be zero")
    return bundle(bounds, ranges.Range)


@handles(primitives.shift_right)
def _shift_right(body: Body, word: Value, places: Value) -> Value:
    return body.do(words.shift_right, word, places, gives=INT)


@handles(primitives.wrapped_product)
def _wrapped_product(body: Body, first: Value, second: Value) -> Value:
    return body.do(words.multiply, first, second, gives=INT)


@handles(primitives.is_constant, takes_unions=True)
def _is_constant(body: Body, value: Value) -> Value:
    return literal(value.is_constant)
