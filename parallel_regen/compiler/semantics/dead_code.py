"""Dropping unused statements, which numba does after it has inlined a comprehension or an inner function.

numba's own pass also drops a store through a variable that is not read again, as in `for row in rows: row[0] = x`, and
operations that could raise an error. This one drops only values that are never read, and whose making has no effect.
"""

from __future__ import annotations

from typing import Any

from numba.core import ir

from .ir_editing import rewrite
from .ir_reading import CONSTANT, NOTED, names_read_by, op_of, statements_of

_HARMLESS = ("make_function", "getattr", "build_list", "build_tuple", "build_set", "build_map", "null", "undef")


def _is_harmless(value: Any) -> bool:
    return isinstance(value, CONSTANT | ir.Var) or op_of(value) in _HARMLESS


def _drop_unread(function: Any) -> bool:
    read = {name for statement in statements_of(function) for name in names_read_by(statement)}

    def drop(statement: Any, scope: Any) -> list[Any] | None:
        if not isinstance(statement, ir.Assign) or not _is_harmless(statement.value):
            return None
        name = statement.target.name
        return None if name in read or name.startswith(NOTED) else []

    return rewrite(function, drop)


def drop_dead_code(function: Any, *args: Any, **keywords: Any) -> None:
    """In place of numba's pass."""
    while _drop_unread(function):
        pass
