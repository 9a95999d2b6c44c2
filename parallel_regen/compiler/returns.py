"""What a compiled model returns, taken apart as simulator/returns.py does it for plain Python.

The numbers become a tuple, so that they stay in registers. The code for each returned type is written out as text, in
which a user's names stand only as variables of ours.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numba import types
from numba.core.errors import TypingError
from numba.extending import intrinsic, overload

from ..errors import Error
from ..simulator.returns import Expected, lacking

_REAL = (types.Integer, types.Float, types.Boolean)
_INLINE = {"jit_options": {"forceinline": True}, "strict": False}


@intrinsic
def _present(typing: Any, value: Any) -> Any:
    return value.type(value.type), lambda context, builder, signature, args: args[0]


def _number(value: Any) -> Any:
    """Only compiled code calls this."""


@overload(_number, **_INLINE)
def _(value: Any) -> Any:
    if isinstance(value, types.NoneType):
        return lambda value: math.nan
    if isinstance(value, types.Optional):
        return lambda value: math.nan if value is None else _number(_present(value))
    if isinstance(value, _REAL):
        return lambda value: np.float64(value)
    raise TypingError(f"the model returns {value} for an output: return a number, or list a curve in axes=")


def _is_sequence(kind: Any) -> bool:
    listed = isinstance(kind, types.List | types.ListType | types.UniTuple)
    return (listed or (isinstance(kind, types.Array) and kind.ndim == 1)) and isinstance(kind.dtype, _REAL)


def _written(body: str, expected: Expected, **names: Any) -> Callable[..., Any]:
    names |= {"number": _number, "present": _present, "nan": math.nan, "np": np}
    names |= {f"name{place}": name for place, name in enumerate(expected.names)}
    exec(f"def unpack(returned):\n    {body}", names)
    return names["unpack"]  # type: ignore[no-any-return]


def _result(expected: Expected, items: Sequence[str], count: object = None) -> str:
    numbers = "".join(f"number({items[place]}), " for place in expected.numbers)
    curves = "".join(f"np.asarray({items[place]}), " for place in expected.curves)
    return f"return {expected.width if count is None else count}, ({numbers}), ({curves})"


def _nothing(expected: Expected, count: object) -> str:
    """A result in which every value is missing."""
    points = [*expected.points, *[0] * expected.moments[0]]
    return _result(expected, [f"np.full({size}, nan)" if size else "nan" for size in points], count)


def _from_tuple(kind: Any, expected: Expected) -> str:
    fields = getattr(kind, "fields", None)
    places = None if fields is None else expected.places_in(fields)
    if isinstance(kind, types.LiteralStrKeyDict):
        if places is None:
            raise Error(lacking(expected.names, kind.fields))
        return _result(expected, [f"returned[name{place}]" for place in range(len(expected.names))])
    places = list(range(len(kind))) if places is None else places
    if len(places) != expected.width:
        return _nothing(expected, len(places))
    for place in expected.curves:
        if not _is_sequence(kind[places[place]]):
            raise Error(
                f"{kind[places[place]]} for the curve {expected.names[place]}: return an array of one dimension"
            )
    return _result(expected, [f"returned[{place}]" for place in places])


def _from_dict(kind: Any, expected: Expected) -> str:
    absent = "nan" if isinstance(kind.value_type, _REAL) else "np.full(0, 0, kind)"
    return _result(
        expected, [f"(returned[name{at}] if name{at} in returned else {absent})" for at in range(expected.width)]
    )


def _from_flat(expected: Expected) -> str:
    """One array or list of all the numbers, in which a curve takes as many places as it has points."""
    items, at = [], 0
    for points in [*expected.points, *[0] * expected.moments[0]]:
        items.append(f"returned[{at}:{at + points}]" if points else f"(returned[{at}] if whole else nan)")
        at += points or 1
    count = f"{expected.width} if whole else -len(returned)" if expected.curves else "len(returned)"
    return f"whole = len(returned) == {at}\n    {_result(expected, items, count)}"


def _body(kind: Any, expected: Expected, flat: bool) -> str:
    none = expected.width if expected.skips else 0
    if isinstance(kind, types.NoneType):
        return _nothing(expected, none)
    if isinstance(kind, types.Optional) and not expected.curves:
        return f"if returned is None:\n        {_nothing(expected, none)}\n    return again(present(returned))"
    if isinstance(kind, _REAL) and not expected.curves:
        return _result(expected, ["returned"]) if expected.width == 1 else _nothing(expected, 1)
    if isinstance(kind, types.BaseTuple | types.LiteralStrKeyDict) and not (flat and expected.curves):
        return _from_tuple(kind, expected)
    if isinstance(kind, types.DictType) and not expected.moments[0]:
        return _from_dict(kind, expected)
    if _is_sequence(kind):
        return _result(expected, ["returned"]) if expected.curves and expected.width == 1 else _from_flat(expected)
    raise Error(f"{kind}: return a number, or a tuple, namedtuple or dict of numbers and curves")


def unpacker(expected: Expected, *, flat: bool) -> Any:
    """With `flat`, a tuple holds a curve's points one by one, as a library's outputs do."""

    def unpack(returned: Any) -> Any:
        """Only compiled code calls this."""

    @overload(unpack, **_INLINE)
    def _(returned: Any) -> Any:
        try:
            body = _body(returned, expected, flat)
        except Error as error:
            raise TypingError(f"the model returns {str(error).removeprefix('it returned ')}") from None
        items = getattr(getattr(returned, "value_type", None), "dtype", types.float64)
        return _written(body, expected, again=unpack, kind=items)

    return unpack
