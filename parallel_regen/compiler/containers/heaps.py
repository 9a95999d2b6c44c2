"""Faster lists, and `heapq` on numbers or tuples of numbers. A heap keeps the order of CPython's, ties included."""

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
from ..machine_code.routines import call, routine

_NUMBERS = (types.Integer, types.Float)
_numbas_resize = ListInstance.resize


def resize_list(items: Any, size: Any) -> None:
    """In place of numba's, which also shrinks a list's memory, and so keeps reallocating that of a short queue."""
    context, builder = items._context, items._builder
    if items._datamodel.contains_nrt_meminfo():
        _numbas_resize(items, size)
        return
    with cgutils.if_unlikely(builder, builder.icmp_signed(">", size, items._payload.allocated)):
        room, payload = (
            builder.add(builder.add(size, size), I64(14)),
            context.get_data_type(types.ListPayload(items._ty)),
        )
        length, overflow = cgutils.muladd_with_overflow(
            builder, room, I64(items._itemsize), I64(context.get_abi_sizeof(payload))
        )
        context.nrt.meminfo_varsize_realloc(builder, items.meminfo, builder.select(overflow, I64(-1), length))
        items._payload.allocated = room
    items.size = size
    items.set_dirty(True)


def _fields(item: Any) -> tuple[Any, ...]:
    return tuple(item) if isinstance(item, types.BaseTuple) else (item,)


def _is_simple(heap: Any) -> bool:
    fields = _fields(heap.dtype) if isinstance(heap, types.List) else ()
    return bool(fields) and all(isinstance(field, _NUMBERS) for field in fields)


def _check_type(heap: Any) -> None:
    numbas_heapq.assert_heap_type(heap)
    if any(isinstance(field, types.Optional) for field in _fields(heap.dtype)):
        raise Refusal(
            "a heap's entries are compared, so no part of one may be None: put a number, like -1, in its place"
        )


@intrinsic
def _before(typing: Any, one: Any, other: Any) -> Any:
    """one < other. Only a tie takes a branch, since which of two events comes first cannot be predicted."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kinds, result = _fields(one), cgutils.alloca_once(builder, cgutils.bool_t)
        values = [cgutils.unpack_tuple(builder, each) if isinstance(one, types.BaseTuple) else [each] for each in args]

        def compare(place: int) -> None:
            kind, a, b = kinds[place], values[0][place], values[1][place]
            holds = builder.fcmp_ordered
            if isinstance(kind, types.Integer):
                holds = builder.icmp_signed if kind.signed else builder.icmp_unsigned
            builder.store(holds("<", a, b), result)
            if place + 1 < len(kinds):
                with cgutils.if_unlikely(builder, holds("==", a, b)):
                    compare(place + 1)

        compare(0)
        return builder.load(result)

    return types.boolean(one, one), build


@routine
def _rise(slots: Any, place: int, item: Any) -> None:
    while place > 0:
        parent = (place - 1) >> 1
        if not _before(item, slots[parent]):
            break
        slots[place], place = slots[parent], parent
    slots[place] = item


@routine
def _replace_first(slots: Any, size: int) -> Any:
    """Return the first of size + 1 items, and make a heap of the others."""
    first, last, place, child = slots[0], slots[size], 0, 1
    while child + 1 < size:
        child += not _before(slots[child], slots[child + 1])
        slots[place] = slots[child]
        place, child = child, 2 * child + 1
    if child < size:
        slots[place], place = slots[child], child
    _rise(slots, place, last)
    return first


_numbas_settle = routine(lambda heap: numbas_heapq._siftdown(heap, 0, len(heap) - 1))
_numbas_pop = routine(lambda heap: heapq.heappop(heap))


@intrinsic
def settle(typing: Any, heap: Any) -> Any:
    """Move a heap's last item to its place. `heappush` is compiled as an append and this."""
    _check_type(heap)

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if not _is_simple(heap):
            return call(context, builder, _numbas_settle, (heap,), args)
        items = ListInstance(context, builder, heap, args[0])
        last, kinds = builder.sub(items.size, I64(1)), (types.CPointer(heap.dtype), types.intp, heap.dtype)
        return call(context, builder, _rise, kinds, (items.data, last, items.getitem(last)))

    return types.void(heap), build


@intrinsic
def heappop(typing: Any, heap: Any) -> Any:
    _check_type(heap)

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if not _is_simple(heap):
            return call(context, builder, _numbas_pop, (heap,), args)
        items = ListInstance(context, builder, heap, args[0])
        items.guard_index(I64(0), "pop from an empty heap")
        slots, size = items.data, builder.sub(items.size, I64(1))
        items.size = size
        items.set_dirty(True)
        return call(context, builder, _replace_first, (types.CPointer(heap.dtype), types.intp), (slots, size))

    return heap.dtype(heap), build
