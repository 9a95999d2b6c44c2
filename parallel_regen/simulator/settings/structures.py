"""Settings that hold other values: their members, their form in compiled code, and a copy for each replication.

A record is a dataclass, a namedtuple or a SimpleNamespace.
"""

from __future__ import annotations

import collections
import contextlib
import copy
import dataclasses
import functools
import hashlib
import numbers
import sys
import types
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ...provenance.holdings import is_frame
from .conversion import is_numeric_array

COPIED_BYTES = 1 << 20  # a larger array is made read-only instead


def is_record(value: object) -> bool:
    if isinstance(value, tuple):
        return hasattr(value, "_fields")
    return hasattr(type(value), "__dataclass_fields__") or isinstance(value, types.SimpleNamespace)


@functools.cache
def _init_fields(kind: type) -> tuple[str, ...]:
    return getattr(kind, "_fields", None) or tuple(item.name for item in dataclasses.fields(kind) if item.init)


def members(value: Any) -> dict[Any, Any]:
    """What can be set inside a value, by field, key or position."""
    if isinstance(value, types.SimpleNamespace):
        return dict(vars(value))
    if is_record(value):
        return {name: getattr(value, name) for name in _init_fields(value.__class__)}
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim):
        return dict(enumerate(value))
    return {}


def holds_list(value: Any) -> bool:
    """Whether it is a list or a tuple of numbers, or has one within it."""
    if isinstance(value, list | tuple) and not is_record(value) and is_numeric_array(value):
        return True
    return (is_record(value) or isinstance(value, list | tuple)) and any(map(holds_list, members(value).values()))


def with_members(value: Any, changes: dict[Any, Any]) -> Any:
    """A value like this one, with some of its members changed."""
    if isinstance(value, dict) or type(value) is list:
        changed = copy.copy(value)
        for key, member in changes.items():
            changed[key] = member
        return changed
    merged = members(value) | changes
    if is_record(value):
        return type(value)(**merged)
    if isinstance(value, Mapping):
        return merged
    return np.array(list(merged.values())) if isinstance(value, np.ndarray) else type(value)(merged.values())


def _headings(frame: Any) -> str:
    return repr([frame.axes, frame.attrs, [frame.name, frame.dtype] if frame.ndim == 1 else list(frame.dtypes)])


def same(first: Any, second: Any) -> bool:
    """Whether a model could not tell them apart. A class goes by its name, as its file may be loaded twice."""
    if first is second:
        return True
    if type(first).__qualname__ != type(second).__qualname__:
        return False
    if isinstance(first, np.ndarray):
        is_laid_alike = (first.dtype, first.shape, first.strides) == (second.dtype, second.shape, second.strides)
        return is_laid_alike and same(first.tolist(), second.tolist())
    if is_frame(first):
        return bool(first.equals(second)) and _headings(first) == _headings(second)
    if isinstance(first, list | tuple):
        return len(first) == len(second) and all(map(same, first, second))
    if isinstance(first, Mapping):
        factories = (getattr(side, "default_factory", None) for side in (first, second))
        return same(*factories) and same(list(first.items()), list(second.items()))
    if is_record(first):
        return same(*(members(side) | getattr(side, "__dict__", {}) for side in (first, second)))
    with contextlib.suppress(Exception):  # its == need not give a truth value
        return bool(first == second or (first != first and second != second)) and str(first) == str(second)
    return False


def frozen(array: np.ndarray) -> np.ndarray:
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view


@functools.cache
def _tuple_class(name: str, fields: tuple[str, ...]) -> Any:
    """The compile cache knows a class by its name, and finds it again in this module."""
    unique = f"{name}_{hashlib.sha256(repr(fields).encode()).hexdigest()[:8]}"
    globals()[unique] = collections.namedtuple(unique, fields, rename=True, module=__name__)  # type: ignore[misc]
    return globals()[unique]


@functools.cache
def _attributes(kind: type) -> tuple[str, ...]:
    """A record's fields, then its properties."""
    fields = getattr(kind, "_fields", None) or [item.name for item in dataclasses.fields(kind)]
    derived = (name for name in dir(kind) if isinstance(getattr(kind, name, 0), property | functools.cached_property))
    return (*fields, *(() if issubclass(kind, tuple) else derived))


def has_properties(record: Any) -> bool:
    return dataclasses.is_dataclass(record) and len(_attributes(record.__class__)) > len(dataclasses.fields(record))


def attributes(record: Any) -> dict[str, Any]:
    names = vars(record) if isinstance(record, types.SimpleNamespace) else _attributes(record.__class__)
    return {name: getattr(record, name) for name in names}


def for_numba(value: Any) -> Any:
    """A record becomes a namedtuple of those of its attributes that compiled code can hold."""
    if not is_record(value):
        if isinstance(value, np.ndarray) or (isinstance(value, list) and is_numeric_array(value)):
            return frozen(np.asarray(value))
        return tuple(map(for_numba, value)) if isinstance(value, list | tuple) else value
    fields = {name: for_numba(member) for name, member in attributes(value).items()}
    if not isinstance(value, tuple):
        kinds = (float, int, tuple, np.ndarray, str, numbers.Number, np.generic, type(None))
        fields = {name: member for name, member in fields.items() if isinstance(member, kinds)}
    return _tuple_class(type(value).__name__, tuple(fields))(*fields.values())


def _record_copy(record: Any, changes: dict[str, Any]) -> Any:
    """Made without `__init__`, whose checks and derived fields are done already."""
    twin = copy.copy(record)
    for name, member in changes.items():
        object.__setattr__(twin, name, member)
    return twin


def copier(value: Any, within: tuple[int, ...] = ()) -> Callable[[], Any] | None:
    """What makes a copy that a replication may change at will. None if the value can be shared.

    Containers are copied. Other objects inside them, such as distributions and open files, are not.
    """
    if isinstance(value, float | int | str) or id(value) in within:
        return None
    if isinstance(value, np.ndarray):
        if not value.flags.writeable:
            return None
        if value.nbytes <= COPIED_BYTES:
            return functools.partial(value.copy, "K")
        shared = value.view()
        shared.flags.writeable = False
        return shared.view
    if is_frame(value):
        copies_on_write = int(sys.modules["pandas"].__version__.partition(".")[0]) >= 3
        return functools.partial(value.copy, deep=not copies_on_write)
    if isinstance(value, set | collections.deque):
        return value.copy
    if not (is_record(value) or isinstance(value, dict | list | tuple)):
        return None
    is_object = is_record(value) and not isinstance(value, tuple)
    inside = members(value) | (getattr(value, "__dict__", {}) if is_object else {})
    copiers = {
        key: copy_member for key, member in inside.items() if (copy_member := copier(member, (*within, id(value))))
    }
    if copiers:
        rebuilt = _record_copy if is_object else with_members
        return lambda: rebuilt(value, {key: copy_member() for key, copy_member in copiers.items()})
    if isinstance(value, tuple) or getattr(getattr(value, "__dataclass_params__", None), "frozen", False):
        return None
    return value.copy if type(value) in (dict, list) else functools.partial(copy.copy, value)
