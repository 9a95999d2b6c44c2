"""Sorts that leave ties in the order that Python would: stable for a list, and NumPy's own for an array.

numba's sort is a quicksort, so jobs of equal priority would be served in another order than in Python. A list gets a
merge sort here. For an array with ties, compiled code calls back into Python and asks NumPy.
"""

from __future__ import annotations

import ctypes
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.core.typing.context import BaseContext
from numba.extending import intrinsic, overload, overload_method
from numba.np import numpy_support

from ..machine_code.native import I64, INLINE, export
from ..machine_code.routines import require, routine, subroutine
from ..random.methods import is_absent

_RUN = 16  # items that are sorted by insertion before runs are merged
_numbas_attribute = BaseContext.resolve_getattr


def _key_of(entry: Any, keyed: Any) -> Any:
    """What an entry is sorted by: itself if `keyed` is None, and otherwise its first part. For compiled code only."""


@overload(_key_of, **INLINE)
def _(entry: Any, keyed: Any) -> Any:
    return (lambda entry, keyed: entry) if is_absent(keyed) else (lambda entry, keyed: entry[0])


def _is_nan(key: Any) -> Any:
    """Only compiled code calls this."""


@overload(_is_nan, **INLINE)
def _(key: Any) -> Any:
    if isinstance(key, types.BaseTuple) and len(key):
        return lambda key: _is_nan(key[0])
    return (lambda key: key != key) if isinstance(key, types.Float) else (lambda key: False)


@routine
def _merge(entries: Any, left: Any, first: int, stop: int, keyed: Any) -> None:
    """Merge `left`, a copy of the run at `first`, with the run that follows that one."""
    right = first + len(left)
    for entry in left:
        while right < stop and _key_of(entries[right], keyed) < _key_of(entry, keyed):
            entries[first] = entries[right]
            first += 1
            right += 1
        entries[first] = entry
        first += 1


@subroutine
def _merge_sort(entries: Any, keyed: Any, reverse: bool) -> None:
    """Python keeps the order of ties under `reverse` too, by reversing before and after."""
    if reverse:
        entries.reverse()
    count = len(entries)
    for last in range(count):
        entry = entries[last]
        place = last
        require(
            count < 2 or not _is_nan(_key_of(entry, keyed)),
            "NaN has no place in an order: leave it out before the sort",
        )
        while place % _RUN and _key_of(entry, keyed) < _key_of(entries[place - 1], keyed):
            entries[place] = entries[place - 1]
            place -= 1
        entries[place] = entry
    width = _RUN
    while width < count:
        for first in range(0, count - width, 2 * width):
            _merge(entries, entries[first : first + width], first, min(first + 2 * width, count), keyed)
        width *= 2
    if reverse:
        entries.reverse()


def _sort(items: Any, key: Any, reverse: Any) -> None:
    """Only compiled code calls this."""


@overload(_sort, strict=False)
def _(items: Any, key: Any, reverse: Any) -> Any:
    def by_key(items: Any, key: Any, reverse: Any) -> None:
        entries = [(key(item), item) for item in items]
        _merge_sort(entries, True, bool(reverse))
        for place in range(len(entries)):
            items[place] = entries[place][1]

    return (lambda items, key, reverse: _merge_sort(items, None, bool(reverse))) if is_absent(key) else by_key


@overload_method(types.List, "stable_sort", strict=False)
@overload_method(types.ListType, "stable_sort", strict=False)
def _sort_method(items: Any, key: Any = None, reverse: Any = False) -> Any:
    return lambda items, key=None, reverse=False: _sort(items, key, reverse)


def stable_sorted(iterable: Any, key: Any = None, reverse: bool = False) -> Any:
    """What takes the place of `sorted`."""


@overload(stable_sorted, strict=False)
def _(iterable: Any, key: Any = None, reverse: Any = False) -> Any:
    def sort(iterable: Any, key: Any = None, reverse: Any = False) -> Any:
        items = list(iterable)
        _sort(items, key, reverse)
        return items

    return sort


# NumPy's default sort is not stable, and its order of ties depends on the processor. So NumPy itself is asked.
_ARGSORT, _PARTITION, _ARGPARTITION = range(3)


def _array_at(address: int, dtype: Any, count: int) -> np.ndarray:
    return np.frombuffer((ctypes.c_char * (count * np.dtype(dtype).itemsize)).from_address(address), dtype)


@ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_int64] * 8)
def _numpy_order(how: int, code: int, values: int, size: int, length: int, kth: int, kths: int, result: int) -> int:
    """Put each row of `length` values in order, and return whether NumPy accepted the request.

    `values`, `kth` and `result` are addresses, `size` and `kths` are lengths, and `code` is the character of the dtype.
    """
    rows = _array_at(values, chr(code), size).reshape(-1, length)
    try:
        if how == _ARGSORT:
            ordered = rows.argsort()
        else:
            ordered = (np.partition if how == _PARTITION else np.argpartition)(rows, _array_at(kth, np.int64, kths))
    except ValueError:
        return False
    _array_at(result, ordered.dtype, size)[:] = ordered.ravel()
    return True


export("parallel_regen_numpy_order", _numpy_order)


@intrinsic
def _ask_numpy(typing: Any, how: Any, values: Any, kth: Any, result: Any) -> Any:
    """Call `_numpy_order`. All three arrays must be contiguous."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        given, places, ordered = (
            context.make_array(kind)(context, builder, value)
            for kind, value in zip((values, kth, result), args[1:], strict=True)
        )
        code = I64(ord(numpy_support.as_dtype(values.dtype).char))
        length = builder.extract_value(given.shape, values.ndim - 1)
        addresses = [builder.ptrtoint(array.data, I64) for array in (given, places, ordered)]
        words = [args[0], code, addresses[0], given.nitems, length, addresses[1], places.nitems, addresses[2]]
        kind = ir.FunctionType(I64, [I64] * len(words))
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, "parallel_regen_numpy_order"), words)

    return types.int64(types.int64, values, kth, result), build


def _are_numbers(kind: Any) -> bool:
    return isinstance(getattr(kind, "dtype", None), types.Boolean | types.Integer | types.Float)


def numpy_argsort(a: Any, kind: Any = None) -> Any:
    """What takes the place of `np.argsort`."""


@overload(numpy_argsort, prefer_literal=True, strict=False)
@overload_method(types.Array, "numpy_argsort", prefer_literal=True, strict=False)
def _(a: Any, kind: Any = None) -> Any:
    if getattr(a, "ndim", None) != 1:
        return None
    if getattr(kind, "literal_value", None) in ("stable", "mergesort") or not _are_numbers(a):
        return lambda a, kind=None: a.argsort(kind="mergesort")

    def argsort(a: Any, kind: Any = None) -> Any:
        order = a.argsort(kind="mergesort")
        for place in range(1, len(order)):
            if not a[order[place - 1]] < a[order[place]]:  # without a tie there is only one order
                _ask_numpy(_ARGSORT, np.ascontiguousarray(a), order, order)
                break
        return order

    return argsort if is_absent(kind) or getattr(kind, "literal_value", None) == "quicksort" else None


def _partitioner(how: int) -> Any:
    def stand_in(a: Any, kth: Any) -> Any:
        """What takes the place of `np.partition` or `np.argpartition`."""

    @overload(stand_in, strict=False)
    def _(a: Any, kth: Any) -> Any:
        def partition(a: Any, kth: Any) -> Any:
            values = np.ascontiguousarray(np.asarray(a))
            result = np.empty_like(values) if how == _PARTITION else np.empty(values.shape, np.int64)
            places = np.asarray(kth).ravel().astype(np.int64)
            require(values.size == 0 or _ask_numpy(how, values, places, result) == 1, "kth is out of bounds")
            return result

        return partition

    return stand_in


FUNCTIONS = {
    sorted: stable_sorted,
    np.argsort: numpy_argsort,
    np.partition: _partitioner(_PARTITION),
    np.argpartition: _partitioner(_ARGPARTITION),
}
_METHODS = {
    (types.List, "sort"): "stable_sort",
    (types.ListType, "sort"): "stable_sort",
    (types.Array, "argsort"): "numpy_argsort",
    (types.Set, "discard"): "discard_equal",  # these two are in lookups.py
    (types.Set, "remove"): "remove_equal",
}


def attribute_type(context: Any, owner: Any, name: str) -> Any:
    """In place of numba's look-up of an attribute, so that these methods are ours, except in numba's own library."""
    if replacement := _METHODS.get((type(owner), name)):
        module = context.callstack[0].func_id.modname if len(context.callstack) else ""
        if not module.startswith(("numba.", __name__)):
            name = replacement
    return _numbas_attribute(context, owner, name)


def forget_sorts_with_keys() -> None:
    """Drop numba's compiled sorts that take a key. Each holds its key's twin, which may be that of another loop."""
    for function in (_sort, stable_sorted, _sort_method):
        for template in cpu_target.typing_context.resolve_value_type(function).templates:
            for request in [entry for entry in template._impl_cache if "Dispatcher" in str(entry[1:3])]:
                del template._impl_cache[request]
