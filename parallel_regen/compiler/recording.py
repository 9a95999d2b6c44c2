"""A recording of the values that compiled code computes, for the same code to be held to as plain Python.

In an instrumented function, `note(place, value)` gives back its value. When the function is compiled, that call becomes
a plain assignment, so that types and numbers are those of the function itself, and the value is written to a buffer.
"""

from __future__ import annotations

import contextlib
import re
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from llvmlite import binding
from llvmlite import ir as llvm
from numba import types
from numba.core import ir, ir_utils
from numba.extending import intrinsic

from .machine_code.native import I64
from .machine_code.routines import call, subroutine
from .semantics.editing import rewrite
from .semantics.statements import NOTED, named, op_of

# An entry is a place, one of these kinds, a count, and that many words.
OTHER, WHOLE, REAL = range(3)
HEADER = 3
_CAPACITY = 1 << 24  # words; only those that are written take memory
_SYMBOL = "parallel_regen_recording"
_ADDRESS, _USED, _ROOM = range(3)
_state = np.zeros(3, np.int64)
binding.add_symbol(_SYMBOL, _state.ctypes.data)


class Note:
    """The `note` of instrumented functions. In plain Python it calls `listener`, at the places that were compiled.

    Others record nothing: those of a helper that numba inlines from its source, or calls by its address.
    """

    def __init__(self) -> None:
        self.listener: Callable[[int, Any], Any] = lambda place, value: value
        self.compiled: set[int] = set()

    def __call__(self, place: int, value: Any) -> Any:
        return self.listener(place, value) if place in self.compiled else value


class Recording:
    def __init__(self) -> None:
        self.words = np.empty(_CAPACITY, np.int64)

    @contextlib.contextmanager
    def made(self) -> Iterator[None]:
        """Compiled code that finds the buffer full raises BufferError."""
        _state[:] = self.words.ctypes.data, 0, _CAPACITY
        try:
            yield
        finally:
            _state[_ROOM] = 0
            self.words = self.words[: _state[_USED]]


def mark_notes(function: Any) -> None:
    def mark(statement: Any, scope: Any) -> list[Any] | None:
        value: Any = statement.value if isinstance(statement, ir.Assign) else None
        if op_of(value) != "call" or not isinstance(note := named(function, value.func), Note):
            return None
        place = ir_utils.find_const(function, value.args[0])
        note.compiled.add(place)
        noted = scope.redefine(f"{NOTED}{place}_", statement.loc)
        return [ir.Assign(value.args[1], noted, statement.loc), ir.Assign(noted, statement.target, statement.loc)]

    rewrite(function, mark)


@intrinsic
def _pointer(typing: Any, address: Any) -> Any:
    """To the words at an address, or to `_state` if that is None."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if address != types.none:
            return builder.inttoptr(args[0], I64.as_pointer())
        return builder.module.globals.get(_SYMBOL) or llvm.GlobalVariable(builder.module, I64, _SYMBOL)

    return types.CPointer(types.int64)(address), build


@intrinsic
def _word(typing: Any, number: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        wide = types.float64 if isinstance(number, types.Float) else types.int64
        return builder.bitcast(context.cast(builder, args[0], number, wide), I64)

    return types.int64(number), build


@subroutine
def _write(place: int, kind: int, numbers: Any) -> None:
    state = _pointer(None)
    if not state[_ROOM]:
        return
    words, at = _pointer(state[_ADDRESS]), state[_USED]
    if at + HEADER + len(numbers) > state[_ROOM]:
        raise BufferError
    words[at], words[at + 1], words[at + 2] = place, kind, len(numbers)
    at += HEADER
    for number in numbers:
        words[at] = _word(number)
        at += 1
    state[_USED] = at


_write_one = subroutine(lambda place, kind, number: _write(place, kind, (number,)))
_write_array = subroutine(lambda place, kind, array: _write(place, kind, array.flat))


def record(context: Any, builder: Any, name: str, kind: Any, value: Any) -> None:
    """Emit the entry of a marked variable."""
    (place,) = re.findall(r"^\D+(\d+)", name)
    held = types.unliteral(kind)
    value = context.cast(builder, value, kind, held)
    is_sequence = isinstance(held, types.Array | types.List | types.UniTuple)
    item = held.dtype if is_sequence else held
    writer = _write_array if isinstance(held, types.Array) else _write if is_sequence else _write_one
    code = REAL if isinstance(item, types.Float) else WHOLE
    if not isinstance(item, types.Float | types.Integer | types.Boolean):
        writer, code, held, value = _write_one, OTHER, types.int64, I64(0)
    call(context, builder, writer, (types.int64, types.int64, held), (I64(int(place)), I64(code), value))
