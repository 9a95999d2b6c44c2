"""Telling simulator/misfits.py of a return from compiled code, as numba's `print` tells Python of a value."""

from __future__ import annotations

from typing import Any

from llvmlite import binding
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ...simulator.results import misfits
from ..machine_code import native

# By name, not by address, so that cached code finds it in any process.
_LISTENING = "parallel_regen_listening"
binding.add_symbol(_LISTENING, misfits.listening.ctypes.data)


class _Constants:
    """In place of a function's environment, from which boxing reads an array's dtype. Cached code has lost that."""

    def __init__(self, python: Any) -> None:
        self._python = python

    def add_const(self, value: object) -> Any:
        return self._python.serialize_object(value)

    def read_const(self, serialized: Any) -> Any:
        return self._python.unserialize(serialized)


def _call(context: Any, builder: Any, function: Any, kinds: Any, values: Any) -> None:
    python = context.get_python_api(builder)
    lock = python.gil_ensure()
    boxed = []
    for kind, value in zip(kinds, values, strict=True):
        context.nrt.incref(builder, kind, value)  # boxing takes a reference
        boxed.append(python.from_native_value(kind, value, _Constants(python)))
    callee = python.unserialize(python.serialize_object(function))
    for one in (python.call_function_objargs(callee, boxed), callee, *boxed):
        python.decref(one)
    python.gil_release(lock)


@intrinsic
def note(typing: Any, names: Any, values: Any) -> Any:
    """`values` is the return itself if `names` is None."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        module = builder.module
        flag = module.globals.get(_LISTENING) or cgutils.add_global_variable(module, native.I64, _LISTENING)
        with builder.if_then(cgutils.is_not_null(builder, builder.load(flag)), likely=False):
            _call(context, builder, misfits.note_compiled, signature.args, args)

    return types.void(types.unliteral(names), types.unliteral(values)), build
