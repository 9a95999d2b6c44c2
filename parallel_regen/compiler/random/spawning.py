"""`rng.spawn` in compiled code, which gives the same children as NumPy gives a model in plain Python.

NumPy seeds a child from a SeedSequence, which hashes a list of words into a pool of four. For a model's `rng`, those
words are the replication's first state. For a child, they are its parent's words and then its own number. The words are
absorbed one by one, so a child's pool is one step from its parent's, and a stream need keep only its pool and the
hash's running multiplier.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ..machine_code.native import I32, I64
from ..machine_code.routines import require
from .methods import method
from .stream import MOST_CHILDREN, MULTIPLIER, SEED, SPAWNED, WORDS, load_words, next_word, set_word, store_words, word

# The constants of O'Neill's seed_seq_fe, as SeedSequence has them. All its arithmetic is on 32 bits.
_FIRST_IN, _STEP_IN, _FIRST_OUT, _STEP_OUT = 0x43B0D7E5, 0x931E8875, 0x8B51F9DD, 0x58F38DED
_LEFT, _RIGHT = 0xCA01F9DD, 0x4973F715
_WARM_UP = 12  # words that a new SFC64 throws away


def _hash(builder: Any, value: Any, multiplier: Any, step: int) -> tuple[Any, Any]:
    """The hash of a value, and the next multiplier."""
    following = builder.mul(multiplier, I32(step))
    value = builder.mul(builder.xor(value, multiplier), following)
    return builder.xor(value, builder.lshr(value, I32(16))), following


def _stir(builder: Any, pool: list[Any], value: Any, multiplier: Any, skipped: int | None = None) -> Any:
    """Absorb a value into each word of the pool, and return the next multiplier."""
    for place in range(4):
        if place != skipped:
            hashed, multiplier = _hash(builder, value, multiplier, _STEP_IN)
            mixed = builder.sub(builder.mul(pool[place], I32(_LEFT)), builder.mul(hashed, I32(_RIGHT)))
            pool[place] = builder.xor(mixed, builder.lshr(mixed, I32(16)))
    return multiplier


def _halves(builder: Any, bits: Any, count: int) -> list[Any]:
    """The first `count` words that seed a stream's children, each as two halves of 32 bits."""
    words = load_words(builder, bits, count, SEED)
    return [builder.trunc(builder.lshr(whole, I64(shift)), I32) for whole in words for shift in (0, 32)]


def _joined(builder: Any, halves: list[Any]) -> list[Any]:
    wide = [builder.zext(half, I64) for half in halves]
    return [builder.or_(low, builder.shl(high, I64(32))) for low, high in zip(wide[::2], wide[1::2], strict=True)]


def _store_pool(builder: Any, bits: Any, pool: list[Any], multiplier: Any) -> None:
    store_words(builder, bits, _joined(builder, pool), SEED)
    store_words(builder, bits, [builder.zext(multiplier, I64)], MULTIPLIER)


@intrinsic
def _fill_pool(typing: Any, bits: Any) -> Any:
    """Replace a replication's first state, in the words that seed its children, by the pool made from it."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        entropy = [*_halves(builder, args[0], 3), I32(1), I32(0)]
        pool = []
        multiplier = I32(_FIRST_IN)
        for value in entropy[:4]:
            hashed, multiplier = _hash(builder, value, multiplier, _STEP_IN)
            pool.append(hashed)
        for place in range(4):
            multiplier = _stir(builder, pool, pool[place], multiplier, skipped=place)
        for value in entropy[4:]:
            multiplier = _stir(builder, pool, value, multiplier)
        _store_pool(builder, args[0], pool, multiplier)

    return types.void(bits), build


@intrinsic
def _child(typing: Any, rng: Any, number: Any) -> Any:
    """A stream on the heap, seeded but not warmed up."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        child = cgutils.create_struct_proxy(rng)(context, builder, value=args[0])
        pool = _halves(builder, child.bit_generator, 2)
        (multiplier,) = load_words(builder, child.bit_generator, 1, MULTIPLIER)
        multiplier = _stir(builder, pool, builder.trunc(args[1], I32), builder.trunc(multiplier, I32))
        child.owner = context.nrt.meminfo_alloc(builder, I64(8 * WORDS))
        child.bit_generator = bits = builder.bitcast(context.nrt.meminfo_data(builder, child.owner), I64.as_pointer())
        state = []
        outgoing = I32(_FIRST_OUT)
        for place in range(6):
            hashed, outgoing = _hash(builder, pool[place % 4], outgoing, _STEP_OUT)
            state.append(hashed)
        store_words(builder, bits, [*_joined(builder, state), I64(1), *[I64(0)] * (WORDS - 4)])
        _store_pool(builder, bits, pool, multiplier)
        return child._getvalue()

    return rng(rng, types.int64), build


@method("spawn")
def _(rng: Any, n_children: Any) -> Any:
    def spawn(rng: Any, n_children: int) -> Any:
        bits = rng.bit_generator
        children = []
        first = np.int64(word(bits, SPAWNED))
        require(first < MOST_CHILDREN, "a series with state= cannot spawn, since only rng is saved with its state")
        require(0 <= n_children < MOST_CHILDREN - first, "spawn needs a number of children from 0 to 2**32")
        if not word(bits, MULTIPLIER):
            _fill_pool(bits)
        for number in range(first, first + n_children):
            child = _child(rng, number)
            for _ in range(_WARM_UP):
                next_word(child.bit_generator)
            children.append(child)
        set_word(bits, SPAWNED, first + n_children)
        return children

    return spawn if isinstance(n_children, types.Integer) else None
