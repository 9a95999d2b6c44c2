"""The call that made a default which is a record, as its author wrote it.

A record's fields do not tell what its constructor was given, since that may convert them or fill them in. The source
does. Nothing in it is called here, so an argument that holds a call is not known.
"""

from __future__ import annotations

import ast
import contextlib
import inspect
import linecache
import sys
from collections.abc import Iterator, Mapping
from types import FunctionType
from typing import Any, NamedTuple

from ...provenance.definitions import definition_of
from ...provenance.users_code import is_users
from .conversion import is_plain
from .structures import is_record, members

UNKNOWN = object()


class _File(NamedTuple):
    path: str
    namespace: dict[str, Any]


# By the identity of a record: the record, which keeps that identity its own, and its arguments.
_written: dict[int, tuple[Any, dict[str, Any]]] = {}


def _value(node: ast.expr, file: _File) -> Any:
    if isinstance(node, ast.Constant):
        return node.value
    if not any(isinstance(inner, ast.Call | ast.NamedExpr) for inner in ast.walk(node)):
        with contextlib.suppress(Exception):  # it may use a local name
            return eval(compile(ast.Expression(node), file.path, "eval"), file.namespace)
    return UNKNOWN


def _assigned(value: Any, file: _File) -> Iterator[tuple[ast.expr, _File]]:
    """What is assigned to the names of this value at the top of the file, or of that which defines its class."""
    module = sys.modules.get(type(value).__module__)
    of_class = [_File(module.__file__, vars(module))] if module and module.__file__ and is_users(module) else []
    for one in (file, *of_class):
        for node in ast.parse("".join(linecache.getlines(one.path, one.namespace))).body[::-1]:
            if isinstance(node, ast.Assign | ast.AnnAssign) and node.value and not isinstance(node.value, ast.Name):
                target = node.targets[0] if isinstance(node, ast.Assign) else node.target
                if isinstance(target, ast.Name) and one.namespace.get(target.id) is value:
                    yield node.value, one


def _bound(kind: type, call: ast.Call, file: _File) -> dict[str, ast.expr]:
    if ast.unparse(call.func).rpartition(".")[2] != kind.__name__ or ast.Starred in map(type, call.args):
        raise TypeError("another call than the constructor's")
    keywords: dict[str, ast.expr] = {}
    for word in call.keywords:
        if word.arg:
            keywords[word.arg] = word.value
        else:
            keywords |= {name: ast.Constant(value) for name, value in dict(_value(word.value, file)).items()}
    return dict(inspect.signature(kind).bind(*call.args, **keywords).arguments)


def _follow(value: Any, node: ast.expr, file: _File) -> None:
    """Note the calls within the expression that gave this value."""
    if is_plain(value) and not is_record(value):
        return
    with contextlib.suppress(AttributeError, SyntaxError, TypeError, ValueError):  # then its call stays unknown
        if isinstance(node, ast.Name | ast.Attribute):
            node, file = next(_assigned(value, file), (node, file))
        inside = members(value)
        parts: dict[Any, ast.expr] = {}
        if isinstance(node, ast.List | ast.Tuple) and len(node.elts) == len(inside):
            parts = dict(enumerate(node.elts))
        elif isinstance(node, ast.Dict):
            parts = {_value(key, file): part for key, part in zip(node.keys, node.values, strict=True) if key}
        elif isinstance(node, ast.Call) and is_record(value):
            parts = _bound(type(value), node, file)
            _written.setdefault(id(value), (value, {name: _value(part, file) for name, part in parts.items()}))
            for name, field in getattr(value, "__dataclass_fields__", {}).items():
                if name in inside and field.default_factory is type(inside[name]):
                    parts.setdefault(name, ast.Call(ast.Name(field.default_factory.__name__), [], []))
        for key in parts.keys() & inside.keys():
            _follow(inside[key], parts[key], file)


def read_defaults(function: FunctionType, defaults: Mapping[str, Any]) -> None:
    """Note the calls that made the records among a function's defaults, at any depth."""
    names = [name for name, value in defaults.items() if is_record(value) or not is_plain(value)]
    if not (names and (definition := definition_of(function))):
        return
    listed = definition.args
    positional = zip(reversed(listed.posonlyargs + listed.args), reversed(listed.defaults), strict=False)
    for parameter, node in (*positional, *zip(listed.kwonlyargs, listed.kw_defaults, strict=True)):
        if node and parameter.arg in names:
            _follow(defaults[parameter.arg], node, _File(function.__code__.co_filename, function.__globals__))


def arguments_of(record: Any) -> dict[str, Any] | None:
    """What its constructor seems to have been given, if the call was found. The source may be out of date."""
    return _written[id(record)][1] if id(record) in _written else None
