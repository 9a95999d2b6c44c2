"""The functions that ask about a value: `isinstance`, `type`, `hasattr` and their kin. Its kind has the answer."""

from __future__ import annotations

import functools
import inspect
import numbers
import operator
from collections.abc import Generator
from types import FunctionType, ModuleType, UnionType
from typing import Any

import numpy as np

from ....semantics.scalars import NUMPY, PYTHON
from ...kinds import MIXED, Bound, Kind, Lazy, Number, Object, Record, Static, Tuple
from ...library.registry import STAND_INS
from ...refusal import Untranslatable
from ...writing import flow
from ...writing.body import Body
from ...writing.values import FALSE, TRUE, Value, bundle, literal, static
from ..expressions import attributes, calls, subscripts
from ..handlers import handles
from ..state import module_state
from . import classes, fields

_NUMPYS = {bool: np.bool_, int: np.int64, float: np.float64}


def _classes_of(kind: Kind) -> list[type]:
    """Those that a value of this kind may have in Python. A stand-in has that of its original."""
    if isinstance(kind, Number):
        forms = [int, float] if kind.form == MIXED else [kind.form]
        pythons = forms if kind.owners >= PYTHON else []
        return pythons + [_NUMPYS[form] for form in forms if kind.owners >= NUMPY]
    if isinstance(kind, Bound | Lazy):
        return [FunctionType if isinstance(kind, Bound) else Generator]
    originals = [original for original, stand_in in STAND_INS.items() if stand_in is kind.python_type]
    return [original for original in originals if isinstance(original, type)][:1] or [kind.python_type]


def _classes_in(body: Body, value: Value) -> list[Any]:
    if isinstance(value.kind, Tuple):
        return [cls for part in body.parts(value) for cls in _classes_in(body, part)]
    if not isinstance(value.constant, type | UnionType):
        raise Untranslatable("the class that is tested for is not a constant", "name the class")
    return [value.constant]


@handles(isinstance)
def _is_instance(body: Body, value: Value, tested: Value) -> Value:
    wanted = tuple(_classes_in(body, tested))
    own = value.kind.python_type
    if any(isinstance(cls, type) and classes.is_ours(cls) and issubclass(own, cls) for cls in wanted):
        return TRUE
    answers = {issubclass(cls, wanted) for cls in _classes_of(value.kind)}
    if len(answers) == 1:
        return literal(answers.pop())
    if body.is_in_library:
        return literal(issubclass(own, wanted))  # the library asks only how a number is kept
    what = "the class of a number is tested, which may be whole or real, or Python's or NumPy's"
    raise Untranslatable(what, "test for `numbers.Real`, or give the number one class with `float()` or `int()`")


@handles(type)
def type_of(body: Body, value: Value) -> Value:
    cls, *others = _classes_of(value.kind)
    if others:
        what = "`type` of a number that has several classes is not compiled"
        raise Untranslatable(what, "give the number one class, or keep a flag")
    return static(cls)


@handles(np.isscalar)
def _is_scalar(body: Body, value: Value) -> Value:
    return literal(issubclass(value.kind.python_type, numbers.Number | str))


def _text(name: Value) -> str:
    if not isinstance(name.constant, str):
        raise Untranslatable("an attribute's name is computed", "keep those values in a dict")
    return name.constant


def _may_gain(body: Body, owner: object, name: str) -> bool:
    """Whether the script assigns to this attribute of a class or a module."""
    homes = owner.__mro__ if isinstance(owner, type) else [vars(owner)] if isinstance(owner, ModuleType) else []
    return any(module_state.has(body, module_state.Home(home, name)) for home in homes)


@handles(hasattr)
def _has(body: Body, value: Value, given: Value) -> Value:
    kind = value.kind
    name = _text(given)
    if isinstance(kind, Static):
        if not hasattr(kind.value, name) and _may_gain(body, kind.value, name):
            raise Untranslatable(f"`hasattr` tests for `{name}`, which is assigned to", "give it a first value")
        return literal(hasattr(kind.value, name))
    if isinstance(kind, Number) and kind.owners >= NUMPY and hasattr(np.float64, name):
        raise Untranslatable("`hasattr` of a number is not compiled", "use `isinstance`")
    if hasattr(kind.python_type, name) and not inspect.ismemberdescriptor(getattr(kind.python_type, name)):
        return TRUE
    return fields.has(body, value, name) if isinstance(kind, Object) and not isinstance(kind, Record) else FALSE


@handles(getattr)
def _get(body: Body, value: Value, name: Value, default: Value | None = None) -> Value:
    is_there = _has(body, value, name) if default else TRUE
    return flow.branch(body, is_there, lambda: attributes.load(body, value, _text(name)), lambda: default)


@handles(setattr, takes_unions=True)
def _set(body: Body, owner: Value, name: Value, value: Value) -> None:
    attributes.store(body, owner, _text(name), value)


@handles(object.__setattr__, takes_unions=True)
def _set_even_if_frozen(body: Body, owner: Value, name: Value, value: Value) -> None:
    flow.by_option(body, owner, lambda option: classes.set_attribute(body, option, _text(name), value))


def _kept(body: Body, getter: object) -> Value:
    """Each pass must meet the same object."""
    return static(body.translator.for_good.setdefault(repr(getter), getter))


@handles(operator.attrgetter)
def _attribute_getter(body: Body, *names: Value) -> Value:
    return _kept(body, operator.attrgetter(*map(_text, names)))


@handles(operator.itemgetter)
def _item_getter(body: Body, *keys: Value) -> Value:
    if not all(key.is_constant for key in keys):
        return calls.call_object(body, STAND_INS[operator.itemgetter], *keys)
    return _kept(body, operator.itemgetter(*(key.constant for key in keys)))


def got_by(body: Body, getter: Any, value: Value) -> Value:
    """What an `attrgetter` or an `itemgetter` gives."""

    def get(part: Any) -> Value:
        if isinstance(getter, operator.itemgetter):
            return subscripts.load(body, value, module_state.constant(body, part))
        return functools.reduce(functools.partial(attributes.load, body), part.split("."), value)

    parts = [get(part) for part in getter.__reduce__()[1]]
    return parts[0] if len(parts) == 1 else bundle(parts)
