"""Routines: the package's functions that only compiled code calls.

A routine is written in Python, and compiled with as little work as can be: no wrapper for Python to call it through,
and fewer of numba's passes. Other compiled Python calls it as usual, and code that emits instructions calls it with
`emit_call`.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils, compiler, typed_passes, untyped_passes
from numba.extending import intrinsic

from .native import DOUBLE, I64, raise_if

BARE = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}  # so neither Python nor C can call the function
_MEMO_BITS = 8  # a memoised function's table has 2**8 entries
_NO_ARGUMENT = 0x7FF4_DEAD_BEEF_0001  # a NaN that no arithmetic makes, so that an empty entry matches nothing


_UNNEEDED_PASSES = (
    untyped_passes.WithLifting,
    untyped_passes.InlineClosureLikes,
    untyped_passes.RewriteSemanticConstants,
    untyped_passes.RewriteDynamicRaises,
    untyped_passes.MakeFunctionToJitFunction,
    untyped_passes.InlineInlinables,
    untyped_passes.FindLiterallyCalls,
    untyped_passes.LiteralUnroll,
    untyped_passes.LiteralPropagationSubPipelinePass,
    typed_passes.NopythonRewrites,
    typed_passes.AnnotateTypes,
)


class ShortPipeline(compiler.CompilerBase):
    """numba's pipeline, without the passes for what our own code lacks: closures, `with` and arithmetic on arrays."""

    def define_pipelines(self) -> list[Any]:
        passes = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.passes = [(step, text) for step, text in dict(passes.passes).items() if step not in _UNNEEDED_PASSES]
        passes.finalize()
        return [passes]


def routine(function: Callable[..., Any], *, inline: bool = True) -> Any:
    """Decorate a routine, which is copied into each caller.

    It is compiled once for each set of types, where an overload is compiled again for each caller's options. Python
    must never call it. Division by zero gives inf or NaN and raises nothing, so that the optimiser may move arithmetic
    on a law's parameters out of the caller's loop.
    """
    return numba.njit(
        function, forceinline=inline, error_model="numpy", fastmath=False, pipeline_class=ShortPipeline, **BARE
    )


def subroutine(function: Callable[..., Any]) -> Any:
    """A routine that is too long, or too seldom used, to be copied into each caller."""
    return routine(function, inline=False)


def compile_result(dispatcher: Any, kinds: Sequence[Any]) -> Any:
    """numba's record of a routine that is compiled for these types: its signature, its name and its code."""
    dispatcher.compile(tuple(kinds))
    return dispatcher.overloads[tuple(kinds)]


def emit_call(
    context: Any, builder: Any, dispatcher: Any, kinds: Sequence[Any], values: Sequence[Any], out_of_line: bool = False
) -> Any:
    """Emit a call of a routine. One that is called out of line must raise nothing."""
    result = compile_result(dispatcher, kinds)
    context.add_linking_libs([result.library])
    if not out_of_line:
        return context.call_internal(builder, result.fndesc, result.signature, values)
    function = context.declare_function(builder.module, result.fndesc)
    returns = result.signature.return_type
    return context.call_conv.call_function(builder, function, returns, kinds, values, attrs=("noinline",))[1]


@intrinsic(prefer_literal=True)
def require(typing: Any, condition: Any, message: Any) -> Any:
    """Raise ValueError(message) unless the condition holds."""
    if not isinstance(message, types.StringLiteral):
        return None

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        raise_if(context, builder, builder.not_(args[0]), ValueError, message.literal_value)

    return types.void(types.boolean, message), build


def memoised(function: Callable[[float], float]) -> Any:
    """A costly function of one float, which must raise nothing, with a table of its latest values.

    It is declared free of side effects, so the optimiser moves a call out of a loop in which the argument does not
    change.
    """
    dispatcher = subroutine(function)

    @intrinsic
    def look_up(typing: Any, x: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            name = f"remembered.{compile_result(dispatcher, (types.float64,)).fndesc.mangled_name}"
            memo = cgutils.get_or_insert_function(builder.module, ir.FunctionType(DOUBLE, [DOUBLE]), name)
            if memo.is_declaration:
                _define_memo(context, memo, dispatcher)
            return builder.call(memo, args)

        return types.float64(types.float64), build

    return look_up


def _define_memo(context: Any, memo: Any, dispatcher: Any) -> None:
    """Emit the function that tries the table, and on a miss calls the routine and fills the entry.

    An entry is two words: the value, and the argument xor the value. So one that two threads wrote at once is a miss.
    """
    memo.linkage = "linkonce_odr"
    for attribute in ("noinline", "nounwind", "readnone", "speculatable", "willreturn"):
        set.add(memo.attributes, attribute)  # llvmlite's own list lacks the last
    table = ir.GlobalVariable(memo.module, ir.ArrayType(I64, 2 << _MEMO_BITS), f"table.{memo.name}")
    table.linkage = "internal"
    table.initializer = table.value_type(None)
    builder = ir.IRBuilder(memo.append_basic_block())
    key = builder.xor(builder.bitcast(memo.args[0], I64), I64(_NO_ARGUMENT))
    place = builder.shl(builder.lshr(builder.mul(key, I64(0x9E3779B97F4A7C15)), I64(64 - _MEMO_BITS)), I64(1))
    slots = [builder.gep(table, [I64(0), builder.add(place, I64(offset))]) for offset in range(2)]
    value, check = (builder.load_atomic(slot, "monotonic", 8) for slot in slots)
    with builder.if_then(builder.icmp_unsigned("==", builder.xor(value, check), key), likely=True):
        builder.ret(builder.bitcast(value, DOUBLE))
    value = builder.bitcast(emit_call(context, builder, dispatcher, (types.float64,), memo.args, out_of_line=True), I64)
    for slot, content in zip(slots, (value, builder.xor(value, key)), strict=True):
        builder.store_atomic(content, slot, "monotonic", 8)
    builder.ret(builder.bitcast(value, DOUBLE))
