"""Names: local variables, those in cells, and globals."""

from __future__ import annotations

import ast
import builtins
import importlib
from collections.abc import Sequence

from ...kinds import Lazy, Object, reached_from
from ...reading.names import FIRST_ITERABLE
from ...refusal import Untranslatable
from ...scope import Scope, construct
from ...writing.values import UNSET, Value, static
from ..objects import fields, inner_classes
from ..state import module_state


class Cell:
    """Holds a variable that a function shares with its inner functions."""


def _is_cell(value: Value) -> bool:
    return isinstance(value.kind, Object) and value.kind.cls is Cell


def begin(scope: Scope, arguments: Sequence[Value]) -> None:
    """Give a function's variables their first values: what it has taken from outside, and its parameters."""
    source = scope.source
    body = scope.body
    for name in source.shared:
        with scope.at(source.node), body.step(name):
            body.variables[scope.variable(name)] = fields.new(body, body.translator.heap(Object, Cell, body.site))
    for name, value in zip(source.captured, arguments, strict=False):
        body.variables[scope.variable(name)] = value
    for name, value in zip(source.parameters, arguments[len(source.captured) :], strict=True):
        with scope.at(source.node):
            assign(scope, name, value)


def _check_generator(scope: Scope, name: str, value: Value) -> None:
    """A generator is written out wherever it is used, so a second use would start it again."""
    holds_one = any(isinstance(kind, Lazy) for kind in (value.kind, *reached_from(value.kind)))
    if holds_one and not (scope.source.is_library or name == FIRST_ITERABLE or scope.source.is_read_once(name)):
        raise Untranslatable(f"the generator or iterator `{name}` may be used more than once", "make a list of it")


def _outer_home(scope: Scope, name: str) -> module_state.Home:
    """Of a variable that is not the function's own."""
    function = scope.source.function
    if cell := inner_classes.cell_of(scope, name):
        return module_state.Home(cell, "cell_contents")
    if name in function.__code__.co_freevars and name not in scope.source.globals:
        cell = (function.__closure__ or ())[function.__code__.co_freevars.index(name)]
        return module_state.Home(cell, "cell_contents")
    return module_state.Home(function.__globals__, name)


def assign(scope: Scope, name: str, value: Value) -> None:
    body = scope.body
    if name not in scope.source.variables:
        module_state.write(body, _outer_home(scope, name), value)
        if scope.source.is_bound_once(name):
            scope.first_values[name] = value
    elif _is_cell(held := body.variables.get(scope.variable(name), UNSET)):
        fields.store(body, held, "value", value)
    else:
        _check_generator(scope, name, value)
        body.variables[scope.variable(name)] = value


def held_by(scope: Scope, name: str) -> Value:
    """A local variable's value, or its cell."""
    body = scope.body
    value = body.variables.get(scope.variable(name), UNSET)
    message = f"the variable {name} is read before it has a value"
    if value.is_set == "False":
        body.fail(UnboundLocalError, message)
    if value.is_set != "True":
        body.fail_if(f"not {value.is_set}", UnboundLocalError, message)
    return value._replace(is_set="True")


def read(scope: Scope, name: str) -> Value:
    if name in scope.source.variables:
        value = held_by(scope, name)
        return fields.load(scope.body, value, "value") if _is_cell(value) else value
    home = _outer_home(scope, name)
    if hasattr(builtins, name) and not module_state.has(scope.body, home):
        return module_state.constant(scope.body, getattr(builtins, name))
    return module_state.read(scope.body, home)


def forget(scope: Scope, name: str) -> None:
    if name not in scope.source.variables or _is_cell(held_by(scope, name)):
        raise Untranslatable(f"`del {name}` is not compiled for a shared variable", "set it to None")
    del scope.body.variables[scope.variable(name)]


@construct(ast.Name)
def _name(scope: Scope, node: ast.Name) -> Value:
    return read(scope, node.id)


@construct(ast.Constant)
def _constant(scope: Scope, node: ast.Constant) -> Value:
    return module_state.constant(scope.body, node.value)


@construct(ast.Global, ast.Nonlocal, ast.Pass)
def _declaration(scope: Scope, node: ast.stmt) -> None:
    """The source has taken note of it."""


@construct(ast.Import, ast.ImportFrom)
def _import(scope: Scope, node: ast.Import | ast.ImportFrom) -> None:
    """The cache knows nothing of what a function imports, so that must be a library whose version it does know."""
    for alias in node.names:
        path = alias.name if isinstance(node, ast.Import) else "." * node.level + (node.module or "")
        if not module_state.is_library_name(path):
            raise Untranslatable(f"{path} is imported within a function", "import it at the top of the file")
        module = importlib.import_module(path)
        if isinstance(node, ast.ImportFrom):
            imported = getattr(module, alias.name, None) or importlib.import_module(f"{path}.{alias.name}")
            assign(scope, alias.asname or alias.name, module_state.constant(scope.body, imported))
        else:
            name = alias.asname or path.partition(".")[0]
            assign(scope, name, static(module if alias.asname else importlib.import_module(name)))
