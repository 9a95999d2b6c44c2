"""Arithmetic operators: which of numbers, arrays, text, tuples or a class's methods gives each its meaning."""

from __future__ import annotations

import ast
import inspect
import operator
from collections import abc
from collections.abc import Callable
from typing import Any, NamedTuple

from ....semantics.scalars import NUMPY
from ...kinds import NONE, Bound, Member, Number, Object, Sequence, Static, Text, Tuple, is_array
from ...library.containers import tuples
from ...refusal import Untranslatable
from ...scope import Scope, construct
from ...writing import flow
from ...writing.body import Body
from ...writing.values import Value, bundle, static
from ..numeric import arrays, numbers
from ..objects import enumerations
from ..statements import conditions
from ..texts import formatting, printing, text
from . import calls

_LONGEST_REPEATED = 16  # tuple of a fixed length


class Operator(NamedTuple):
    symbol: str
    name: str

    @property
    def function(self) -> Any:
        return getattr(operator, f"__{self.name}__")


_OPERATORS: dict[type, Operator] = {
    ast.Add: Operator("+", "add"),
    ast.Sub: Operator("-", "sub"),
    ast.Mult: Operator("*", "mul"),
    ast.Div: Operator("/", "truediv"),
    ast.FloorDiv: Operator("//", "floordiv"),
    ast.Mod: Operator("%", "mod"),
    ast.Pow: Operator("**", "pow"),
    ast.MatMult: Operator("@", "matmul"),
    ast.BitAnd: Operator("&", "and"),
    ast.BitOr: Operator("|", "or"),
    ast.BitXor: Operator("^", "xor"),
    ast.LShift: Operator("<<", "lshift"),
    ast.RShift: Operator(">>", "rshift"),
    ast.USub: Operator("-", "neg"),
    ast.UAdd: Operator("+", "pos"),
    ast.Invert: Operator("~", "invert"),
}


def by_methods(body: Body, tries: abc.Sequence[tuple[Value, str, Value]], otherwise: Callable[[], Value]) -> Value:
    """The result of the first of these methods that is there, and does not return NotImplemented."""
    if not tries:
        return otherwise()
    owner, name, other = tries[0]
    method = calls.special(body, owner, name)
    if method is None:
        return by_methods(body, tries[1:], otherwise)

    def unless_declined(result: Value) -> Value:
        return by_methods(body, tries[1:], otherwise) if result.kind == Static(NotImplemented) else result

    with body.step(name):
        return flow.by_option(body, calls.call(body, method, other), unless_declined)


def is_tuple(value: Value) -> bool:
    """Of a fixed length or not."""
    return issubclass(value.kind.python_type, tuple) and not calls.is_of_library(value)


def unsupported(body: Body, symbol: str, *operands: Value) -> Value:
    """Where Python is certain to raise an error, so does the translation."""
    kinds = " and ".join(str(value.kind) for value in operands)

    def is_fully_known(value: Value) -> bool:
        is_instance = isinstance(value.kind, Object) and not calls.is_of_library(value)
        return (
            is_instance
            or isinstance(value.kind, Number | Text | Member | Bound | Sequence)
            or inspect.isfunction(value.constant)
        )

    if all(map(is_fully_known, operands)) or any(value.kind == NONE for value in operands):
        body.fail(TypeError, f"`{symbol}` is not supported for {kinds}")
    raise Untranslatable(f"`{symbol}` is not compiled for {kinds}", "write it as a loop")


def _of_tuples(body: Body, op: ast.operator, first: Value, second: Value) -> Value | None:
    if isinstance(op, ast.Add) and is_tuple(first) and is_tuple(second):
        if isinstance(first.kind, Tuple) and isinstance(second.kind, Tuple):
            return bundle([*body.parts(first), *body.parts(second)])
        return calls.call_object(body, tuples.joined, first, second)
    items, times = (first, second) if is_tuple(first) else (second, first)
    if not (isinstance(op, ast.Mult) and is_tuple(items) and isinstance(times.kind, Number)):
        return None
    if isinstance(items.kind, Tuple) and isinstance(times.constant, int) and times.constant <= _LONGEST_REPEATED:
        return bundle(body.parts(items) * times.constant)
    return calls.call_object(body, tuples.repeated, items, times)


def is_for_numpy(op: ast.operator, first: Value, second: Value) -> bool:
    """NumPy's own numbers take a list for an array, except that they repeat it."""
    if is_array(first.kind) or is_array(second.kind):
        return not any(isinstance(value.kind, Object) for value in (first, second))
    has_sequence = any(value.kind.python_type in (list, tuple) for value in (first, second))
    has_numpys = any(isinstance(value.kind, Number) and value.kind.owners == NUMPY for value in (first, second))
    return has_sequence and has_numpys and not isinstance(op, ast.Mult)


def _binary(body: Body, op: ast.operator, first: Value, second: Value, in_place: bool) -> Value:
    meaning = _OPERATORS[type(op)]
    if isinstance(first.kind, Text) and isinstance(op, ast.Mod):
        return formatting.with_percent(body, first, second)
    if printing.MEASURED_TIME in (first.kind, second.kind):
        return static(printing.MEASURED_TIME.value)
    first, second = (enumerations.plain(body, value) for value in (first, second))
    if isinstance(first.kind, Number) and isinstance(second.kind, Number):
        return numbers.folded(meaning.function, first, second) or numbers.arithmetic(
            body, op, meaning.symbol, first, second
        )
    if isinstance(first.constant, type) and isinstance(second.kind, Static) and isinstance(op, ast.BitOr):
        return bundle([first, second])  # for `isinstance`
    if is_for_numpy(op, first, second) and not (in_place and first.kind.python_type is list):
        return arrays.operate(body, meaning.symbol, first, second, in_place=in_place)
    tries = [(first, f"__{meaning.name}__", second), (second, f"__r{meaning.name}__", first)]
    if in_place:
        tries.insert(0, (first, f"__i{meaning.name}__", second))

    def otherwise() -> Value:
        result = text.operate(body, op, first, second) or _of_tuples(body, op, first, second)
        return result or unsupported(body, meaning.symbol, first, second)

    return by_methods(body, tries, otherwise)


def binary(body: Body, op: ast.operator, first: Value, second: Value, *, in_place: bool = False) -> Value:
    return flow.by_options(body, [first, second], lambda left, right: _binary(body, op, left, right, in_place))


@construct(ast.BinOp)
def _binary_operation(scope: Scope, node: ast.BinOp) -> Value:
    body = scope.body
    first = scope.value(node.left)
    second = scope.value(node.right)
    if isinstance(node.op, ast.Pow) and isinstance(node.right, ast.UnaryOp):
        return flow.by_option(
            body, first, lambda base: binary(body, node.op, base, numbers.negated_exponent(body, base, second))
        )
    return binary(body, node.op, first, second)


def _unary(body: Body, op: ast.unaryop, value: Value) -> Value:
    meaning = _OPERATORS[type(op)]
    value = enumerations.plain(body, value)
    if isinstance(value.kind, Number):
        return numbers.folded(meaning.function, value) or numbers.signed(body, op, meaning.symbol, value)
    if is_array(value.kind):
        return arrays.operate(body, meaning.symbol, None, value)
    method = calls.special(body, value, f"__{meaning.name}__")
    return calls.call(body, method) if method else unsupported(body, meaning.symbol, value)


@construct(ast.UnaryOp)
def _unary_operation(scope: Scope, node: ast.UnaryOp) -> Value:
    body = scope.body
    if isinstance(node.op, ast.Not):
        return conditions.negated(body, conditions.holds(scope, node.operand))
    return flow.by_option(body, scope.value(node.operand), lambda option: _unary(body, node.op, option))
