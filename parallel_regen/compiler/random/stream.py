"""The random stream in compiled code: the type of `rng`, its state, and the SFC64 generator that advances it.

numba's Generator reaches NumPy's bit generator through a pointer to a function, for every word. Here the state is a few
words on the loop's stack, and the generator is inlined, so the optimiser can keep the state in registers.

numba writes its Generator's methods over `next_uint64`, `next_uint32` and `next_double`. Overloading those three for
this state therefore gives `rng` every method that numba has. samplers.py then replaces the common ones by faster code
for the same numbers. The functions of streams/addressed.py, which set the state, get their compiled form here too.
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
from ..machine_code.native import DOUBLE, I64, INLINE
from ..machine_code.routines import emit_call, routine

# The state's words. Words 0 to 2 are SFC64's a, b and c.
COUNTER = 3
_HAS_HALF = 4  # whether half a word is kept for the next draw of 32 bits
_HALF = 5  # that half
SEED = 6  # three words that seed the children of `rng.spawn`
SPAWNED = 9  # how many children there have been
MULTIPLIER = 10  # of spawning.py's hash; 0 while the SEED words are still the replication's first state
POINT = 11  # the address of the replication's point, if the counter says that coordinates are left
WORDS = 12
MOST_CHILDREN = 2**32
inlined = register_jitable(forceinline=True, error_model="numpy")


class BitsType(types.Type):
    """The type of `rng.bit_generator`: a pointer to the state's words."""

    def __init__(self) -> None:
        super().__init__("parallel_regen.Bits")


class NumbasStreamType(types.NumPyRandomGeneratorType):
    """The type of a stream that has only numba's methods, so that one of ours can call numba's of the same name."""

    def __init__(self) -> None:
        types.Type.__init__(self, "parallel_regen.NumbasStream")


class StreamType(types.NumPyRandomGeneratorType):
    """What a model receives as `rng`. It keeps two sums for each of `sites`: see draw_sums.py, and points/."""

    def __init__(self, sites: tuple[str, ...] = (), has_points: bool = False) -> None:
        self.sites = sites
        self.has_points = has_points
        name = f"Generator#{zlib.crc32(repr(self.key).encode()):x}" if sites or has_points else "Generator"
        types.Type.__init__(self, name)

    @property
    def key(self) -> Any:
        return self.sites, self.has_points


BITS = BitsType()
NUMBAS_STREAM = NumbasStreamType()
STREAM = StreamType()


@register_model(BitsType)
class _BitsModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, I64.as_pointer())


@register_model(NumbasStreamType)
@register_model(StreamType)
class _StreamModel(models.StructModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        # Only a spawned stream is on the heap, and so has an owner. It adds to the sums of its parent.
        members = [("bit_generator", BITS), ("owner", types.MemInfoPointer(types.voidptr))]
        if getattr(kind, "sites", ()):
            members.append(("sums", types.CPointer(types.float64)))
        super().__init__(manager, kind, members)


make_attribute_wrapper(NumbasStreamType, "bit_generator", "bit_generator")
make_attribute_wrapper(StreamType, "bit_generator", "bit_generator")


@box(NumbasStreamType)
@box(StreamType)
def _box(kind: Any, value: Any, context: Any) -> Any:
    """numba calls this to hand a value to Python, and `_unbox` to take one from it. A stream allows neither."""
    context.pyapi.err_set_string("PyExc_TypeError", "rng cannot leave compiled code: use compile=False")
    return context.pyapi.get_null_object()


@unbox(NumbasStreamType)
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
def with_numbas_methods(typing: Any, rng: Any) -> Any:
    """The same stream, borrowed, with numba's own methods."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        stream = cgutils.create_struct_proxy(NUMBAS_STREAM)(context, builder)
        stream.bit_generator = builder.extract_value(args[0], 0)
        return stream._getvalue()

    return NUMBAS_STREAM(rng), build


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
def draw_out_of_line(typing: Any, function: Any, bits: Any) -> Any:
    """function(bits), called out of line on a copy of the state, so that the state itself can stay in registers."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        copy = cgutils.alloca_once(builder, I64, size=SEED)
        store_words(builder, copy, load_words(builder, args[1], 4))
        value = emit_call(context, builder, function.dispatcher, (BITS,), [copy], out_of_line=True)
        store_words(builder, args[1], load_words(builder, copy, 4))
        return value

    return types.float64(function, BITS), build


def load_words(builder: Any, bits: Any, count: int, first: int = 0) -> list[Any]:
    return [builder.load(builder.gep(bits, [I64(index)])) for index in range(first, first + count)]


def store_words(builder: Any, bits: Any, words: Any, first: int = 0) -> None:
    for index, value in enumerate(words, first):
        builder.store(value, builder.gep(bits, [I64(index)]))


@intrinsic
def mix(typing: Any, z: Any) -> Any:
    """The mixing function of SplitMix64, as in streams/addressed.py."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        (z,) = args
        for shift, factor in ((30, addressed.MIX_1), (27, addressed.MIX_2)):
            z = builder.mul(builder.xor(z, builder.lshr(z, I64(shift))), I64(factor))
        return builder.xor(z, builder.lshr(z, I64(31)))

    return types.uint64(types.uint64), build


@intrinsic
def _start(typing: Any, rng: Any, start: Any) -> Any:
    """Set a stream to the start of a replication, given as three words."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        bits = builder.extract_value(args[0], 0)
        words = cgutils.unpack_tuple(builder, args[1], 3)
        store_words(builder, bits, [*words, I64(1), I64(0)])
        store_words(builder, bits, [*words, I64(0), I64(0)], SEED)

    return types.void(rng, types.UniTuple(types.uint64, 3)), build


def _sfc64(builder: Any, bits: Any) -> Any:
    """Emit one step of the generator, and return its word."""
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
    """A uniform number in [0, 1), from the top 53 bits of the next word."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.fmul(builder.sitofp(builder.lshr(_sfc64(builder, args[0]), I64(11)), DOUBLE), DOUBLE(2.0**-53))

    return types.float64(BITS), build


@routine
def next_half(bits: Any) -> Any:
    """32 bits. As in NumPy, a word serves two such draws, its lower half first."""
    if word(bits, _HAS_HALF):
        set_word(bits, _HAS_HALF, 0)
        return np.uint32(word(bits, _HALF))
    both = next_word(bits)
    set_word(bits, _HAS_HALF, 1)
    set_word(bits, _HALF, both >> np.uint64(32))
    return np.uint32(both)


_GOLDEN = np.uint64(addressed.GOLDEN)


@overload(addressed.lane_key, **INLINE)
def _lane_key(seed: Any, lane: Any) -> Any:
    def lane_key(seed: Any, lane: Any) -> Any:
        of_seed = mix(np.uint64(seed) + _GOLDEN)
        return of_seed, mix(of_seed + np.uint64(lane + 1) * _GOLDEN)

    return lane_key


@overload(addressed.state_words, **INLINE)
def _state_words(key: Any, replication: Any) -> Any:
    def state_words(key: Any, replication: Any) -> Any:
        a = mix(key[1] + np.uint64(replication + 1) * _GOLDEN)
        return a, mix(a ^ key[1]), mix(a + key[0])

    return state_words


@overload(addressed.set_state, **INLINE)
def _set_state(rng: Any, start: Any) -> Any:
    return lambda rng, start: _start(rng, start)


inlined(addressed.point_at)


@overload(next_uint64, **INLINE)
def _next_uint64(bitgen: Any) -> Any:
    return (lambda bitgen: next_word(bitgen)) if bitgen == BITS else None


@overload(next_uint32, **INLINE)
def _next_uint32(bitgen: Any) -> Any:
    return (lambda bitgen: next_half(bitgen)) if bitgen == BITS else None


@overload(next_double, **INLINE)
def _next_double(bitgen: Any) -> Any:
    return (lambda bitgen: next_fraction(bitgen)) if bitgen == BITS else None
