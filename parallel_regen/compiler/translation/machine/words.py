"""Primitives on single words: arithmetic that is not checked, addresses, and the steps of Python's hashes."""

from __future__ import annotations

from typing import Any

from ...machine_code.native import I64
from .primitive import Emitter

_MODULUS = 2**61 - 1
# Python hashes a tuple with the steps and the primes of xxHash.
_PRIME_1, _PRIME_2, _PRIME_5 = 11400714785074694791, 14029467366897019727, 2870177450012600261
TUPLE_HASH_START = _PRIME_5


def zero(emitter: Emitter) -> Any:
    """A value of any type that holds no reference, for a cell that is not in use."""
    return emitter.context.get_constant_null(emitter.result)


def add(emitter: Emitter, first: Any, second: Any) -> Any:
    return emitter.builder.add(first, second)


def multiply(emitter: Emitter, first: Any, second: Any) -> Any:
    return emitter.builder.mul(first, second)


def shift_right(emitter: Emitter, word: Any, bits: Any) -> Any:
    return emitter.builder.lshr(word, bits)


def address(emitter: Emitter, pointer: Any) -> Any:
    return pointer if pointer.type == I64 else emitter.builder.ptrtoint(pointer, I64)


def at_address(emitter: Emitter, number: Any) -> Any:
    pointer = emitter.builder.inttoptr(number, emitter.context.get_value_type(emitter.result))
    return emitter.shared(emitter.result, pointer)


def _never_minus_one(emitter: Emitter, word: Any, instead: int) -> Any:
    return emitter.builder.select(emitter.builder.icmp_signed("==", word, I64(-1)), I64(instead), word)


def whole_hash(emitter: Emitter, number: Any) -> Any:
    return _never_minus_one(emitter, emitter.builder.srem(number, I64(_MODULUS)), -2)


def tuple_hash_step(emitter: Emitter, so_far: Any, of_item: Any) -> Any:
    builder = emitter.builder
    word = builder.add(so_far, builder.mul(of_item, I64(_PRIME_2)))
    return builder.mul(builder.or_(builder.shl(word, I64(31)), builder.lshr(word, I64(33))), I64(_PRIME_1))


def tuple_hash_end(emitter: Emitter, so_far: Any, length: Any) -> Any:
    word = emitter.builder.add(so_far, emitter.builder.xor(length, I64(_PRIME_5 ^ 3527539)))
    return _never_minus_one(emitter, word, 1546275796)
