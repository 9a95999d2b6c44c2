"""Truth: `if`, `and`, `or` and `not`."""

from __future__ import annotations

import ast
from collections.abc import Callable, Sequence

from ...kinds import BOOL, Member, Number, Static, Text, Tuple, is_array
from ...scope import Scope, construct
from ...writing import flow
from ...writing.body import Body
from ...writing.values import FALSE, TRUE, Value, literal
from ..expressions import calls
from ..handlers import handles
from ..numeric import natives
from ..objects import enumerations


def _truth_of_option(body: Body, value: Value) -> Value:
    kind = value.kind
    if value.is_constant and isinstance(kind, Number | Text | Static):
        return literal(bool(value.constant))
    if isinstance(kind, Number):
        return value if kind == BOOL else body.assign(BOOL, value.code if kind.form is bool else f"{value.code} != 0")
    if is_array(kind):
        return truth(body, natives.evaluate(body, f"bool({value.code})"))
    if isinstance(kind, Member):
        return enumerations.of_each(body, value, bool)
    if method := calls.special(body, value, "__bool__"):
        return truth(body, calls.call(body, method))
    if isinstance(kind, Tuple) or hasattr(kind.python_type, "__len__"):
        return truth(body, calls.call_object(body, len, value))
    return TRUE


@handles(bool, takes_unions=True)
def truth(body: Body, value: Value = FALSE) -> Value:
    return flow.by_option(body, value, lambda option: _truth_of_option(body, option))


def negated(body: Body, condition: Value) -> Value:
    return literal(not condition.constant) if condition.is_constant else body.assign(BOOL, f"not {condition.code}")


def all_of(body: Body, tests: Sequence[Callable[[], Value]]) -> Value:
    """Each test is made only if those before it hold."""
    if len(tests) < 2:
        return tests[0]() if tests else TRUE
    return flow.branch(body, tests[0](), lambda: all_of(body, tests[1:]), lambda: FALSE)


def any_of(body: Body, tests: Sequence[Callable[[], Value]]) -> Value:
    if len(tests) < 2:
        return tests[0]() if tests else FALSE
    return flow.branch(body, tests[0](), lambda: TRUE, lambda: any_of(body, tests[1:]))


def holds(scope: Scope, node: ast.expr) -> Value:
    """An expression of which only the truth matters."""
    if isinstance(node, ast.BoolOp):
        tests = [lambda part=part: holds(scope, part) for part in node.values]
        return (all_of if isinstance(node.op, ast.And) else any_of)(scope.body, tests)  # type: ignore[arg-type]
    with scope.at(node):
        return truth(scope.body, scope.value(node))


@construct(ast.BoolOp)
def _first_that_decides(scope: Scope, node: ast.BoolOp, start: int = 0) -> Value:
    body = scope.body
    value = scope.value(node.values[start])
    if start == len(node.values) - 1:
        return value

    def write(decided: flow.Target) -> Value:
        def try_option(option: Value) -> None:
            is_true = truth(body, option)
            decides = is_true if isinstance(node.op, ast.Or) else negated(body, is_true)
            flow.branch(body, decides, lambda: decided.jump(option))

        flow.by_option(body, value, try_option)
        return _first_that_decides(scope, node, start + 1)

    return flow.leavable(body, write)


@construct(ast.IfExp)
def _conditional(scope: Scope, node: ast.IfExp) -> Value:
    return flow.branch(
        scope.body, holds(scope, node.test), lambda: scope.value(node.body), lambda: scope.value(node.orelse)
    )


@construct(ast.If)
def _if(scope: Scope, node: ast.If) -> None:
    def run(statements: list[ast.stmt]) -> None:
        try:
            scope.run(statements)
        finally:
            scope.keep(scope.source.liveness.after[node])

    flow.branch(scope.body, holds(scope, node.test), lambda: run(node.body), lambda: run(node.orelse))
