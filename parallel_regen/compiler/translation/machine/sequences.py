"""Lists in memory. A short list's items lie in the same block as the list, and a longer one's in a block of their own.

The address of the first item moves up when that item is taken out, so a list that serves as a queue is quick.
"""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba.core import cgutils

from ...machine_code.native import I64
from ...numba_patches.runtime import HEADER_BYTES
from . import objects
from .objects import BYTES, size_of
from .primitive import Emitter

# Offsets in bytes, after the link of objects.py. ROOM counts from the first item. BLOCK is null, or must be freed.
_LENGTH, _ROOM, _ITEMS, _BLOCK, _FIRST_ITEMS = (HEADER_BYTES + offset for offset in range(16, 56, 8))
_LEAST_ROOM = 4
_LONGEST = 2**40


def length(emitter: Emitter, items: Any) -> Any:
    return emitter.load(items, _LENGTH)


def _place(emitter: Emitter, kind: Any, items: Any, index: Any) -> Any:
    first = emitter.load(items, _ITEMS, emitter.context.get_data_type(kind).as_pointer())
    return emitter.builder.gep(first, [index], inbounds=True)


def _item(emitter: Emitter, kind: Any, items: Any, index: Any) -> Any:
    return emitter.context.unpack_value(emitter.builder, kind, _place(emitter, kind, items, index))


def _bytes(emitter: Emitter, kind: Any, count: Any) -> Any:
    return emitter.builder.mul(count, I64(size_of(kind)))


def truncate(emitter: Emitter, kind: Any, items: Any, kept: Any) -> None:
    before = length(emitter, items)
    emitter.store(items, _LENGTH, kept)
    if objects.is_counted(emitter, kind):
        with cgutils.for_range(emitter.builder, before, start=kept) as loop:
            emitter.context.nrt.decref(emitter.builder, kind, _item(emitter, kind, items, loop.index))


def new(emitter: Emitter, kind: Any, is_in_ring: bool, world: Any, room: Any) -> Any:
    def release(inside: Emitter, items: Any) -> None:
        if is_in_ring:
            objects.unlink(inside, items)
        truncate(inside, kind, items, I64(0))
        block = inside.load(items, _BLOCK, BYTES)
        inside.store(items, _BLOCK, BYTES(None))
        inside.call_c("free", ir.VoidType(), block)

    builder = emitter.builder
    emitter.raise_if(builder.icmp_signed(">", room, I64(_LONGEST)), MemoryError, "the list is too long")
    room = builder.select(builder.icmp_signed("<", room, I64(_LEAST_ROOM)), I64(_LEAST_ROOM), room)
    size = builder.add(_bytes(emitter, kind, room), I64(_FIRST_ITEMS))
    items = objects.allocate(emitter, world, size, objects.destructor(emitter, (list, kind, is_in_ring), release))
    emitter.store(items, _LENGTH, I64(0))
    emitter.store(items, _ROOM, room)
    emitter.store(items, _ITEMS, emitter.pointer(items, _FIRST_ITEMS))
    emitter.store(items, _BLOCK, BYTES(None))
    if is_in_ring:
        objects.link(emitter, world, items)
    return items


def _grower(emitter: Emitter) -> Any:
    """The function that moves a list's items to a block with twice the room. It returns whether it failed."""
    kind = ir.FunctionType(cgutils.bool_t, [BYTES, I64])
    function = cgutils.get_or_insert_function(emitter.builder.module, kind, ".grow_list")
    if function.is_declaration:
        function.linkage = "linkonce_odr"
        function.attributes.add("noinline")
        builder = ir.IRBuilder(function.append_basic_block())
        inside = emitter._replace(builder=builder)
        items, item_size = function.args
        count = length(inside, items)
        room = builder.add(builder.add(count, count), I64(16))
        block = inside.call_c("malloc", BYTES, builder.mul(room, item_size))
        with builder.if_then(cgutils.is_null(builder, block)):
            builder.ret(cgutils.true_bit)
        cgutils.raw_memcpy(builder, block, inside.load(items, _ITEMS, BYTES), count, item_size)
        inside.call_c("free", ir.VoidType(), inside.load(items, _BLOCK, BYTES))
        for offset, value in ((_ROOM, room), (_ITEMS, block), (_BLOCK, block)):
            inside.store(items, offset, value)
        builder.ret(cgutils.false_bit)
    return function


def _lengthen(emitter: Emitter, kind: Any, items: Any) -> Any:
    """Make room for one more item, and return the old length."""
    builder = emitter.builder
    count = length(emitter, items)
    with cgutils.if_unlikely(builder, builder.icmp_signed(">=", count, emitter.load(items, _ROOM))):
        failed = builder.call(_grower(emitter), [items, I64(max(1, size_of(kind)))])
        emitter.raise_if(failed, MemoryError, "there is no memory for a longer list")
    emitter.store(items, _LENGTH, builder.add(count, I64(1)))
    return count


def _fill(emitter: Emitter, kind: Any, items: Any, index: Any, value: Any) -> None:
    emitter.context.pack_value(emitter.builder, kind, emitter.shared(kind, value), _place(emitter, kind, items, index))


def append(emitter: Emitter, items: Any, value: Any) -> None:
    kind = emitter.parameters[1]
    _fill(emitter, kind, items, _lengthen(emitter, kind, items), value)


def checked_index(emitter: Emitter, index: Any, count: Any) -> Any:
    builder = emitter.builder
    index = builder.select(builder.icmp_signed("<", index, I64(0)), builder.add(index, count), index)
    emitter.raise_if(builder.icmp_unsigned(">=", index, count), IndexError, "index is out of bounds")
    return index


def item(emitter: Emitter, items: Any, index: Any) -> Any:
    return item_within(emitter, items, checked_index(emitter, index, length(emitter, items)))


def item_within(emitter: Emitter, items: Any, index: Any) -> Any:
    return emitter.shared(emitter.result, _item(emitter, emitter.result, items, index))


def set_item(emitter: Emitter, items: Any, index: Any, value: Any) -> None:
    kind = emitter.parameters[2]
    place = _place(emitter, kind, items, checked_index(emitter, index, length(emitter, items)))
    objects.exchange(emitter, kind, place, emitter.shared(kind, value))


def _move(emitter: Emitter, kind: Any, items: Any, source: Any, target: Any, count: Any) -> None:
    places = (_place(emitter, kind, items, index) for index in (target, source))
    cgutils.raw_memmove(emitter.builder, *places, count, size_of(kind))


def insert_at(emitter: Emitter, items: Any, index: Any, value: Any) -> None:
    builder = emitter.builder
    kind = emitter.parameters[2]
    count = _lengthen(emitter, kind, items)
    _move(emitter, kind, items, index, builder.add(index, I64(1)), builder.sub(count, index))
    _fill(emitter, kind, items, index, value)


def pop(emitter: Emitter, items: Any) -> Any:
    builder = emitter.builder
    last = builder.sub(length(emitter, items), I64(1))
    emitter.raise_if(builder.icmp_signed("<", last, I64(0)), IndexError, "pop from empty list")
    emitter.store(items, _LENGTH, last)
    return _item(emitter, emitter.result, items, last)


def take_at(emitter: Emitter, items: Any, index: Any) -> Any:
    builder = emitter.builder
    kind = emitter.result
    taken = _item(emitter, kind, items, index)
    count = builder.sub(length(emitter, items), I64(1))
    emitter.store(items, _LENGTH, count)
    with builder.if_else(cgutils.is_null(builder, index)) as (first, later):
        with first:
            emitter.store(items, _ITEMS, _place(emitter, kind, items, I64(1)))
            emitter.store(items, _ROOM, builder.sub(emitter.load(items, _ROOM), I64(1)))
        with later:
            _move(emitter, kind, items, builder.add(index, I64(1)), index, builder.sub(count, index))
    return taken
