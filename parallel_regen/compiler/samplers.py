"""Inlined forms of the Generator methods that simulations call most. They draw the same numbers as NumPy.

A ziggurat accepts about 99 draws in 100 at its first comparison. Only that comparison is inlined. Otherwise the
draw is made again from the same state by numba's sampler, on a copy, so that the state's address never escapes and
the compiler can keep it in registers.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import overload_method, register_jitable
from numba.np.random import _constants as tables
from numba.np.random import distributions
from numba.np.random.generator_core import next_double, next_uint32, next_uint64

from .native import likely
from .stream import StreamType, general, inlined, new_stream, set_word, word

_EXP_WIDTH, _EXP_LIMIT = tables.we_double, tables.ke_double.astype(np.int64)
_NORMAL_LIMIT = tables.ki_double.astype(np.int64)
# Indexed by the layer and the sign bit together, so that the sign costs no branch.
_NORMAL_WIDTH = np.concatenate([tables.wi_double, -tables.wi_double])


# Kept out of line, or each draw in a model would carry a copy.
_called = register_jitable(forceinline=False)
_rare_exponential = _called(lambda bits: distributions.random_standard_exponential(bits))
_rare_normal = _called(lambda bits: distributions.random_standard_normal(bits))
_rare_gamma = _called(lambda bits, shape: distributions.random_standard_gamma(bits, shape))
_rare_integer = _called(lambda rng, low, high: general(rng).integers(low, high))


@inlined
def _peek(bits: Any) -> Any:
    return word(bits, 0) + word(bits, 1) + word(bits, 3)


@inlined
def _copy(source: Any, target: Any) -> None:
    set_word(target, 0, word(source, 0))
    set_word(target, 1, word(source, 1))
    set_word(target, 2, word(source, 2))
    set_word(target, 3, word(source, 3))


@inlined
def _exponential(bits: Any) -> float:
    draw = _peek(bits)
    layer, offset = draw >> np.uint64(3) & np.uint64(255), np.int64(draw >> np.uint64(11))
    if likely(offset < _EXP_LIMIT[layer]):
        next_uint64(bits)
        return offset * _EXP_WIDTH[layer]
    spare = new_stream().bit_generator
    _copy(bits, spare)
    value = _rare_exponential(spare)
    _copy(spare, bits)
    return value


@inlined
def _normal(bits: Any) -> float:
    draw = _peek(bits)
    offset = np.int64(draw >> np.uint64(9) & np.uint64(2**52 - 1))
    if likely(offset < _NORMAL_LIMIT[draw & np.uint64(255)]):
        next_uint64(bits)
        return offset * _NORMAL_WIDTH[draw & np.uint64(511)]
    spare = new_stream().bit_generator
    _copy(bits, spare)
    value = _rare_normal(spare)
    _copy(spare, bits)
    return value


@inlined
def _gamma(bits: Any, shape: float) -> float:
    """Marsaglia and Tsang (2000) for a shape above 1."""
    if shape > 1.0:
        d = shape - 1.0 / 3.0
        c = 1.0 / math.sqrt(9.0 * d)
        while True:
            z = _normal(bits)
            v = 1.0 + c * z
            if v > 0.0:
                v = v * v * v
                u = next_double(bits)
                if u < 1.0 - 0.0331 * (z * z) * (z * z) or math.log(u) < 0.5 * z * z + d * (1.0 - v + math.log(v)):
                    return d * v
    if not shape >= 0.0:
        raise ValueError("shape < 0")
    spare = new_stream().bit_generator
    _copy(bits, spare)
    value = _rare_gamma(spare, shape)
    _copy(spare, bits)
    return value


@inlined
def _integer(rng: Any, low: int, high: int) -> Any:
    """Lemire's (2019) multiply-and-reject for ranges within 32 bits, with no array allocated."""
    span = np.uint64(high - low)
    if likely(low < high and np.uint64(1) < span < np.uint64(2**32)):
        while True:
            product = np.uint64(next_uint32(rng.bit_generator)) * span
            rest = product & np.uint64(2**32 - 1)
            if likely(rest >= span) or rest >= np.uint64(2**32) % span:
                return low + np.int64(product >> np.uint64(32))
    if low >= high:
        raise ValueError("low >= high")
    spare = new_stream()
    for index in range(6):
        set_word(spare.bit_generator, index, word(rng.bit_generator, index))
    value = _rare_integer(spare, low, high)
    for index in range(6):
        set_word(rng.bit_generator, index, word(spare.bit_generator, index))
    return value


@inlined
def _checked(scale: float) -> float:
    if scale < 0:
        raise ValueError("scale < 0")
    return scale


def _method(name: str) -> Any:
    return overload_method(StreamType, name, jit_options={"forceinline": True}, strict=False)


def _absent(*arguments: Any) -> bool:
    """Whether every one of these optional arguments was left out."""
    return all(
        not isinstance(given, types.Type) or isinstance(given, types.Omitted | types.NoneType) for given in arguments
    )


@_method("exponential")
def _(rng: Any, scale: Any = 1.0, size: Any = None) -> Any:
    if _absent(size):
        return lambda rng, scale=1.0, size=None: _checked(scale) * _exponential(rng.bit_generator)
    return lambda rng, scale=1.0, size=None: general(rng).exponential(_checked(scale), size)


@_method("standard_exponential")
def _(rng: Any, size: Any = None, dtype: Any = np.float64, method: Any = "zig") -> Any:
    if _absent(size, dtype, method):
        return lambda rng, size=None, dtype=np.float64, method="zig": _exponential(rng.bit_generator)
    return lambda rng, size=None, dtype=np.float64, method="zig": general(rng).standard_exponential(size, dtype, method)


@_method("normal")
def _(rng: Any, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
    if _absent(size):
        return lambda rng, loc=0.0, scale=1.0, size=None: loc + _checked(scale) * _normal(rng.bit_generator)
    return lambda rng, loc=0.0, scale=1.0, size=None: general(rng).normal(loc, _checked(scale), size)


@_method("standard_normal")
def _(rng: Any, size: Any = None, dtype: Any = np.float64) -> Any:
    if _absent(size, dtype):
        return lambda rng, size=None, dtype=np.float64: _normal(rng.bit_generator)
    return lambda rng, size=None, dtype=np.float64: general(rng).standard_normal(size, dtype)


@_method("gamma")
def _(rng: Any, shape: Any, scale: Any = 1.0, size: Any = None) -> Any:
    if _absent(size):
        return lambda rng, shape, scale=1.0, size=None: _checked(scale) * _gamma(rng.bit_generator, np.float64(shape))
    return lambda rng, shape, scale=1.0, size=None: general(rng).gamma(shape, _checked(scale), size)


@_method("random")
def _(rng: Any, size: Any = None, dtype: Any = np.float64) -> Any:
    if _absent(size, dtype):
        return lambda rng, size=None, dtype=np.float64: next_double(rng.bit_generator)
    return lambda rng, size=None, dtype=np.float64: general(rng).random(size, dtype)


@_method("uniform")
def _(rng: Any, low: Any = 0.0, high: Any = 1.0, size: Any = None) -> Any:
    if _absent(size):
        return lambda rng, low=0.0, high=1.0, size=None: low + (high - low) * next_double(rng.bit_generator)
    return lambda rng, low=0.0, high=1.0, size=None: general(rng).uniform(low, high, size)


@_method("integers")
def _(rng: Any, low: Any, high: Any = None, size: Any = None, dtype: Any = np.int64, endpoint: Any = False) -> Any:
    if _absent(high):  # NumPy's rng.integers(n), which numba lacks
        if _absent(size, dtype, endpoint):
            return lambda rng, low, high=None, size=None, dtype=np.int64, endpoint=False: rng.integers(0, low)
        return lambda rng, low, high=None, size=None, dtype=np.int64, endpoint=False: general(rng).integers(
            0, low, size, dtype, endpoint
        )
    if _absent(size, dtype, endpoint) and isinstance(low, types.Integer) and isinstance(high, types.Integer):
        return lambda rng, low, high=None, size=None, dtype=np.int64, endpoint=False: _integer(
            rng, np.int64(low), np.int64(high)
        )
    return lambda rng, low, high=None, size=None, dtype=np.int64, endpoint=False: general(rng).integers(
        low, high, size, dtype, endpoint
    )
