"""The point of the replication in progress. Its coordinates are made as they are asked for."""

from __future__ import annotations

from types import FunctionType
from typing import Any

import numpy as np
from numba.cpython.unsafe.numbers import leading_zeros, trailing_zeros

from ....streams import addressed
from ....streams.points import sets
from ....streams.points.sets import EFFORT, LEFT, MOST_USED, ORDINARY, POINT_BITS, STRANDS, USED, WIDTH
from ...machine_code.native import likely
from ...machine_code.routines import routine, subroutine
from ..stream import COUNTER, POINT, mix, set_word, word
from .inversions import compiled
from .memory import (
    ADDENDS,
    CHUNK,
    DIRECTIONS,
    FILLED,
    FRACTIONS,
    GRAY,
    KEY,
    MULTIPLIERS,
    REFLECTED,
    SCORES,
    TAGS,
    TAILS,
    WORDS,
    halves,
    reals,
    words_at,
)
from .vectors import flip, scramble

_BACK_TO_A_TAIL = 4  # the cost of that, as of a law
_GOLDEN = np.uint64(addressed.GOLDEN)
_ONE_COORDINATE = np.uint64(1 << LEFT)

_score_of = compiled("score_of")
_tail_of = compiled("tail_of")
_bit_length = routine(lambda number: 64 - leading_zeros(number))
_place_of = routine(FunctionType(sets.place_of.__code__, dict(vars(sets), bit_length=_bit_length)))
_scrambling_of = routine(sets.scrambling_of)


@routine
def _seed(point: Any, first: int) -> None:
    for coordinate in range(first, first + CHUNK):
        start = word(point, KEY) + np.uint64(2 * coordinate + 1) * _GOLDEN
        seed = mix(start)
        halves(point, WORDS)[coordinate] = np.uint32(0)
        halves(point, ADDENDS)[coordinate] = np.uint32(seed)
        halves(point, MULTIPLIERS)[coordinate] = np.uint32(seed >> np.uint64(32) | np.uint64(1))
        reals(point, FRACTIONS)[coordinate] = (np.int64(mix(start + _GOLDEN) >> np.uint64(12)) + 0.5) * 2.0**-52


@subroutine
def _fill_chunk(point: Any) -> None:
    first = np.int64(word(point, FILLED))
    tag = TAGS + (first >> 3)
    if word(point, tag) != word(point, KEY):
        _seed(point, first)
        set_word(point, tag, word(point, KEY))
        set_word(point, tag + 1, 0)
    changed = word(point, tag + 1) ^ word(point, GRAY)
    while changed:
        flip(point, first, trailing_zeros(changed))
        changed &= changed - np.uint64(1)
    set_word(point, tag + 1, word(point, GRAY))
    scramble(point, first)
    set_word(point, FILLED, first + CHUNK)


@subroutine
def _reflect(point: Any, mirrors: Any, how_many: int, count: int) -> None:
    """Reflect the normal scores of the first coordinates. They stay independent and normal."""
    for _ in range(0, count, CHUNK):
        _fill_chunk(point)
    scores = reals(point, SCORES)
    for place in range(count):
        scores[place] = _score_of(reals(point, TAILS)[place])
    for number in range(how_many):
        mirror = reals(mirrors, number * count)
        a = b = c = d = 0.0
        for place in range(0, count, STRANDS):
            a += scores[place] * mirror[place]
            b += scores[place + 1] * mirror[place + 1]
            c += scores[place + 2] * mirror[place + 2]
            d += scores[place + 3] * mirror[place + 3]
        twice_along = 2 * ((a + b) + (c + d))
        for place in range(count):
            scores[place] -= twice_along * mirror[place]


@routine
def move(rng: Any, points: Any, key: Any, replication: int) -> None:
    """Give a stream that is at the start of this replication its point."""
    bits = rng.bit_generator
    set_word(bits, COUNTER, word(bits, COUNTER) + np.uint64(WIDTH) * _ONE_COORDINATE)
    set_word(bits, POINT, points.memory.ctypes.data)
    point = words_at(word(bits, POINT))
    number, place = _place_of(replication, points.first_bits, points.grow)
    set_word(point, KEY, addressed.state_words(key, _scrambling_of(number, place))[0])
    place &= (1 << POINT_BITS) - 1
    set_word(point, GRAY, place ^ place >> 1)
    set_word(point, FILLED, 0)
    set_word(point, REFLECTED, points.mirrors.shape[1])
    set_word(point, DIRECTIONS, points.directions.ctypes.data)
    if len(points.mirrors):
        _reflect(point, words_at(points.mirrors.ctypes.data), len(points.mirrors), points.mirrors.shape[1])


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
def _next_place(bits: Any) -> int:
    """Take a coordinate. One must be left."""
    place = WIDTH - coordinates_left(bits)
    set_word(bits, COUNTER, word(bits, COUNTER) - _ONE_COORDINATE)
    point = words_at(word(bits, POINT))
    if not likely(place < np.int64(word(point, FILLED))):
        _fill_chunk(point)
    return place


@routine
def next_tail(bits: Any) -> Any:
    place = _next_place(bits)
    point = words_at(word(bits, POINT))
    if place < np.int64(word(point, REFLECTED)):
        add_count(bits, EFFORT, _BACK_TO_A_TAIL)
        return _tail_of(reals(point, SCORES)[place])
    return reals(point, TAILS)[place]


@routine
def next_score(bits: Any) -> Any:
    place = _next_place(bits)
    point = words_at(word(bits, POINT))
    if place < np.int64(word(point, REFLECTED)):
        return reals(point, SCORES)[place]
    return _score_of(reals(point, TAILS)[place])
