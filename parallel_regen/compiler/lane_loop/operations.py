"""The lane loop's arithmetic in machine code. A replication's values are a tuple, so they stay in registers."""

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

Masks = Sequence[tuple[int | None, tuple[int, ...]]]


def accumulator(masks: Masks, clock: int, moments: Sequence[tuple[int, int]], unbounded: Sequence[int]) -> Any:
    @intrinsic
    def accumulate(typing: Any, total: Any, values: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            old, new = (
                cgutils.unpack_tuple(builder, args[0], len(total)),
                cgutils.unpack_tuple(builder, args[1], len(values)),
            )
            for output, moment in moments:  # a record's ∫ s·Y ds counts s from the record's start
                new[moment] = builder.fadd(new[moment], builder.fmul(old[clock], new[output]))
            sums = []
            for column, (before, (value, needed)) in enumerate(zip(old, masks, strict=True)):
                term = native.DOUBLE(1) if value is None else new[value]
                for place in needed:
                    term = builder.select(builder.fcmp_ordered("ord", new[place], new[place]), term, native.DOUBLE(0))
                added = builder.fadd(before, term)
                if column in unbounded:  # inf - inf would pass for a value that is NaN
                    added = builder.select(builder.fcmp_ordered("ord", added, added), added, term)
                sums.append(added)
            return context.make_tuple(builder, total, sums)

        return total(total, values), build

    return accumulate


def finiteness(unbounded: Sequence[int]) -> Any:
    """The sums in the `unbounded` columns need only not be NaN."""

    @intrinsic
    def finite(typing: Any, values: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            sums = cgutils.unpack_tuple(builder, args[0], len(values))
            bounded = [one for column, one in enumerate(sums) if column not in unbounded]
            total = reduce(builder.fadd, bounded or [native.DOUBLE(0)])
            tests = [builder.fcmp_ordered("ord", sums[column], sums[column]) for column in unbounded]
            return reduce(builder.and_, tests, builder.fcmp_ordered("==", builder.fsub(total, total), native.DOUBLE(0)))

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
        found = native.DOUBLE(0)
        for at, value in enumerate(cgutils.unpack_tuple(builder, args[0], len(values))):
            found = builder.select(builder.icmp_signed("==", args[1], native.I64(at)), value, found)
        return found

    return types.float64(values, types.intp), build


def feeder(curves: Sequence[tuple[int, int]], sampled: Sequence[tuple[int, int]]) -> Any:
    """`curves` holds each one's channel and points, and `sampled` each sampled output's channel and place."""
    lines = ["def feed(channels, values, curves):"]
    for number, (channel, points) in enumerate(curves):
        lines.append(f"if len(curves[{number}]) != {points} or not push_curve(channels[{channel}], curves[{number}]):")
        lines.append(f"    return {number}, len(curves[{number}])")
    for channel, place in sampled:
        lines.append(f"if values[{place}] == values[{place}]: push(channels[{channel}], values[{place}], 1.0)")
    names: dict[str, Any] = {"push": push, "push_curve": push_curve, "__name__": __name__}
    exec("\n    ".join([*lines, "return -1, 0"]), names)
    return inlined(names["feed"])


@overload(addressed.save_words, jit_options={"forceinline": True}, strict=False)
def _save_words(rng: Any, words: Any, at: Any) -> Any:
    def save_words(rng: Any, words: Any, at: Any) -> None:
        for index in range(addressed.WORDS):
            words[at + index] = word(rng.bit_generator, index)

    return save_words


@overload(addressed.load_words, jit_options={"forceinline": True}, strict=False)
def _load_words(rng: Any, words: Any, at: Any) -> Any:
    def load_words(rng: Any, words: Any, at: Any) -> None:
        for index in range(addressed.WORDS):
            set_word(rng.bit_generator, index, words[at + index])

    return load_words
