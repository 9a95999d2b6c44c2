"""A record with some fields changed, whose constructor may derive one field from another.

What is derived is found by trial: it is what the constructor gives again when that field is left out.
"""

from __future__ import annotations

import contextlib
import functools
import inspect
import numbers
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ..errors import InputError
from .objects import digest
from .plain_settings import is_numeric_array
from .structures import copier, members, same

_REMEDY = "give the whole setting from Python, or keep what is derived in a property"


def _built(kind: type, fields: Mapping[str, Any]) -> Any:
    """From copies, since a constructor may change what it is given."""
    return kind(**{name: made() if (made := copier(value)) else value for name, value in fields.items()})


def _is_numeric(value: Any) -> bool:
    return isinstance(value, numbers.Real) or is_numeric_array(value)


def _alike(one: Any, other: Any) -> bool:
    if _is_numeric(one) and _is_numeric(other):
        one, other = np.asarray(one, float), np.asarray(other, float)
        return one.shape == other.shape and np.allclose(one, other, 1e-9, 0, equal_nan=True)
    return same(one, other) or digest(one, {}) == digest(other, {})


def _attributes(record: Any) -> dict[str, Any]:
    held = members(record) | getattr(record, "__dict__", {})
    kind = type(record)
    return {key: one for key, one in held.items() if not isinstance(getattr(kind, key, 0), functools.cached_property)}


def _without(fields: Mapping[str, Any], names: Iterable[str]) -> dict[str, Any]:
    return {name: fields[name] for name in fields if name not in names}


def _derived(record: Any, changed: Iterable[str]) -> list[str]:
    fields, derived = members(record), list[str]()
    parameters = inspect.signature(type(record)).parameters
    for name in _without(fields, changed):
        if name in parameters and fields[name] is not parameters[name].default:
            with contextlib.suppress(Exception):  # the constructor needs it
                again = members(_built(type(record), _without(fields, [*derived, name])))
                if all(_alike(again[one], fields[one]) for one in (*derived, name)):
                    derived.append(name)
    return derived


def _check_rebuildable(name: str, record: Any, fields: Mapping[str, Any], changed: Iterable[str]) -> None:
    """A constructor that converts a field would convert it twice. What differs each time does not count."""
    try:
        once, twice = (_attributes(_built(type(record), fields)) for _ in range(2))
    except Exception as error:
        raise InputError(f"setting {name} cannot be built again from its fields ({error}): {_REMEDY}") from None
    for field, value in _without(_attributes(record), changed).items():
        if _is_numeric(value) and not _alike(value, once.get(field)) and _alike(once.get(field), twice.get(field)):
            raise InputError(f"setting {name} changes its field {field} each time that it is built: {_REMEDY}")


def rebuilt(name: str, record: Any, changes: dict[str, Any]) -> Any:
    old = members(record)
    fields = old
    if not isinstance(record, tuple) or "_fields" not in vars(type(record)):  # a bare namedtuple derives nothing
        fields = _without(old, _derived(record, changes) if type(record).__module__ != "types" else ())
        _check_rebuildable(name, record, fields, changes)
    try:
        new = _built(type(record), fields | changes)
    except Exception as error:  # its own check
        raise InputError(f"setting {name} cannot take {changes!r:.200}: {type(error).__name__}: {error}") from None
    for field, value in changes.items():
        if isinstance(value, numbers.Real) and value != old[field] and same(getattr(new, field), old[field]):
            raise InputError(f"setting {name} works out its field {field} itself: set what that is derived from")
    return new
