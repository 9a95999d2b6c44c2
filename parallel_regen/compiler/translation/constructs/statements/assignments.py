"""Assignments of every form, unpacking, and `del`."""

from __future__ import annotations

import ast
import functools

from ...kinds import Sequence, Tuple
from ...library.containers import tuples
from ...scope import Scope, construct
from ...writing import flow
from ...writing.body import Body
from ...writing.values import Value, bundle, literal
from ..containers import lists
from ..expressions import attributes, calls, operators, subscripts
from . import variables


def _unpacked_option(body: Body, value: Value, count: int, star: int | None) -> Value:
    after = 0 if star is None else count - star - 1
    if isinstance(value.kind, Tuple) and not calls.has_own(value, "__iter__"):
        parts = body.parts(value)
        if len(parts) != count if star is None else len(parts) < count - 1:
            body.fail(ValueError, f"{len(parts)} values cannot be unpacked into {count}")
        if star is None:
            return bundle(parts)
        return bundle([*parts[:star], lists.of(body, parts[star : len(parts) - after]), *parts[len(parts) - after :]])
    items = value if isinstance(value.kind, Sequence) else calls.call_object(body, list, value)
    length = lists.length(body, items).code
    is_wrong = f"{length} != {count}" if star is None else f"{length} < {count - 1}"
    body.fail_if(is_wrong, ValueError, f"there are not {count} values to unpack")
    places = range(count) if star is None else [*range(star), *range(-after, 0)]
    taken = [lists.item(body, items, literal(place)) for place in places]
    if star is not None:
        with body.step("rest"):
            taken.insert(star, calls.call_object(body, tuples.middle, items, literal(star), literal(after)))
    return bundle(taken)


def unpacked(body: Body, value: Value, count: int, star: int | None = None) -> tuple[Value, ...]:
    """Exactly `count` values. The one at the place `star` is a list of those that are left over."""
    return body.parts(flow.by_option(body, value, lambda option: _unpacked_option(body, option, count, star)))


def assign(scope: Scope, target: ast.expr, value: Value) -> None:
    body = scope.body
    with scope.at(target):
        if isinstance(target, ast.Name):
            variables.assign(scope, target.id, value)
        elif isinstance(target, ast.Attribute):
            attributes.store(body, scope.value(target.value), scope.source.mangled(target.attr), value)
        elif isinstance(target, ast.Subscript):
            subscripts.store(body, scope.value(target.value), scope.value(target.slice), value)
        elif isinstance(target, ast.Starred):
            assign(scope, target.value, value)
        else:
            assert isinstance(target, ast.Tuple | ast.List)
            star = next((place for place, part in enumerate(target.elts) if isinstance(part, ast.Starred)), None)
            for part, item in zip(target.elts, unpacked(body, value, len(target.elts), star), strict=True):
                assign(scope, part, item)


@construct(ast.Assign)
def _assignment(scope: Scope, node: ast.Assign) -> None:
    value = scope.value(node.value)
    for target in node.targets:
        assign(scope, target, value)


@construct(ast.AnnAssign, ast.NamedExpr)
def _single_assignment(scope: Scope, node: ast.AnnAssign | ast.NamedExpr) -> Value | None:
    if node.value is None:
        return None
    value = scope.value(node.value)
    assign(scope, node.target, value)
    return value


@construct(ast.AugAssign)
def _augmented_assignment(scope: Scope, node: ast.AugAssign) -> None:
    body = scope.body
    target = node.target
    if isinstance(target, ast.Name):
        read = functools.partial(variables.read, scope, target.id)
        write = functools.partial(variables.assign, scope, target.id)
    elif isinstance(target, ast.Attribute):
        field = scope.value(target.value), scope.source.mangled(target.attr)
        read = functools.partial(attributes.load, body, *field)
        write = functools.partial(attributes.store, body, *field)
    else:
        item = scope.value(target.value), scope.value(target.slice)
        read = functools.partial(subscripts.load, body, *item)
        write = functools.partial(subscripts.store, body, *item)
    with scope.at(target):
        old = read()
    write(operators.binary(body, node.op, old, scope.value(node.value), in_place=True))


@construct(ast.Delete)
def _deletion(scope: Scope, node: ast.Delete) -> None:
    for target in node.targets:
        if isinstance(target, ast.Subscript):
            subscripts.delete(scope.body, scope.value(target.value), scope.value(target.slice))
        else:
            variables.forget(scope, ast.unparse(target))
