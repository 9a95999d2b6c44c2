"""A signal handler in machine code, which says what was being run. Python could hang on a broken heap."""

from __future__ import annotations

import ctypes
import secrets
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target

from .native import I32, I64

_BYTES = ir.IntType(8).as_pointer()


@global_compiler_lock
def crash_handler(template: Any, buffer: Any, address: np.ndarray) -> tuple[Any, int]:
    """Its library, which must be kept, and its entry point. `address` holds the point, lane and replication."""
    library = cpu_target.target_context.codegen().create_library("crashes")
    module = library.create_ir_module("crashes")
    handle = ir.Function(module, ir.FunctionType(ir.VoidType(), [I32]), f"last_words_{secrets.token_hex(8)}")
    builder, (number,) = ir.IRBuilder(handle.append_basic_block()), handle.args

    def call(name: str, result: Any, *given: Any, more: tuple[Any, ...] = ()) -> Any:
        kind = ir.FunctionType(result, [one.type for one in given], var_arg=bool(more))
        return builder.call(ir.Function(module, kind, name), [*given, *more])

    text, out = (builder.inttoptr(I64(ctypes.addressof(one)), _BYTES) for one in (template, buffer))
    point, lane, replication = (
        builder.load(builder.inttoptr(I64(address[place:].ctypes.data), I64.as_pointer())) for place in range(3)
    )
    call("signal", _BYTES, number, _BYTES(None))  # the default action, from here on
    size = call("snprintf", I32, out, I64(len(buffer)), text, more=(number, lane, replication, point))
    call("write", I64, I32(2), out, builder.sext(size, I64))
    call("usleep", I32, I32(200_000))  # for the launcher to pass the message on
    call("raise", I32, number)
    builder.ret_void()
    library.add_ir_module(module)
    return library, library.get_pointer_to_function(handle.name)
