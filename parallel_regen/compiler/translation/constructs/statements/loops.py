"""`while` and `for`, and what a `for` can run over. A generator is written into the loop that uses it."""

from __future__ import annotations

import ast
from collections.abc import Callable

from ...kinds import Lazy, Number, Sequence, Static, Text, Tuple, is_array
from ...library.containers import ranges, tuples
from ...refusal import Untranslatable
from ...scope import Generating, Loop, Scope, construct
from ...writing import flow
from ...writing.body import Body
from ...writing.values import NOTHING, Value, literal
from ..containers import lists, records
from ..expressions import calls, subscripts
from ..handlers import handles
from ..objects import enumerations
from . import assignments, conditions, variables

Each = Callable[[Value], object]


def _generate(body: Body, generator: Value, each: Each) -> None:
    assert isinstance(generator.kind, Lazy)
    scope = Scope(body, generator.kind.head)

    def write(end: flow.Target) -> None:
        scope.generating = Generating(each, end)
        variables.begin(scope, body.parts(generator))
        scope.run(scope.source.node.body)

    with flow.opened(body, scope.key):
        flow.leavable(body, write, lambda: scope.keep(()))


def _count_through(body: Body, numbers: Value, each: Each) -> None:
    start, stop, step = body.parts(numbers)

    def goes_on(number: Value) -> str:
        upwards = f"{number.code} < {stop.code}"
        downwards = f"{number.code} > {stop.code}"
        if step.is_constant:
            return upwards if step.constant > 0 else downwards
        return f"{upwards} if {step.code} > 0 else {downwards}"

    flow.count(body, start, goes_on, step, each)


def by_place(body: Body, length: Callable[[], str], each: Each) -> None:
    """A loop from 0. The length is asked for in each round, as a list may grow in its own loop."""
    flow.count(body, literal(0), lambda place: f"{place.code} < {length()}", literal(1), each)


def _iterate_option(body: Body, value: Value, each: Each) -> None:
    kind = value.kind
    records.require_dict(body, value)
    if isinstance(kind, Lazy):
        _generate(body, value, each)
    elif kind.python_type is ranges.Range:
        _count_through(body, value, each)
    elif isinstance(kind, Sequence):
        by_place(
            body, lambda: lists.length(body, value).code, lambda place: each(lists.item_within(body, value, place))
        )
    elif method := calls.special(body, value, "__iter__"):
        if calls.has_own(value, "__next__") and not calls.is_of_library(value):
            raise Untranslatable("a class with `__next__` is not compiled in a loop", "write `__iter__` with `yield`")
        with body.step("__iter__"):
            iterate(body, calls.call(body, method), each)
    elif isinstance(kind, Tuple | Text) or is_array(kind):
        length = calls.call_object(body, len, value)
        if length.constant != 0:
            by_place(body, lambda: length.code, lambda place: each(subscripts.load(body, value, place)))
    elif isinstance(kind, Static) and enumerations.is_enumeration(kind.value):
        iterate(body, enumerations.members(body, kind.value), each)
    elif isinstance(kind, Number) or value is NOTHING or kind == NOTHING.kind:
        body.fail(TypeError, f"'{kind}' object is not iterable")
    else:
        raise Untranslatable(
            f"a loop over a {kind} is not compiled", "loop over a list, or write `__iter__` with `yield`"
        )


def iterate(body: Body, value: Value, each: Each) -> None:
    """Write a loop in which `each` is given the items."""
    flow.by_option(body, value, lambda option: _iterate_option(body, option, each))


@handles(iter)
def _iterator(body: Body, value: Value) -> Value:
    return calls.call_object(body, tuples.each_of, value)


def _run_round(scope: Scope, node: ast.For | ast.While, end: flow.Target, item: Value | None = None) -> None:
    def write(next_round: flow.Target) -> None:
        scope.loops.append(Loop(end, next_round))
        try:
            if item and isinstance(node, ast.For):
                scope.keep(None)
                assignments.assign(scope, node.target, item)
            scope.run(node.body)
        finally:
            scope.loops.pop()
            scope.keep(scope.source.liveness.at_top[node])

    flow.leavable(scope.body, write)


@construct(ast.For, ast.While)
def _loop(scope: Scope, node: ast.For | ast.While) -> None:
    body = scope.body
    liveness = scope.source.liveness

    def write_round(end: flow.Target, ended: flow.Target) -> None:
        assert isinstance(node, ast.While)
        scope.keep(None)
        try:
            flow.branch(body, conditions.holds(scope, node.test), lambda: None, ended.jump)
            _run_round(scope, node, end)
        finally:
            scope.keep(liveness.at_top[node])

    def write(end: flow.Target) -> None:
        if isinstance(node, ast.For):
            iterable = scope.value(node.iter)
            scope.keep(liveness.at_top[node])
            iterate(body, iterable, lambda item: _run_round(scope, node, end, item))
        else:
            scope.keep(liveness.at_top[node])
            flow.repeat(body, lambda top, ended: write_round(end, ended), lambda: scope.keep(liveness.when_done[node]))
        scope.run(node.orelse)

    flow.leavable(body, write, lambda: scope.keep(liveness.after[node]))


@construct(ast.Break)
def _break(scope: Scope, node: ast.Break) -> None:
    scope.loops[-1].end.jump()


@construct(ast.Continue)
def _continue(scope: Scope, node: ast.Continue) -> None:
    scope.loops[-1].next_round.jump()


@construct(ast.Expr)
def _statement(scope: Scope, node: ast.Expr) -> None:
    value = node.value
    if isinstance(value, ast.Yield | ast.YieldFrom):
        assert scope.generating
        given = scope.value(value.value) if value.value else NOTHING
        if isinstance(value, ast.Yield):
            scope.generating.each(given)
        else:
            iterate(scope.body, given, scope.generating.each)
    elif not isinstance(value, ast.Constant):
        scope.value(value)
