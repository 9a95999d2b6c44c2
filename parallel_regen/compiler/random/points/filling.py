"""The point of the replication in progress. Its coordinates are made 16 at a time, in vectors, as they are asked for.

It lies in `Points.memory`, which the stream points to. Each chunk of coordinates keeps its seeds and its Sobol' words
from the last point that used it, so the next point of a set costs one exclusive or, and the scrambling.
"""

from __future__ import annotations

from types import FunctionType
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.cpython.unsafe.numbers import leading_zeros, trailing_zeros
from numba.extending import intrinsic

from ....streams import addressed
from ....streams.points import sets
from ....streams.points.sets import EFFORT, LEFT, MOST_USED, ORDINARY, POINT_BITS, USED, WIDTH
from ....streams.points.sobol import FACTORS
from ...machine_code.native import DOUBLE, I32, I64, likely
from ...machine_code.routines import routine, subroutine
from ..stream import BITS, COUNTER, POINT, mix, set_word, word
from .inversions import compiled

_CHUNK = 16
# Places in the memory, in words. The first are the counts of sets.py.
_KEY = EFFORT + 1  # of the scrambling
_GRAY = _KEY + 1  # the point's Gray code
_FILLED = _GRAY + 1  # coordinates
_SCORED = _FILLED + 1  # the first so many are held as normal scores, and the others as tails
_DIRECTIONS = _SCORED + 1  # the address of those
_TAGS = 16  # for each chunk, the key and the Gray code that it was last filled for
_VALUES = _TAGS + 2 * WIDTH // _CHUNK
_FRACTIONS = _VALUES + WIDTH
_WORDS = _FRACTIONS + WIDTH  # these three have half a word for each coordinate
_ADDENDS = _WORDS + WIDTH // 2
_FACTORS = _ADDENDS + WIDTH // 2

_HALVES, _REALS = ir.VectorType(I32, _CHUNK), ir.VectorType(DOUBLE, _CHUNK)
_GOLDEN = np.uint64(addressed.GOLDEN)
_ONE_COORDINATE = np.uint64(1 << LEFT)

_score_of = compiled("score_of")
_tail_of = compiled("tail_of")
_bit_length = routine(lambda number: 64 - leading_zeros(number))
_place_of = routine(FunctionType(sets.place_of.__code__, dict(vars(sets), bit_length=_bit_length)))
_scrambling_of = routine(sets.scrambling_of)


def _pointer_cast(item: Any) -> Any:
    """The function `(point, place)` that gives the words from a place on as items of this type."""

    @intrinsic
    def cast(typing: Any, point: Any, place: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.bitcast(builder.gep(args[0], [args[1]]), context.get_value_type(signature.return_type))

        return types.CPointer(item)(BITS, types.intp), build

    return cast


_reals = _pointer_cast(types.float64)
_halves = _pointer_cast(types.uint32)


@intrinsic
def words_at(typing: Any, address: Any) -> Any:
    return BITS(types.uint64), lambda context, builder, signature, args: builder.inttoptr(args[0], I64.as_pointer())


def _load(builder: Any, pointer: Any, first: Any, kind: Any) -> Any:
    return builder.load(builder.bitcast(builder.gep(pointer, [first]), kind.as_pointer()), align=4)


def _store(builder: Any, pointer: Any, first: Any, vector: Any) -> None:
    builder.store(vector, builder.bitcast(builder.gep(pointer, [first]), vector.type.as_pointer()), align=4)


def _part(builder: Any, point: Any, place: int, kind: Any) -> Any:
    return builder.bitcast(builder.gep(point, [I64(place)]), kind.as_pointer())


@intrinsic
def _flip(typing: Any, point: Any, first: Any, bit: Any) -> Any:
    """Change one bit of the Gray code for which the chunk from `first` on holds its words."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        point, first, bit = args
        directions = builder.inttoptr(builder.load(builder.gep(point, [I64(_DIRECTIONS)])), I32.as_pointer())
        change = _load(builder, directions, builder.add(builder.mul(bit, I64(WIDTH)), first), _HALVES)
        words = _part(builder, point, _WORDS, I32)
        _store(builder, words, first, builder.xor(_load(builder, words, first, _HALVES), change))

    return types.void(BITS, types.intp, types.intp), build


@intrinsic
def _scramble(typing: Any, point: Any, first: Any) -> Any:
    """From a chunk's words to its tails, as `sobol.tails` does."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        point, first = args

        def mixed(words: Any, factor: int) -> Any:
            return builder.xor(words, builder.mul(words, _HALVES([factor] * _CHUNK)))

        words, addends, factors = (
            _load(builder, _part(builder, point, place, I32), first, _HALVES) for place in (_WORDS, _ADDENDS, _FACTORS)
        )
        words = builder.mul(builder.add(mixed(words, FACTORS[0]), addends), factors)
        words = mixed(mixed(words, FACTORS[1]), FACTORS[2])
        kind = ir.FunctionType(_HALVES, [_HALVES])
        reverse = cgutils.get_or_insert_function(builder.module, kind, f"llvm.bitreverse.v{_CHUNK}i32")
        digits = builder.sitofp(builder.call(reverse, [words]), _REALS)
        fractions = _load(builder, _part(builder, point, _FRACTIONS, DOUBLE), first, _REALS)
        tails = builder.fmul(builder.fadd(digits, fractions), _REALS([2.0**-32] * _CHUNK))
        _store(builder, _part(builder, point, _VALUES, DOUBLE), first, tails)

    return types.void(BITS, types.intp), build


@routine
def _seed(point: Any, first: int) -> None:
    for coordinate in range(first, first + _CHUNK):
        start = word(point, _KEY) + np.uint64(2 * coordinate + 1) * _GOLDEN
        seed = mix(start)
        _halves(point, _WORDS)[coordinate] = np.uint32(0)
        _halves(point, _ADDENDS)[coordinate] = np.uint32(seed)
        _halves(point, _FACTORS)[coordinate] = np.uint32(seed >> np.uint64(32) | np.uint64(1))
        _reals(point, _FRACTIONS)[coordinate] = (np.int64(mix(start + _GOLDEN) >> np.uint64(12)) + 0.5) * 2.0**-52


@subroutine
def _fill_chunk(point: Any) -> None:
    first = np.int64(word(point, _FILLED))
    tag = _TAGS + (first >> 3)
    if word(point, tag) != word(point, _KEY):
        _seed(point, first)
        set_word(point, tag, word(point, _KEY))
        set_word(point, tag + 1, 0)
    changed = word(point, tag + 1) ^ word(point, _GRAY)
    while changed:
        _flip(point, first, trailing_zeros(changed))
        changed &= changed - np.uint64(1)
    set_word(point, tag + 1, word(point, _GRAY))
    _scramble(point, first)
    set_word(point, _FILLED, first + _CHUNK)


@subroutine
def _reflect(point: Any, mirror: Any, count: int) -> None:
    """Turn the first coordinates into normal scores, and reflect those. They stay independent and normal."""
    while np.int64(word(point, _FILLED)) < count:
        _fill_chunk(point)
    values = _reals(point, _VALUES)
    along = 0.0
    for place in range(count):
        values[place] = _score_of(values[place])
        along += values[place] * _reals(mirror, 0)[place]
    for place in range(count):
        values[place] -= 2 * along * _reals(mirror, 0)[place]


@routine
def move(rng: Any, points: Any, key: Any, replication: int) -> None:
    """Give a stream that is at the start of this replication its point."""
    bits = rng.bit_generator
    set_word(bits, COUNTER, word(bits, COUNTER) + np.uint64(WIDTH) * _ONE_COORDINATE)
    set_word(bits, POINT, points.memory.ctypes.data)
    point = words_at(word(bits, POINT))
    number, place = _place_of(replication, points.first_bits, points.grow)
    set_word(point, _KEY, addressed.state_words(key, _scrambling_of(number, place))[0])
    place &= (1 << POINT_BITS) - 1
    set_word(point, _GRAY, place ^ place >> 1)
    set_word(point, _FILLED, 0)
    set_word(point, _SCORED, len(points.mirror))
    set_word(point, _DIRECTIONS, points.directions.ctypes.data)
    if len(points.mirror):
        _reflect(point, words_at(points.mirror.ctypes.data), len(points.mirror))


@routine
def coordinates_left(bits: Any) -> int:
    return np.int64(word(bits, COUNTER) >> np.uint64(LEFT))  # type: ignore[return-value]


@routine
def add_count(bits: Any, place: int, amount: int) -> None:
    point = words_at(word(bits, POINT))
    set_word(point, place, np.int64(word(point, place)) + amount)


@routine
def count_work(rng: Any, points: Any) -> None:
    """After a replication."""
    bits = rng.bit_generator
    used = WIDTH - coordinates_left(bits)
    add_count(bits, USED, used)
    add_count(bits, ORDINARY, np.int64(word(bits, COUNTER) % _ONE_COORDINATE) - 1)
    points.memory[MOST_USED] = max(points.memory[MOST_USED], used)


@routine
def _next_coordinate(bits: Any) -> tuple[float, bool]:
    """Its value, and whether that is a score. One must be left."""
    place = WIDTH - coordinates_left(bits)
    set_word(bits, COUNTER, word(bits, COUNTER) - _ONE_COORDINATE)
    point = words_at(word(bits, POINT))
    if not likely(place < np.int64(word(point, _FILLED))):
        _fill_chunk(point)
    return _reals(point, _VALUES)[place], place < np.int64(word(point, _SCORED))


@routine
def next_tail(bits: Any) -> float:
    value, is_score = _next_coordinate(bits)
    return _tail_of(value) if is_score else value  # type: ignore[no-any-return]


@routine
def next_score(bits: Any) -> float:
    value, is_score = _next_coordinate(bits)
    return value if is_score else _score_of(value)  # type: ignore[no-any-return]
