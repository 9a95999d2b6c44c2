"""`print` and logging, which compiled code leaves out. What their arguments do, such as draw, is still done."""

from __future__ import annotations

import ast
import logging
import pprint
import time
from types import ModuleType

from .....provenance.users_code import package_of
from ...kinds import Static
from ...reading.names import INNER
from ...refusal import Untranslatable
from ...scope import Scope
from ...writing.body import Body
from ...writing.values import NOTHING, Value, static
from ..handlers import handles

_LOGGING = ("debug", "info", "warning", "error")
_SHOWING = (print, pprint.pprint, *(getattr(logging, name) for name in _LOGGING))
# Methods and functions that change nothing, as long as what they are given changes nothing.
_ONLY_READING = frozenset(
    [
        "len",
        "round",
        "str",
        "repr",
        "int",
        "float",
        "abs",
        "sum",
        "min",
        "max",
        "sorted",
        "list",
        "tuple",
        "format",
        "join",
        "upper",
        "lower",
        "mean",
        "std",
        "var",
        "median",
    ]
)


class MeasuredTime:
    """Stands for what a clock reads. Arithmetic on it gives the same again, and all that it is good for is printing."""


MEASURED_TIME = Static(MeasuredTime())


@handles(time.time, time.perf_counter, time.process_time, time.monotonic)
def _clock(body: Body) -> Value:
    return static(MEASURED_TIME.value)


def only_shows(callee: Value) -> bool:
    function = callee.constant
    is_of_logger = isinstance(getattr(function, "__self__", None), logging.Logger) and function.__name__ in _LOGGING
    return is_of_logger or any(function is known for known in _SHOWING)


def is_progress_bar(callee: object) -> bool:
    return package_of(getattr(callee, "__module__", None)) == "tqdm" and getattr(callee, "__name__", None) == "tqdm"


def _only_reads(scope: Scope, callee: ast.expr) -> bool:
    """Whether it is one of Python's or NumPy's that changes nothing, and not a function of the user's of that name."""
    if isinstance(callee, ast.Name):
        return callee.id in _ONLY_READING and callee.id not in (
            *scope.source.variables,
            *scope.source.function.__globals__,
        )
    if not isinstance(callee, ast.Attribute) or callee.attr not in _ONLY_READING:
        return False
    if isinstance(callee.value, ast.Name) and callee.value.id not in scope.source.variables:
        owner = scope.source.function.__globals__.get(callee.value.id)
        return isinstance(owner, ModuleType) and owner.__name__ in ("numpy", "statistics")
    return isinstance(callee.value, ast.Constant)


def _may_act(scope: Scope, node: ast.AST) -> bool:
    """Reading a property or an item can run the user's code, and a call can use up a generator."""
    if isinstance(node, ast.Call) and _only_reads(scope, node.func):
        return any(_may_act(scope, part) for part in (*node.args, *node.keywords))
    acting = (ast.Call, ast.Attribute, ast.Subscript, ast.NamedExpr, *INNER)
    return isinstance(node, acting) or any(_may_act(scope, part) for part in ast.iter_child_nodes(node))


def leave_out(scope: Scope, call: ast.Call) -> Value:
    for keyword in call.keywords:
        if keyword.arg == "file" and ast.unparse(keyword.value) not in ("sys.stdout", "sys.stderr"):
            raise Untranslatable("it prints to a file", "return those values as results")
    for node in (*call.args, *(keyword.value for keyword in call.keywords if keyword.arg != "file")):
        if _may_act(scope, node):
            scope.value(node.value if isinstance(node, ast.Starred) else node)
    return NOTHING
