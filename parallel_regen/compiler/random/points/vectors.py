"""The steps that are the same for all of a chunk's coordinates, in vector instructions."""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ....streams.points.sets import WIDTH
from ....streams.points.sobol import FACTORS
from ...machine_code.native import DOUBLE, I32, I64
from ..stream import BITS
from .memory import ADDENDS, CHUNK, DIRECTIONS, FRACTIONS, MULTIPLIERS, TAILS, WORDS

_HALVES, _REALS = ir.VectorType(I32, CHUNK), ir.VectorType(DOUBLE, CHUNK)


def _load(builder: Any, pointer: Any, first: Any, kind: Any) -> Any:
    return builder.load(builder.bitcast(builder.gep(pointer, [first]), kind.as_pointer()), align=4)


def _store(builder: Any, pointer: Any, first: Any, vector: Any) -> None:
    builder.store(vector, builder.bitcast(builder.gep(pointer, [first]), vector.type.as_pointer()), align=4)


def _part(builder: Any, point: Any, place: int, kind: Any) -> Any:
    return builder.bitcast(builder.gep(point, [I64(place)]), kind.as_pointer())


@intrinsic
def flip(typing: Any, point: Any, first: Any, bit: Any) -> Any:
    """Change one bit of the Gray code for which the chunk from `first` on holds its words."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        point, first, bit = args
        directions = builder.inttoptr(builder.load(builder.gep(point, [I64(DIRECTIONS)])), I32.as_pointer())
        change = _load(builder, directions, builder.add(builder.mul(bit, I64(WIDTH)), first), _HALVES)
        words = _part(builder, point, WORDS, I32)
        _store(builder, words, first, builder.xor(_load(builder, words, first, _HALVES), change))

    return types.void(BITS, types.intp, types.intp), build


@intrinsic
def scramble(typing: Any, point: Any, first: Any) -> Any:
    """From a chunk's words to its tails, as `sobol.tails` does."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        point, first = args

        def mixed(words: Any, factor: int) -> Any:
            return builder.xor(words, builder.mul(words, _HALVES([factor] * CHUNK)))

        words, addends, factors = (
            _load(builder, _part(builder, point, place, I32), first, _HALVES) for place in (WORDS, ADDENDS, MULTIPLIERS)
        )
        words = builder.mul(builder.add(mixed(words, FACTORS[0]), addends), factors)
        words = mixed(mixed(words, FACTORS[1]), FACTORS[2])
        kind = ir.FunctionType(_HALVES, [_HALVES])
        reverse = cgutils.get_or_insert_function(builder.module, kind, f"llvm.bitreverse.v{CHUNK}i32")
        digits = builder.sitofp(builder.call(reverse, [words]), _REALS)
        fractions = _load(builder, _part(builder, point, FRACTIONS, DOUBLE), first, _REALS)
        tails = builder.fmul(builder.fadd(digits, fractions), _REALS([2.0**-32] * CHUNK))
        _store(builder, _part(builder, point, TAILS, DOUBLE), first, tails)

    return types.void(BITS, types.intp), build
