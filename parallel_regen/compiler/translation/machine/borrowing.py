"""Which variables need no count of references, because something else is certain to keep their value alive.

That holds of a parameter, which the caller keeps. It also holds of what is read from a list or a field, as `self.rows`
and `self.rows[i]` are in `self.rows[i][j]`, if nothing can release it before its last use.
"""

from __future__ import annotations

import collections
from collections.abc import Callable
from typing import Any

from numba.core import ir

from ...semantics.ir_reading import Types, call_in, is_copy, statements_of
from . import errors, labels, objects, sequences, words, world
from .primitive import Primitive

_READING = (objects.load, sequences.item, sequences.item_within)
_REPLACING = (objects.store, sequences.set_item)  # the last parameter takes the place of another value
_OF_PLAIN_VALUES = {module.__name__ for module in (errors, labels, words, world)}
_HARMLESS = (sequences.length, sequences.append, sequences.new, objects.new, objects.is_assigned, *_READING)


def _primitive(statement: Any, typemap: Types) -> Primitive | None:
    call = call_in(statement)
    return getattr(typemap[call.func.name], "primitive", None) if call else None


def _may_release(statement: Any, typemap: Types, is_counted: Callable[[Any], bool]) -> bool:
    """Whether it may take a reference out of a list, a field or a variable."""
    if (primitive := _primitive(statement, typemap)) is None:
        return is_copy(statement) and is_counted(typemap[statement.target.name])
    if primitive.emit in _REPLACING:
        return is_counted(primitive.parameters[-1])
    return primitive.emit.__module__ not in _OF_PLAIN_VALUES and primitive.emit not in _HARMLESS


def _deletion(block: Any, name: str, start: int) -> int | None:
    places = range(start, len(block.body))
    return next((at for at in places if isinstance(block.body[at], ir.Del) and block.body[at].value == name), None)


def borrowed_variables(function: Any, typemap: Types, is_counted: Callable[[Any], bool]) -> set[str]:
    """numba has put in where each variable is deleted. That of a lender is moved to after its borrower's."""
    assigned = collections.Counter(one.target.name for one in statements_of(function) if isinstance(one, ir.Assign))
    borrowed = {name for name in function.arg_names if assigned[name] == 1}
    for block in function.blocks.values():
        for statement in reversed(block.body[:]):
            primitive = _primitive(statement, typemap)
            if not (primitive and primitive.emit in _READING and is_counted(primitive.result)):
                continue
            name = statement.target.name
            start = next(at for at, one in enumerate(block.body) if one is statement)
            end = _deletion(block, name, start)
            if end is None or assigned[name] > 1:
                continue
            if not any(_may_release(one, typemap, is_counted) for one in block.body[start + 1 : end]):
                borrowed.add(name)
                lenders_end = _deletion(block, statement.value.args[0].name, start)
                if lenders_end is not None and lenders_end < end:
                    block.body.insert(end, block.body.pop(lenders_end))
    return borrowed
