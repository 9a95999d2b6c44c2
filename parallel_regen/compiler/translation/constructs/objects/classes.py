"""Classes: making an instance, finding its attributes, and `super()`.

Each class is a kind of its own, so a method is translated for each class that has it, and a call that may meet several
classes is a choice among them.
"""

from __future__ import annotations

import abc
import dataclasses
import inspect
import sys
import typing
from collections.abc import Sequence
from types import FunctionType, SimpleNamespace

from .....provenance.users_code import PACKAGE, is_users, package_of
from ...kinds import Bound, Object, Static
from ...refusal import Untranslatable
from ...writing import flow
from ...writing.body import Body
from ...writing.values import Value, static
from ..expressions import calls
from ..handlers import handles
from ..state import module_state
from . import enumerations, fields, generated_methods, named_tuples

_EMPTY_BASES = (object, abc.ABC, typing.Generic, SimpleNamespace)
_HOOKS = ("__getattr__", "__getattribute__", "__setattr__", "__new__", "__del__")


def is_ours(cls: type) -> bool:
    return package_of(cls.__module__) == PACKAGE


def is_plain(cls: type) -> bool:
    """Whether it and all its bases are written in the script, or in the library."""

    def is_readable(base: type) -> bool:
        return is_ours(base) or base.__module__ not in sys.modules or is_users(sys.modules[base.__module__])

    return type(cls) in (type, abc.ABCMeta) and all(base in _EMPTY_BASES or is_readable(base) for base in cls.__mro__)


def is_frozen(cls: type) -> bool:
    return dataclasses.is_dataclass(cls) and cls.__dataclass_params__.frozen  # type: ignore[attr-defined]


def kind_of_instances(body: Body, cls: type) -> Object:
    """The library's containers hold something else at each site."""
    if not is_plain(cls):
        bases = ", ".join(base.__name__ for base in cls.__bases__)
        if cls.__module__ in sys.modules and not is_users(sys.modules[cls.__module__]):
            raise calls.not_compiled(cls)
        raise Untranslatable(f"the class {cls.__name__} is built on {bases}", "let it hold one in a field")
    for hook in _HOOKS:
        if isinstance(getattr(cls, hook, None), FunctionType) and not (hook == "__setattr__" and is_frozen(cls)):
            raise Untranslatable(f"the class {cls.__name__} has `{hook}`", "use plain fields or a property")
    return body.translator.heap(Object, cls, body.site if is_ours(cls) else None)  # type: ignore[no-any-return]


def construct_one(body: Body, cls: type, positional: Sequence[Value], named: calls.Named) -> Value:
    if enumerations.is_enumeration(cls) and len(positional) == 1:
        return enumerations.looked_up(body, cls, positional[0], "value")
    if named_tuples.is_named_tuple(cls):
        return named_tuples.made(body, cls, positional, named)
    instance = fields.new(body, kind_of_instances(body, cls))
    if calls.has_own(instance, "__init__"):
        calls.call_object(body, cls.__init__, instance, *positional, **named)  # type: ignore[misc]
    elif positional or (named and cls is not SimpleNamespace):
        body.fail(TypeError, f"{cls.__name__}() takes no arguments")
    else:
        for name, value in named.items():
            fields.fill(body, instance, name, value)
    return instance


def _owner(body: Body, bases: Sequence[type], name: str) -> type | None:
    return next((base for base in bases if module_state.has(body, module_state.Home(base, name))), None)


def member(body: Body, cls: type, name: str, instance: Value | None = None, bases: Sequence[type] = ()) -> Value:
    """An attribute of a class, as its instance sees it if that is given."""
    owner = _owner(body, bases or cls.__mro__, name)
    if owner is None:
        body.fail(AttributeError, f"'{cls.__name__}' object has no attribute '{name}'")
    raw = vars(owner).get(name)
    if isinstance(raw, staticmethod):
        return static(raw.__func__)
    if isinstance(raw, classmethod):
        return calls.bind(raw.__func__, static(cls))
    if isinstance(raw, property) and instance:
        return calls.call_object(body, raw.fget, instance)
    if hasattr(raw, "__get__"):
        if not callable(raw):
            raise Untranslatable(f"`{name}` is a {type(raw).__name__}", "use a plain field or @property")
        return calls.bind(raw, instance) if instance else static(raw)
    return module_state.read(body, module_state.Home(owner, name))


def set_member(body: Body, cls: type, name: str, value: Value) -> None:
    if _owner(body, cls.__mro__, name) not in (cls, None) or hasattr(vars(cls).get(name), "__get__"):
        raise Untranslatable(
            f"{cls.__name__}.{name} is assigned to, and is a method or inherited", "use a new name for it"
        )
    module_state.write(body, module_state.Home(cls, name), value)


def attribute(body: Body, instance: Value, name: str) -> Value:
    cls = instance.kind.python_type
    raw = inspect.getattr_static(cls, name, None)
    if isinstance(raw, property):
        return member(body, cls, name, instance)
    is_lacking = raw is None and name not in instance.kind.slots  # type: ignore[attr-defined]
    if name == "__dict__" or (is_lacking and is_ours(cls) and not name.startswith("_")):
        raise Untranslatable(f"`.{name}` of a {cls.__name__} is not compiled", "write it in another way")
    if _owner(body, cls.__mro__, name) is None or inspect.ismemberdescriptor(raw):
        return fields.load(body, instance, name)
    own = fields.has(body, instance, name)
    return flow.branch(
        body, own, lambda: fields.load_assigned(body, instance, name), lambda: member(body, cls, name, instance)
    )


def set_attribute(body: Body, instance: Value, name: str, value: Value) -> None:
    raw = inspect.getattr_static(instance.kind.python_type, name, None)
    is_special = name.startswith("__") and name.endswith("__")
    if isinstance(raw, property) and raw.fset:
        calls.call_object(body, raw.fset, instance, value)
    elif is_special or (hasattr(raw, "__set__") and not inspect.ismemberdescriptor(raw)):
        raise Untranslatable(f"`.{name}` is assigned to, and is no plain field", "use a plain field")
    else:
        fields.store(body, instance, name, value)


@handles(super)
def parent_of(body: Body, cls: Value, instance: Value) -> Value:
    return calls.bind(super, cls, instance)


def of_parent(body: Body, parent: Value, name: str) -> Value | None:
    """An attribute of what `super()` gave. None if the value is something else."""
    if not isinstance(parent.kind, Bound) or parent.kind.head is not super:
        return None
    start, instance = body.parts(parent)
    cls = instance.constant if isinstance(instance.kind, Static) else instance.kind.python_type
    bases = cls.__mro__[cls.__mro__.index(start.constant) + 1 :]
    return member(body, cls, name, None if isinstance(instance.kind, Static) else instance, bases)


@handles(object.__init__)
def _no_initialisation(body: Body, instance: Value) -> None:
    """There is nothing to do."""


@handles(dataclasses.replace, takes_unions=True)
def _replace(body: Body, instance: Value, /, **changes: Value) -> Value:
    def rebuilt(option: Value) -> Value:
        cls = option.kind.python_type
        kept = {
            name: attribute(body, option, name) for name in generated_methods.arguments_of(cls) if name not in changes
        }
        return construct_one(body, cls, (), kept | changes)

    return flow.by_option(body, instance, rebuilt)
