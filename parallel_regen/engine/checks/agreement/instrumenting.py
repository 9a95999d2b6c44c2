"""Copies of a user's functions in which the value of each operation passes through `note(place, value)`."""

from __future__ import annotations

import ast
import copy
from types import CodeType, FunctionType
from typing import Any, NamedTuple

import numpy as np

from ....compiler.recording import Note
from ....provenance.definitions import definition_of
from ....provenance.users_code import codes

_NOTE = "_parallel_regen_note"
# Memory that is not initialised differs from one run to the next.
_ZEROED = {"empty": np.zeros, "empty_like": np.zeros_like}
# numba must see these calls as they are written, to unroll a loop or to drop a branch.
_AS_WRITTEN = ("len", "isinstance", "range", "prange", "literal_unroll", "literally")


class Place(NamedTuple):
    function: CodeType
    node: ast.expr | ast.stmt


def _name_of(callee: ast.expr) -> str | None:
    if isinstance(callee, ast.Name):
        return callee.id
    return callee.attr if isinstance(callee, ast.Attribute) else None


def _read(target: ast.expr) -> ast.expr:
    again = copy.deepcopy(target)
    again.ctx = ast.Load()  # type: ignore[attr-defined]
    return again


def _can_be_read_again(target: ast.expr) -> bool:
    has_effects = any(isinstance(node, ast.Call | ast.NamedExpr | ast.Yield) for node in ast.walk(target))
    return isinstance(target, ast.Name | ast.Subscript | ast.Attribute) and not has_effects


class _Noting(ast.NodeTransformer):
    def __init__(self, function: CodeType, places: list[Place]) -> None:
        self._function = function
        self._places = places

    def noted(self, value: ast.expr, source: ast.expr | ast.stmt) -> ast.expr:
        self._places.append(Place(self._function, source))
        place = ast.Constant(len(self._places) - 1)
        return ast.copy_location(ast.Call(ast.Name(_NOTE, ast.Load()), [place, value], []), source)

    def _operation(self, node: ast.expr) -> ast.expr:
        self.generic_visit(node)
        return self.noted(node, node) if any(isinstance(part, ast.Name) for part in ast.walk(node)) else node

    def _left_alone(self, node: ast.AST) -> ast.AST:
        return node

    visit_BinOp = _operation  # type: ignore[assignment]
    visit_Lambda = visit_Raise = visit_JoinedStr = visit_withitem = visit_arguments = _left_alone  # type: ignore[assignment]

    def visit_Subscript(self, node: ast.Subscript) -> ast.AST:
        return self._operation(node) if isinstance(node.ctx, ast.Load) else self.generic_visit(node)

    def visit_Call(self, node: ast.Call) -> ast.AST:
        name = _name_of(node.func)
        has_arguments = node.args or node.keywords
        if name in _ZEROED and has_arguments and ast.unparse(node.func).split(".")[0] in ("np", "numpy", name):
            node.func = ast.Name(f"{_NOTE}_{name}", ast.Load())
        return self.generic_visit(node) if name in _AS_WRITTEN else self._operation(node)

    def visit_AnnAssign(self, node: ast.AnnAssign) -> ast.AST:
        node.value = node.value and self.visit(node.value)
        return node

    def visit_Assign(self, node: ast.Assign) -> list[ast.AST]:
        """What a container was given is read back, so that a store which loses something shows on its own line."""
        targets = [target for target in node.targets if isinstance(target, ast.Subscript)]
        stored = [_read(target) for target in targets if _can_be_read_again(target)]
        notes = (ast.copy_location(ast.Expr(self.noted(item, node)), node) for item in stored)
        return [self.generic_visit(node), *notes]

    def visit_AugAssign(self, node: ast.AugAssign) -> list[ast.AST]:
        """The result is stored again, since `note` may give back another."""
        if not _can_be_read_again(node.target):
            return [self.generic_visit(node)]
        target = copy.deepcopy(node.target)
        before = []
        if isinstance(target, ast.Name):  # by way of a new variable: numba lets a nonlocal one be assigned only once
            node.target = ast.Name(f"{_NOTE}_{len(self._places)}", ast.Store())
            before = [ast.copy_location(ast.Assign([copy.deepcopy(node.target)], _read(target)), node)]
        after = ast.copy_location(ast.Assign([target], self.noted(_read(node.target), node)), node)
        return [*before, self.generic_visit(node), after]

    def visit_For(self, node: ast.For) -> ast.AST:
        names = [one for one in ast.walk(node.target) if isinstance(one, ast.Name) and isinstance(one.ctx, ast.Store)]
        self.generic_visit(node)
        node.body[:0] = [ast.copy_location(ast.Expr(self.noted(_read(one), node.iter)), node) for one in names]
        return node


class Instruments:
    """With `deep`, the model's helpers are instrumented too. Place 0 is the start of the model."""

    def __init__(self, model: Any, *, deep: bool) -> None:
        self.note = Note()
        self.places: list[Place] = []
        self._deep = deep
        self._copies = {model: self._instrumented(model)}

    def __call__(self, function: Any) -> Any:
        """The instrumented copy, or the function itself if its source cannot be read."""
        if function not in self._copies:
            # A container calls a method like __lt__ as often as its own algorithm needs.
            is_operator = function.__name__.startswith("__") and function.__name__ != "__init__"
            is_inner = _NOTE in function.__globals__  # of a function that is instrumented already
            wanted = self._deep and not is_operator and not is_inner
            self._copies[function] = self._instrumented(function) if wanted else function
        return self._copies[function]

    def _instrumented(self, function: FunctionType) -> FunctionType:
        code = function.__code__
        definition = copy.deepcopy(definition_of(function))
        if not isinstance(definition, ast.FunctionDef):
            return function
        noting = _Noting(code, self.places)
        start = ast.copy_location(ast.Expr(noting.noted(ast.Constant(0), definition)), definition)
        body = noting.generic_visit(ast.Module(definition.body, [])).body  # type: ignore[attr-defined]
        definition.body = [start, *body]
        definition.decorator_list = []
        definition.name = _NOTE + "_copy"
        # Within a function that has its free variables, so that they stay free.
        module = ast.parse(f"def outer({', '.join(code.co_freevars)}): pass")
        module.body[0].body = [definition]  # type: ignore[attr-defined]
        compiled = compile(ast.fix_missing_locations(module), code.co_filename, "exec")
        new_code = next(one for one in codes(compiled) if one.co_name == definition.name)
        cells = dict(zip(code.co_freevars, function.__closure__ or (), strict=True))
        names = function.__globals__ | {_NOTE: self.note} | {f"{_NOTE}_{name}": one for name, one in _ZEROED.items()}
        new_code = new_code.replace(co_name=code.co_name, co_qualname=code.co_qualname)
        closure = tuple(cells[name] for name in new_code.co_freevars)
        result = FunctionType(new_code, names, None, function.__defaults__, closure)
        result.__kwdefaults__ = function.__kwdefaults__
        result.__annotations__ = function.__annotations__
        result.__module__ = function.__module__
        return result
