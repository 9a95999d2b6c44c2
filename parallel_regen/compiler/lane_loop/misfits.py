"""Telling simulator/results/misfits.py, from compiled code, of a return that the record has no room for.

That is rare, so the code may be slow: as numba's `print` does, it takes the GIL, makes Python objects of the values
("boxes" them), and calls a Python function.
"""

from __future__ import annotations

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ...simulator.results import misfits
from ..machine_code import native

_LISTENING = "parallel_regen_listening"
native.export(_LISTENING, misfits.listening.ctypes.data)


class _Constants:
    """In place of a function's environment, from which boxing reads an array's dtype. Cached code has lost that."""

    def __init__(self, python: Any) -> None:
        self._python = python

    def add_const(self, value: object) -> Any:
        return self._python.serialize_object(value)

    def read_const(self, serialized: Any) -> Any:
        return self._python.unserialize(serialized)


def _call_python(context: Any, builder: Any, function: Any, kinds: Any, values: Any) -> None:
    python = context.get_python_api(builder)
    lock = python.gil_ensure()
    boxed = []
    for kind, value in zip(kinds, values, strict=True):
        context.nrt.incref(builder, kind, value)  # boxing takes a reference
        boxed.append(python.from_native_value(kind, value, _Constants(python)))
    callee = python.unserialize(python.serialize_object(function))
    for reference in (python.call_function_objargs(callee, boxed), callee, *boxed):
        python.decref(reference)
    python.gil_release(lock)


@intrinsic
def note(typing: Any, names: Any, values: Any) -> Any:
    """Report the returned `values`, if anything listens. If `names` is None, `values` is the return itself."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        flag = native.exported_variable(builder.module, native.I64, _LISTENING)
        with builder.if_then(cgutils.is_not_null(builder, builder.load(flag)), likely=False):
            _call_python(context, builder, misfits.note_compiled, signature.args, args)

    return types.void(types.unliteral(names), types.unliteral(values)), build
