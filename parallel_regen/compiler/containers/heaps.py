"""Faster lists, and a faster `heapq` for numbers and tuples of numbers, on which event lists spend their time.

A heap of those is worked on directly in the list's memory, with few branches. Any other heap is left to numba's
`heapq`. Either way it keeps the order of CPython's, ties included.
"""

from __future__ import annotations

import heapq
from typing import Any

from numba import types
from numba.core import cgutils
from numba.cpython import heapq as numbas_heapq
from numba.cpython.listobj import ListInstance
from numba.extending import intrinsic

from ..diagnosis import Refusal
from ..machine_code.native import I64
from ..machine_code.routines import emit_call, routine

_NUMBERS = (types.Integer, types.Float)
_numbas_resize = ListInstance.resize


def resize_list(items: Any, size: Any) -> None:
    """In place of numba's resizing, which also shrinks a list's memory, and so keeps reallocating a short queue's."""
    context, builder = items._context, items._builder
    if items._datamodel.contains_nrt_meminfo():
        _numbas_resize(items, size)
        return
    with cgutils.if_unlikely(builder, builder.icmp_signed(">", size, items._payload.allocated)):
        room = builder.add(builder.add(size, size), I64(14))
        header_bytes = context.get_abi_sizeof(context.get_data_type(types.ListPayload(items._ty)))
        length, overflow = cgutils.muladd_with_overflow(builder, room, I64(items._itemsize), I64(header_bytes))
        context.nrt.meminfo_varsize_realloc(builder, items.meminfo, builder.select(overflow, I64(-1), length))
        items._payload.allocated = room
    items.size = size
    items.set_dirty(True)


def _fields(item: Any) -> tuple[Any, ...]:
    return tuple(item) if isinstance(item, types.BaseTuple) else (item,)


def _holds_numbers(heap: Any) -> bool:
    fields = _fields(heap.dtype) if isinstance(heap, types.List) else ()
    return bool(fields) and all(isinstance(field, _NUMBERS) for field in fields)


def _check_type(heap: Any) -> None:
    numbas_heapq.assert_heap_type(heap)
    if any(isinstance(field, types.Optional) for field in _fields(heap.dtype)):
        raise Refusal(
            "a heap's entries are compared, so no part of one may be None: put a number, like -1, in its place"
        )


@intrinsic
def _is_before(typing: Any, first: Any, second: Any) -> Any:
    """first < second. Only a tie takes a branch, since which of two events comes first cannot be predicted."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kinds = _fields(first)
        result = cgutils.alloca_once(builder, cgutils.bool_t)
        is_tuple = isinstance(first, types.BaseTuple)
        values = [cgutils.unpack_tuple(builder, entry) if is_tuple else [entry] for entry in args]

        def compare(place: int) -> None:
            kind = kinds[place]
            a = values[0][place]
            b = values[1][place]
            comparison = builder.fcmp_ordered
            if isinstance(kind, types.Integer):
                comparison = builder.icmp_signed if kind.signed else builder.icmp_unsigned
            builder.store(comparison("<", a, b), result)
            if place + 1 < len(kinds):
                with cgutils.if_unlikely(builder, comparison("==", a, b)):
                    compare(place + 1)

        compare(0)
        return builder.load(result)

    return types.boolean(first, first), build


@routine
def _rise(slots: Any, place: int, item: Any) -> None:
    """Put an item into the free slot at `place`, or as far above it as the item belongs."""
    while place > 0:
        parent = (place - 1) >> 1
        if not _is_before(item, slots[parent]):
            break
        slots[place] = slots[parent]
        place = parent
    slots[place] = item


@routine
def _replace_first(slots: Any, size: int) -> Any:
    """Return the first of size + 1 items, and make a heap of the others."""
    first = slots[0]
    last = slots[size]
    place = 0
    child = 1
    while child + 1 < size:
        child += not _is_before(slots[child], slots[child + 1])
        slots[place] = slots[child]
        place = child
        child = 2 * child + 1
    if child < size:
        slots[place] = slots[child]
        place = child
    _rise(slots, place, last)
    return first


_numbas_settle = routine(lambda heap: numbas_heapq._siftdown(heap, 0, len(heap) - 1))
_numbas_pop = routine(lambda heap: heapq.heappop(heap))


@intrinsic
def settle(typing: Any, heap: Any) -> Any:
    """Move a heap's last item to its place. `heappush` is compiled as an append and this."""
    _check_type(heap)

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if not _holds_numbers(heap):
            return emit_call(context, builder, _numbas_settle, (heap,), args)
        items = ListInstance(context, builder, heap, args[0])
        last = builder.sub(items.size, I64(1))
        kinds = (types.CPointer(heap.dtype), types.intp, heap.dtype)
        return emit_call(context, builder, _rise, kinds, (items.data, last, items.getitem(last)))

    return types.void(heap), build


@intrinsic
def heappop(typing: Any, heap: Any) -> Any:
    _check_type(heap)

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if not _holds_numbers(heap):
            return emit_call(context, builder, _numbas_pop, (heap,), args)
        items = ListInstance(context, builder, heap, args[0])
        items.guard_index(I64(0), "pop from an empty heap")
        slots = items.data
        size = builder.sub(items.size, I64(1))
        items.size = size
        items.set_dirty(True)
        return emit_call(context, builder, _replace_first, (types.CPointer(heap.dtype), types.intp), (slots, size))

    return heap.dtype(heap), build
