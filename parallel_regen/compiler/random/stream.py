"""The random stream inside compiled code: a Generator whose SFC64 is inlined rather than called by pointer.

numba writes its Generator methods over `next_uint64`, `next_uint32` and `next_double`. Giving those three a new
bit source gives every method; samplers.py then replaces the common ones by faster code for the same numbers.
"""

from __future__ import annotations

import zlib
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

from ...streams import addressed
from ..machine_code.native import DOUBLE, I64
from ..machine_code.routines import call, routine

DRAWING = 6  # a, b, c, counter, whether half a word is kept for the next 32-bit draw, and that half
# For rng.spawn: three words that seed the children, how many there have been, and spawning.py's multiplier, which is 0
# while those words are still the replication's first state.
SEED, SPAWNED, MULTIPLIER, WORDS = 6, 9, 10, 11
MOST_CHILDREN = 2**32
inlined = register_jitable(forceinline=True, error_model="numpy")


class BitsType(types.Type):
    def __init__(self) -> None:
        super().__init__("parallel_regen.Bits")


class GeneralType(types.NumPyRandomGeneratorType):
    """The stream with numba's own methods."""

    def __init__(self) -> None:
        types.Type.__init__(self, "parallel_regen.General")


class StreamType(types.NumPyRandomGeneratorType):
    """What a model receives as `rng`. It keeps two sums for each of `sites`: see draw_sums.py."""

    def __init__(self, sites: tuple[str, ...] = ()) -> None:
        self.sites = sites
        types.Type.__init__(self, f"Generator#{zlib.crc32(repr(sites).encode()):x}" if sites else "Generator")

    @property
    def key(self) -> Any:
        return self.sites


BITS, GENERAL, STREAM = BitsType(), GeneralType(), StreamType()


@register_model(BitsType)
class _BitsModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, I64.as_pointer())


@register_model(GeneralType)
@register_model(StreamType)
class _StreamModel(models.StructModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        # Only a spawned stream is on the heap, and so has an owner. It adds to the sums of its parent.
        members = [("bit_generator", BITS), ("owner", types.MemInfoPointer(types.voidptr))]
        if getattr(kind, "sites", ()):
            members.append(("sums", types.CPointer(types.float64)))
        super().__init__(manager, kind, members)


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


def new_words(builder: Any) -> Any:
    """A stream's words, on the stack. It cannot spawn until it is set to the start of a replication."""
    bits = cgutils.alloca_once(builder, I64, size=WORDS)
    store_words(builder, bits, [I64(MOST_CHILDREN)], SPAWNED)
    return bits


@intrinsic
def new_stream(typing: Any) -> Any:
    """A stream on the calling function's stack. It must not outlive that function."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        stream = cgutils.create_struct_proxy(STREAM)(context, builder)
        stream.bit_generator = new_words(builder)
        return stream._getvalue()

    return STREAM(), build


@intrinsic
def general(typing: Any, rng: Any) -> Any:
    """The same stream, borrowed, with numba's own methods."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        stream = cgutils.create_struct_proxy(GENERAL)(context, builder)
        stream.bit_generator = builder.extract_value(args[0], 0)
        return stream._getvalue()

    return GENERAL(rng), build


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


@intrinsic
def aside(typing: Any, function: Any, bits: Any) -> Any:
    """function(bits), out of line and on a copy, so that the state's address never escapes from its registers."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        spare = cgutils.alloca_once(builder, I64, size=DRAWING)
        store_words(builder, spare, load_words(builder, args[1], 4))
        value = call(context, builder, function.dispatcher, (BITS,), [spare], out_of_line=True)
        store_words(builder, args[1], load_words(builder, spare, 4))
        return value

    return types.float64(function, BITS), build


def load_words(builder: Any, bits: Any, count: int, first: int = 0) -> list[Any]:
    return [builder.load(builder.gep(bits, [I64(index)])) for index in range(first, first + count)]


def store_words(builder: Any, bits: Any, words: Any, first: int = 0) -> None:
    for index, value in enumerate(words, first):
        builder.store(value, builder.gep(bits, [I64(index)]))


@intrinsic
def _mix(typing: Any, z: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        (z,) = args
        for shift, factor in ((30, addressed.MIX_1), (27, addressed.MIX_2)):
            z = builder.mul(builder.xor(z, builder.lshr(z, I64(shift))), I64(factor))
        return builder.xor(z, builder.lshr(z, I64(31)))

    return types.uint64(types.uint64), build


@intrinsic
def _start(typing: Any, rng: Any, start: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        bits, words = builder.extract_value(args[0], 0), cgutils.unpack_tuple(builder, args[1], 3)
        store_words(builder, bits, [*words, I64(1), I64(0)])
        store_words(builder, bits, [*words, I64(0), I64(0)], SEED)

    return types.void(rng, types.UniTuple(types.uint64, 3)), build


def _sfc64(builder: Any, bits: Any) -> Any:
    a, b, c, counter = load_words(builder, bits, 4)
    result = builder.add(builder.add(a, b), counter)
    rotated = builder.or_(builder.shl(c, I64(24)), builder.lshr(c, I64(40)))
    a, b = builder.xor(b, builder.lshr(b, I64(11))), builder.add(c, builder.shl(c, I64(3)))
    store_words(builder, bits, [a, b, builder.add(rotated, result), builder.add(counter, I64(1))])
    return result


@intrinsic
def next_word(typing: Any, bits: Any) -> Any:
    return types.uint64(BITS), lambda context, builder, signature, args: _sfc64(builder, args[0])


@intrinsic
def next_fraction(typing: Any, bits: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.fmul(builder.sitofp(builder.lshr(_sfc64(builder, args[0]), I64(11)), DOUBLE), DOUBLE(2.0**-53))

    return types.float64(BITS), build


@routine
def next_half(bits: Any) -> Any:
    if word(bits, 4):
        set_word(bits, 4, 0)
        return np.uint32(word(bits, 5))
    both = next_word(bits)
    set_word(bits, 4, 1)
    set_word(bits, 5, both >> np.uint64(32))
    return np.uint32(both)


_GOLDEN = np.uint64(addressed.GOLDEN)


@overload(addressed.lane_key, jit_options={"forceinline": True}, strict=False)
def _lane_key(seed: Any, lane: Any) -> Any:
    def lane_key(seed: Any, lane: Any) -> Any:
        of_seed = _mix(np.uint64(seed) + _GOLDEN)
        return of_seed, _mix(of_seed + np.uint64(lane + 1) * _GOLDEN)

    return lane_key


@overload(addressed.state_words, jit_options={"forceinline": True}, strict=False)
def _state_words(key: Any, replication: Any) -> Any:
    def state_words(key: Any, replication: Any) -> Any:
        a = _mix(key[1] + np.uint64(replication + 1) * _GOLDEN)
        return a, _mix(a ^ key[1]), _mix(a + key[0])

    return state_words


@overload(addressed.set_state, jit_options={"forceinline": True}, strict=False)
def _set_state(rng: Any, start: Any) -> Any:
    return lambda rng, start: _start(rng, start)


inlined(addressed.point_at)


@overload(next_uint64, jit_options={"forceinline": True}, strict=False)
def _next_uint64(bitgen: Any) -> Any:
    return (lambda bitgen: next_word(bitgen)) if bitgen == BITS else None


@overload(next_uint32, jit_options={"forceinline": True}, strict=False)
def _next_uint32(bitgen: Any) -> Any:
    return (lambda bitgen: next_half(bitgen)) if bitgen == BITS else None


@overload(next_double, jit_options={"forceinline": True}, strict=False)
def _next_double(bitgen: Any) -> Any:
    return (lambda bitgen: next_fraction(bitgen)) if bitgen == BITS else None
