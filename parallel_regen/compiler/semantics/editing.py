"""Changing numba's IR."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from numba.core import ir, ir_utils


def call_of(callee: Any, arguments: Sequence[Any], target: Any, scope: Any, keywords: Any = ()) -> list[Any]:
    """The statements of `target = callee(*arguments)`. An argument is a variable, or what to assign to one."""
    statements = []
    variables = []
    for value in (ir.Global("substitute", callee, target.loc), *arguments):
        variables.append(value if isinstance(value, ir.Var) else scope.redefine("$substitute", target.loc))
        if variables[-1] is not value:
            statements.append(ir.Assign(value, variables[-1], target.loc))
    return [*statements, ir.Assign(ir.Expr.call(variables[0], variables[1:], keywords, target.loc), target, target.loc)]


def rewrite(function: Any, replace: Callable[[Any, Any], list[Any] | None]) -> bool:
    """`replace(statement, scope)` gives the statements to put in one's place, or None. Returns whether any did."""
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
