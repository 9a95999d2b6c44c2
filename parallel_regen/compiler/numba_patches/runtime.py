"""numba's runtime, as the lane loop links it: reference counts that are not atomic, and allocation that can be inlined.

The runtime ("NRT") manages the memory of arrays and lists. Each allocation has a header that counts the references to
it. numba's own functions for this are atomic and out of line, which is slow for a short replication. This
file writes functions of the same names in LLVM's instructions, and linking.py links those instead.

Only the loop's thread touches what a model allocates, unless the loop links code that starts threads. Then the counts
are atomic. The layout is numba's, and the memory is malloc's, so either runtime can free what the other made.
"""

from __future__ import annotations

import ctypes
from typing import Any

from llvmlite import binding, ir
from numba.core import cgutils

from ..machine_code.native import I32, I64, export

_BYTES = cgutils.voidptr_t
_VOID = ir.VoidType()
# numba's header of an allocation, which it calls a MemInfo, and the places of its fields.
_HEADER = ir.LiteralStructType([I64, _BYTES, _BYTES, _BYTES, I64, _BYTES])
_COUNT, _DESTRUCTOR, _EXTRA, _DATA, _SIZE, _ALLOCATOR = range(6)
HEADER_BYTES = 48
DESTRUCTOR_OFFSET = 8 * _DESTRUCTOR
_SMALL = 256  # bytes of an array that is not worth aligning beyond what malloc gives

_DIRECT = {}  # from LLVM's name for a function of the C library to the name by which it is exported here
for _name in ("exp", "log", "pow"):
    if _function := getattr(ctypes.CDLL(None), _name, None):
        _DIRECT[f"llvm.{_name}.f64"] = f"parallel_regen_{_name}"
        export(f"parallel_regen_{_name}", _function)


class _Function:
    """A function of the runtime, while its instructions are written."""

    def __init__(self, module: Any, name: str, result: Any, *parameters: Any) -> None:
        self.function = ir.Function(module, ir.FunctionType(result, parameters), name)
        self.function.attributes.add("alwaysinline")
        self.builder = ir.IRBuilder(self.function.append_basic_block())
        self.args = self.function.args

    def call(self, name: str, result: Any, *arguments: Any) -> Any:
        kind = ir.FunctionType(result, [value.type for value in arguments])
        return self.builder.call(cgutils.get_or_insert_function(self.builder.module, kind, name), arguments)

    def field(self, header: Any, place: int) -> Any:
        return cgutils.gep_inbounds(self.builder, self.builder.bitcast(header, _HEADER.as_pointer()), 0, place)

    def allocate(self, size: Any) -> Any:
        """Emit a call of malloc. If that fails, the function returns null."""
        block = self.call("malloc", _BYTES, size)
        with cgutils.if_unlikely(self.builder, cgutils.is_null(self.builder, block)):
            self.builder.ret(block)
        return block

    def return_header(self, header: Any, data: Any, size: Any) -> None:
        for place, value in enumerate((I64(1), _BYTES(None), _BYTES(None), data, size, _BYTES(None))):
            self.builder.store(value, self.field(header, place))
        self.builder.ret(header)

    def change_count(self, change: int, shared: bool) -> Any:
        """Emit a change of the reference count of the first argument, unless that is null. Returns the new count."""
        with self.builder.if_then(cgutils.is_null(self.builder, self.args[0])):
            self.builder.ret_void()
        if shared:
            before = self.builder.atomic_rmw("add", self.field(self.args[0], _COUNT), I64(change), "acq_rel")
            return self.builder.add(before, I64(change))
        count = self.builder.add(self.builder.load(self.field(self.args[0], _COUNT)), I64(change))
        self.builder.store(count, self.field(self.args[0], _COUNT))
        return count


def _define_counting(module: Any, shared: bool) -> None:
    incref = _Function(module, "NRT_incref", _VOID, _BYTES)
    incref.change_count(1, shared)
    incref.builder.ret_void()

    decref = _Function(module, "NRT_decref", _VOID, _BYTES)
    builder = decref.builder
    (header,) = decref.args
    with builder.if_then(builder.icmp_unsigned("==", decref.change_count(-1, shared), I64(0)), likely=False):
        hooks = (cgutils.is_null(builder, builder.load(decref.field(header, at))) for at in (_DESTRUCTOR, _ALLOCATOR))
        with builder.if_else(builder.and_(*hooks)) as (plain, otherwise):
            with plain:
                decref.call("free", _VOID, header)
            with otherwise:
                decref.call("NRT_MemInfo_call_dtor", _VOID, header)
    builder.ret_void()


def _define_allocation(module: Any) -> None:
    plain = _Function(module, "NRT_MemInfo_alloc", _BYTES, I64)
    header = plain.allocate(plain.builder.add(plain.args[0], I64(HEADER_BYTES)))
    plain.return_header(header, plain.builder.gep(header, [I64(HEADER_BYTES)], inbounds=True), plain.args[0])

    aligned = _Function(module, "NRT_MemInfo_alloc_aligned", _BYTES, I64, I32)
    builder = aligned.builder
    size, alignment = aligned.args
    is_small = builder.icmp_unsigned("<=", size, I64(_SMALL))
    slack = builder.select(is_small, I64(0), builder.zext(builder.sub(alignment, I32(1)), I64))
    header = aligned.allocate(builder.add(builder.add(size, slack), I64(HEADER_BYTES)))
    data = builder.gep(header, [I64(HEADER_BYTES)], inbounds=True)
    padding = builder.and_(builder.neg(builder.ptrtoint(data, I64)), slack)
    aligned.return_header(header, builder.gep(data, [padding], inbounds=True), size)


def call_libm_directly(module: Any) -> None:
    """Make an optimised module call the C library's exp, log and pow, and not numba's wrappers around those."""
    for function in module.functions:
        if function.name in _DIRECT:
            function.name = _DIRECT[function.name]


def _parsed(module: Any) -> Any:
    return binding.parse_assembly(str(module))


def accessors(library: Any) -> Any:
    """The part that is linked before numba prunes reference counts, which it must still see as calls."""
    module = library.codegen._create_empty_module("accessors")
    data = _Function(module, "NRT_MemInfo_data_fast", _BYTES, _BYTES)
    data.builder.ret(data.builder.load(data.field(data.args[0], _DATA)))
    return _parsed(module)


def memory(library: Any, *, shared: bool) -> Any:
    """The part that counts references and allocates. `shared` says that several threads may hold a reference."""
    module = library.codegen._create_empty_module("memory")
    _define_counting(module, shared)
    _define_allocation(module)
    return _parsed(module)
