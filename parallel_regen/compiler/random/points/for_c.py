"""The stream that a model in C is given when the replications are points: see parallel_regen.h."""

from __future__ import annotations

from functools import reduce
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from ....streams.addressed import GOLDEN
from ...machine_code.native import DOUBLE, I64
from ...machine_code.routines import emit_call, routine
from ..stream import BITS, COUNTER, POINT, WORDS, load_words, store_words
from .filling import next_score, next_tail
from .inversions import compiled

_SEAL, _POINT, _WORDS = 4, 6, 7  # places in a `pr_stream`, and its size
_random, _exponential = compiled("random"), compiled("standard_exponential")


@routine
def _draw(bits: Any, law: int) -> Any:
    if law == 2:
        return next_score(bits)
    return _exponential(next_tail(bits)) if law == 1 else _random(next_tail(bits))


def _sealed(builder: Any, bits: Any) -> list[Any]:
    """The state and its `PR_SEAL`, which no simple seeding or change of a stream happens to give."""
    state = load_words(builder, bits, _SEAL)
    return [*state, reduce(lambda total, word: builder.mul(builder.add(total, word), I64(GOLDEN)), state, I64(1))]


def _invert(context: Any, module: Any) -> Any:
    """The C function `double invert(pr_stream *, int64_t law)`."""
    kind = ir.FunctionType(DOUBLE, [I64.as_pointer(), I64])
    function = cgutils.get_or_insert_function(module, kind, "parallel_regen_invert")
    if function.is_declaration:
        function.linkage = "linkonce_odr"
        builder = ir.IRBuilder(function.append_basic_block())
        stream, law = function.args
        bits = cgutils.alloca_once(builder, I64, size=WORDS)
        store_words(builder, bits, load_words(builder, stream, 1, COUNTER), COUNTER)
        store_words(builder, bits, load_words(builder, stream, 1, _POINT), POINT)
        drawn = emit_call(context, builder, _draw, (BITS, types.int64), [bits, law], out_of_line=True)
        store_words(builder, stream, load_words(builder, bits, 1, COUNTER), COUNTER)
        store_words(builder, stream, _sealed(builder, stream))
        builder.ret(drawn)
    return function


def emit_stream(context: Any, builder: Any, bits: Any) -> Any:
    """A `pr_stream` on the stack, in the state of these bits."""
    stream = cgutils.alloca_once(builder, I64, size=_WORDS)
    invert = builder.ptrtoint(_invert(context, builder.module), I64)
    store_words(builder, stream, [*_sealed(builder, bits), invert, *load_words(builder, bits, 1, POINT)])
    return stream
