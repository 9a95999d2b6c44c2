"""Objects in memory: numba's header with its count of references, four words of ours, and then the fields.

Counting does not free objects that refer to each other. So those of a kind that can do so are linked in a ring, and
when a replication ends, the fields of all that are still in the ring are emptied.
"""

from __future__ import annotations

import functools
import hashlib
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils
from numba.core.registry import cpu_target

from ...machine_code.native import I64
from ...numba_patches.runtime import DESTRUCTOR_OFFSET, HEADER_BYTES
from ..kinds import REFERENCE
from . import world as worlds
from .primitive import Emitter

BYTES = cgutils.voidptr_t
# Offsets in bytes. The link is the previous and the next in the ring. ASSIGNED has a bit for each field.
_LINK, _SERIAL, _ASSIGNED, FIELDS = (HEADER_BYTES + offset for offset in (0, 16, 24, 32))
MOST_FIELDS = 64
_DESTRUCTOR = ir.FunctionType(ir.VoidType(), [BYTES])  # it is given the address after the header
Layout = tuple[tuple[int, Any], ...]  # each field's offset and type


@functools.cache
def size_of(kind: Any) -> int:
    context = cpu_target.target_context
    return int(context.get_abi_sizeof(context.get_data_type(kind)))


def laid_out(kinds: list[Any], start: int) -> tuple[Layout, int]:
    """The layout of fields of these types, and where they end."""
    layout = []
    for kind in kinds:
        layout.append((start, kind))
        start += -(-size_of(kind) // 8) * 8
    return tuple(layout), start


def is_counted(emitter: Emitter, kind: Any) -> bool:
    return bool(emitter.context.data_model_manager[kind].contains_nrt_meminfo())


def destructor(emitter: Emitter, key: object, release: Callable[[Emitter, Any], None]) -> Any:
    """The function that is called when the last reference goes. `release` emits its work, given the object."""
    name = f".release.{hashlib.sha256(repr(key).encode()).hexdigest()[:24]}"
    function = cgutils.get_or_insert_function(emitter.builder.module, _DESTRUCTOR, name)
    if function.is_declaration:
        function.linkage = "linkonce_odr"
        inside = emitter._replace(builder=ir.IRBuilder(function.append_basic_block()))
        release(inside, inside.builder.gep(function.args[0], [I64(-HEADER_BYTES)]))
        inside.builder.ret_void()
    return emitter.builder.bitcast(function, BYTES)


def allocate(emitter: Emitter, world: Any, size: Any, release: Any) -> Any:
    """`size` includes the header."""
    memory = emitter.context.nrt.meminfo_alloc(emitter.builder, emitter.builder.sub(size, I64(HEADER_BYTES)))
    emitter.store(memory, 0, emitter.load(world, worlds.FIRST_COUNT))
    emitter.store(memory, DESTRUCTOR_OFFSET, release)
    return memory


def link(emitter: Emitter, world: Any, memory: Any) -> None:
    """Put an object or a list into the ring. Its link is the first thing after its header."""
    head = emitter.pointer(world, worlds.RING, ir.IntType(8))
    own = emitter.pointer(memory, _LINK, ir.IntType(8))
    following = emitter.load(head, 8, BYTES)
    emitter.store(own, 0, head)
    emitter.store(own, 8, following)
    emitter.store(following, 0, own)
    emitter.store(head, 8, own)


def unlink(emitter: Emitter, memory: Any) -> None:
    """It is left as a ring of its own, so this can be done twice."""
    own = emitter.pointer(memory, _LINK, ir.IntType(8))
    previous = emitter.load(own, 0, BYTES)
    following = emitter.load(own, 8, BYTES)
    emitter.store(previous, 8, following)
    emitter.store(following, 0, previous)
    emitter.store(own, 0, own)
    emitter.store(own, 8, own)


def empty_the_ring(emitter: Emitter, world: Any) -> None:
    builder = emitter.builder
    head = emitter.pointer(world, worlds.RING, ir.IntType(8))
    test, release, end = (builder.append_basic_block() for _ in range(3))
    builder.branch(test)
    builder.position_at_end(test)
    first = emitter.load(head, 8, BYTES)
    builder.cbranch(builder.icmp_unsigned("==", first, head), end, release)
    builder.position_at_end(release)
    memory = emitter.shared(REFERENCE, builder.gep(first, [I64(-_LINK)]))
    builder.call(emitter.load(memory, DESTRUCTOR_OFFSET, _DESTRUCTOR.as_pointer()), [first])
    emitter.context.nrt.decref(builder, REFERENCE, memory)
    builder.branch(test)
    builder.position_at_end(end)


def _field(emitter: Emitter, base: Any, offset: int, kind: Any) -> Any:
    return emitter.pointer(base, offset, emitter.context.get_data_type(kind))


def exchange(emitter: Emitter, kind: Any, place: Any, value: Any) -> None:
    """Store a value, whose reference is handed over, and only then release the old one."""
    old = emitter.context.unpack_value(emitter.builder, kind, place)
    emitter.context.pack_value(emitter.builder, kind, value, place)
    emitter.context.nrt.decref(emitter.builder, kind, old)


def empty_fields(emitter: Emitter, layout: Layout, base: Any) -> None:
    for offset, kind in layout:
        if is_counted(emitter, kind):
            exchange(emitter, kind, _field(emitter, base, offset, kind), emitter.context.get_constant_null(kind))


def new(emitter: Emitter, layout: Layout, size: int, is_in_ring: bool, world: Any) -> Any:
    def release(inside: Emitter, memory: Any) -> None:
        if is_in_ring:
            unlink(inside, memory)
        empty_fields(inside, layout, memory)

    is_plain = not is_in_ring and not any(is_counted(emitter, kind) for _, kind in layout)
    memory = allocate(
        emitter, world, I64(size), BYTES(None) if is_plain else destructor(emitter, (layout, is_in_ring), release)
    )
    cgutils.memset(emitter.builder, emitter.pointer(memory, _ASSIGNED), I64(size - _ASSIGNED), 0)
    number = emitter.builder.add(emitter.load(world, worlds.SERIAL), I64(1))
    emitter.store(world, worlds.SERIAL, number)
    emitter.store(memory, _SERIAL, number)
    if is_in_ring:
        link(emitter, world, memory)
    return memory


def serial(emitter: Emitter, memory: Any) -> Any:
    """An object's hash. Its address would differ from run to run."""
    return emitter.load(memory, _SERIAL)


def copy_identity(emitter: Emitter, original: Any, copy: Any) -> None:
    """A deep copy of a dict keeps its hashes, so the copy of a key must have the hash of the key."""
    emitter.store(copy, _SERIAL, serial(emitter, original))


def load(emitter: Emitter, offset: int, base: Any) -> Any:
    place = _field(emitter, base, offset, emitter.result)
    return emitter.shared(emitter.result, emitter.context.unpack_value(emitter.builder, emitter.result, place))


def store(emitter: Emitter, offset: int, bit: int | None, base: Any, value: Any) -> None:
    kind = emitter.parameters[1]
    if bit is not None:
        emitter.store(base, _ASSIGNED, emitter.builder.or_(emitter.load(base, _ASSIGNED), I64(1 << bit)))
    exchange(emitter, kind, _field(emitter, base, offset, kind), emitter.shared(kind, value))


def is_assigned(emitter: Emitter, bit: int, memory: Any) -> Any:
    return cgutils.is_not_null(emitter.builder, emitter.builder.and_(emitter.load(memory, _ASSIGNED), I64(1 << bit)))
