"""numba's runtime, as the lane loop links it: reference counts that are not atomic, and allocation that can be inlined.

Only the loop's thread touches what a model allocates, unless the loop links code that starts threads. Then the counts
are atomic. The layout is numba's, and the memory is malloc's, so either runtime can free what the other made.
"""

from __future__ import annotations

import ctypes
from typing import Any

from llvmlite import binding, ir
from numba.core import cgutils

from ..machine_code.native import I32, I64

_BYTES = cgutils.voidptr_t
_VOID = ir.VoidType()
_RECORD = ir.LiteralStructType([I64, _BYTES, _BYTES, _BYTES, I64, _BYTES])
_COUNT, _DESTRUCTOR, _EXTRA, _DATA, _SIZE, _ALLOCATOR = range(6)
_HEADER = 48
_SMALL = 256  # bytes of an array that is not worth aligning beyond what malloc gives

_DIRECT = {}
for _name in ("exp", "log", "pow"):
    if _function := getattr(ctypes.CDLL(None), _name, None):
        _DIRECT[f"llvm.{_name}.f64"] = f"parallel_regen_{_name}"
        binding.add_symbol(f"parallel_regen_{_name}", ctypes.cast(_function, ctypes.c_void_p).value)


class _Function:
    def __init__(self, module: Any, name: str, result: Any, *parameters: Any) -> None:
        self.function = ir.Function(module, ir.FunctionType(result, parameters), name)
        self.function.attributes.add("alwaysinline")
        self.builder, self.args = ir.IRBuilder(self.function.append_basic_block()), self.function.args

    def call(self, name: str, result: Any, *given: Any) -> Any:
        kind = ir.FunctionType(result, [value.type for value in given])
        return self.builder.call(cgutils.get_or_insert_function(self.builder.module, kind, name), given)

    def field(self, record: Any, place: int) -> Any:
        return cgutils.gep_inbounds(self.builder, self.builder.bitcast(record, _RECORD.as_pointer()), 0, place)

    def allocate(self, size: Any) -> Any:
        block = self.call("malloc", _BYTES, size)
        with cgutils.if_unlikely(self.builder, cgutils.is_null(self.builder, block)):
            self.builder.ret(block)
        return block

    def return_record(self, record: Any, data: Any, size: Any) -> None:
        for place, value in enumerate((I64(1), _BYTES(None), _BYTES(None), data, size, _BYTES(None))):
            self.builder.store(value, self.field(record, place))
        self.builder.ret(record)

    def count(self, change: int, shared: bool) -> Any:
        with self.builder.if_then(cgutils.is_null(self.builder, self.args[0])):
            self.builder.ret_void()
        if shared:
            before = self.builder.atomic_rmw("add", self.field(self.args[0], _COUNT), I64(change), "acq_rel")
            return self.builder.add(before, I64(change))
        count = self.builder.add(self.builder.load(self.field(self.args[0], _COUNT)), I64(change))
        self.builder.store(count, self.field(self.args[0], _COUNT))
        return count


def _counts(module: Any, shared: bool) -> None:
    incref = _Function(module, "NRT_incref", _VOID, _BYTES)
    incref.count(1, shared)
    incref.builder.ret_void()

    decref = _Function(module, "NRT_decref", _VOID, _BYTES)
    builder, (record,) = decref.builder, decref.args
    with builder.if_then(builder.icmp_unsigned("==", decref.count(-1, shared), I64(0)), likely=False):
        hooks = (cgutils.is_null(builder, builder.load(decref.field(record, at))) for at in (_DESTRUCTOR, _ALLOCATOR))
        with builder.if_else(builder.and_(*hooks)) as (plain, otherwise):
            with plain:
                decref.call("free", _VOID, record)
            with otherwise:
                decref.call("NRT_MemInfo_call_dtor", _VOID, record)
    builder.ret_void()


def _allocation(module: Any) -> None:
    plain = _Function(module, "NRT_MemInfo_alloc", _BYTES, I64)
    record = plain.allocate(plain.builder.add(plain.args[0], I64(_HEADER)))
    plain.return_record(record, plain.builder.gep(record, [I64(_HEADER)], inbounds=True), plain.args[0])

    aligned = _Function(module, "NRT_MemInfo_alloc_aligned", _BYTES, I64, I32)
    builder, (size, alignment) = aligned.builder, aligned.args
    slack = builder.select(
        builder.icmp_unsigned("<=", size, I64(_SMALL)), I64(0), builder.zext(builder.sub(alignment, I32(1)), I64)
    )
    record = aligned.allocate(builder.add(builder.add(size, slack), I64(_HEADER)))
    data = builder.gep(record, [I64(_HEADER)], inbounds=True)
    padding = builder.and_(builder.neg(builder.ptrtoint(data, I64)), slack)
    aligned.return_record(record, builder.gep(data, [padding], inbounds=True), size)


def call_libm_directly(module: Any) -> None:
    """For an optimised module. numba reaches these same functions through wrappers of its own."""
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
    module = library.codegen._create_empty_module("memory")
    _counts(module, shared)
    _allocation(module)
    return _parsed(module)
