"""NumPy's arrays: making one from a list, indexing, operators and methods. library/ has what numba lacks."""

from __future__ import annotations

import math
from collections.abc import Sequence as Several
from typing import Any

import numpy as np
from numba import types

from ...kinds import (
    FLOAT,
    NEVER,
    NONE,
    Kind,
    Native,
    Number,
    Sequence,
    Text,
    Tuple,
    Union,
    is_array,
    numpy_number,
    options_of,
)
from ...library import primitives
from ...library.arrays import conversions
from ...library.containers.ranges import Range
from ...refusal import Untranslatable
from ...writing import flow
from ...writing.body import Body
from ...writing.values import NOTHING, Value, literal, static
from ..containers import lists
from ..expressions import calls
from ..handlers import handles
from ..objects import enumerations
from ..state import module_state
from . import natives, numbers

_CHANGING = ("sort", "fill", "put", "shuffle", "fill_diagonal", "putmask", "copyto", "place", "nan_to_num")
# These take a shape, or several arrays, for which numba needs a tuple.
_TAKING_TUPLES = (
    np.zeros,
    np.ones,
    np.empty,
    np.full,
    np.concatenate,
    np.hstack,
    np.vstack,
    np.stack,
    np.column_stack,
    np.array,
    np.asarray,
)
_WIDTHS = [bool, int, float]
_NUMPYS = [np.bool_, np.int64, np.float64]


def described(kind: Kind) -> str:
    return f"{kind.stored.ndim}-D array of {numpy_number(kind.stored.dtype)}" if is_array(kind) else str(kind)


def takes_tuple(callee: Value, place: int | str | None) -> bool:
    """Whether a list that is written out as this argument may as well be a tuple."""
    is_numpys = callee.is_constant and natives.is_numbas(callee.constant)
    is_first = place == 0 and any(callee.constant is function for function in _TAKING_TUPLES)
    return is_first or (place == "shape" and is_numpys)


def _widest(body: Body, kind: Kind, depth: int = 0) -> int:
    """The place in _WIDTHS of the widest number within it."""
    if isinstance(kind, Number):
        return _WIDTHS.index(kind.python_type)
    if is_array(kind):
        return _widest(body, numpy_number(kind.stored.dtype))
    if isinstance(kind, Sequence) and kind.item.kind is NEVER:  # more may yet be learnt of it
        body.translator.last_resorts.append(lambda: kind.item.admit(FLOAT))
        body.fail(RuntimeError, "the list is empty")
    if kind == NONE and depth > 1:  # beside numbers, as in a list that is filled in later
        return 0
    is_container = isinstance(kind, Sequence | Tuple) or len(options_of(kind)) > 1
    if not is_container or depth > 4:
        raise Untranslatable(f"an array of {kind} is not compiled", "use a list, or give each case a number")
    return max((_widest(body, inner, depth + 1) for inner in kind.inner), default=len(_WIDTHS) - 1)


def _may_be_truths(kind: Kind) -> bool:
    """Whether all the numbers within it may be truth values."""
    if isinstance(kind, Number) or is_array(kind):
        return getattr(kind.stored, "dtype", kind.stored) == types.boolean
    inner = list(map(_may_be_truths, kind.inner))
    return any(inner) and (all(inner) or not isinstance(kind, Tuple))


def has_two_types(body: Body, kind: Kind) -> bool:
    """Whether its array is of truth values only at times, as for a list of zeros that is filled with them."""
    return isinstance(kind, Sequence | Tuple) and _widest(body, kind) > 0 and _may_be_truths(kind)


def widest_array(body: Body, items: Value) -> Value:
    """Of a list or a tuple, in the type that holds all that it may hold."""
    return as_array(body, items, static(_NUMPYS[_widest(body, items.kind)]))


def with_type_settled(body: Body, value: Value) -> Value:
    """A list whose array has two types becomes one of two arrays, so that each gets its own code."""
    if isinstance(value.kind, Sequence) and value.kind.cls is list and has_two_types(body, value.kind):
        with body.step(value.code):
            return as_array(body, value)
    return value


@handles(np.asarray)
def as_array(body: Body, a: Value, dtype: Value = NOTHING, *, copies: bool = False) -> Value:
    kind = a.kind
    if isinstance(kind, Native | Number):
        made = a if is_array(kind) else natives.call(body, np.asarray, [a], {})
        wanted = made if dtype.kind == NONE else natives.call(body, f"{made.code}.astype", [dtype], {}, name="dtype")
        if wanted.kind.family != made.kind.family:
            return wanted
        return natives.evaluate(body, f"{made.code}.copy()") if copies else made
    if not isinstance(kind, Sequence | Tuple):
        if not hasattr(kind.python_type, "__getitem__") or hasattr(kind.python_type, "keys") or isinstance(kind, Text):
            raise Untranslatable(f"an array is made from a {kind}", "make a list of numbers first")
        with body.step(list):
            return as_array(body, calls.call_object(body, list, a), dtype)
    item_type = static(_NUMPYS[_widest(body, kind)]) if dtype.kind == NONE else dtype
    if dtype.kind == NONE and has_two_types(body, kind):
        return calls.call_object(body, conversions.of_truths_or, a, item_type)
    items = [option for inner in kind.inner for option in options_of(inner)]
    is_flat = all(isinstance(option, Number) or option == NONE for option in items)
    return calls.call_object(body, conversions.vector if is_flat else conversions.stacked, a, item_type)


@handles(primitives.present)
def _present(body: Body, value: Value) -> Value:
    if value.kind == NONE:
        body.fail(ValueError, "an array is made of a list that holds None, which compiled code cannot do")
    return value


@handles(np.array)
def _array(body: Body, object: Value, dtype: Value = NOTHING) -> Value:
    return as_array(body, object, dtype, copies=True)


def require_writable(body: Body, array: Value) -> None:
    """The script's own arrays are constants, until one is found to be changed. This may be a row of that one."""
    if is_array(array.kind) and not array.kind.stored.mutable:
        for more_dimensions in range(3):
            if (finding := module_state.changed_arrays(array.kind, more_dimensions)) not in body.translator.findings:
                body.translator.find(finding)
        raise Untranslatable("an array that is read-only is changed", "change a copy of it")


def _places_in_mask(body: Body, array: Value, mask: Value) -> list[Value]:
    """numba takes a mask of only one dimension."""
    shape = f"{array.code}.shape[:{mask.kind.stored.ndim}]"
    if mask.kind.stored.ndim > array.kind.stored.ndim:
        body.fail(IndexError, "too many indices for array")
    body.fail_if(f"{shape} != {mask.code}.shape", IndexError, "the mask does not have the array's shape")
    return list(body.parts(natives.call(body, np.nonzero, [mask], {})))


def _parts_of_tuple(body: Body, array: Value, index: Value) -> list[Value]:
    """One of unknown length, like `tuple(position)`, is taken to have an item for each dimension."""
    assert isinstance(index.kind, Sequence)
    count = index.kind.length or array.kind.stored.ndim
    message = "compiled code takes this tuple to have an index for each dimension of the array"
    body.give_up_if(f"{lists.length(body, index).code} != {count}", IndexError, message)
    return [enumerations.plain(body, lists.item(body, index, literal(place))) for place in range(count)]


def _parts_of_index(body: Body, array: Value, index: Value) -> list[Value]:
    if isinstance(index.kind, Sequence) and index.kind.cls is tuple:
        return _parts_of_tuple(body, array, index)
    if is_array(index.kind) and index.kind.stored.dtype == types.boolean and index.kind.stored.ndim > 1:
        return _places_in_mask(body, array, index)
    is_several = isinstance(index.kind, Tuple) and index.kind.head is not Range
    return [enumerations.plain(body, part) for part in (body.parts(index) if is_several else [index])]


def _is_single(part: Value) -> bool:
    return isinstance(part.kind, Number | Union)


def _indexed(body: Body, array: Value, parts: list[Value]) -> str:
    if any(isinstance(part.kind, Number) and part.kind.form is bool for part in parts):
        raise Untranslatable("an array is indexed by a single truth value", "convert it with `int()`")
    codes = [
        numbers.whole(body, part).code if _is_single(part) else natives.operand(body, part, tuples_too=True)
        for part in parts
    ]
    return f"{array.code}[{', '.join(codes) or '()'}]"


def _is_one_item(array: Value, parts: list[Value]) -> bool:
    return len(parts) == array.kind.stored.ndim > 0 and all(map(_is_single, parts))


def load(body: Body, array: Value, index: Value) -> Value:
    return flow.by_option(body, with_type_settled(body, index), lambda option: _load(body, array, option))


def _load(body: Body, array: Value, index: Value) -> Value:
    parts = _parts_of_index(body, array, index)
    code = _indexed(body, array, parts)
    if _is_one_item(array, parts):
        return body.assign(numpy_number(array.kind.stored.dtype), code)
    return natives.evaluate(body, code, what="this indexing", values=[array, index])


def store(body: Body, array: Value, index: Value, value: Value) -> None:
    flow.by_option(body, with_type_settled(body, index), lambda option: _store(body, array, option, value))


def _store(body: Body, array: Value, index: Value, value: Value) -> None:
    require_writable(body, array)
    value = enumerations.plain(body, value)
    if isinstance(value.kind, Sequence | Tuple):
        value = widest_array(body, value)
    parts = [
        natives.evaluate(body, f"{part.code}.copy()") if part.kind.family == array.kind.family else part
        for part in _parts_of_index(body, array, index)  # an index may be the very array that changes
    ]
    statement = f"{_indexed(body, array, parts)} = {natives.operand(body, value, tuples_too=True)}"
    is_plain = _is_one_item(array, parts) and isinstance(value.kind, Number)
    if not is_plain and (value.kind == NONE or natives.type_of(body, statement) is None):
        raise natives.refusal("this assignment", [array, index, value])
    body.write(statement)


def operate(body: Body, symbol: str, first: Value | None, second: Value, *, in_place: bool = False) -> Value:
    operands = [with_type_settled(body, value) for value in (first or NOTHING, second)]
    return flow.by_options(body, operands, lambda left, right: _operate(body, symbol, first and left, right, in_place))


def _operate(body: Body, symbol: str, first: Value | None, second: Value, in_place: bool) -> Value:
    if symbol == "@" and first:
        return calls.call_object(body, np.dot, first, second)
    values = [first, second] if first else [second]
    if any(value.kind == NONE or isinstance(value.kind, Text) for value in values):
        raise natives.refusal(f"`{symbol}`", values)
    with body.step(symbol):
        codes = [natives.operand(body, value, tuples_too=True) for value in values]
    if not (in_place and first and is_array(first.kind)):
        return natives.evaluate(
            body, f" {symbol} ".join(codes) if first else symbol + codes[0], what=f"`{symbol}`", values=values
        )
    require_writable(body, first)
    changed = body.assign(first.kind, first.code)
    statement = f"{changed.code} {symbol}= {codes[1]}"
    if natives.type_of(body, statement) is None:
        raise natives.refusal(f"`{symbol}=`", values)
    body.write(statement)
    return first


def absolute(body: Body, array: Value) -> Value:
    return natives.call(body, np.abs, [array], {})


def attribute(body: Body, array: Value, name: str) -> Value:
    stored = array.kind.stored
    if name == "ndim":
        return literal(stored.ndim)
    if name == "dtype":
        return static(np.dtype(stored.dtype.name))
    if name == "flat":
        return natives.evaluate(body, f"{array.code}.ravel()" if stored.layout == "C" else f"{array.code}.flat")
    if callable(getattr(np.ndarray, name)):
        return natives.method(array, name)
    return natives.evaluate(body, f"{array.code}.{name}", natives.PYTHON, f"`.{name}`", [array])


def call_method(body: Body, receiver: Value, name: str, positional: Several[Value], named: calls.Named) -> Value:
    if name in _CHANGING:
        require_writable(body, receiver)
    return natives.call(
        body, f"{receiver.code}.{name}", positional, named, natives.PYTHON if name == "item" else None, name
    )


def call(body: Body, function: Any, positional: Several[Value], named: calls.Named) -> Value:
    """One of NumPy's or `math`'s that numba compiles."""
    changed = [named["out"]] if "out" in named else positional[function.nin :] if isinstance(function, np.ufunc) else []
    for array in (*changed, *positional[: function.__name__ in _CHANGING and function is not np.sort]):
        require_writable(body, array)
    if function is math.fmod:  # numba takes only reals
        positional = [calls.call_object(body, float, value) for value in positional]
    if isinstance(function, np.ufunc):
        positional = [as_array(body, value) if isinstance(value.kind, Tuple) else value for value in positional]
    return natives.call(body, function, positional, named)
