"""Inner functions, lambdas and generator expressions. Each is a bundle of the variables that it takes from outside."""

from __future__ import annotations

import ast
from collections.abc import Sequence

from ...kinds import Bound
from ...reading.names import defaults_of
from ...refusal import Untranslatable
from ...scope import Scope, construct
from ...writing.body import Body
from ...writing.values import Value, bundle
from ..statements import variables
from . import calls


def _captured(scope: Scope, node: ast.AST) -> list[Value]:
    return [variables.held_by(scope, name) for name in scope.source.inner(node).captured]


@construct(ast.Lambda)
def _closure(scope: Scope, node: ast.Lambda | ast.FunctionDef) -> Value:
    """Its defaults follow its variables."""
    defaults = [scope.value(default) for default in defaults_of(node.args).values()]
    return bundle([*_captured(scope, node), *defaults], scope.source.inner(node), Bound)


@construct(ast.FunctionDef)
def _definition(scope: Scope, node: ast.FunctionDef) -> None:
    decorators = [scope.value(decorator) for decorator in node.decorator_list]
    function = _closure(scope, node)
    for decorator in reversed(decorators):
        function = calls.call(scope.body, decorator, function)
    variables.assign(scope, node.name, function)


def call(body: Body, closure: Value, positional: Sequence[Value], named: calls.Named) -> Value:
    assert isinstance(closure.kind, Bound)
    source = closure.kind.head
    parts = body.parts(closure)
    count = len(source.captured)
    defaults = dict(zip(defaults_of(source.node.args), parts[count:], strict=True))
    return calls.enter(body, source, [*parts[:count], *calls.bound_arguments(source, positional, named, defaults.get)])


@construct(ast.GeneratorExp)
def generator(scope: Scope, node: ast.GeneratorExp | ast.ListComp | ast.SetComp | ast.DictComp) -> Value:
    """Of the items of any comprehension."""
    for assignment in (part for part in ast.walk(node) if isinstance(part, ast.NamedExpr)):
        if scope.source.is_used_outside(assignment.target.id, node):
            raise Untranslatable("`:=` in a comprehension sets a variable that is used outside it", "write a loop")
    first = scope.value(node.generators[0].iter)
    return calls.enter(scope.body, scope.source.inner(node), [*_captured(scope, node), first])
