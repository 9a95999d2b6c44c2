"""The random stream inside compiled code: a Generator whose SFC64 is inlined rather than called by pointer.

numba writes its Generator methods over `next_uint64`, `next_uint32` and `next_double`. Giving those three a new
bit source gives every method; samplers.py then replaces the common ones by faster code for the same numbers.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import (
    NativeValue,
    box,
    intrinsic,
    make_attribute_wrapper,
    models,
    overload,
    register_jitable,
    register_model,
    unbox,
)
from numba.np.random.generator_core import next_double, next_uint32, next_uint64

from ..simulator import streams
from .native import I64

WORDS = 6  # a, b, c, counter, whether half a word is kept for the next 32-bit draw, and that half
inlined = register_jitable(forceinline=True, error_model="numpy")


class BitsType(types.Type):
    def __init__(self) -> None:
        super().__init__("parallel_regen.Bits")


class GeneralType(types.NumPyRandomGeneratorType):
    """The stream with numba's own methods."""

    def __init__(self) -> None:
        types.Type.__init__(self, "parallel_regen.General")


class StreamType(types.NumPyRandomGeneratorType):
    """What a model receives as `rng`."""

    def __init__(self) -> None:
        types.Type.__init__(self, "Generator")


BITS, GENERAL, STREAM = BitsType(), GeneralType(), StreamType()


@register_model(BitsType)
class _BitsModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, I64.as_pointer())


@register_model(GeneralType)
@register_model(StreamType)
class _StreamModel(models.StructModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, [("bit_generator", BITS)])


make_attribute_wrapper(GeneralType, "bit_generator", "bit_generator")
make_attribute_wrapper(StreamType, "bit_generator", "bit_generator")


@box(GeneralType)
@box(StreamType)
def _box(kind: Any, value: Any, context: Any) -> Any:
    context.pyapi.err_set_string("PyExc_TypeError", "rng cannot leave compiled code: use compile=False")
    return context.pyapi.get_null_object()


@unbox(GeneralType)
@unbox(StreamType)
def _unbox(kind: Any, value: Any, context: Any) -> Any:
    context.pyapi.err_set_string("PyExc_TypeError", "only the lane loop makes a compiled stream")
    return NativeValue(context.context.get_constant_null(kind), is_error=cgutils.true_bit)


@intrinsic
def new_stream(typing: Any) -> Any:
    """A stream on the calling function's stack. It must not outlive that function."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        stream = cgutils.create_struct_proxy(STREAM)(context, builder)
        stream.bit_generator = cgutils.alloca_once(builder, I64, size=WORDS)
        return stream._getvalue()

    return STREAM(), build


@intrinsic
def general(typing: Any, rng: Any) -> Any:
    return GENERAL(rng), lambda context, builder, signature, args: args[0]


@intrinsic
def word(typing: Any, bits: Any, index: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(builder.gep(args[0], [args[1]]))

    return types.uint64(BITS, types.intp), build


@intrinsic
def set_word(typing: Any, bits: Any, index: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], builder.gep(args[0], [args[1]]))

    return types.void(BITS, types.intp, types.uint64), build


_GOLDEN, _MIX_1, _MIX_2 = (np.uint64(value) for value in (streams.GOLDEN, streams.MIX_1, streams.MIX_2))


@inlined
def _mix(z: Any) -> Any:
    z = (z ^ z >> np.uint64(30)) * _MIX_1
    z = (z ^ z >> np.uint64(27)) * _MIX_2
    return z ^ z >> np.uint64(31)


@overload(streams.lane_key, jit_options={"forceinline": True})
def _lane_key(seed: Any, lane: Any) -> Any:
    def lane_key(seed: Any, lane: Any) -> Any:
        of_seed = _mix(np.uint64(seed) + _GOLDEN)
        return of_seed, _mix(of_seed + np.uint64(lane + 1) * _GOLDEN)

    return lane_key


@overload(streams.state_words, jit_options={"forceinline": True})
def _state_words(key: Any, replication: Any) -> Any:
    def state_words(key: Any, replication: Any) -> Any:
        a = _mix(key[1] + np.uint64(replication + 1) * _GOLDEN)
        return a, _mix(a ^ key[1]), _mix(a + key[0])

    return state_words


@overload(streams.set_state, jit_options={"forceinline": True})
def _set_state(rng: Any, start: Any) -> Any:
    def set_state(rng: Any, start: Any) -> None:
        bits = rng.bit_generator
        set_word(bits, 0, start[0])
        set_word(bits, 1, start[1])
        set_word(bits, 2, start[2])
        set_word(bits, 3, 1)
        set_word(bits, 4, 0)

    return set_state


inlined(streams.point_at)


@overload(next_uint64, jit_options={"forceinline": True})
def _next_uint64(bitgen: Any) -> Any:
    def sfc64(bitgen: Any) -> Any:
        a, b, c, counter = word(bitgen, 0), word(bitgen, 1), word(bitgen, 2), word(bitgen, 3)
        result = a + b + counter
        set_word(bitgen, 0, b ^ b >> np.uint64(11))
        set_word(bitgen, 1, c + (c << np.uint64(3)))
        set_word(bitgen, 2, (c << np.uint64(24) | c >> np.uint64(40)) + result)
        set_word(bitgen, 3, counter + np.uint64(1))
        return result

    return sfc64 if bitgen == BITS else None


@overload(next_uint32, jit_options={"forceinline": True})
def _next_uint32(bitgen: Any) -> Any:
    def half(bitgen: Any) -> Any:
        if word(bitgen, 4):
            set_word(bitgen, 4, 0)
            return np.uint32(word(bitgen, 5))
        both = next_uint64(bitgen)
        set_word(bitgen, 4, 1)
        set_word(bitgen, 5, both >> np.uint64(32))
        return np.uint32(both)

    return half if bitgen == BITS else None


@overload(next_double, jit_options={"forceinline": True})
def _next_double(bitgen: Any) -> Any:
    def fraction(bitgen: Any) -> Any:
        return np.int64(next_uint64(bitgen) >> np.uint64(11)) * 2.0**-53

    return fraction if bitgen == BITS else None
