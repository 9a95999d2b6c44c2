"""What a function's source tells of how it is to be called and what it returns."""

from __future__ import annotations

import ast
import inspect
import textwrap
import types
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..provenance.holdings import GENERATORS

Function = Callable[..., Any]
_TAKE_NO_STREAM = {"range", "len", "int", "float", "abs", "round", "sum", "sorted", "enumerate", "seed"}


def _nodes(function: Function) -> list[ast.AST]:
    """None at all if its source cannot be read."""
    try:
        return list(ast.walk(ast.parse(textwrap.dedent(inspect.getsource(function)))))
    except (OSError, TypeError, SyntaxError):
        return []


def _uses(function: Function, name: str) -> Iterator[ast.AST]:
    """The expression or statement around each reading of a variable."""
    for node in _nodes(function):
        for child in ast.iter_child_nodes(node):
            if isinstance(child, ast.Name) and child.id == name and isinstance(child.ctx, ast.Load):
                yield node


def _called_name(use: ast.AST) -> str:
    called = use.func if isinstance(use, ast.Call) else None
    return str(getattr(called, "id", None) or getattr(called, "attr", ""))


def _draws(use: ast.AST) -> bool:
    is_method = isinstance(use, ast.Attribute) and hasattr(np.random.Generator, use.attr)
    return is_method or _called_name(use) == "default_rng"


def _needs_a_value(use: ast.AST) -> bool:
    """Whether Python would raise if it were given a stream."""
    if isinstance(use, ast.Compare):
        return isinstance(use.ops[0], ast.Lt | ast.LtE | ast.Gt | ast.GtE)
    is_operand = isinstance(use, ast.BinOp | ast.AugAssign | ast.For | ast.comprehension)
    return is_operand or _called_name(use) in _TAKE_NO_STREAM


def _only_looks(use: ast.AST, name: str) -> bool:
    """Whether it cannot hand the variable on to something that draws."""
    if isinstance(use, ast.IfExp):
        return name not in (ast.unparse(use.body), ast.unparse(use.orelse))
    if isinstance(use, ast.BoolOp):
        return isinstance(use.op, ast.And)
    return isinstance(use, ast.If | ast.While | ast.UnaryOp | ast.Compare | ast.Subscript | ast.Attribute)


def first_parameter(function: Function) -> inspect.Parameter | None:
    """That which could be given the stream."""
    first = next(iter(inspect.signature(function).parameters.values()), None)
    return None if first is None or first.kind in (first.KEYWORD_ONLY, first.VAR_KEYWORD) else first


def has_settings_default(function: Function) -> bool:
    """Whether its first parameter's default is a value that no stream could stand for."""
    first = first_parameter(function)
    if first is None or first.default is first.empty:
        return False
    return not isinstance(first.default, (*GENERATORS, types.ModuleType, types.NoneType))


def takes_rng(function: Function) -> bool:
    """Whether its first parameter is the stream.

    One with a default like `seed=1` is so if it is drawn from, since releases up to 1.1.0 always passed the stream.
    """
    first = first_parameter(function)
    if first is None:
        return False
    if first.name == "rng" and not has_settings_default(function):
        return True
    uses = list(_uses(function, first.name))
    if any(map(_draws, uses)):
        return True
    is_a_value = any(map(_needs_a_value, uses)) or (bool(uses) and all(_only_looks(use, first.name) for use in uses))
    return not (has_settings_default(function) or is_a_value)


def returned_parts(function: Function) -> int:
    """How many values it returns, if it does so only by statements like `return wait, served`. Otherwise 0."""
    nodes = _nodes(function)
    inner = [node for node in nodes if isinstance(node, ast.FunctionDef)][1:]
    of_inner = {node for definition in inner for node in ast.walk(definition)}
    values = [node.value for node in nodes if isinstance(node, ast.Return) and node not in of_inner]
    parts = [value.elts if isinstance(value, ast.Tuple) else [] for value in values]
    counts = {0 if any(isinstance(part, ast.Starred) for part in some) else len(some) for some in parts}
    return counts.pop() if len(counts) == 1 else 0
