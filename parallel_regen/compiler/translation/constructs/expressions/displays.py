"""Tuples, lists, dicts and sets that are written out, and comprehensions."""

from __future__ import annotations

import ast

from ...kinds import Slice, Tuple
from ...scope import Scope, construct
from ...writing.values import NOTHING, Value, bundle
from ..containers import lists, records
from ..state import tables
from ..statements import loops
from . import calls, closures, subscripts


def _parts(scope: Scope, nodes: list[ast.expr]) -> list[tuple[Value, bool]]:
    """Each value, and whether it is starred. A starred one is read at once, since what follows may change it."""
    parts: list[tuple[Value, bool]] = []
    for node in nodes:
        value = scope.value(node.value if isinstance(node, ast.Starred) else node)
        if not isinstance(node, ast.Starred):
            parts.append((value, False))
        elif isinstance(value.kind, Tuple) and not calls.has_own(value, "__iter__"):
            parts += [(part, False) for part in scope.body.parts(value)]
        else:
            with scope.at(node):
                parts.append((calls.call_object(scope.body, list, value), True))
    return parts


def _listed(scope: Scope, parts: list[tuple[Value, bool]], cls: type) -> Value:
    body = scope.body
    if not any(is_starred for _, is_starred in parts):
        return lists.of(body, [value for value, _ in parts], cls)
    items = lists.of(body, [], cls)
    for value, is_starred in parts:
        if is_starred:
            loops.iterate(body, value, lambda item: lists.add(body, items, item))
        else:
            lists.add(body, items, value)
    return items


@construct(ast.Tuple)
def tuple_display(scope: Scope, node: ast.Tuple | ast.List | ast.Set) -> Value:
    parts = _parts(scope, node.elts)
    return _listed(scope, parts, tuple) if any(starred for _, starred in parts) else bundle(value for value, _ in parts)


@construct(ast.List)
def _list_display(scope: Scope, node: ast.List) -> Value:
    return _listed(scope, _parts(scope, node.elts), list)


@construct(ast.Set)
def _set_display(scope: Scope, node: ast.Set) -> Value:
    body = scope.body
    items = tuple_display(scope, node)
    if all(isinstance(part, ast.Constant | ast.UnaryOp | ast.Tuple) for part in node.elts) and items.is_constant:
        # Python makes a set of constants in a way of its own, which decides its order.
        display = ast.copy_location(ast.Set([ast.Constant(item) for item in items.constant]), node)
        made = eval(compile(ast.fix_missing_locations(ast.Expression(display)), "", "eval"))
        return tables.Builder(body, builds=True).built(made)
    with body.step(set):
        return calls.call_object(body, set, items)


@construct(ast.Dict)
def _dict_display(scope: Scope, node: ast.Dict) -> Value:
    body = scope.body
    pairs = [(key and scope.value(key), scope.value(value)) for key, value in zip(node.keys, node.values, strict=True)]
    if all(key and key.is_constant for key, _ in pairs):
        return records.dict_of(body, [(key, value) for key, value in pairs if key])
    mapping = records.dict_of(body, [])
    for key, value in pairs:
        if key:
            subscripts.store(body, mapping, key, value)
        else:
            calls.call_method(body, mapping, "update", value)
    return mapping


@construct(ast.Slice)
def _slice(scope: Scope, node: ast.Slice) -> Value:
    return bundle(
        (scope.value(part) if part else NOTHING for part in (node.lower, node.upper, node.step)), slice, Slice
    )


@construct(ast.ListComp)
def _list_comprehension(scope: Scope, node: ast.ListComp) -> Value:
    generator = closures.generator(scope, node)
    items = lists.of(scope.body, [])
    loops.iterate(scope.body, generator, lambda item: lists.add(scope.body, items, item))
    return items


@construct(ast.SetComp, ast.DictComp)
def _other_comprehension(scope: Scope, node: ast.SetComp | ast.DictComp) -> Value:
    return calls.call_object(
        scope.body, set if isinstance(node, ast.SetComp) else dict, closures.generator(scope, node)
    )
