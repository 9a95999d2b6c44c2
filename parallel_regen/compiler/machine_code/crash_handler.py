"""A signal handler in machine code, which says what was being run when a worker crashed.

After a crash in native code the heap may be broken, and a handler in Python could hang. This one calls only the C
library: it prints a message that was prepared beforehand, and then lets the signal end the process.
"""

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
    """The handler's library, which the caller must keep alive, and the handler's entry point.

    `template` is the format of the message, and `buffer` the room to print it in. When the signal comes, `address` is
    read for the scenario, the lane and the replication.
    """
    library = cpu_target.target_context.codegen().create_library("crashes")
    module = library.create_ir_module("crashes")
    handle = ir.Function(module, ir.FunctionType(ir.VoidType(), [I32]), f"last_words_{secrets.token_hex(8)}")
    builder = ir.IRBuilder(handle.append_basic_block())
    (signal,) = handle.args

    def call(name: str, result: Any, *arguments: Any, variadic: tuple[Any, ...] = ()) -> Any:
        kind = ir.FunctionType(result, [value.type for value in arguments], var_arg=bool(variadic))
        return builder.call(ir.Function(module, kind, name), [*arguments, *variadic])

    text, out = (builder.inttoptr(I64(ctypes.addressof(array)), _BYTES) for array in (template, buffer))
    scenario, lane, replication = (
        builder.load(builder.inttoptr(I64(address[place:].ctypes.data), I64.as_pointer())) for place in range(3)
    )
    call("signal", _BYTES, signal, _BYTES(None))  # the default action, from here on
    size = call("snprintf", I32, out, I64(len(buffer)), text, variadic=(signal, lane, replication, scenario))
    call("write", I64, I32(2), out, builder.sext(size, I64))
    call("usleep", I32, I32(200_000))  # for the launcher to pass the message on
    call("raise", I32, signal)
    builder.ret_void()
    library.add_ir_module(module)
    return library, library.get_pointer_to_function(handle.name)
