"""`==`, `<` and the like, `is` and `in`."""

from __future__ import annotations

import ast
import functools
import operator
from collections.abc import Sequence as Several

import numpy as np
from numba import types

from ...kinds import BOOL, Bound, Heap, Member, Number, Object, Record, Static, Text, Tuple, is_array, reached_from
from ...library import primitives
from ...library.containers import lists, tuples
from ...library.containers.counters import Counter
from ...library.containers.dicts import Dict
from ...machine import words
from ...refusal import Untranslatable
from ...scope import Scope, construct
from ...writing import flow
from ...writing.body import Body
from ...writing.values import FALSE, TRUE, Value, literal
from ..containers import records
from ..handlers import handles
from ..numeric import arrays, numbers
from ..objects import enumerations
from ..statements import conditions
from ..texts import text
from . import calls, displays, operators

_SYMBOLS: dict[type, str] = {ast.Eq: "==", ast.NotEq: "!=", ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">="}
_NAMES = {"==": "eq", "!=": "ne", "<": "lt", "<=": "le", ">": "gt", ">=": "ge"}
_MIRRORED = {"==": "==", "!=": "!=", "<": ">", "<=": ">=", ">": "<", ">=": "<="}
_MOST_WRITTEN_OUT = 8  # items of a tuple that `in` compares one by one


def _identical(body: Body, first: Value, second: Value) -> Value:
    kind = first.kind
    if kind.family != second.kind.family:
        return FALSE
    if isinstance(kind, Static):
        return TRUE
    if isinstance(kind, Heap):
        addresses = [body.code_of(words.address, types.int64, value) for value in (first, second)]
        return body.assign(BOOL, " == ".join(addresses))
    if isinstance(kind, Number) and isinstance(second.kind, Number) and not kind.owners & second.kind.owners:
        return FALSE  # NumPy's True is not Python's
    if isinstance(kind, Member) or (kind == second.kind == BOOL):
        if first.is_constant and second.is_constant:
            return literal(first.constant is second.constant)
        return body.assign(BOOL, f"{first.code} == {second.code}")
    raise Untranslatable(f"`is` of two of the kind {kind} depends on how Python keeps them", "use `==`")


def _may_be_nan(value: Value) -> bool:
    is_real = isinstance(value.kind, Number) and not value.kind.is_whole
    return is_real and not (value.is_constant and value.constant == value.constant)


def _same(body: Body, first: Value, second: Value) -> Value:
    if _may_be_nan(first) and _may_be_nan(second):
        message = "a container finds NaN only if it is the very same object, which compiled code cannot tell"
        body.give_up_if(f"({first.code} != {first.code}) & ({second.code} != {second.code})", ValueError, message)

    def are_equal() -> Value:
        return conditions.truth(body, compare(body, "==", first, second))

    if isinstance(first.kind, Heap) and (
        calls.has_own(first, "__eq__") or first.kind.python_type in (list, tuple, dict)
    ):
        return flow.branch(body, _identical(body, first, second), lambda: TRUE, are_equal)
    return are_equal()


@handles(primitives.same, takes_unions=True)
def same(body: Body, first: Value, second: Value) -> Value:
    """As a container compares its items."""
    return flow.by_options(body, [first, second], lambda *options: _same(body, *options))


def _order_of_tuples(body: Body, symbol: str, first: Several[Value], second: Several[Value]) -> Value:
    if not (first and second):
        return literal(getattr(operator, _NAMES[symbol])(len(first), len(second)))
    with body.step(len(first)):
        return flow.branch(
            body,
            same(body, first[0], second[0]),
            lambda: _order_of_tuples(body, symbol, first[1:], second[1:]),
            lambda: FALSE if symbol == "==" else conditions.truth(body, compare(body, symbol, first[0], second[0])),
        )


def _of_tuples(body: Body, symbol: str, first: Value, second: Value) -> Value:
    if isinstance(first.kind, Tuple) and isinstance(second.kind, Tuple):
        if symbol == "==" and len(first.kind.items) != len(second.kind.items):
            return FALSE
        return _order_of_tuples(body, symbol, body.parts(first), body.parts(second))
    if symbol in (">", ">="):
        return _of_tuples(body, _MIRRORED[symbol], second, first)
    return calls.call_object(body, {"==": tuples.equal, "<": lists.less, "<=": lists.at_most}[symbol], first, second)


def _without_methods(body: Body, symbol: str, first: Value, second: Value) -> Value:
    if symbol == "!=":
        return conditions.negated(body, conditions.truth(body, _compare(body, "==", first, second)))
    if isinstance(first.kind, Text) and isinstance(second.kind, Text):
        return text.compare(body, symbol, first, second)
    if operators.is_tuple(first) and operators.is_tuple(second):
        return _of_tuples(body, symbol, first, second)
    if symbol != "==" and issubclass(first.kind.python_type, Dict) and not issubclass(first.kind.python_type, Counter):
        body.fail(TypeError, f"`{symbol}` is not supported for a dict")
    if symbol != "==":
        return operators.unsupported(body, symbol, first, second)
    if isinstance(first.kind, Static) and (second.is_constant or isinstance(first.constant, np.dtype)):
        return literal(bool(first.constant == second.constant))
    if isinstance(first.kind, Bound) and first.kind.family == second.kind.family:  # as when two events of a heap tie
        body.fail(TypeError, "two functions are compared, which compiled code cannot do: run it with --compile no")
    return _identical(body, first, second)


def _of_records(body: Body, symbol: str, first: Value, second: Value) -> Value | None:
    """None if neither is a record, or if the other may have a say in it."""
    kinds = first.kind, second.kind
    if not any(isinstance(kind, Record) for kind in kinds):
        return None
    if any(isinstance(kind, Object) and not isinstance(kind, Record) for kind in kinds):
        return None
    if symbol not in ("==", "!="):
        body.fail(TypeError, f"`{symbol}` is not supported for a dict")
    if not all(isinstance(kind, Record) for kind in kinds):
        return literal(symbol == "!=")
    if any(isinstance(inner, Heap) for kind in kinds for inner in reached_from(kind)):  # they may hold each other
        return None
    mine, theirs = (records.entries(body, value) or {} for value in (first, second))
    tests = [functools.partial(same, body, mine[key], theirs[key]) for key in mine if key in theirs]
    are_equal = conditions.all_of(body, tests) if mine.keys() == theirs.keys() else FALSE
    return are_equal if symbol == "==" else conditions.negated(body, are_equal)


def _compare(body: Body, symbol: str, first: Value, second: Value) -> Value:
    if not (isinstance(first.kind, Member) and first.kind == second.kind and symbol in ("==", "!=")):
        first, second = (enumerations.plain(body, value) for value in (first, second))
    if isinstance(first.kind, Number) and isinstance(second.kind, Number):
        known = numbers.folded(getattr(operator, _NAMES[symbol]), first, second)
        return known or body.assign(
            Number(bool, numbers.owners_of(first, second)), f"{first.code} {symbol} {second.code}"
        )
    if operators.is_for_numpy(ast.Add(), first, second):
        return arrays.operate(body, symbol, first, second)
    if result := _of_records(body, symbol, first, second):
        return result
    tries = [(first, f"__{_NAMES[symbol]}__", second), (second, f"__{_NAMES[_MIRRORED[symbol]]}__", first)]
    return operators.by_methods(body, tries, lambda: _without_methods(body, symbol, first, second))


def compare(body: Body, symbol: str, first: Value, second: Value) -> Value:
    return flow.by_options(body, [first, second], lambda *options: _compare(body, symbol, *options))


def _contains(body: Body, container: Value, item: Value) -> Value:
    kind = container.kind
    if isinstance(kind, Record) and isinstance(item.constant, str):
        return literal(item.constant in kind.cls)
    if operators.is_tuple(container) and isinstance(kind, Tuple) and len(kind.items) <= _MOST_WRITTEN_OUT:
        return conditions.any_of(body, [functools.partial(same, body, part, item) for part in body.parts(container)])
    if isinstance(kind, Text):
        return flow.by_option(body, item, lambda option: text.contains(body, container, option))
    if is_array(kind):
        return conditions.truth(body, calls.call_method(body, compare(body, "==", container, item), "any"))
    if method := calls.special(body, container, "__contains__"):
        return conditions.truth(body, calls.call(body, method, item))
    return calls.call_object(body, lists.contains, container, item)


def _one(body: Body, op: ast.cmpop, first: Value, second: Value) -> Value:
    if type(op) in _SYMBOLS:
        return compare(body, _SYMBOLS[type(op)], first, second)
    if isinstance(op, ast.In | ast.NotIn):
        result = flow.by_option(body, second, lambda container: _contains(body, container, first))
    else:
        result = flow.by_options(body, [first, second], lambda *options: _identical(body, *options))
    return conditions.negated(body, result) if isinstance(op, ast.NotIn | ast.IsNot) else result


@construct(ast.Compare)
def _comparison(scope: Scope, node: ast.Compare) -> Value:
    body = scope.body

    def from_place(place: int, left: Value) -> Value:
        op = node.ops[place]
        operand = node.comparators[place]
        is_last = place == len(node.ops) - 1
        is_only_searched = is_last and isinstance(op, ast.In | ast.NotIn) and isinstance(operand, ast.List | ast.Set)
        right = displays.tuple_display(scope, operand) if is_only_searched else scope.value(operand)  # type: ignore[arg-type]
        result = _one(body, op, left, right)
        if is_last:
            return result
        return flow.branch(body, conditions.truth(body, result), lambda: from_place(place + 1, right), lambda: result)

    return from_place(0, scope.value(node.left))
