"""What an expression of a compiled model may stand for, as far as that bears on the lists among its settings.

An expression has a set of kinds. The set is empty for a number, and for whatever else holds no such list.
"""

from __future__ import annotations

import inspect
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...simulator.settings.conversion import is_numeric_array
from ...simulator.settings.structures import attributes, is_record


@dataclass(frozen=True)
class Converted:
    """A list or tuple in Python, and an array in compiled code."""

    setting: str
    dimensions: int
    is_tuple: bool


@dataclass(frozen=True)
class Holder:
    """A record or container that is the same either way. A member whose place is not known has the key None."""

    members: tuple[tuple[str | int | None, Kinds], ...]


@dataclass(frozen=True)
class Known:
    """A module, a class or a function."""

    value: Any


Kinds = frozenset[Converted | Holder | Known]
PLAIN: Kinds = frozenset()
NUMPY: Kinds = frozenset({Known(np)})  # or anything else whose functions make an array of a list, such as `rng`
SLICE: Kinds = frozenset({Known(slice)})


def container_of(items: Kinds) -> Kinds:
    return frozenset({Holder(((None, items),))})


def tuple_of(parts: list[Kinds]) -> Kinds:
    return frozenset({Holder(tuple(enumerate(parts)))})


def items_of(kinds: Kinds, place: int | None = None) -> Kinds:
    """The item at a place, or by default any of them."""
    items = kinds & NUMPY
    for kind in kinds:
        if isinstance(kind, Converted) and kind.dimensions > 1:
            items |= {Converted(kind.setting, kind.dimensions - 1, kind.is_tuple)}
        elif isinstance(kind, Holder):
            members = dict(kind.members)
            items = items.union(*([members[place]] if place in members else members.values()))
    return items


def slice_of(kinds: Kinds) -> Kinds:
    holders = frozenset(kind for kind in kinds if isinstance(kind, Holder))
    return (kinds - holders) | (container_of(items_of(holders)) if holders else PLAIN)


def settings_in(kinds: Kinds) -> set[str]:
    """Those whose converted lists it is, or holds."""
    held = (settings_in(member) for kind in kinds if isinstance(kind, Holder) for _, member in kind.members)
    return {kind.setting for kind in kinds if isinstance(kind, Converted)}.union(*held)


def kinds_of_object(value: Any) -> Kinds:
    if isinstance(value, slice):
        return SLICE
    home = value.__name__ if inspect.ismodule(value) else getattr(value, "__module__", type(value).__module__)
    if f"{home}.".startswith(("numpy.", "numba.np.ufunc.")) or isinstance(value, np.ndarray | np.ufunc):
        return NUMPY
    value = getattr(value, "py_func", value)
    is_known = (
        inspect.ismodule(value) or inspect.isclass(value) or inspect.isfunction(value) or inspect.isbuiltin(value)
    )
    return frozenset({Known(value)}) if is_known else PLAIN


def _holds_tuple(value: Any, dimensions: int) -> bool:
    return isinstance(value, tuple) or (dimensions > 1 and any(_holds_tuple(item, dimensions - 1) for item in value))


def kinds_of_setting(name: str, value: Any, *, as_array: bool) -> Kinds:
    """With `as_array`, the setting is converted as a whole. A list within a record or a tuple always is."""
    if is_record(value):
        fields = {key: _kinds_of_member(name, member) for key, member in attributes(value).items()}
        return frozenset({Holder((*fields.items(), *enumerate(fields.values())))})
    if not isinstance(value, list | tuple):
        return kinds_of_object(value)
    if (as_array or isinstance(value, list)) and is_numeric_array(value):
        dimensions = np.ndim(value)
        whole = Converted(name, dimensions, _holds_tuple(value, dimensions))
        if as_array:
            return frozenset({whole})
        return container_of(items_of(frozenset({whole}))) if whole.is_tuple else PLAIN  # its tuples arrive as lists
    return tuple_of([_kinds_of_member(name, item) for item in value])


def _kinds_of_member(name: str, member: Any) -> Kinds:
    return kinds_of_setting(name, member, as_array=isinstance(member, list))
