"""What numba compiles by itself, such as NumPy's functions. numba is asked for the type of each such expression."""

from __future__ import annotations

import functools
import operator
import re
from collections.abc import Mapping
from collections.abc import Sequence as Several
from typing import Any

import numpy as np
from numba import types

from .....provenance.users_code import package_of
from ....semantics.scalars import NUMPY, PYTHON, Owners
from ...kinds import MIXED, NONE, TEXT, Native, Number, Sequence, Slice, Static, Text, Tuple, is_array, numpy_number
from ...library.containers.ranges import Range
from ...machine import compiling
from ...refusal import Untranslatable
from ...writing import flow
from ...writing.body import Body
from ...writing.values import Value, bundle, literal, tuple_code
from ..containers import lists
from ..expressions import calls, subscripts
from ..handlers import Handler
from ..objects import enumerations
from ..statements import loops
from ..texts import text
from . import arrays, numbers

_ITEM_TYPES = (types.boolean, types.int64, types.float64)
_DTYPES = {bool: np.bool_, int: np.int64, float: np.float64}


def is_numbas(callee: Any) -> bool:
    module = getattr(callee, "__module__", None) or ""
    is_numpys = isinstance(callee, np.ufunc) or (
        package_of(module) == "numpy" and not module.startswith("numpy.random")
    )
    return is_numpys or module == "math"


def type_of(body: Body, statement: str) -> Any:
    """The type of what a statement returns, or None. Its variables get other names, so that the answer serves again."""
    names = {name: f"v{place}_" for place, name in enumerate(dict.fromkeys(re.findall(r"\bv\d+_", statement)))}
    statement = re.sub(r"\bv\d+_", lambda match: names[match[0]], statement)
    parameters = {new: body.declared[name].stored for name, new in names.items()}
    known = body.translator.for_good
    key = statement, *parameters.values()
    if key not in known:
        known[key] = compiling.type_of(statement, parameters, body.translator.namespace)
    return known[key]


def check_items(item_type: Any) -> None:
    if item_type not in _ITEM_TYPES:
        raise Untranslatable(f"NumPy's type {item_type} is not compiled", "use `int`, `float` or `bool` as the dtype")


def taken(body: Body, code: str, stored: Any, owners: Owners) -> Value:
    """The value of an expression whose type numba has given."""
    if isinstance(stored, types.BaseTuple):
        whole = body.assign(Native(stored), code)
        return bundle(
            taken(body, f"{whole.code}[{place}]", types.unliteral(part), owners) for place, part in enumerate(stored)
        )
    if isinstance(stored, types.List):
        whole = body.assign(Native(stored), code)
        items = lists.of(body, [])
        loops.by_place(
            body,
            lambda: f"len({whole.code})",
            lambda at: lists.add(body, items, taken(body, f"{whole.code}[{at.code}]", stored.dtype, owners)),
        )
        return items
    if stored in (types.none, types.unicode_type):
        return body.assign(NONE if stored == types.none else TEXT, code)
    if isinstance(stored, types.Array):
        check_items(stored.dtype)
        return body.assign(Native(stored), code)
    if not isinstance(stored, types.Number | types.Boolean):
        raise Untranslatable("this gives an object of NumPy's that is not compiled", "write it as a loop")
    check_items(stored)
    return body.assign(Number(numpy_number(stored).form, owners), code)


def refusal(what: str, values: Several[Value]) -> Untranslatable:
    kinds = ", ".join(arrays.described(value.kind) for value in values)
    return Untranslatable(
        f"{what} is not compiled" + (f" for ({kinds})" if values else ""),
        "write it as a loop, or with NumPy's plainer functions",
    )


def evaluate(body: Body, code: str, owners: Owners = NUMPY, what: str = "this", values: Several[Value] = ()) -> Value:
    if (stored := type_of(body, f"return {code}")) is None:
        raise refusal(what, values)
    return taken(body, code, stored, owners)


def operand(body: Body, value: Value, *, as_whole: bool = False, tuples_too: bool = False) -> str:
    """The code of a value as numba takes it: a list is an array, with `tuples_too` also a tuple."""
    value = enumerations.plain(body, value)
    kind = value.kind
    if isinstance(kind, Number):
        if value.is_constant and kind.owners == PYTHON:
            return literal(value.constant).code
        return numbers.whole(body, value).code if as_whole and kind.form == MIXED else value.code
    if isinstance(kind, Slice):
        return f"slice({', '.join(operand(body, part) for part in subscripts.bounds(body, value))})"
    if isinstance(kind, Sequence) or kind.python_type is Range or (tuples_too and isinstance(kind, Tuple)):
        with body.step(value.code):
            array = arrays.as_array(body, value)
        if not is_array(array.kind):
            raise Untranslatable("this may hold only truth values, or other numbers too", "give np.array a dtype")
        return array.code
    if isinstance(kind, Tuple):
        return tuple_code(operand(body, part, as_whole=as_whole) for part in body.parts(value))
    if isinstance(kind, Text):
        return (
            repr(value.constant) if value.is_constant and value.constant.isalpha() else text.computed(body, value).code
        )
    if isinstance(kind, Static):
        return (
            "None"
            if kind == NONE
            else body.translator.name_of(
                _DTYPES.get(kind.value, kind.value) if isinstance(kind.value, type) else kind.value
            )
        )
    if isinstance(kind, Native):
        return value.code
    raise Untranslatable(f"a {kind} is given to one of NumPy's functions", "make a list of it first")


def _call(body: Body, callee: str, names: Several[str], owners: Owners, what: str, *values: Value) -> Value:
    keywords = [""] * (len(values) - len(names)) + [f"{name}=" for name in names]
    for as_whole in (False, True):  # a number that is whole at times may be meant as a size
        operands = (operand(body, value, as_whole=as_whole) for value in values)
        code = f"{callee}({', '.join(map(operator.add, keywords, operands))})"
        if (stored := type_of(body, f"return {code}")) is not None:
            return taken(body, code, stored, owners)
    raise refusal(what, values)


def call(
    body: Body,
    callee: Any,
    positional: Several[Value],
    named: Mapping[str, Value],
    owners: Owners | None = None,
    name: str = "",
) -> Value:
    """`callee` is a function, or the code of a method."""
    code = callee if isinstance(callee, str) else body.translator.name_of(callee)
    is_of_numbers = isinstance(callee, np.ufunc) or getattr(callee, "__module__", None) == "math"
    owners = owners or (PYTHON if getattr(callee, "__module__", None) == "math" else NUMPY)
    what = f"`{name or callee.__name__}`"

    def write(*values: Value) -> Value:
        if is_of_numbers and values and (values[0].kind == NONE or isinstance(values[0].kind, Text)):
            body.fail(TypeError, f"{what} takes a number, not {values[0].kind}")
        return _call(body, code, list(named), owners, what, *values)

    given = [arrays.with_type_settled(body, value) for value in (*positional, *named.values())]
    return flow.by_options(body, given, write)


@functools.cache
def _handler(name: str) -> Handler:
    def write(body: Body, receiver: Value, /, *positional: Value, **named: Value) -> Value:
        return arrays.call_method(body, receiver, name, positional, named)

    return Handler(write, takes_unions=True)


def method(receiver: Value, name: str) -> Value:
    return calls.bind(_handler(name), receiver)
