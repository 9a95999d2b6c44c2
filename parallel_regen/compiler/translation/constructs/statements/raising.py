"""`raise` and `assert`. A message that is computed is given as its source: `replay --python` shows its value."""

from __future__ import annotations

import ast
import builtins
import sys
from typing import NoReturn

from .....provenance.users_code import package_of
from ...refusal import Untranslatable
from ...scope import Scope, construct
from ...writing import flow
from ...writing.body import Body
from ...writing.values import Value
from ..handlers import handles
from . import conditions


def _message(node: ast.expr) -> str:
    return str(node.value) if isinstance(node, ast.Constant) else ast.unparse(node)


@construct(ast.Raise)
def _raise(scope: Scope, node: ast.Raise) -> NoReturn:
    call = node.exc if isinstance(node.exc, ast.Call) else ast.Call(node.exc, [], [])  # type: ignore[arg-type]
    error = scope.value(call.func).constant if node.exc else None
    if not (isinstance(error, type) and issubclass(error, BaseException)):
        raise Untranslatable("this `raise` is not compiled", "raise a class of error, like ValueError('why')")
    message = ", ".join(map(_message, call.args))
    if package_of(error.__module__) not in sys.stdlib_module_names:  # cached code could not find the class again
        scope.body.fail(RuntimeError, f"{error.__name__}: {message}")
    scope.body.fail(error, message)


@handles(sys.exit, *(vars(builtins)[name] for name in ("exit", "quit") if name in vars(builtins)), takes_unions=True)
def _exit(body: Body, status: Value | None = None) -> NoReturn:
    body.fail(SystemExit, "the model called exit")


@construct(ast.Assert)
def _assert(scope: Scope, node: ast.Assert) -> None:
    if __debug__:
        message = _message(node.msg or node.test)
        flow.branch(
            scope.body,
            conditions.holds(scope, node.test),
            lambda: None,
            lambda: scope.body.fail(AssertionError, message),
        )
