"""What a compiled model returns, taken apart as simulator/unpacking.py does it for plain Python.

The numbers become a tuple, so that they stay in registers. The code for each returned type is written out as text, in
which a user's names stand only as variables of ours.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.core.errors import TypingError
from numba.extending import intrinsic, overload, register_jitable

from ...errors import Error
from ...simulator.results.forms import ARRAY, LABELLED, LEFT_OUT, TEXT, UNNAMED, UNSEEN, Form, label_of, raw_text
from ...simulator.results.matching import Expected, lacking
from .misfits import note

_REAL = (types.Integer, types.Float, types.Boolean)
_TEXT = (types.UnicodeType, types.StringLiteral, types.UnicodeCharSeq)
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
    raise TypingError(f"the model returns {value} for an output: return a number")


def _is_sequence(kind: Any) -> bool:
    listed = isinstance(kind, types.List | types.ListType | types.UniTuple)
    return (listed or (isinstance(kind, types.Array) and kind.ndim == 1)) and isinstance(kind.dtype, _REAL)


def _dimensions(kind: Any) -> int:
    """Of an array or a sequence of numbers, and 0 for anything else."""
    return kind.ndim if isinstance(kind, types.Array) and isinstance(kind.dtype, _REAL) else int(_is_sequence(kind))


@register_jitable
def _padded(array: Any, shape: Any, skips: bool) -> Any:
    """With NaN for the cells that it lacks, or all 0 if it is too large. Also whether it has room there."""
    for dimension in range(len(shape)):
        if array.shape[dimension] > shape[dimension]:
            return np.zeros(shape).ravel(), False
    whole = np.full(shape, np.nan)
    for cell in np.ndindex(array.shape):
        whole[cell] = array[cell]
        if whole[cell] != whole[cell] and not skips:
            raise ValueError("a curve holds NaN. If that means that there is no value, give --missing skip")
    return whole.ravel(), True


class _Item(NamedTuple):
    """One of the returned values."""

    code: str
    kind: Any


class _Code:
    """The body of `unpack`. It sets `fits` to False if the record has no room for what was returned."""

    def __init__(self, expected: Expected, constants: dict[str, Any]) -> None:
        self.expected, self._constants = expected, constants
        self.lines: list[str] = []
        self.numbers: list[str] = []
        self.curves: list[str] = []

    def constant(self, value: object) -> str:
        name = f"constant{len(self._constants)}"
        self._constants[name] = value
        return name

    def _kept(self, code: str) -> str:
        name = f"value{len(self._constants)}"
        self._constants[name] = None  # which reserves the name
        self.lines.append(f"{name} = {code}")
        return name

    def fits_if(self, condition: str) -> None:
        self.lines.append(f"fits &= {condition}")

    def fill(self, form: Form, value: str) -> None:
        self.numbers += [value] * len(form.outputs(""))
        self.curves += [f"np.full({form.size}, {value})"] if form.size else []

    def _lacking(self, form: Form, is_there: str) -> str:
        """What stands for a result, or a part of one, where it is not there."""
        if form.optional or not self.expected.open:
            return "nan"
        self.fits_if(is_there)
        return "0.0"

    def _text(self, form: Form, item: _Item) -> None:
        text = self._kept(f"str({item.code})")
        matches = [self._kept(f"{text} == {self.constant(raw_text(label))}") for label in form.labels]
        self.fits_if(" | ".join(matches))
        self.numbers += [f"number({one})" for one in matches]

    def _labelled(self, form: Form, item: _Item) -> None:
        keys = [self.constant(raw_text(label)) for label in form.labels]
        self.fits_if(f"len({item.code}) == 0{''.join(f' + int({key} in {item.code})' for key in keys)}")
        for key in keys:
            self.fits_if("True" if form.optional else f"{key} in {item.code}")
            absent = "nan" if form.optional else "0.0"
            self.numbers.append(f"(number({item.code}[{key}]) if {key} in {item.code} else {absent})")

    def _array(self, form: Form, item: _Item) -> None:
        array = self._kept(f"np.asarray({item.code})")
        if form.fixed:
            cells = array
        elif form.optional:
            padded = self._kept(f"padded({array}, {form.shape}, {self.expected.skips})")
            self.fits_if(f"{padded}[1]")
            cells = f"{padded}[0]"
        else:
            self.fits_if(f"{array}.shape == {form.shape}")
            flat = array if len(form.shape) == 1 else f"{array}.ravel()"
            cells = f"({flat} if {array}.shape == {form.shape} else np.zeros({form.size}, {array}.dtype))"
        self.curves += [cells] if form.size else []

    def _maybe(self, name: str, form: Form, item: _Item, is_there: str, absent: str) -> None:
        """A result that is read only if a condition holds."""
        own = _Code(self.expected, self._constants)
        own.add(name, form, item)
        targets = [self._kept(absent) for _ in own.numbers]
        arrays = [self._kept(f"np.full({form.size}, {absent})") for _ in own.curves]
        lines = own.lines
        lines += [f"{one} = {code}" for one, code in zip(targets, own.numbers, strict=True)]
        lines += [f"{one} = {code}.astype(np.float64)" for one, code in zip(arrays, own.curves, strict=True)]
        self.lines += [f"if {is_there}:", *(f"    {line}" for line in (*lines, "pass"))]
        self.numbers += targets
        self.curves += arrays

    def add(self, name: str, form: Form, item: _Item) -> None:
        kind = item.kind
        inner = kind.type if isinstance(kind, types.Optional) else kind
        is_labelled = isinstance(kind, types.DictType) and isinstance(kind.key_type, _TEXT)
        if form.kind == LEFT_OUT:
            return
        if isinstance(kind, types.NoneType):
            self.fill(form, "nan")
        elif form.is_number and isinstance(inner, _REAL):
            self.numbers.append(f"number({item.code})")
        elif inner is not kind:
            self._maybe(name, form, _Item(f"present({item.code})", inner), f"{item.code} is not None", "nan")
        elif form.kind == TEXT and isinstance(kind, _TEXT):
            self._text(form, item)
        elif form.kind == LABELLED and is_labelled and isinstance(kind.value_type, _REAL):
            self._labelled(form, item)
        elif form.kind == ARRAY and _dimensions(kind) == len(form.axes):
            self._array(form, item)
        elif form.kind in (UNSEEN, UNNAMED) and (isinstance(kind, _TEXT) or _dimensions(kind) or is_labelled):
            self.fits_if("False")
            self.fill(form, "0.0")
        elif form.fixed:
            raise Error(f"{kind} for the curve {name}: return an array of one dimension")
        else:
            raise Error(f"{kind} for {name}: return a number, text or an array of numbers, and the same kind each time")

    def add_absent(self, form: Form) -> None:
        self.fill(form, "nan" if form.kind == LEFT_OUT else self._lacking(form, "False"))

    def add_entry(self, name: str, form: Form, kind: Any) -> str:
        """From a dict whose keys are known only as it runs. Returns the test of whether it has this one."""
        key = self.constant(raw_text(name))
        is_there = f"({key} in returned)"
        if form.kind != LEFT_OUT:
            self._maybe(name, form, _Item(f"returned[{key}]", kind), is_there, self._lacking(form, is_there))
        return is_there

    def add_items(self, items: Sequence[_Item]) -> None:
        """The results in their order, and then the moments."""
        expected = self.expected
        for name, form, item in zip(expected.names, expected.forms, items, strict=False):
            self.add(name, form, item)
        self.numbers += [f"number({item.code})" for item in items[len(expected.names) :][: expected.moments[1]]]

    def finished(self, noted: str = "None, returned", count: object = None) -> str:
        numbers = [self._kept(code) for code in self.numbers]
        for left, symbol, right in self.expected.events:
            left_value, right_value = numbers[left], numbers[right]
            is_known = f"{left_value} == {left_value} and {right_value} == {right_value}"
            numbers.append(f"(number({left_value} {symbol} {right_value}) if {is_known} else nan)")
        lines = self.lines
        if any("fits &=" in line for line in lines):
            lines = ["fits = True", *lines, f"if not fits: note({noted})"]
        parts = ("".join(f"{one}, " for one in some) for some in (numbers, self.curves))
        return "\n    ".join(
            [*lines, "return {}, ({}), ({})".format(self.expected.width if count is None else count, *parts)]
        )

    def nothing(self, count: object) -> str:
        """A result in which every value is missing."""
        for form in self.expected.forms:
            self.fill(form, "nan")
        self.numbers += ["nan"] * self.expected.moments[1]
        return self.finished(count=count)


def _from_named(code: _Code, kind: Any) -> str:
    """A namedtuple, or a dict whose values differ in type."""
    expected, is_dict = code.expected, isinstance(kind, types.LiteralStrKeyDict)
    items = {
        label_of(field): _Item(f"returned[{code.constant(field) if is_dict else place}]", kind.types[place])
        for place, field in enumerate(kind.fields)
    }
    if expected.open:
        for name, form in zip(expected.names, expected.forms, strict=True):
            if name in items:
                code.add(name, form, items[name])
            else:
                code.add_absent(form)
        if items.keys() - set(expected.names):
            code.fits_if("False")
    else:
        places = expected.places_in(list(items))
        if places is None and is_dict:
            raise Error(lacking(expected.names, kind.fields))
        items = items if places is None else dict(list(items.items())[place] for place in places)
        if len(items) != expected.width:
            return code.nothing(len(items))
        code.add_items(list(items.values()))
    values = "".join(f"{item.code}, " for item in items.values())
    return code.finished(f"{code.constant(tuple(items)) if expected.open else None}, ({values})")


def _from_dict(code: _Code, kind: Any) -> str:
    expected = code.expected
    entries = [code.add_entry(*one, kind.value_type) for one in zip(expected.names, expected.forms, strict=True)]
    if expected.open:
        code.fits_if(f"len(returned) == {' + '.join(f'int{one}' for one in entries)}")
    return code.finished()


def _from_flat(code: _Code) -> str:
    """One array or list of all the numbers, in which a curve takes as many places as it has points."""
    expected, at = code.expected, 0
    for points in [*(form.size for form in expected.forms), *[0] * expected.moments[0]]:
        if points:
            code.curves.append(f"np.asarray(returned[{at}:{at + points}])")
        else:
            code.numbers.append(f"(number(returned[{at}]) if whole else nan)")
        at += points or 1
    del code.numbers[len(code.numbers) - expected.moments[0] + expected.moments[1] :]
    code.lines.append(f"whole = len(returned) == {at}")
    if expected.width == 1 and expected.forms[0].kind in (UNSEEN, UNNAMED):  # it may prove to be a curve
        code.fits_if("whole")
        code.numbers = ["(number(returned[0]) if whole else 0.0)"]
        return code.finished()
    return code.finished(count=f"{expected.width} if whole else -len(returned)" if code.curves else "len(returned)")


def _body(code: _Code, kind: Any, flat: bool) -> str:
    expected = code.expected
    has_curves = any(form.axes for form in expected.forms)
    none = expected.width if expected.skips else 0
    if isinstance(kind, types.NoneType):
        return code.nothing(none)
    if isinstance(kind, types.Optional) and not has_curves:
        nothing = code.nothing(none).replace("\n", "\n    ")
        return f"if returned is None:\n        {nothing}\n    return again(present(returned))"
    if hasattr(kind, "fields") and isinstance(kind, types.BaseTuple | types.LiteralStrKeyDict):
        return _from_named(code, kind)
    if isinstance(kind, types.BaseTuple) and not (flat and has_curves):
        if len(kind) != expected.width:
            return code.nothing(len(kind))
        code.add_items([_Item(f"returned[{place}]", one) for place, one in enumerate(kind)])
        return code.finished()
    if isinstance(kind, types.DictType) and not expected.moments[0]:
        return _from_dict(code, kind)
    if _is_sequence(kind) and not (has_curves and expected.width == 1):
        return _from_flat(code)
    if expected.width == 1:
        code.add_items([_Item("returned", kind)])
        return code.finished()
    if isinstance(kind, _REAL + _TEXT):
        return code.nothing(1)
    raise Error(f"{kind}: return a number, or a tuple, namedtuple or dict of numbers and curves")


def unpacker(expected: Expected, *, flat: bool) -> Any:
    """With `flat`, a tuple holds a curve's points one by one, as a library's outputs do."""

    def unpack(returned: Any) -> Any:
        """Only compiled code calls this."""

    @overload(unpack, **_INLINE)
    def _(returned: Any) -> Any:
        names: dict[str, Any] = {
            "number": _number,
            "present": _present,
            "padded": _padded,
            "note": note,
            "again": unpack,
        }
        names |= {"nan": math.nan, "np": np}
        try:
            body = _body(_Code(expected, names), returned, flat)
        except Error as error:
            raise TypingError(f"the model returns {str(error).removeprefix('it returned ')}") from None
        exec(f"def unpack(returned):\n    {body}", names)
        return names["unpack"]

    return unpack
