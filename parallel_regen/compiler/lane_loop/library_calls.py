"""Calling a model in a shared library, such as one written in C, from the compiled lane loop.

The library's function is called by its address, with no Python in between. Importing this module gives compiled code
its form of `call_library`.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload

from ...simulator.external.library import call_library
from ...simulator.results import buffers
from ..machine_code.native import DOUBLE, I32, I64, INLINE
from ..random.points.for_c import emit_stream
from ..random.stream import COUNTER, inlined, load_words, store_words

_IN_REGISTERS = 500  # more outputs than this, as a curve has, go through an array


@intrinsic
def _call(typing: Any, address: Any, rng: Any, values: Any, outputs: Any, tallies: Any) -> Any:
    """Call `int f(pr_stream *, const double *settings, double *outputs, pr_tally **)`.

    A function of three parameters ignores the fourth, in every calling convention that Linux has.
    """

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        words, doubles = I64.as_pointer(), DOUBLE.as_pointer()
        bits = cgutils.create_struct_proxy(rng)(context, builder, value=args[1]).bit_generator
        stream = emit_stream(context, builder, bits) if rng.has_points else bits
        settings = context.make_array(values)(context, builder, args[2]).data
        tally_addresses = builder.bitcast(cgutils.alloca_once_value(builder, args[4]), words)  # a Tally is its address
        function = builder.inttoptr(args[0], ir.FunctionType(I32, [words, doubles, doubles, words]).as_pointer())
        arguments = [builder.bitcast(stream, words), settings, builder.inttoptr(args[3], doubles), tally_addresses]
        status = builder.call(function, arguments)
        if rng.has_points:  # so that its draws are counted
            store_words(builder, bits, load_words(builder, stream, 1, COUNTER), COUNTER)
        return status

    return types.int32(types.int64, rng, values, types.intp, tallies), build


def _stack_slots(width: int) -> tuple[Any, Any]:
    """Two functions: one reserves room on the stack for the outputs, and one reads them back as a tuple.

    An output that the library's function forgets to set stays NaN.
    """
    kind = ir.ArrayType(DOUBLE, width)

    @intrinsic
    def reserve(typing: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.ptrtoint(cgutils.alloca_once_value(builder, kind([DOUBLE(math.nan)] * width)), I64)

        return types.intp(), build

    @intrinsic
    def read(typing: Any, address: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.load(builder.inttoptr(args[0], kind.as_pointer()))

        return types.UniTuple(types.float64, width)(types.intp), build

    return reserve, read


@overload(call_library, prefer_literal=True, **INLINE)
def _(address: Any, rng: Any, values: Any, tallies: Any, width: Any) -> Any:
    if not isinstance(width, types.IntegerLiteral):
        return None
    count = width.literal_value
    has_tallies = len(tallies) > 0
    reserve, read = _stack_slots(min(count, _IN_REGISTERS))

    @inlined
    def call_and_check(address: Any, rng: Any, values: Any, outputs: Any, tallies: Any) -> Any:
        status = _call(address, rng, values, outputs, tallies)
        if has_tallies:
            for tally in tallies:
                if buffers.header(tally)[buffers.BAD]:
                    buffers.observe(tally, math.inf, 1.0)  # which raises, as it would have in Python
        return status

    def into_tuple(address: Any, rng: Any, values: Any, tallies: Any, width: Any) -> Any:
        slots = reserve()
        return call_and_check(address, rng, values, slots, tallies), read(slots)

    def into_array(address: Any, rng: Any, values: Any, tallies: Any, width: Any) -> Any:
        outputs = np.full(count, np.nan)
        return call_and_check(address, rng, values, outputs.ctypes.data, tallies), outputs

    return into_tuple if count <= _IN_REGISTERS else into_array
