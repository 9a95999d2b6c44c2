"""Text. Labels are compared by their addresses. For all else it is numba's text, which is slower."""

from __future__ import annotations

import ast
import contextlib
import functools
import operator

from ...kinds import BOOL, INT, LABEL, TEXT, Number, Slice, Text
from ...library import texts
from ...machine import labels, sequences
from ...writing import flow
from ...writing.body import Body
from ...writing.values import Value, literal
from ..containers import lists
from ..expressions import calls, subscripts
from ..handlers import Handler, handles
from ..numeric import natives, numbers
from ..state import module_state
from . import formatting

_COMPARISONS = {"==": operator.eq, "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


def label(body: Body, text: str) -> Value:
    return Value(body.code_of(labels.label, LABEL.stored, details=(text,)), LABEL, text)


def computed(body: Body, value: Value) -> Value:
    """As numba's text. If some of it has so far been left unmade, the translation begins again."""
    if not isinstance(value.kind, Text):
        body.fail(TypeError, f"text is needed here, not a {value.kind}")
    if value.kind.unread:
        body.translator.find(*((str, site) for site in value.kind.unread))
    return flow.converted(body, value, TEXT)


def compare(body: Body, symbol: str, first: Value, second: Value) -> Value:
    if first.is_constant and second.is_constant:
        return literal(_COMPARISONS[symbol](first.constant, second.constant))
    if not (symbol == "==" and first.kind == second.kind == LABEL):
        first, second = (computed(body, value) for value in (first, second))
    return body.assign(BOOL, f"{first.code} {symbol} {second.code}")


def contains(body: Body, whole: Value, part: Value) -> Value:
    return body.assign(BOOL, f"{computed(body, part).code} in {computed(body, whole).code}")


def part_of(body: Body, value: Value, index: Value) -> Value:
    known = subscripts.constant_index(body, index)
    if value.is_constant and known is not None:
        with contextlib.suppress(IndexError, ValueError):
            return label(body, value.constant[known])
    if isinstance(index.kind, Slice):
        return body.assign(TEXT, f"{computed(body, value).code}[{natives.operand(body, index)}]")
    place = body.do(sequences.checked_index, numbers.whole(body, index), lists.length(body, value), gives=INT)
    if value.is_constant and value.constant:
        return module_state.column(body, list(value.constant))(place)
    return body.assign(TEXT, f"{computed(body, value).code}[{place.code}]")


def operate(body: Body, op: ast.operator, first: Value, second: Value) -> Value | None:
    """`+` and `*`. None if they are not those of text."""
    if isinstance(op, ast.Add) and isinstance(first.kind, Text) and isinstance(second.kind, Text):
        return formatting.joined(body, [(first, "", ""), (second, "", "")])
    value, times = (first, second) if isinstance(first.kind, Text) else (second, first)
    if not (isinstance(op, ast.Mult) and isinstance(value.kind, Text) and isinstance(times.kind, Number)):
        return None
    times = numbers.whole(body, times)
    if value.is_constant and times.is_constant:
        return label(body, value.constant * times.constant)
    return formatting.unread(body) or body.assign(TEXT, f"{computed(body, value).code} * {times.code}")


def _call_method(name: str, body: Body, value: Value, /, *positional: Value, **named: Value) -> Value:
    if all(one.is_constant for one in (value, *positional)) and not named:
        with contextlib.suppress(Exception):  # it will be raised as the replication runs
            result = getattr(value.constant, name)(*(one.constant for one in positional))
            return (
                lists.of(body, [label(body, part) for part in result])
                if isinstance(result, list)
                else module_state.constant(body, result)
            )
    return natives.call(body, f"{computed(body, value).code}.{name}", positional, named, natives.PYTHON, name)


@functools.cache
def _handler(name: str) -> Handler:
    return Handler(functools.partial(_call_method, name), takes_unions=False)


def method(value: Value, name: str) -> Value:
    return calls.bind(_handler(name), value)


def as_whole(body: Body, value: Value) -> Value:
    return calls.call_object(body, texts.whole_number, computed(body, value))


@handles(ord)
def _code_point(body: Body, value: Value) -> Value:
    return (
        literal(ord(value.constant))
        if isinstance(value.constant, str) and len(value.constant) == 1
        else body.assign(INT, f"ord({computed(body, value).code})")
    )


@handles(chr)
def _character(body: Body, value: Value) -> Value:
    return body.assign(TEXT, f"chr({numbers.whole(body, value).code})")
