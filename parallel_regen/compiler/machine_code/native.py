"""Machine-level operations that compiled code needs and numba does not offer, and small tools for emitting code.

The functions under `@intrinsic` are called from compiled code, without their first parameter.
"""

from __future__ import annotations

import ctypes
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

I32, I64, DOUBLE = ir.IntType(32), ir.IntType(64), ir.DoubleType()
# Options of `@overload`: copy the code into each caller, and do not compare the two functions' signatures.
INLINE = {"jit_options": {"forceinline": True}, "strict": False}


def export(name: str, target: Any) -> None:
    """Let machine code reach an address, or a function of ctypes, by a name.

    Cached code must hold no address, since that would differ in the next process.
    """
    binding.add_symbol(name, ctypes.cast(target, ctypes.c_void_p).value)


def exported_variable(module: Any, kind: Any, name: str) -> Any:
    """A pointer to what `export` gave this name, for the code in one of LLVM's modules."""
    return module.globals.get(name) or ir.GlobalVariable(module, kind, name)


def raise_if(context: Any, builder: Any, condition: Any, error: type[Exception], message: str) -> None:
    """Emit `if condition: raise error(message)`, laid out for a condition that seldom holds."""
    with cgutils.if_unlikely(builder, condition):
        context.call_conv.return_user_exc(builder, error, (message,))


def _element(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    return builder.gep(context.make_array(array_type)(context, builder, array).data, [index])


@intrinsic
def publish(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """array[index] = value, visible to other threads only after every earlier store."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store_atomic(args[2], _element(context, builder, array, args[0], args[1]), "release", 8)

    return types.void(array, types.intp, types.int64), build


@intrinsic
def observe(typing: Any, array: Any, index: Any) -> Any:
    """array[index], read anew each time because another thread writes it."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load_atomic(_element(context, builder, array, args[0], args[1]), "monotonic", 8)

    return types.int64(array, types.intp), build


@intrinsic
def clock_nanoseconds(typing: Any, clock_id: Any) -> Any:
    """clock_gettime, called with no Python in between."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        timespec = cgutils.alloca_once(builder, I64, size=2)
        kind = ir.FunctionType(I32, [I32, I64.as_pointer()])
        builder.call(cgutils.get_or_insert_function(builder.module, kind, "clock_gettime"), [args[0], timespec])
        seconds = builder.load(timespec)
        nanoseconds = builder.load(builder.gep(timespec, [I64(1)]))
        return builder.add(builder.mul(seconds, I64(10**9)), nanoseconds)

    return types.int64(types.int32), build


@intrinsic
def call_back(typing: Any, address: Any) -> Any:
    """Call the C function `int64_t f(void)` at an address."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.call(builder.inttoptr(args[0], ir.FunctionType(I64, []).as_pointer()), [])

    return types.int64(types.int64), build


@intrinsic
def likely(typing: Any, condition: Any) -> Any:
    """Tell the compiler to lay out the code for a condition that nearly always holds."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bit = ir.IntType(1)
        expect = cgutils.get_or_insert_function(builder.module, ir.FunctionType(bit, [bit, bit]), "llvm.expect.i1")
        return builder.call(expect, [args[0], bit(1)])

    return types.boolean(types.boolean), build


@intrinsic
def multiply_high(typing: Any, a: Any, b: Any) -> Any:
    """The upper 64 bits of a 128-bit product."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        wide = ir.IntType(128)
        product = builder.mul(builder.zext(args[0], wide), builder.zext(args[1], wide))
        return builder.trunc(builder.lshr(product, wide(64)), I64)

    return types.uint64(types.uint64, types.uint64), build


@intrinsic
def borrow(typing: Any, value: Any) -> Any:
    """An array, or a tuple's arrays, without reference counts. The caller keeps the original alive.

    Counting references is an atomic operation on each call, which would cost more than a short replication.
    """

    def strip(context: Any, builder: Any, kind: Any, item: Any) -> Any:
        if isinstance(kind, types.Array):
            array = context.make_array(kind)(context, builder, item)
            array.meminfo = cgutils.get_null_value(array.meminfo.type)
            return array._getvalue()
        if isinstance(kind, types.BaseTuple):
            items = cgutils.unpack_tuple(builder, item, len(kind))
            parts = [strip(context, builder, *pair) for pair in zip(kind, items, strict=True)]
            return context.make_tuple(builder, kind, parts)
        context.nrt.incref(builder, kind, item)
        return item

    return value(value), lambda context, builder, signature, args: strip(context, builder, value, args[0])
