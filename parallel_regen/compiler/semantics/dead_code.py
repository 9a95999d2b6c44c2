"""The code that is dropped after a comprehension or a closure is inlined.

numba's own pass also drops a store through a variable that is not read again, as in `for row in rows: row[0] = x`, and
operations that could raise an error. This one drops only values that are never read and cost nothing but to make.
"""

from __future__ import annotations

from typing import Any

from numba.core import ir

from .editing import rewrite
from .statements import NOTED, inputs_of, op_of, statements_of

_HARMLESS = ("make_function", "getattr", "build_list", "build_tuple", "build_set", "build_map", "null", "undef")


def _is_harmless(value: Any) -> bool:
    return isinstance(value, ir.Const | ir.Global | ir.FreeVar | ir.Var) or op_of(value) in _HARMLESS


def _drop_unread(function: Any) -> bool:
    read = {one.name for statement in statements_of(function) for one in inputs_of(statement)}

    def drop(statement: Any, scope: Any) -> list[Any] | None:
        is_unread = isinstance(statement, ir.Assign) and statement.target.name not in read
        return (
            [] if is_unread and not statement.target.name.startswith(NOTED) and _is_harmless(statement.value) else None
        )

    return rewrite(function, drop)


def drop_dead_code(function: Any, *args: Any, **keywords: Any) -> None:
    while _drop_unread(function):
        pass
