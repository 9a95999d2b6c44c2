"""Classes that are defined within the model's own function, as when a whole script has been indented into one.

The class is made once, while translating. The variables that its methods take from the function get real cells, and
are then the script's state like any global.
"""

from __future__ import annotations

import ast
import builtins
import dataclasses
from types import CellType, FunctionType
from typing import Any

from .....provenance.definitions import first_line_of
from .....provenance.users_code import codes
from ...reading.names import own_nodes
from ...refusal import Untranslatable
from ...scope import Scope, construct
from ...writing.values import static
from ..statements import variables

_REMEDY = "move the class to the top level of the file"
_HARMLESS_CALLS = ("field", "auto", "dataclass")


def cell_of(scope: Scope, name: str) -> CellType | None:
    """The cell of a variable that an inner class takes. None for any other."""
    source = scope.source
    while source.outer:
        source = source.outer
    if name not in source.taken_by_classes or name in scope.source.globals:
        return None
    return scope.body.translator.for_good.setdefault((source, name), CellType())  # type: ignore[no-any-return]


def _known(scope: Scope, node: ast.expr) -> Any:
    value = scope.value(node)
    if isinstance(node, ast.Name) and cell_of(scope, node.id):
        value = scope.first_values.get(node.id, value)
    if not value.is_constant:
        raise Untranslatable("a class within a function depends on a value that is computed", _REMEDY)
    return value.constant


def _decorated(scope: Scope, cls: type, decorator: ast.expr) -> type:
    call = decorator if isinstance(decorator, ast.Call) else ast.Call(decorator, [], [])
    if _known(scope, call.func) is not dataclasses.dataclass:
        raise Untranslatable("a class within a function has a decorator", _REMEDY)
    return dataclasses.dataclass(cls, **{str(keyword.arg): _known(scope, keyword.value) for keyword in call.keywords})  # type: ignore[call-overload, no-any-return]


def _made(scope: Scope, node: ast.ClassDef) -> type:
    function = scope.source.function
    for part in own_nodes(node.body):
        if isinstance(part, ast.Call) and ast.unparse(part.func).rpartition(".")[2] not in _HARMLESS_CALLS:
            raise Untranslatable("the body of a class within a function calls something", _REMEDY)
    place = node.name, first_line_of(node)
    code = next(one for one in codes(function.__code__) if (one.co_name, one.co_firstlineno) == place)
    outer = dict(zip(function.__code__.co_freevars, function.__closure__ or (), strict=True))
    cells = {name: cell_of(scope, name) or outer[name] for name in code.co_freevars}
    read_now = {part.id for part in own_nodes(node.body) if isinstance(part, ast.Name)} & cells.keys() - outer.keys()
    for name in read_now:
        cells[name].cell_contents = _known(scope, ast.copy_location(ast.Name(name, ast.Load()), node))
    run_body = FunctionType(code, function.__globals__, closure=tuple(cells.values()))
    try:
        cls = builtins.__build_class__(run_body, node.name, *(_known(scope, base) for base in node.bases))
    finally:
        for name in read_now:
            del cells[name].cell_contents
    for decorator in reversed(node.decorator_list):
        cls = _decorated(scope, cls, decorator)
    return cls  # type: ignore[no-any-return]


@construct(ast.ClassDef)
def _class(scope: Scope, node: ast.ClassDef) -> None:
    translator = scope.body.translator
    if node not in scope.source.node.body or node.keywords or not scope.source.is_called_once(translator.model):
        raise Untranslatable("a class is defined anew each time that this is run", _REMEDY)
    if node not in translator.for_good:
        translator.for_good[node] = _made(scope, node)
    variables.assign(scope, node.name, static(translator.for_good[node]))
