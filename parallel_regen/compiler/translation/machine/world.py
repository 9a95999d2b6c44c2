"""The world: the state of one replication, which lies on the stack and is passed to every function.

It holds the random stream, what objects.py needs to free all objects at the end, and the script's module-level state.
"""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from ...machine_code.native import DOUBLE, I64
from .primitive import Emitter

# Offsets in bytes. RING takes two words.
_BITS, _SUMS, _TABLES, FIRST_COUNT, SERIAL, RING, VARIABLES = 0, 8, 16, 24, 32, 40, 56
_FOR_EVER = 2**60  # a count of references that never falls to 0, even if two threads race on it


def _empty_ring(emitter: Emitter, world: Any) -> None:
    ring = emitter.pointer(world, RING, ir.IntType(8))
    emitter.store(ring, 0, ring)
    emitter.store(ring, 8, ring)


def begin(emitter: Emitter, size: int, rng: Any) -> Any:
    builder = emitter.builder
    memory = cgutils.alloca_once(builder, ir.ArrayType(I64, size // 8), zfill=True)
    world = builder.bitcast(memory, cgutils.voidptr_t)
    stream = emitter.context.make_helper(builder, emitter.parameters[0], rng)
    emitter.store(world, _BITS, stream.bit_generator)
    if emitter.parameters[0].sites:
        emitter.store(world, _SUMS, stream.sums)
    kept = ir.GlobalVariable(builder.module, ir.ArrayType(I64, size // 8), builder.module.get_unique_name("tables"))
    kept.linkage = "internal"
    kept.initializer = kept.value_type(None)
    emitter.store(world, _TABLES, builder.bitcast(kept, cgutils.voidptr_t))
    emitter.store(world, FIRST_COUNT, I64(1))
    _empty_ring(emitter, world)
    return world


def stream(emitter: Emitter, site: int, world: Any) -> Any:
    """The replication's stream. If it keeps the sums of its draws, its first site is now this one."""
    rng = emitter.context.make_helper(emitter.builder, emitter.result)
    rng.bit_generator = emitter.load(world, _BITS, I64.as_pointer())
    if emitter.result.sites:
        rng.sums = emitter.builder.gep(emitter.load(world, _SUMS, DOUBLE.as_pointer()), [I64(site)])
    return rng._getvalue()


def tables(emitter: Emitter, world: Any) -> Any:
    """The memory of the tables that no replication changes. Its first word says whether they are built."""
    return emitter.load(world, _TABLES, cgutils.voidptr_t)


def lacks_tables(emitter: Emitter, world: Any) -> Any:
    return emitter.context.cast(
        emitter.builder,
        emitter.builder.xor(emitter.load(tables(emitter, world), 0), I64(1)),
        types.int64,
        types.boolean,
    )


def begin_tables(emitter: Emitter, world: Any) -> None:
    emitter.store(world, FIRST_COUNT, I64(_FOR_EVER))
    emitter.store(world, SERIAL, I64(_FOR_EVER))


def end_tables(emitter: Emitter, world: Any) -> None:
    """The replication that built them must go on just as any other."""
    emitter.store(tables(emitter, world), 0, I64(1))
    emitter.store(world, FIRST_COUNT, I64(1))
    emitter.store(world, SERIAL, I64(0))
    _empty_ring(emitter, world)
