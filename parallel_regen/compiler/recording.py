"""A recording of the values that compiled code computes, so that they can be compared with plain Python's.

The check of agreement wraps the expressions of the user's functions in calls of `note(place, value)`, which gives back
its value. `place` is the number of the expression. When such a function is compiled, `mark_notes` turns each of these
calls into an assignment to a marked variable, so that the types and numbers are those of the function itself. Lowering
then calls `record` for each marked variable, which emits the code that writes its value to a buffer.
"""

from __future__ import annotations

import contextlib
import re
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numba import types
from numba.core import ir, ir_utils
from numba.extending import intrinsic

from .machine_code.native import I64, export, exported_variable
from .machine_code.routines import emit_call, subroutine
from .semantics.ir_editing import rewrite
from .semantics.ir_reading import NOTED, call_in, object_named_by

# An entry is a place, one of these kinds, a count, and that many words.
OTHER, WHOLE, REAL = range(3)
HEADER = 3
_CAPACITY = 1 << 24  # words; only those that are written take memory
_SYMBOL = "parallel_regen_recording"
_ADDRESS, _USED, _ROOM = range(3)  # the words of `_state`: where the buffer is, how much is written, and its size
_state = np.zeros(3, np.int64)
export(_SYMBOL, _state.ctypes.data)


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
    """`words` holds the entries that compiled code wrote within `with recording.made():`."""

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
    """Replace each `note(place, value)` in a function's IR by an assignment through a variable named for the place."""

    def mark(statement: Any, scope: Any) -> list[Any] | None:
        call = call_in(statement)
        note = object_named_by(function, call.func) if call else None
        if not isinstance(note, Note):
            return None
        place = ir_utils.find_const(function, call.args[0])
        note.compiled.add(place)
        noted = scope.redefine(f"{NOTED}{place}_", statement.loc)
        return [ir.Assign(call.args[1], noted, statement.loc), ir.Assign(noted, statement.target, statement.loc)]

    rewrite(function, mark)


@intrinsic
def _pointer(typing: Any, address: Any) -> Any:
    """A pointer to the words at an address, or to `_state` if the address is None."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if address != types.none:
            return builder.inttoptr(args[0], I64.as_pointer())
        return exported_variable(builder.module, I64, _SYMBOL)

    return types.CPointer(types.int64)(address), build


@intrinsic
def _word(typing: Any, number: Any) -> Any:
    """A number as one word of an entry: the bits of its float64 if it is real, and otherwise its int64."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        wide = types.float64 if isinstance(number, types.Float) else types.int64
        return builder.bitcast(context.cast(builder, args[0], number, wide), I64)

    return types.int64(number), build


@subroutine
def _write(place: int, kind: int, numbers: Any) -> None:
    state = _pointer(None)
    if not state[_ROOM]:
        return
    words = _pointer(state[_ADDRESS])
    at = state[_USED]
    if at + HEADER + len(numbers) > state[_ROOM]:
        raise BufferError
    words[at] = place
    words[at + 1] = kind
    words[at + 2] = len(numbers)
    at += HEADER
    for number in numbers:
        words[at] = _word(number)
        at += 1
    state[_USED] = at


_write_one = subroutine(lambda place, kind, number: _write(place, kind, (number,)))
_write_array = subroutine(lambda place, kind, array: _write(place, kind, array.flat))


def record(context: Any, builder: Any, name: str, kind: Any, value: Any) -> None:
    """Emit the code that writes the entry of the marked variable with this name."""
    (place,) = re.findall(r"^\D+(\d+)", name)
    written = types.unliteral(kind)
    value = context.cast(builder, value, kind, written)
    if isinstance(written, types.Array):
        writer = _write_array
        item = written.dtype
    elif isinstance(written, types.List | types.UniTuple):
        writer = _write
        item = written.dtype
    else:
        writer = _write_one
        item = written
    code = REAL if isinstance(item, types.Float) else WHOLE
    if not isinstance(item, types.Float | types.Integer | types.Boolean):
        writer = _write_one
        code = OTHER
        written = types.int64
        value = I64(0)
    emit_call(context, builder, writer, (types.int64, types.int64, written), (I64(int(place)), I64(code), value))
