"""`value.name`: fields, methods, and the members of modules and classes."""

from __future__ import annotations

import ast
import dataclasses
import functools
import inspect
import logging
import operator
from types import ModuleType
from typing import Any

import numpy as np

from ....provenance.users_code import is_users
from ..kinds import (
    NONE,
    Bound,
    Keywords,
    Member,
    Native,
    Number,
    Object,
    Record,
    Sequence,
    Static,
    Text,
    Tuple,
    is_array,
)
from ..library.registry import METHODS, STAND_INS
from ..refusal import Untranslatable
from ..scope import Scope, construct
from ..writing import flow
from ..writing.body import Body
from ..writing.values import FALSE, TRUE, Value, bundle, literal, static
from . import (
    arrays,
    calls,
    classes,
    conditions,
    draws,
    enumerations,
    fields,
    module_state,
    natives,
    records,
    subscripts,
    text,
)
from .handlers import HANDLERS, handles


def _builtin_type(value: Value) -> type | None:
    cls = value.kind.python_type
    return (
        tuple
        if isinstance(value.kind, Tuple)
        else cls
        if cls in (list, tuple, dict, str, float, int, bool, np.ndarray)
        else None
    )


def method(body: Body, value: Value, name: str) -> Value | None:
    """A method that its class or the library has for it, with the value bound to it."""
    if isinstance(value.kind, Object | Tuple | Member) and calls.has_own(value, name):
        return calls.bind(inspect.getattr_static(value.kind.python_type, name), value)
    cls = _builtin_type(value)
    if getattr(cls, name, None) in HANDLERS:
        return calls.bind(getattr(cls, name), value)
    stand_in = METHODS.get((cls, name)) or (METHODS.get((float, name)) if isinstance(value.kind, Number) else None)  # type: ignore[arg-type]
    is_within_it = cls in (np.ndarray, str) and stand_in is body.function.owner
    return calls.bind(stand_in, value) if stand_in and not is_within_it else None


def _of_static(body: Body, owner: object, name: str) -> Value:
    if drawing := draws.attribute(body, owner, name):
        return drawing
    if isinstance(owner, ModuleType) and is_users(owner):
        return module_state.read(body, module_state.Home(vars(owner), name))
    if isinstance(owner, type) and classes.is_plain(owner) and name != "__name__":
        return classes.member(body, owner, name)
    if isinstance(owner, type) and owner in STAND_INS and hasattr(STAND_INS[owner], name):
        return module_state.constant(body, getattr(STAND_INS[owner], name))
    is_fixed = (
        isinstance(owner, ModuleType | type | np.ufunc | np.dtype | np.finfo | np.iinfo | logging.Logger)
        or name == "__name__"
    )
    if not (is_fixed and hasattr(owner, name)):
        raise Untranslatable(
            f"`.{name}` of a {type(owner).__name__} is not compiled", "read it once at the top of the file"
        )
    return module_state.constant(body, getattr(owner, name))


def _load(body: Body, value: Value, name: str) -> Value:
    kind = value.kind
    cls = kind.python_type
    if name == "__class__":
        return classes.type_of(body, value)
    if isinstance(kind, Static) and kind != NONE:
        return _of_static(body, kind.value, name)
    if isinstance(kind, Bound) and (found := classes.of_parent(body, value, name) or draws.of_law(body, value, name)):
        return found
    if isinstance(kind, Keywords) and name == "items":
        pairs = zip((text.label(body, key) for key in kind.head), body.parts(value), strict=True)
        return calls.bind(tuple, bundle(map(bundle, pairs)))
    if isinstance(kind, Object) and not isinstance(kind, Record):
        return classes.attribute(body, value, name)
    if isinstance(kind, Tuple) and name in getattr(cls, "_fields", ()):
        return body.part(value, cls._fields.index(name))
    if (
        isinstance(kind, Member)
        and not isinstance(inspect.getattr_static(cls, name, None), property)
        and not calls.has_own(value, name)
    ):
        return enumerations.of_each(body, value, lambda member: getattr(member, name))
    if isinstance(kind, Record) and name != "get":
        records.require_dict(body, value)
    if name == "_replace" and classes.is_named_tuple(cls):
        return classes.replacer(value)
    if bound := method(body, value, name):
        return bound
    if isinstance(kind, Tuple | Member) and cls is not tuple and hasattr(cls, name):
        return classes.member(body, cls, name, value)
    if isinstance(kind, Text) and hasattr(str, name):
        return text.method(value, name)
    if is_array(kind) and hasattr(np.ndarray, name):
        return arrays.attribute(body, value, name)
    if isinstance(kind, Native) and not is_array(kind):
        return natives.method(value, name)
    is_python_only = isinstance(kind, Text | Sequence | Tuple) or kind == NONE
    if (is_python_only and not hasattr(cls, name)) or (
        isinstance(kind, Number) and not hasattr(np.float64, name) and not hasattr(int, name)
    ):
        body.fail(AttributeError, f"'{kind}' object has no attribute '{name}'")
    raise Untranslatable(f"`.{name}` of a {kind} is not compiled", "write it in another way")


def load(body: Body, value: Value, name: str) -> Value:
    return flow.by_option(body, value, lambda option: _load(body, option, name))


def _store(body: Body, owner: Value, name: str, value: Value) -> None:
    kind = owner.kind
    if classes.is_frozen(kind.python_type):
        body.fail(dataclasses.FrozenInstanceError, f"cannot assign to field '{name}'")
    if isinstance(kind, Object) and not isinstance(kind, Record):
        classes.set_attribute(body, owner, name, value)
    elif isinstance(owner.constant, ModuleType) and is_users(owner.constant):
        module_state.write(body, module_state.Home(vars(owner.constant), name), value)
    elif isinstance(owner.constant, type) and classes.is_plain(owner.constant):
        classes.set_member(body, owner.constant, name, value)
    elif kind == NONE or isinstance(kind, Number | Text | Tuple | Sequence):
        body.fail(AttributeError, f"'{kind}' object's attribute '{name}' cannot be set")
    else:
        raise Untranslatable(f"`.{name}` of a {kind} is assigned to", "keep that value in a variable")


def store(body: Body, owner: Value, name: str, value: Value) -> None:
    flow.by_option(body, owner, lambda option: _store(body, option, name, value))


@construct(ast.Attribute)
def _attribute(scope: Scope, node: ast.Attribute) -> Value:
    return load(scope.body, scope.value(node.value), scope.source.mangled(node.attr))


def _name(name: Value) -> str:
    if not isinstance(name.constant, str):
        raise Untranslatable("an attribute's name is computed", "keep those values in a dict")
    return name.constant


@handles(hasattr)
def _has(body: Body, value: Value, name: Value) -> Value:
    kind = value.kind
    if isinstance(kind, Static):
        return literal(hasattr(kind.value, _name(name)))
    if isinstance(kind, Number) and hasattr(np.float64, _name(name)) and kind.owners >= natives.NUMPY:
        raise Untranslatable("`hasattr` of a number is not compiled", "use `isinstance`")
    if hasattr(kind.python_type, _name(name)) and not inspect.ismemberdescriptor(
        getattr(kind.python_type, _name(name))
    ):
        return TRUE
    return fields.has(body, value, _name(name)) if isinstance(kind, Object) and not isinstance(kind, Record) else FALSE


@handles(getattr)
def _get(body: Body, value: Value, name: Value, default: Value | None = None) -> Value:
    is_there = conditions.truth(body, _has(body, value, name)) if default else TRUE
    return flow.branch(body, is_there, lambda: load(body, value, _name(name)), lambda: default)


@handles(object.__setattr__, takes_unions=True)
def _set_even_if_frozen(body: Body, owner: Value, name: Value, value: Value) -> None:
    flow.by_option(body, owner, lambda option: classes.set_attribute(body, option, _name(name), value))


@handles(operator.attrgetter)
def _getter(body: Body, *names: Value) -> Value:
    getter = operator.attrgetter(*map(_name, names))
    return static(body.translator.for_good.setdefault(repr(getter), getter))


def got_by(body: Body, getter: Any, value: Value) -> Value:
    """What an `attrgetter` or an `itemgetter` gives."""

    def get(part: Any) -> Value:
        if isinstance(getter, operator.itemgetter):
            return subscripts.load(body, value, module_state.constant(body, part))
        return functools.reduce(functools.partial(load, body), part.split("."), value)

    parts = [get(part) for part in getter.__reduce__()[1]]
    return parts[0] if len(parts) == 1 else bundle(parts)


@handles(operator.itemgetter)
def _item_getter(body: Body, *keys: Value) -> Value:
    if not all(key.is_constant for key in keys):
        return calls.call_object(body, STAND_INS[operator.itemgetter], *keys)
    getter = operator.itemgetter(*(key.constant for key in keys))
    return static(body.translator.for_good.setdefault(repr(getter), getter))


@handles(setattr, takes_unions=True)
def _set(body: Body, owner: Value, name: Value, value: Value) -> None:
    store(body, owner, _name(name), value)
