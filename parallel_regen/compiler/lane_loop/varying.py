"""Putting a replication's varied settings among the model's arguments, in machine code."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ..machine_code import native


def _with_number(context: Any, builder: Any, kind: Any, holder: Any, path: Sequence[int], number: Any) -> Any:
    """A tuple is made anew. An array is the loop's own, and is changed where it lies."""
    if not path:
        return context.cast(builder, number, types.float64, kind)
    if isinstance(kind, types.Array):
        place = builder.gep(context.make_array(kind)(context, builder, holder).data, [native.I64(path[0])])
        context.pack_value(builder, kind.dtype, context.cast(builder, number, types.float64, kind.dtype), place)
        return holder
    item = _with_number(context, builder, kind[path[0]], builder.extract_value(holder, path[0]), path[1:], number)
    return builder.insert_value(holder, item, path[0])


def varier(paths: Sequence[Sequence[int]]) -> Any:
    """The function `vary(arguments, numbers, at)`, which gives the arguments with numbers[i, at] at paths[i]."""

    @intrinsic
    def vary(typing: Any, arguments: Any, numbers: Any, at: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            changed, array = args[0], context.make_array(numbers)(context, builder, args[1])
            for column, path in enumerate(paths):
                place = cgutils.get_item_pointer(context, builder, numbers, array, [native.I64(column), args[2]])
                changed = _with_number(context, builder, arguments, changed, path, builder.load(place))
            context.nrt.incref(builder, arguments, changed)
            return changed

        return arguments(arguments, numbers, types.intp), build

    return vary
