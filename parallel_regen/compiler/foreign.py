"""Calling a model in a shared library from compiled code."""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload

from ..simulator.library import call_library
from .native import DOUBLE, I32, I64
from .stream import STREAM


@intrinsic(prefer_literal=True)
def _call(typing: Any, address: Any, rng: Any, values: Any, width: Any) -> Any:
    """Call `int f(pr_stream *, const double *settings, double *outputs)`; return its status and outputs."""
    if not isinstance(width, types.IntegerLiteral):
        return None
    outputs = types.UniTuple(types.float64, width.literal_value)
    result = types.Tuple((types.int32, outputs))

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(I32, [I64.as_pointer(), DOUBLE.as_pointer(), DOUBLE.as_pointer()])
        # An output that the function forgets to set stays NaN, and is reported.
        unset = ir.Constant(ir.ArrayType(DOUBLE, outputs.count), [DOUBLE(float("nan"))] * outputs.count)
        slots = cgutils.alloca_once_value(builder, unset)
        stream = cgutils.create_struct_proxy(STREAM)(context, builder, value=args[1]).bit_generator
        settings = context.make_array(values)(context, builder, args[2]).data
        function = builder.inttoptr(args[0], kind.as_pointer())
        status = builder.call(function, [stream, settings, builder.bitcast(slots, DOUBLE.as_pointer())])
        return context.make_tuple(builder, result, [status, builder.load(slots)])

    return result(types.int64, rng, values, width), build


@overload(call_library, prefer_literal=True, jit_options={"forceinline": True}, strict=False)
def _(address: Any, rng: Any, values: Any, width: Any) -> Any:
    if not isinstance(width, types.IntegerLiteral):
        return None
    count = width.literal_value
    return lambda address, rng, values, width: _call(address, rng, values, count)
