"""The lane loop's arithmetic on a replication's values, in machine code.

The values are a tuple, so that they stay in the processor's registers. A tuple cannot be built in a loop, so each
function here is made for one layout of the record, and emits an instruction for each of its columns.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload

from ...simulator.results.buffers import push, push_curve
from ...streams import addressed
from ..machine_code import native
from ..random.stream import inlined, set_word, word
from . import buffers  # noqa: F401 - importing buffers registers the tallies

# For each column of a record: the place of the value that it sums, or None if it counts, and the places of the values
# without which it adds nothing.
Masks = Sequence[tuple[int | None, tuple[int, ...]]]


def _is_number(builder: Any, value: Any) -> Any:
    """Whether it is not NaN."""
    return builder.fcmp_ordered("ord", value, value)


def accumulator(masks: Masks, clock: int, moments: Sequence[tuple[int, int]], unbounded: Sequence[int]) -> Any:
    """The function `accumulate(total, values)`, which returns a record's sums with one more replication added."""

    @intrinsic
    def accumulate(typing: Any, total: Any, values: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            old = cgutils.unpack_tuple(builder, args[0], len(total))
            new = cgutils.unpack_tuple(builder, args[1], len(values))
            for output, moment in moments:  # a record's ∫ s·Y ds counts s from the record's start
                new[moment] = builder.fadd(new[moment], builder.fmul(old[clock], new[output]))
            sums = []
            for column, (before, (value, needed)) in enumerate(zip(old, masks, strict=True)):
                term = native.DOUBLE(1) if value is None else new[value]
                for place in needed:
                    term = builder.select(_is_number(builder, new[place]), term, native.DOUBLE(0))
                added = builder.fadd(before, term)
                if column in unbounded:  # inf - inf would pass for a value that is NaN
                    added = builder.select(_is_number(builder, added), added, term)
                sums.append(added)
            return context.make_tuple(builder, total, sums)

        return total(total, values), build

    return accumulate


def finiteness(unbounded: Sequence[int]) -> Any:
    """The function `finite(values)`, which tests a record's sums. Those in `unbounded` columns need only not be NaN."""

    @intrinsic
    def finite(typing: Any, values: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            sums = cgutils.unpack_tuple(builder, args[0], len(values))
            bounded = [value for column, value in enumerate(sums) if column not in unbounded]
            total = reduce(builder.fadd, bounded or [native.DOUBLE(0)])
            tests = [_is_number(builder, sums[column]) for column in unbounded]
            is_finite = builder.fcmp_ordered("==", builder.fsub(total, total), native.DOUBLE(0))  # inf - inf is NaN
            return reduce(builder.and_, tests, is_finite)

        return types.boolean(values), build

    return finite


@intrinsic
def store(typing: Any, rows: Any, row: Any, column: Any, values: Any) -> Any:
    """rows[row, column:] = values, for a tuple of any length."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        array = context.make_array(rows)(context, builder, args[0])
        for offset, value in enumerate(cgutils.unpack_tuple(builder, args[3], len(values))):
            place = [args[1], builder.add(args[2], native.I64(offset))]
            builder.store(value, cgutils.get_item_pointer(context, builder, rows, array, place))

    return types.void(rows, types.intp, types.intp, values), build


@intrinsic
def item(typing: Any, values: Any, place: Any) -> Any:
    """values[place], for a tuple that may be empty if this is never reached."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        chosen = native.DOUBLE(0)
        for at, value in enumerate(cgutils.unpack_tuple(builder, args[0], len(values))):
            chosen = builder.select(builder.icmp_signed("==", args[1], native.I64(at)), value, chosen)
        return chosen

    return types.float64(values, types.intp), build


def feeder(curves: Sequence[tuple[int, int]], sampled: Sequence[tuple[int, int]]) -> Any:
    """The function `feed(channels, values, curves)`, which puts a replication's curves and samples in their buffers.

    `curves` holds each curve's channel and number of points, and `sampled` each sampled output's channel and place.
    `feed` returns the number and the length of the first curve that it could not store, or -1 and 0.
    """
    lines = ["def feed(channels, values, curves):"]
    for number, (channel, points) in enumerate(curves):
        lines.append(f"if len(curves[{number}]) != {points} or not push_curve(channels[{channel}], curves[{number}]):")
        lines.append(f"    return {number}, len(curves[{number}])")
    for channel, place in sampled:
        lines.append(f"if values[{place}] == values[{place}]: push(channels[{channel}], values[{place}], 1.0)")
    namespace: dict[str, Any] = {"push": push, "push_curve": push_curve, "__name__": __name__}
    exec("\n    ".join([*lines, "return -1, 0"]), namespace)
    return inlined(namespace["feed"])


@overload(addressed.save_words, **native.INLINE)
def _save_words(rng: Any, words: Any, at: Any) -> Any:
    def save_words(rng: Any, words: Any, at: Any) -> None:
        for index in range(addressed.WORDS):
            words[at + index] = word(rng.bit_generator, index)

    return save_words


@overload(addressed.load_words, **native.INLINE)
def _load_words(rng: Any, words: Any, at: Any) -> Any:
    def load_words(rng: Any, words: Any, at: Any) -> None:
        for index in range(addressed.WORDS):
            set_word(rng.bit_generator, index, words[at + index])

    return load_words
