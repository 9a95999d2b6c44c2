"""What a compiled model returns, taken apart into the numbers and curves of a record.

A model may return a number, a tuple, a namedtuple, a dict or an array, and numba knows which only once it has typed the
model. So `unpacker` waits for that type, writes the Python source of a function that unpacks just it, and has numba
compile that. The numbers become a tuple, so that they stay in registers. No name of the user's is pasted into the
source: each is passed as a constant.

It must give what simulator/results/ gives for a model in plain Python.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.core.errors import TypingError
from numba.extending import intrinsic, overload, register_jitable

from ...errors import Error
from ...simulator.results.forms import ARRAY, LABELLED, LEFT_OUT, TEXT, UNNAMED, UNSEEN, Form, label_of, raw_text
from ...simulator.results.matching import Expected, lacking
from ..machine_code.native import INLINE
from .misfits import note

_REAL = (types.Integer, types.Float, types.Boolean)
_TEXT = (types.UnicodeType, types.StringLiteral, types.UnicodeCharSeq)


@intrinsic
def _present(typing: Any, value: Any) -> Any:
    """A value that may be None, at a place where it is known not to be."""
    return value.type(value.type), lambda context, builder, signature, args: args[0]


def _number(value: Any) -> Any:
    """A number as a float64, and None as NaN. Only compiled code calls this."""


@overload(_number, **INLINE)
def _(value: Any) -> Any:
    if isinstance(value, types.NoneType):
        return lambda value: math.nan
    if isinstance(value, types.Optional):
        return lambda value: math.nan if value is None else _number(_present(value))
    if isinstance(value, _REAL):
        return lambda value: np.float64(value)
    raise TypingError(f"the model returns {value} for an output: return a number")


def _is_sequence(kind: Any) -> bool:
    is_list = isinstance(kind, types.List | types.ListType | types.UniTuple)
    return (is_list or (isinstance(kind, types.Array) and kind.ndim == 1)) and isinstance(kind.dtype, _REAL)


def _dimensions(kind: Any) -> int:
    """The number of dimensions of an array or a sequence of numbers, and 0 for anything else."""
    return kind.ndim if isinstance(kind, types.Array) and isinstance(kind.dtype, _REAL) else int(_is_sequence(kind))


@register_jitable
def _padded(array: Any, shape: Any, skips: bool) -> Any:
    """The array filled out to `shape` with NaN and flattened, and whether it fits. If it does not, all cells are 0."""
    for dimension in range(len(shape)):
        if array.shape[dimension] > shape[dimension]:
            return np.zeros(shape).ravel(), False
    cells = np.full(shape, np.nan)
    for cell in np.ndindex(array.shape):
        cells[cell] = array[cell]
        if cells[cell] != cells[cell] and not skips:
            raise ValueError("a curve holds NaN. If that means that there is no value, give --missing skip")
    return cells.ravel(), True


def _tuple_of(expressions: Iterable[str]) -> str:
    return "(" + "".join(f"{expression}, " for expression in expressions) + ")"


class _Item(NamedTuple):
    """One of the returned values: the source of an expression that gives it, and its type."""

    code: str
    kind: Any


class _Code:
    """The source of the body of `unpack`, as it is written.

    `lines` are its statements. `numbers` and `curves` are the expressions that it returns. The statements set `fits` to
    False if the record has no room for what the model returned.
    """

    def __init__(self, expected: Expected, constants: dict[str, Any]) -> None:
        self.expected = expected
        self._constants = constants
        self.lines: list[str] = []
        self.numbers: list[str] = []
        self.curves: list[str] = []

    def constant(self, value: object) -> str:
        """The name by which the source can refer to a value."""
        name = f"constant{len(self._constants)}"
        self._constants[name] = value
        return name

    def _assign(self, code: str) -> str:
        """Add a statement that assigns an expression to a new variable, and return the variable's name."""
        name = f"value{len(self._constants)}"
        self._constants[name] = None  # which reserves the name
        self.lines.append(f"{name} = {code}")
        return name

    def fits_if(self, condition: str) -> None:
        self.lines.append(f"fits &= {condition}")

    def fill(self, form: Form, value: str) -> None:
        """Give every number and every cell of a result the same value."""
        self.numbers += [value] * len(form.outputs(""))
        if form.size:
            self.curves.append(f"np.full({form.size}, {value})")

    def _lacking(self, form: Form, is_there: str) -> str:
        """What stands for a result, or a part of one, where it is not there."""
        if form.optional or not self.expected.open:
            return "nan"
        self.fits_if(is_there)
        return "0.0"

    def _add_text(self, form: Form, item: _Item) -> None:
        text = self._assign(f"str({item.code})")
        matches = [self._assign(f"{text} == {self.constant(raw_text(label))}") for label in form.labels]
        self.fits_if(" | ".join(matches))
        self.numbers += [f"number({match})" for match in matches]

    def _add_labelled(self, form: Form, item: _Item) -> None:
        keys = [self.constant(raw_text(label)) for label in form.labels]
        self.fits_if(f"len({item.code}) == 0{''.join(f' + int({key} in {item.code})' for key in keys)}")
        for key in keys:
            self.fits_if("True" if form.optional else f"{key} in {item.code}")
            absent = "nan" if form.optional else "0.0"
            self.numbers.append(f"(number({item.code}[{key}]) if {key} in {item.code} else {absent})")

    def _add_array(self, form: Form, item: _Item) -> None:
        array = self._assign(f"np.asarray({item.code})")
        if form.fixed:
            cells = array
        elif form.optional:
            padded = self._assign(f"padded({array}, {form.shape}, {self.expected.skips})")
            self.fits_if(f"{padded}[1]")
            cells = f"{padded}[0]"
        else:
            self.fits_if(f"{array}.shape == {form.shape}")
            flat = array if len(form.shape) == 1 else f"{array}.ravel()"
            cells = f"({flat} if {array}.shape == {form.shape} else np.zeros({form.size}, {array}.dtype))"
        if form.size:
            self.curves.append(cells)

    def _add_if(self, name: str, form: Form, item: _Item, is_there: str, absent: str) -> None:
        """Add a result that is read only if the condition `is_there` holds, and is otherwise `absent`."""
        branch = _Code(self.expected, self._constants)
        branch.add(name, form, item)
        targets = [self._assign(absent) for _ in branch.numbers]
        arrays = [self._assign(f"np.full({form.size}, {absent})") for _ in branch.curves]
        lines = branch.lines
        lines += [f"{target} = {code}" for target, code in zip(targets, branch.numbers, strict=True)]
        lines += [f"{target} = {code}.astype(np.float64)" for target, code in zip(arrays, branch.curves, strict=True)]
        self.lines += [f"if {is_there}:", *(f"    {line}" for line in (*lines, "pass"))]
        self.numbers += targets
        self.curves += arrays

    def add(self, name: str, form: Form, item: _Item) -> None:
        """Add one result, which the record expects in this form."""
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
            self._add_if(name, form, _Item(f"present({item.code})", inner), f"{item.code} is not None", "nan")
        elif form.kind == TEXT and isinstance(kind, _TEXT):
            self._add_text(form, item)
        elif form.kind == LABELLED and is_labelled and isinstance(kind.value_type, _REAL):
            self._add_labelled(form, item)
        elif form.kind == ARRAY and _dimensions(kind) == len(form.axes):
            self._add_array(form, item)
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
        """Add a result from a dict whose keys are known only as it runs. Returns the test of whether it is there."""
        key = self.constant(raw_text(name))
        is_there = f"({key} in returned)"
        if form.kind != LEFT_OUT:
            self._add_if(name, form, _Item(f"returned[{key}]", kind), is_there, self._lacking(form, is_there))
        return is_there

    def add_items(self, items: Sequence[_Item]) -> None:
        """The results in their order, and then the moments."""
        expected = self.expected
        for name, form, item in zip(expected.names, expected.forms, items, strict=False):
            self.add(name, form, item)
        self.numbers += [f"number({item.code})" for item in items[len(expected.names) :][: expected.moments[1]]]

    def finished(self, noted: str = "None, returned", count: object = None) -> str:
        """The whole body, which returns the count of results, the numbers and the curves.

        `noted` is the source of the arguments with which a return that does not fit is reported.
        """
        numbers = [self._assign(code) for code in self.numbers]
        for left, symbol, right in self.expected.events:
            left_value, right_value = numbers[left], numbers[right]
            is_known = f"{left_value} == {left_value} and {right_value} == {right_value}"
            numbers.append(f"(number({left_value} {symbol} {right_value}) if {is_known} else nan)")
        lines = self.lines
        if any("fits &=" in line for line in lines):
            lines = ["fits = True", *lines, f"if not fits: note({noted})"]
        count = self.expected.width if count is None else count
        return "\n    ".join([*lines, f"return {count}, {_tuple_of(numbers)}, {_tuple_of(self.curves)}"])

    def all_missing(self, count: object) -> str:
        """The whole body for a return in which every value is missing."""
        for form in self.expected.forms:
            self.fill(form, "nan")
        self.numbers += ["nan"] * self.expected.moments[1]
        return self.finished(count=count)


def _from_named(code: _Code, kind: Any) -> str:
    """A namedtuple, or a dict whose values differ in type."""
    expected = code.expected
    is_dict = isinstance(kind, types.LiteralStrKeyDict)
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
        if places is not None:
            items = dict(list(items.items())[place] for place in places)
        if len(items) != expected.width:
            return code.all_missing(len(items))
        code.add_items(list(items.values()))
    names = code.constant(tuple(items)) if expected.open else None
    return code.finished(f"{names}, {_tuple_of(item.code for item in items.values())}")


def _from_dict(code: _Code, kind: Any) -> str:
    """A dict whose values have one type, so that numba does not know its keys."""
    expected = code.expected
    results = zip(expected.names, expected.forms, strict=True)
    tests = [code.add_entry(name, form, kind.value_type) for name, form in results]
    if expected.open:
        code.fits_if(f"len(returned) == {' + '.join(f'int{test}' for test in tests)}")
    return code.finished()


def _from_flat(code: _Code) -> str:
    """One array or list of all the numbers, in which a curve takes as many places as it has points."""
    expected = code.expected
    at = 0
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
    """The source that unpacks a return of this type."""
    expected = code.expected
    has_curves = any(form.axes for form in expected.forms)
    count_of_none = expected.width if expected.skips else 0
    if isinstance(kind, types.NoneType):
        return code.all_missing(count_of_none)
    if isinstance(kind, types.Optional) and not has_curves:
        if_none = code.all_missing(count_of_none).replace("\n", "\n    ")
        return f"if returned is None:\n        {if_none}\n    return again(present(returned))"
    if hasattr(kind, "fields") and isinstance(kind, types.BaseTuple | types.LiteralStrKeyDict):
        return _from_named(code, kind)
    if isinstance(kind, types.BaseTuple) and not (flat and has_curves):
        if len(kind) != expected.width:
            return code.all_missing(len(kind))
        code.add_items([_Item(f"returned[{place}]", part) for place, part in enumerate(kind)])
        return code.finished()
    if isinstance(kind, types.DictType) and not expected.moments[0]:
        return _from_dict(code, kind)
    if _is_sequence(kind) and not (has_curves and expected.width == 1):
        return _from_flat(code)
    if expected.width == 1:
        code.add_items([_Item("returned", kind)])
        return code.finished()
    if isinstance(kind, _REAL + _TEXT):
        return code.all_missing(1)
    raise Error(f"{kind}: return a number, or a tuple, namedtuple or dict of numbers and curves")


def unpacker(expected: Expected, *, flat: bool) -> Any:
    """The function `unpack(returned)`, for compiled code. It gives the count of results, the numbers and the curves.

    With `flat`, a tuple holds a curve's points one by one, as a library's outputs do.
    """

    def unpack(returned: Any) -> Any:
        """Only compiled code calls this."""

    @overload(unpack, **INLINE)
    def _(returned: Any) -> Any:
        namespace: dict[str, Any] = {
            "number": _number,
            "present": _present,
            "padded": _padded,
            "note": note,
            "again": unpack,
            "nan": math.nan,
            "np": np,
        }
        try:
            body = _body(_Code(expected, namespace), returned, flat)
        except Error as error:
            raise TypingError(f"the model returns {str(error).removeprefix('it returned ')}") from None
        exec(f"def unpack(returned):\n    {body}", namespace)
        return namespace["unpack"]

    return unpack
