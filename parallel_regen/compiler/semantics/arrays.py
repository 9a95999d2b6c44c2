"""Arrays: what NumPy refuses and numba does not check, views, and operands that share memory with their result.

A ufunc is one of NumPy's functions that work item by item, such as `np.add`. numba also fuses an expression of arrays
into one loop, which `match_in_order` limits.
"""

from __future__ import annotations

import functools
import operator
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils, ir
from numba.core.typing.npydecl import NumpyRulesInplaceArrayOperator
from numba.np import arrayobj
from numba.np.ufunc.array_exprs import RewriteArrayExprs
from numba.np.unsafe.ndarray import empty_inferred

from ..diagnosis import READ_ONLY, Refusal
from ..machine_code.native import I64
from ..machine_code.routines import subroutine
from .ir_reading import Types, applied, names_read_by, type_of, types_of
from .operation import Operation, rule
from .real_numbers import check_fits
from .scalars import NUMPY

_IN_PLACE = {
    operator.iadd: np.add,
    operator.isub: np.subtract,
    operator.imul: np.multiply,
    operator.itruediv: np.divide,
    operator.ifloordiv: np.floor_divide,
    operator.imod: np.mod,
    operator.ipow: np.power,
    operator.iand: np.bitwise_and,
    operator.ior: np.bitwise_or,
    operator.ixor: np.bitwise_xor,
    operator.ilshift: np.left_shift,
    operator.irshift: np.right_shift,
}
_POWERS = (operator.pow, operator.ipow, np.power)
_UFUNCS = {f for f in vars(np).values() if isinstance(f, np.ufunc) and f.nout == 1 and not f.signature}
_numbas_in_place = NumpyRulesInplaceArrayOperator.generic
_numbas_match = RewriteArrayExprs.match


def _shape(operation: Operation, kind: Any, value: Any) -> list[Any]:
    array = operation.context.make_array(kind)(operation.context, operation.builder, value)
    return list(cgutils.unpack_tuple(operation.builder, array.shape, kind.ndim))


def _is_mask(index: Any) -> bool:
    return isinstance(index, types.Array) and isinstance(index.dtype, types.Boolean)


def _axes_taken(index: Any) -> int:
    if _is_mask(index):
        return int(index.ndim)
    return 0 if isinstance(index, types.NoneType | types.EllipsisType) else 1


@rule(operator.getitem, operator.setitem)
def _masks(operation: Operation) -> None:
    """A mask must be as long as the axes that it indexes. numba does not check that."""
    array, index = operation.kinds[:2]
    parts = list(index) if isinstance(index, types.BaseTuple) else [index]
    if not isinstance(array, types.Array) or not any(map(_is_mask, parts)):
        return
    builder = operation.builder
    given = operation.value(1)
    values = cgutils.unpack_tuple(builder, given, len(parts)) if isinstance(index, types.BaseTuple) else [given]
    lengths = _shape(operation, array, operation.value(0))
    axis = 0
    for part, value in zip(parts, values, strict=True):
        if isinstance(part, types.EllipsisType):
            axis += array.ndim - sum(map(_axes_taken, parts))
        if _is_mask(part):
            for length, mask_length in zip(lengths[axis:], _shape(operation, part, value), strict=False):
                message = "boolean index did not match the length of the indexed array"
                operation.raise_if(builder.icmp_signed("!=", length, mask_length), IndexError, message)
        axis += _axes_taken(part)


@rule(operator.setitem, "fill")
def _stored_number(operation: Operation) -> None:
    """An array of whole numbers cuts a fraction off, in NumPy too, but refuses a number that it cannot hold."""
    array = operation.kinds[0]
    given = operation.kinds[-1]
    if not isinstance(array, types.Array) or not isinstance(array.dtype, types.Integer):
        return
    dtype = array.dtype
    builder = operation.builder
    place = len(operation.kinds) - 1
    if not dtype.signed and operation.lowering.scalars.of(operation.operands[place]) == NUMPY:
        return  # NumPy wraps its own scalars into an unsigned type
    if isinstance(given, types.Float):
        check_fits(operation, operation.value(place, types.float64), dtype)
    elif given == types.int64 and dtype != given:
        value = operation.value(place)
        below = builder.icmp_signed("<", value, I64(dtype.minval))
        above = builder.icmp_signed(">", value, I64(min(dtype.maxval, 2**63 - 1)))
        operation.raise_if(builder.or_(below, above), OverflowError, f"the number is out of bounds for {dtype}")


def _packed(operation: Operation, kind: Any, value: Any, order: str) -> tuple[Any, list[Any]]:
    """Whether an array is contiguous in C or F order, whatever its type says, and the strides of one that is."""
    builder = operation.builder
    array = operation.context.make_array(kind)(operation.context, builder, value)
    axes = list(zip(_shape(operation, kind, value), cgutils.unpack_tuple(builder, array.strides), strict=True))
    step = -1 if order == "C" else 1
    is_packed = cgutils.true_bit
    strides = [array.itemsize]
    for length, stride in axes[::step]:
        fits = builder.or_(builder.icmp_signed("==", length, I64(1)), builder.icmp_signed("==", stride, strides[-1]))
        is_packed = builder.and_(is_packed, fits)
        strides.append(builder.mul(strides[-1], length))
    return builder.or_(is_packed, cgutils.is_null(builder, array.nitems)), strides[:-1][::step]


@rule("ravel", np.ravel, np.ascontiguousarray, np.asfortranarray)
def _view_if_contiguous(operation: Operation) -> Any:
    """numba goes by the array's type, and so copies where NumPy gives a view."""
    context = operation.context
    builder = operation.builder
    kind = operation.kinds[0]
    result = operation.result
    if not operation.takes(types.Array) or kind.layout == result.layout or not kind.mutable or not kind.ndim:
        return None
    value = operation.value(0)
    is_packed, strides = _packed(operation, kind, value, result.layout)

    def view() -> Any:
        old, new = context.make_array(kind)(context, builder, value), context.make_array(result)(context, builder)
        axes = ([old.nitems], [old.itemsize]) if result.ndim == 1 else (old.shape, strides)
        arrayobj.populate_array(new, old.data, *axes, old.itemsize, old.meminfo)
        context.nrt.incref(builder, kind, value)
        return new._getvalue()

    return operation.if_else(is_packed, view, operation.by_numba)


@rule(np.resize)
def _resized(operation: Operation) -> Any:
    """numba gives a view, unless the array grows."""
    context = operation.context
    builder = operation.builder
    kind = operation.result
    value = operation.by_numba()
    copy = arrayobj._array_copy(context, builder, kind(kind), [value])
    context.nrt.decref(builder, kind, value)
    return copy


@rule("reshape", np.reshape)
def _reshaped(operation: Operation) -> Any:
    """numba takes any new shape of a transposed array to be in F order too, and would read the wrong items."""
    if getattr(operation.result, "layout", None) != "F":
        return None
    value = operation.by_numba()
    is_packed, _ = _packed(operation, operation.result, value, "F")
    message = "a transposed array cannot take this shape in compiled code: reshape a copy, like a.T.copy()"
    operation.give_up_if(operation.builder.not_(is_packed), ValueError, message)
    return value


@rule(empty_inferred)
def _comprehension(operation: Operation) -> Any:
    """For `np.array([... for i in range(a, b)])`, numba makes room for b - a items, even if that is negative."""
    builder = operation.builder
    (kind,) = operation.kinds
    lengths = cgutils.unpack_tuple(builder, operation.value(0), len(kind))
    lengths = [builder.select(builder.icmp_signed("<", n, n.type(0)), n.type(0), n) for n in lengths]
    return operation.by_numba({0: operation.context.make_tuple(builder, kind, lengths)})


def in_place_type(template: Any, args: Any, keywords: Any) -> Any:
    """In place of numba's typing of `a += b`, which fails without saying why on two things that NumPy refuses too."""
    array, other = args
    if isinstance(array, types.Array):
        is_real = template.key is operator.itruediv or isinstance(getattr(other, "dtype", other), types.Float)
        if not array.mutable:
            raise Refusal(READ_ONLY)
        if is_real and isinstance(array.dtype, types.Integer | types.Boolean):
            raise Refusal(f"an array of {array.dtype} cannot take a real result: first write a = a.astype(np.float64)")
    return _numbas_in_place(template, args, keywords)


def _is_whole_power(function: Any, kinds: list[Any]) -> bool:
    are_whole = all(isinstance(getattr(kind, "dtype", kind), types.Integer | types.Boolean) for kind in kinds)
    return function in _POWERS and are_whole and any(isinstance(kind, types.Array) for kind in kinds)


@subroutine
def _has_negative(numbers: Any) -> bool:
    for number in np.asarray(numbers).flat:  # noqa: SIM110 - numba has no generator expressions
        if number < 0:
            return True
    return False


@rule(*_POWERS)
def _whole_power(operation: Operation) -> None:
    if _is_whole_power(operation.function, operation.kinds):
        negative = operation.call(_has_negative, operation.kinds[1:2], [operation.value(1)])
        operation.raise_if(negative, ValueError, "Integers to negative integer powers are not allowed")


def _check_broadcast(operation: Operation, place: int, result: list[Any]) -> None:
    """Emit the check that the operand at `place` can be broadcast to the shape `result`."""
    builder = operation.builder
    shape = _shape(operation, operation.kinds[place], operation.value(place))
    misfits = [cgutils.true_bit if len(shape) > len(result) else cgutils.false_bit]
    for length, wanted in zip(reversed(shape), reversed(result), strict=False):
        differs = builder.icmp_signed("!=", length, wanted)
        misfits.append(builder.and_(differs, builder.icmp_signed("!=", length, I64(1))))
    message = "operands could not be broadcast together to the shape of the result"
    operation.raise_if(functools.reduce(builder.or_, misfits), ValueError, message)


def _extent(operation: Operation, place: int) -> tuple[Any, Any]:
    """The first and last addresses of an operand's memory."""
    context = operation.context
    builder = operation.builder
    kind = operation.kinds[place]
    array = context.make_array(kind)(context, builder, operation.value(place))
    shape, strides = (cgutils.unpack_tuple(builder, part, kind.ndim) for part in (array.shape, array.strides))
    return tuple(arrayobj.get_array_memory_extents(context, builder, kind, array, shape, strides, array.data))


def _unshared(operation: Operation, place: int, result: int) -> Any:
    """A new reference to an operand, or a copy if writing the result could change it before it is read."""
    context = operation.context
    builder = operation.builder
    kind = operation.kinds[place]
    value = operation.value(place)
    overlap = arrayobj.extents_may_overlap(context, builder, *_extent(operation, place), *_extent(operation, result))
    chosen = cgutils.alloca_once_value(builder, value)
    with builder.if_else(overlap, likely=False) as (shared, apart):
        with shared:
            fresh = kind.copy(layout="F" if kind.layout == "F" else "C")
            builder.store(arrayobj._array_copy(context, builder, fresh(kind), [value]), chosen)
        with apart:
            context.nrt.incref(builder, kind, value)
    return builder.load(chosen)


@rule(*_IN_PLACE, *_UFUNCS)
def _into_an_array(operation: Operation) -> Any:
    """In `a += b`, or a ufunc that is given its output, NumPy checks shapes, and reads before it writes."""
    ufunc = _IN_PLACE.get(operation.function, operation.function)
    result = 0 if operation.function in _IN_PLACE else ufunc.nin
    if len(operation.kinds) <= result or not isinstance(operation.kinds[result], types.Array):
        return None
    names = [operand.name for operand in operation.operands]
    inputs = [place for place in range(ufunc.nin) if names[place] != names[result]]
    arrays = [place for place in inputs if isinstance(operation.kinds[place], types.Array)]
    for place in arrays:
        _check_broadcast(operation, place, _shape(operation, operation.kinds[result], operation.value(result)))
    copies = {place: _unshared(operation, place, result) for place in arrays}
    value = operation.by_numba(copies)
    for place, copy in copies.items():
        operation.context.nrt.decref(operation.builder, operation.kinds[place], copy)
    return value


def _may_change_arrays(statement: Any, typemap: Types) -> bool:
    function, operands = applied(statement, typemap)
    if isinstance(function, np.ufunc):
        return len(operands) > function.nin
    if isinstance(function, str):  # a method
        is_users = isinstance(type_of(operands[0], typemap), types.ClassInstanceType)
        return is_users or function in ("fill", "sort", "shuffle")
    return function in (operator.setitem, types.Dispatcher, types.FunctionType, types.RecursiveCall, *_IN_PLACE)


def match_in_order(rewrite: Any, function: Any, block: Any, typemap: Types, calltypes: Any) -> bool:
    """In place of numba's choice of the operations on arrays that it fuses into one loop.

    numba puts off `2 * a` in `2 * a + f(a)`, to do it together with the sum. Here nothing is put off past a statement
    that could change `a`.
    """
    if not _numbas_match(rewrite, function, block, typemap, calltypes):
        return False
    fused = rewrite.array_assigns
    put_off: set[str] = set()
    for statement in block.body:
        put_off -= names_read_by(statement)
        if _may_change_arrays(statement, typemap):
            while put_off:
                del fused[put_off.pop()]
        elif isinstance(statement, ir.Assign) and statement.target.name in fused:
            name = statement.target.name
            applies, operands = applied(statement, typemap)
            # A power is checked on its own. A sum of truth values must become one again before it is used.
            is_sum_of_truths = applies in (operator.add, np.add) and typemap[name].dtype == types.boolean
            is_shift = applies in (operator.lshift, operator.rshift)  # only its ufunc is right from 64 up
            if is_sum_of_truths or is_shift or _is_whole_power(applies, types_of(operands, typemap)):
                del fused[name]
            elif statement.target.is_temp:
                put_off.add(name)
    return bool(fused)
