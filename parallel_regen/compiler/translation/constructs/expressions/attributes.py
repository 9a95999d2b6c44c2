"""`value.name`: fields, methods, and the members of modules and classes."""

from __future__ import annotations

import ast
import dataclasses
import inspect
import logging
import operator
from types import FunctionType, ModuleType

import numpy as np

from .....provenance.users_code import is_users
from ....semantics.scalars import PYTHON
from ...kinds import (
    NONE,
    Bound,
    Keywords,
    Kind,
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
from ...library.registry import METHODS, STAND_INS
from ...refusal import Untranslatable
from ...scope import Scope, construct
from ...writing import flow
from ...writing.body import Body
from ...writing.values import Value, bundle
from ..containers import records
from ..handlers import HANDLERS
from ..numeric import arrays, draws, natives
from ..objects import classes, enumerations, introspection, named_tuples
from ..state import module_state
from ..texts import text
from . import calls

_WITH_LIBRARY_METHODS = (list, tuple, dict, str, float, int, bool, np.ndarray)
_FIXED = (ModuleType, type, np.ufunc, np.dtype, np.finfo, np.iinfo, logging.Logger)  # their attributes are constants


def method(body: Body, value: Value, name: str) -> Value | None:
    """A method that its class or the library has for it, with the value bound to it."""
    kind = value.kind
    if isinstance(kind, Object | Tuple | Member) and calls.has_own(value, name):
        return calls.bind(inspect.getattr_static(kind.python_type, name), value)
    cls = tuple if isinstance(kind, Tuple) else float if isinstance(kind, Number) else kind.python_type
    if cls not in _WITH_LIBRARY_METHODS:
        return None
    if getattr(cls, name, None) in HANDLERS:
        return calls.bind(getattr(cls, name), value)
    stand_in = METHODS.get((cls, name))
    is_within_it = cls is np.ndarray and stand_in is body.function.owner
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
    if not ((isinstance(owner, _FIXED) or name == "__name__") and hasattr(owner, name)):
        raise Untranslatable(
            f"`.{name}` of a {type(owner).__name__} is not compiled", "read it once at the top of the file"
        )
    return module_state.constant(body, getattr(owner, name))


def _of_bundle(body: Body, value: Value, name: str) -> Value | None:
    kind = value.kind
    if isinstance(kind, Bound):
        return classes.of_parent(body, value, name) or draws.of_law(body, value, name)
    if isinstance(kind, Keywords) and name == "items":
        pairs = zip((text.label(body, key) for key in kind.head), body.parts(value), strict=True)
        return calls.bind(tuple, bundle(map(bundle, pairs)))
    return named_tuples.attribute(body, value, name) if named_tuples.is_named_tuple(kind.python_type) else None


def _of_member(body: Body, member: Value, name: str) -> Value:
    cls = member.kind.python_type
    if isinstance(inspect.getattr_static(cls, name, None), property | FunctionType):
        return classes.member(body, cls, name, member)
    return enumerations.of_each(body, member, operator.attrgetter(name))


def _python_lacks(kind: Kind, name: str) -> bool:
    if isinstance(kind, Number):
        return not any(hasattr(cls, name) for cls in (int, float if kind.owners == PYTHON else np.float64))
    return (isinstance(kind, Text | Sequence | Tuple) or kind == NONE) and not hasattr(kind.python_type, name)


def _of_builtin(body: Body, value: Value, name: str) -> Value:
    kind = value.kind
    if bound := method(body, value, name):
        return bound
    if _python_lacks(kind, name):
        body.fail(AttributeError, f"'{kind}' object has no attribute '{name}'")
    if named_tuples.is_named_tuple(kind.python_type):
        return classes.member(body, kind.python_type, name, value)
    if isinstance(kind, Text):
        return text.method(value, name)
    if is_array(kind) and hasattr(np.ndarray, name):
        return arrays.attribute(body, value, name)
    if isinstance(kind, Native) and not is_array(kind):
        return natives.method(value, name)
    raise Untranslatable(f"`.{name}` of a {kind} is not compiled", "write it in another way")


def _load(body: Body, value: Value, name: str) -> Value:
    kind = value.kind
    if name == "__class__":
        return introspection.type_of(body, value)
    if isinstance(kind, Static) and kind != NONE:
        return _of_static(body, kind.value, name)
    if isinstance(kind, Member):
        return _of_member(body, value, name)
    if isinstance(kind, Record):
        if name != "get":
            records.require_dict(body, value)
    elif isinstance(kind, Object):
        return classes.attribute(body, value, name)
    return _of_bundle(body, value, name) or _of_builtin(body, value, name)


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
