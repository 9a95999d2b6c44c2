"""A record with some fields changed, whose constructor may derive one field from another.

The constructor is given what the author gave it, with the changes. Where that call cannot be read, what is derived is
guessed by trial: it is what the constructor gives again when that field is left out.
"""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import inspect
import numbers
import random
import types
from collections.abc import Collection, Iterable, Iterator, Mapping, Sized
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from ...provenance.holdings import global_generators
from ...streams import seeding
from . import written_calls
from .conversion import is_numeric_array
from .objects import digest
from .structures import copier, is_record, members, same

_REMEDY = "give the whole setting from Python, or keep what is derived in a property"
_checked: dict[int, dict[str, Any] | None] = {}  # by the identity of a record whose call was found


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


def _gives(record: Any, arguments: Mapping[str, Any]) -> bool:
    with seeding.preserved(), contextlib.suppress(Exception):  # its own check
        first, again = _attributes(record), _attributes(_built(type(record), arguments))
        return first.keys() == again.keys() and all(_alike(first[name], again[name]) for name in first)
    return False


def _known_arguments(record: Any) -> dict[str, Any] | None:
    """Those of the written call, if they give this record again. A field stands for an argument that is not known."""
    written = written_calls.arguments_of(record)
    if written is not None and id(record) not in _checked:
        fields = members(record)
        unknown = [name for name, value in written.items() if value is written_calls.UNKNOWN]
        arguments = written | {name: fields[name] for name in unknown if name in fields}
        _checked[id(record)] = arguments if fields.keys() >= set(unknown) and _gives(record, arguments) else None
    return _checked.get(id(record))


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
        pythons, numpys = global_generators()  # `random.seed` and `np.random.seed` would be taken for the model's own
        pythons.setstate(random.Random(seed).getstate())
        numpys.seed(seed)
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
    if only_stores(record):
        arguments = fields
    elif (known := _known_arguments(record)) is not None:
        arguments = known
    else:
        arguments = _without(fields, _derived(record, changes))
        _check_rebuildable(name, record, arguments, changes)
        _check_none_is_drawn(name, type(record), arguments, changes)
    return Unbuilt(type(record), _copies(arguments | changes))


def as_given(holder: Any, key: Any) -> Any:
    """A member of a setting, as it was before a constructor converted it or filled it in."""
    member = members(holder)[key]
    if not is_record(holder) or only_stores(holder):
        return member
    arguments = _known_arguments(holder)
    if arguments is None:
        arguments = _without(members(holder), _derived(holder, ()))
    if key in arguments:
        given = arguments[key]
    elif callable(factory := getattr(getattr(holder, "__dataclass_fields__", {}).get(key), "default_factory", None)):
        given = factory()
    else:
        given = getattr(inspect.signature(type(holder)).parameters.get(key), "default", member)
    return member if _alike(given, member) else given


def to_enter(holder: Any, key: Any) -> Any:
    """The member in which a longer dotted name goes on."""
    given = as_given(holder, key)
    return given if members(given) else members(holder)[key]


def rebuilt(name: str, record: Any, changes: dict[str, Any]) -> Any:
    old, (kind, arguments) = members(record), unbuilt(name, record, changes)
    try:
        new = kind(**arguments)
    except Exception as error:  # its own check
        raise InputError(f"setting {name} cannot take {changes!r:.200}: {type(error).__name__}: {error}") from None
    for field, value in changes.items():
        is_lost = isinstance(value, numbers.Real) and value != old[field] and same(getattr(new, field), old[field])
        if is_lost and not _alike(value, as_given(record, field)):
            raise InputError(f"setting {name} works out its field {field} itself: set what that is derived from")
    return new


def assumed(value: Any) -> Collection[str]:
    """The parameters of a record's constructor of which it is not known what they were given."""
    if not is_record(value) or only_stores(value):
        return ()
    if _known_arguments(value) is None:
        return inspect.signature(type(value)).parameters.keys()
    written = written_calls.arguments_of(value) or {}
    return [name for name, argument in written.items() if argument is written_calls.UNKNOWN]


def guessed(name: str, old: Any, new: Any, given: Collection[str], *, is_assumed: bool = False) -> Iterator[str]:
    """The dotted names whose values rest on a guess, where those `given` made the new value of the old."""
    if old is new or name in given:
        return
    before, after, doubtful = members(old), members(new), assumed(old)
    if not before or before.keys() != after.keys():
        yield from [name] if is_assumed and not _alike(old, new) else []
        return
    yield from (f"{name}.{key}" for key in doubtful if key not in before)  # an InitVar
    for key in before:
        is_inner_assumed = key in doubtful if is_record(old) else is_assumed
        yield from guessed(f"{name}.{key}", before[key], after[key], given, is_assumed=is_inner_assumed)
