"""A record with some fields changed, whose constructor may derive one field from another.

What is derived is found by trial: it is what the constructor gives again when that field is left out.
"""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import inspect
import numbers
import random
import types
from collections.abc import Iterable, Mapping, Sized
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from ...streams import seeding
from .conversion import is_numeric_array
from .objects import digest
from .structures import copier, members, same

_REMEDY = "give the whole setting from Python, or keep what is derived in a property"


class Unbuilt(NamedTuple):
    """A record's class, and what its constructor is to be given."""

    kind: type
    arguments: dict[str, Any]


def only_stores(record: Any) -> bool:
    """Whether its class is known to run no code of the user's when it is built."""
    kind = type(record)
    if not dataclasses.is_dataclass(kind):
        return kind is types.SimpleNamespace or "_fields" in vars(kind)
    hooks = (getattr(kind, name, None) for name in ("__new__", "__init__", "__post_init__", "__setattr__"))
    fields = (inspect.getattr_static(kind, name, None) for name in members(record))
    has_own_hook = any(inspect.isfunction(hook) and hook.__code__.co_filename != "<string>" for hook in hooks)
    has_setter = any(hasattr(field, "__set__") and not inspect.ismemberdescriptor(field) for field in fields)
    return not (has_own_hook or has_setter)


def _copies(fields: Mapping[str, Any]) -> dict[str, Any]:
    """A constructor may change what it is given."""
    return {name: copy() if (copy := copier(value)) else value for name, value in fields.items()}


def _built(kind: type, fields: Mapping[str, Any]) -> Any:
    return kind(**_copies(fields))


def _is_numeric(value: Any) -> bool:
    return isinstance(value, numbers.Real) or is_numeric_array(value)


def _alike(first: Any, second: Any) -> bool:
    if _is_numeric(first) and _is_numeric(second):
        first, second = np.asarray(first, float), np.asarray(second, float)
        return first.shape == second.shape and np.allclose(first, second, 1e-9, 0, equal_nan=True)
    return same(first, second) or digest(first, {}) == digest(second, {})


def _attributes(record: Any) -> dict[str, Any]:
    attributes = members(record) | getattr(record, "__dict__", {})
    cached = [name for name in attributes if isinstance(getattr(type(record), name, 0), functools.cached_property)]
    return _without(attributes, cached)


def _without(fields: Mapping[str, Any], names: Iterable[str]) -> dict[str, Any]:
    return {name: fields[name] for name in fields if name not in names}


def _derived(record: Any, changed: Iterable[str]) -> list[str]:
    """The unchanged fields that the constructor would work out for itself."""
    fields = members(record)
    derived: list[str] = []
    parameters = inspect.signature(type(record)).parameters
    for name in _without(fields, changed):
        if name in parameters and fields[name] is not parameters[name].default:
            with contextlib.suppress(Exception):  # the constructor needs it
                again = members(_built(type(record), _without(fields, [*derived, name])))
                if all(_alike(again[field], fields[field]) for field in (*derived, name)):
                    derived.append(name)
    return derived


def _drawn(kind: type, fields: Mapping[str, Any], name: str, seed: int) -> Any:
    """What the constructor makes of a field that is left out, from this seed of the global generators."""
    with seeding.preserved(), contextlib.suppress(Exception):  # the constructor may need it
        random.seed(seed)
        np.random.seed(seed)
        return getattr(_built(kind, _without(fields, [name])), name)
    return None


def _is_drawn_from(kind: type, fields: Mapping[str, Any], name: str, changes: Mapping[str, Any]) -> bool:
    """Whether the constructor would draw this field at random, in a way that depends on the changes."""
    first, again, other = (_drawn(kind, fields, name, seed) for seed in (1, 1, 2))
    if _alike(first, other):
        return False
    changed = _drawn(kind, {**fields, **changes}, name, 1)
    if _alike(first, again):
        return not _alike(first, changed)
    return isinstance(first, Sized) and isinstance(changed, Sized) and len(first) != len(changed)


def _check_none_is_drawn(name: str, kind: type, fields: Mapping[str, Any], changes: Mapping[str, Any]) -> None:
    parameters = inspect.signature(kind).parameters
    for field, value in _without(fields, changes).items():
        is_filled_in = field in parameters and parameters[field].default is None and value is not None
        if is_filled_in and _is_drawn_from(kind, fields, field, changes):
            raise InputError(
                f"setting {name} draws its field {field} at random from {', '.join(changes)}, so that cannot be "
                "derived again: give the whole setting from Python, or draw the field in the model"
            )


def _check_rebuildable(name: str, record: Any, fields: Mapping[str, Any], changed: Iterable[str]) -> None:
    """A constructor that converts a field would convert it twice. What differs each time does not count."""
    try:
        once, twice = (_attributes(_built(type(record), fields)) for _ in range(2))
    except Exception as error:
        raise InputError(f"setting {name} cannot be built again from its fields ({error}): {_REMEDY}") from None
    for field, value in _without(_attributes(record), changed).items():
        if _is_numeric(value) and not _alike(value, once.get(field)) and _alike(once.get(field), twice.get(field)):
            raise InputError(f"setting {name} changes its field {field} each time that it is built: {_REMEDY}")


def unbuilt(name: str, record: Any, changes: dict[str, Any]) -> Unbuilt:
    fields = members(record)
    if not only_stores(record):
        fields = _without(fields, _derived(record, changes))
        _check_rebuildable(name, record, fields, changes)
        _check_none_is_drawn(name, type(record), fields, changes)
    return Unbuilt(type(record), _copies(fields | changes))


def rebuilt(name: str, record: Any, changes: dict[str, Any]) -> Any:
    old, (kind, arguments) = members(record), unbuilt(name, record, changes)
    try:
        new = kind(**arguments)
    except Exception as error:  # its own check
        raise InputError(f"setting {name} cannot take {changes!r:.200}: {type(error).__name__}: {error}") from None
    for field, value in changes.items():
        if isinstance(value, numbers.Real) and value != old[field] and same(getattr(new, field), old[field]):
            raise InputError(f"setting {name} works out its field {field} itself: set what that is derived from")
    return new
