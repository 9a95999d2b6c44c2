"""Last words for a rank that a model crashes. The launcher then ends the job, so no other process can say where."""

from __future__ import annotations

import contextlib
import ctypes
import secrets
import signal
from collections.abc import Iterator
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target

from ..engine import loop
from ..simulator.native import I32, I64

_SIGNALS = (signal.SIGSEGV, signal.SIGBUS, signal.SIGFPE, signal.SIGILL, signal.SIGABRT)
_BYTES = ir.IntType(8).as_pointer()


@global_compiler_lock
def _handler(template: Any, buffer: Any, control: np.ndarray) -> tuple[Any, int]:
    """Its library, which must be kept, and its address. It is machine code: Python could hang on a broken heap."""
    library = cpu_target.target_context.codegen().create_library("crashes")
    module = library.create_ir_module("crashes")
    handle = ir.Function(module, ir.FunctionType(ir.VoidType(), [I32]), f"last_words_{secrets.token_hex(8)}")
    builder, (number,) = ir.IRBuilder(handle.append_basic_block()), handle.args

    def call(name: str, result: Any, *given: Any, more: tuple[Any, ...] = ()) -> Any:
        kind = ir.FunctionType(result, [one.type for one in given], var_arg=bool(more))
        return builder.call(ir.Function(module, kind, name), [*given, *more])

    text, out = (builder.inttoptr(I64(ctypes.addressof(one)), _BYTES) for one in (template, buffer))
    point, lane, replication = (
        builder.load(builder.inttoptr(I64(control[place:].ctypes.data), I64.as_pointer()))
        for place in (loop.POINT, loop.LANE, loop.REPLICATION)
    )
    call("signal", _BYTES, number, _BYTES(None))  # the default action, from here on
    size = call("snprintf", I32, out, I64(len(buffer)), text, more=(number, lane, replication, point))
    call("write", I64, I32(2), out, builder.sext(size, I64))
    call("usleep", I32, I32(200_000))  # for the launcher to pass the message on
    call("raise", I32, number)
    builder.ret_void()
    library.add_ir_module(module)
    return library, library.get_pointer_to_function(handle.name)


@contextlib.contextmanager
def announced(template: str, control: np.ndarray) -> Iterator[None]:
    """On a crash, print this printf template. Its arguments are the signal, the lane, the replication and the point."""
    text = ctypes.create_string_buffer(template.encode(errors="surrogateescape"))
    buffer = ctypes.create_string_buffer(len(text) + 200)
    _library, address = _handler(text, buffer, control)
    libc, before = ctypes.CDLL(None), {number: ctypes.create_string_buffer(256) for number in _SIGNALS}
    for number, action in before.items():
        libc.sigaction(number, None, action)  # an MPI library may have its own handler
        libc.signal(number, ctypes.c_void_p(address))
    try:
        yield
    finally:
        for number, action in before.items():
            libc.sigaction(number, action, None)
