"""Whether a model's source proves that an array in place of a list changes nothing, in any branch.

A use is accepted if it means the same for both, or if Python raises on it for a list. Any other use is a doubt, and so
is whatever this walk cannot follow.
"""

from __future__ import annotations

import ast
import builtins
import collections
import inspect
import linecache
import os
from collections.abc import Iterable, Mapping
from types import FunctionType
from typing import Any

import numba

from ...provenance.definitions import definition_of
from .list_kinds import (
    NUMPY,
    PLAIN,
    SLICE,
    Converted,
    Holder,
    Kinds,
    Known,
    container_of,
    items_of,
    kinds_of_object,
    settings_in,
    slice_of,
    tuple_of,
)

_MOST_PASSES = 10
_DEEPEST = 20  # calls
_KEEP_ITEMS = (list, reversed, collections.deque, numba.literal_unroll)
_COMPARE_ITEMS = (sum, min, max, any, all, sorted, set)
_Definition = ast.FunctionDef | ast.Lambda


def _body(function: FunctionType) -> list[ast.stmt] | None:
    definition = definition_of(function)
    if isinstance(definition, ast.Lambda):
        return [ast.copy_location(ast.Return(definition.body), definition.body)]
    return definition.body if definition else None


def _outer_value(function: FunctionType, name: str) -> Any:
    cells = dict(zip(function.__code__.co_freevars, function.__closure__ or (), strict=True))
    if name in cells:
        return cells[name].cell_contents
    return function.__globals__.get(name, getattr(builtins, name, None))


def _has_star(nodes: Iterable[ast.expr]) -> bool:
    return any(isinstance(node, ast.Starred) for node in nodes)


class _Calls:
    """Those of the model and its helpers. Each is walked once for each set of kinds among its arguments."""

    def __init__(self) -> None:
        self.doubts: dict[str, str] = {}
        self._returned: dict[object, Kinds] = {}
        self._open: list[object] = []
        self._recursive: set[object] = set()

    def doubt(self, place: str, kinds: Iterable[Kinds]) -> Kinds:
        for setting in sorted(settings_in(PLAIN.union(*kinds))):
            self.doubts.setdefault(setting, place)
        return PLAIN

    def returned(self, function: FunctionType, arguments: Mapping[str, Kinds]) -> Kinds:
        call = (function, *arguments.items())
        if call in self._open:  # taken to return no list, which is checked below
            self._recursive.add(call)
            return PLAIN
        if call not in self._returned:
            body = _body(function)
            if body is None or len(self._open) > _DEEPEST:
                return self.doubt(f"{function.__name__}, whose source cannot be followed", arguments.values())
            self._open.append(call)
            self._returned[call] = _Walk(function, arguments, self).returned(body)
            self._open.pop()
            if call in self._recursive:
                self.doubt(f"{function.__name__}, which calls itself", [self._returned[call]])
        return self._returned[call]


class _Walk(ast.NodeVisitor):
    """Of one call of a function. A visit gives the kinds of an expression."""

    def __init__(self, function: FunctionType, arguments: Mapping[str, Kinds], calls: _Calls) -> None:
        self._function = function
        self._names = dict(arguments)  # comprehensions and inner functions share them, which can only add doubts
        self._calls = calls
        self._inner: dict[str, ast.FunctionDef] = {}
        self._returned = PLAIN

    def returned(self, body: list[ast.stmt]) -> Kinds:
        nodes = [node for statement in body for node in ast.walk(statement)]
        stored = (node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store))
        self._names = dict.fromkeys(stored, PLAIN) | self._names
        if any(isinstance(node, _Definition) for node in nodes):  # it may be called after any later statement
            self._settle(body)
            return self._returned
        for statement in body:
            match statement:
                case ast.Assign([ast.Name(name)], value):  # outside any branch, so what the name held is gone
                    self._names[name] = self.visit(value)
                case _:
                    self._settle([statement])
        return self._returned

    def _settle(self, statements: list[ast.stmt]) -> None:
        """Walk them until no name gains a kind, since a loop carries kinds backwards."""
        for _ in range(_MOST_PASSES):
            before = dict(self._names)
            for statement in statements:
                self.visit(statement)
            if self._names == before:
                return
        self._doubt(statements[0], *self._names.values())

    def _doubt(self, node: Any, *kinds: Kinds) -> Kinds:
        if not any(map(settings_in, kinds)):
            return PLAIN
        path = self._function.__code__.co_filename
        text = linecache.getline(path, node.lineno).strip()
        return self._calls.doubt(f"{os.path.basename(path)}, line {node.lineno}: `{text}`", kinds)

    def generic_visit(self, node: ast.AST) -> Kinds:
        for child in ast.iter_child_nodes(node):
            self._doubt(child, self.visit(child) or PLAIN)
        return PLAIN

    def _bind(self, target: ast.expr, kinds: Kinds) -> None:
        match target:
            case ast.Name(name):
                self._names[name] = self._names.get(name, PLAIN) | kinds
            case ast.Tuple(parts) | ast.List(parts):
                for place, part in enumerate(parts):
                    self._bind(part, items_of(kinds, None if _has_star(parts) else place))
            case ast.Starred(rest):
                self._bind(rest, container_of(kinds))
            case ast.Subscript(value, index):
                self._index(index)
                if (container := self.visit(value)) != NUMPY:
                    self._doubt(target, container, kinds)
            case _:
                self._doubt(target, kinds, self.generic_visit(target))

    def visit_Assign(self, node: ast.Assign) -> None:
        for target in node.targets:
            self._bind(target, self.visit(node.value))

    def visit_AnnAssign(self, node: ast.AnnAssign) -> None:
        if node.value:
            self._bind(node.target, self.visit(node.value))

    def visit_AugAssign(self, node: ast.AugAssign) -> None:
        self._bind(node.target, self.visit(ast.copy_location(ast.BinOp(node.target, node.op, node.value), node)))

    def visit_For(self, node: ast.For) -> None:
        self._bind(node.target, items_of(self.visit(node.iter)))
        for statement in (*node.body, *node.orelse):
            self.visit(statement)

    def visit_FunctionDef(self, node: ast.FunctionDef) -> None:
        self._inner[node.name] = node
        self._names.setdefault(node.name, PLAIN)
        outer = self._returned
        self._returned = PLAIN
        self.generic_visit(node)
        self._doubt(node, self._returned)
        self._returned = outer

    def visit_arg(self, node: ast.arg) -> None:
        self._names.setdefault(node.arg, PLAIN)

    def visit_Return(self, node: ast.Return) -> None:
        if node.value:
            self._returned |= self.visit(node.value)

    def visit_Name(self, node: ast.Name) -> Kinds:
        if node.id in self._names:
            return self._names[node.id]
        return kinds_of_object(_outer_value(self._function, node.id))

    def visit_Tuple(self, node: ast.Tuple) -> Kinds:
        parts = list(map(self.visit, node.elts))
        return container_of(PLAIN.union(*parts)) if _has_star(node.elts) else tuple_of(parts)

    def visit_List(self, node: ast.List) -> Kinds:
        return container_of(PLAIN.union(*map(self.visit, node.elts)))

    def visit_Starred(self, node: ast.Starred) -> Kinds:
        return items_of(self.visit(node.value))

    def visit_ListComp(self, node: ast.ListComp | ast.GeneratorExp) -> Kinds:
        for loop in node.generators:
            self._bind(loop.target, items_of(self.visit(loop.iter)))
            self._doubt(node, *map(self.visit, loop.ifs))
        return container_of(self.visit(node.elt))

    visit_GeneratorExp = visit_ListComp

    def visit_IfExp(self, node: ast.IfExp) -> Kinds:
        self._doubt(node, self.visit(node.test))
        return PLAIN.union(self.visit(node.body), self.visit(node.orelse))

    def visit_BinOp(self, node: ast.BinOp) -> Kinds:
        operands = PLAIN.union(self.visit(node.left), self.visit(node.right))
        if not isinstance(node.op, ast.Add | ast.Mult):
            return PLAIN
        holders = frozenset(kind for kind in operands if isinstance(kind, Holder))
        return self._doubt(node, operands - holders) | slice_of(holders)

    def visit_UnaryOp(self, node: ast.UnaryOp) -> Kinds:
        operand = self.visit(node.operand)
        return self._doubt(node, operand) if isinstance(node.op, ast.Not) else PLAIN

    def visit_Compare(self, node: ast.Compare) -> Kinds:
        match node:
            case ast.Compare(value, [ast.Is() | ast.IsNot()], [ast.Constant(None)]):
                self.visit(value)
                return PLAIN
            case ast.Compare(item, [ast.In() | ast.NotIn()], [container]):
                return self._doubt(node, self.visit(item), items_of(self.visit(container)))
        return self.generic_visit(node)

    def visit_Slice(self, node: ast.Slice) -> Kinds:
        return self.generic_visit(node) | SLICE

    def _index(self, node: ast.expr) -> Kinds:
        """A tuple picks one cell, where a list or an array picks several."""
        kinds: Kinds = self.visit(node)
        self._doubt(node, frozenset(kind for kind in kinds if isinstance(kind, Converted) and kind.is_tuple))
        return kinds

    def visit_Subscript(self, node: ast.Subscript) -> Kinds:
        kinds = self.visit(node.value)
        sliced = slice_of(kinds) if self._index(node.slice) & SLICE else PLAIN
        match node.slice:
            case ast.Slice():
                return sliced
            case ast.Constant(int(place)):
                return items_of(kinds, place)
        return sliced | items_of(kinds)

    def visit_Attribute(self, node: ast.Attribute) -> Kinds:
        return PLAIN.union(*(self._attribute(node, kind) for kind in self.visit(node.value)))

    def _attribute(self, node: ast.Attribute, kind: Converted | Holder | Known) -> Kinds:
        if kind in NUMPY:
            return PLAIN if node.attr == "shuffle" else NUMPY  # which changes its argument
        if isinstance(kind, Known):
            return kinds_of_object(getattr(kind.value, node.attr, None))
        if isinstance(kind, Converted) and not hasattr(list, node.attr):
            return NUMPY
        if isinstance(kind, Holder) and node.attr in dict(kind.members):
            return dict(kind.members)[node.attr]
        return self._doubt(node, frozenset({kind}))

    def visit_Call(self, node: ast.Call) -> Kinds:
        given = list(map(self.visit, node.args))
        named = {keyword.arg or "**": self.visit(keyword.value) for keyword in node.keywords}
        match node.func:
            case ast.Attribute(value, "copy") if not (given or named):
                return self.visit(value)  # type: ignore[no-any-return]
            case ast.Name(name) if name in self._inner and not (named or _has_star(node.args)):
                parameters = self._inner[name].args
                if not (parameters.vararg or parameters.posonlyargs):
                    for parameter, kinds in zip(parameters.args, given, strict=False):
                        self._bind(ast.Name(parameter.arg), kinds)
                    return PLAIN
        callees = self.visit(node.func)
        if callees == NUMPY:
            return NUMPY
        if not callees or _has_star(node.args):
            return self._doubt(node, *given, *named.values())
        return PLAIN.union(*(self._called(node, getattr(kind, "value", None), given, named) for kind in callees))

    def _called(self, node: ast.Call, callee: Any, given: list[Kinds], named: dict[str, Kinds]) -> Kinds:
        if callee is slice:
            return SLICE
        if callee in (len, print) or not settings_in(PLAIN.union(*given, *named.values())):
            return PLAIN
        if callee is zip:
            return container_of(tuple_of(list(map(items_of, given))))
        if callee is enumerate and given:
            return container_of(tuple_of([PLAIN, items_of(given[0])]))
        if callee in _KEEP_ITEMS and given:
            return container_of(items_of(given[0]))
        if callee in _COMPARE_ITEMS and len(given) == 1:
            return self._doubt(node, items_of(given[0]), *named.values())
        if isinstance(callee, FunctionType):
            code = callee.__code__
            parameters = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
            if not code.co_flags & (inspect.CO_VARARGS | inspect.CO_VARKEYWORDS) and "**" not in named:
                arguments = dict.fromkeys(parameters, PLAIN) | dict(zip(parameters, given, strict=False)) | named
                return self._calls.returned(callee, arguments)
        return self._doubt(node, *given, *named.values())


def unproven(function: Any, arguments: Mapping[str, Kinds]) -> dict[str, str]:
    """The settings whose lists may not mean the same as arrays, each with the first place where that is so."""
    calls = _Calls()
    calls.returned(function, arguments)
    return calls.doubts
