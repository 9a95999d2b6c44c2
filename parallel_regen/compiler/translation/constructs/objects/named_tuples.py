"""Named tuples, which are tuples whose class has names for the places, and perhaps methods."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ...refusal import Untranslatable
from ...writing.body import Body
from ...writing.values import Value, bundle
from ..expressions import calls
from ..handlers import Handler
from ..state import module_state


def is_named_tuple(cls: type) -> bool:
    return issubclass(cls, tuple) and hasattr(cls, "_fields")


def made(body: Body, cls: Any, positional: Sequence[Value], named: calls.Named) -> Value:
    given = dict(zip(cls._fields, positional, strict=False)) | dict(named)
    for name, default in cls._field_defaults.items():
        given[name] = given.get(name) or module_state.constant(body, default)
    has_usual_new = getattr(cls.__new__, "__module__", "").startswith("namedtuple_")
    if not has_usual_new or len(positional) > len(cls._fields) or given.keys() != set(cls._fields):
        raise Untranslatable(f"{cls.__name__} is not compiled with these arguments", "give each field once")
    return bundle((given[name] for name in cls._fields), cls)


def entries(body: Body, value: Value) -> dict[str, Value]:
    return dict(zip(value.kind.python_type._fields, body.parts(value), strict=True))


def _replaced(body: Body, value: Value, /, **named: Value) -> Value:
    return made(body, value.kind.python_type, (), entries(body, value) | named)


def attribute(body: Body, value: Value, name: str) -> Value | None:
    """A field, or `_replace`. None for any other name."""
    names = value.kind.python_type._fields
    if name in names:
        return body.part(value, names.index(name))
    return calls.bind(Handler(_replaced, takes_unions=True), value) if name == "_replace" else None
