"""Editing numba's IR of a function. ir_reading.py says what that is. A scope is what makes new variables for it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from numba.core import ir, ir_utils


def call_of(callee: Any, arguments: Sequence[Any], target: Any, scope: Any, keywords: Any = ()) -> list[Any]:
    """The statements of `target = callee(*arguments)`. An argument is a variable, or what to assign to one."""
    loc = target.loc
    statements = []
    variables = []
    for value in (ir.Global("substitute", callee, loc), *arguments):
        if isinstance(value, ir.Var):
            variables.append(value)
        else:
            variables.append(scope.redefine("$substitute", loc))
            statements.append(ir.Assign(value, variables[-1], loc))
    return [*statements, ir.Assign(ir.Expr.call(variables[0], variables[1:], keywords, loc), target, loc)]


def rewrite(function: Any, replace: Callable[[Any, Any], list[Any] | None]) -> bool:
    """Go through a function's statements, and return whether any was replaced.

    `replace(statement, scope)` gives the statements to put in a statement's place, or None to keep it.
    """
    changed = False
    for label in sorted(function.blocks):
        block = function.blocks[label]
        body = []
        for statement in block.body:
            new = replace(statement, block.scope)
            changed |= new is not None
            body += [statement] if new is None else new
        block.body = body
    if changed:
        function._definitions = ir_utils.build_definitions(function.blocks)
    return changed
