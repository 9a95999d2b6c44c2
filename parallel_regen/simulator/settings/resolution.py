"""A model's settings: from what a user gave to what a plan stores, and from that to the model's parameters.

A dotted name reaches inside a setting. A plan stores every plain setting, but of any other only what was given: the
rest is its default, which is part of the model. A value is stored as JSON if that gives the same value back, and
otherwise as one of objects.py.
"""

from __future__ import annotations

import contextlib
import enum
import inspect
import json
import numbers
import os
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from fractions import Fraction
from pathlib import PurePath
from typing import Any

import numpy as np

from ...errors import InputError, NotCompiled
from ...options.values import Typed
from ...provenance.holdings import is_frame
from ...provenance.users_code import PACKAGE
from ...provenance.walk import Namespace
from . import objects, written_calls
from .conversion import REQUIRED, is_numeric_array, is_plain, is_untyped
from .derived_fields import as_given, rebuilt, to_enter
from .overrides import (
    SINGLE,
    between_commas,
    changed_at,
    in_place_of,
    is_data,
    is_overlay,
    is_ready,
    is_reordered,
    parsed,
    place,
)
from .setting_json import to_json
from .structures import for_numba, is_record, members, same

_TEXT = re.compile(r"(<class '|(typing\.)?Optional\[|None \| )?str('>|\]| \| None)?")


class Defaults(dict[str, Any]):
    """A model's settings with their defaults, and what else the function that takes them tells."""

    def __init__(self, defaults: Mapping[str, Any], function: Callable[..., Any]) -> None:
        super().__init__(defaults)
        function = inspect.unwrap(function)
        self.home: Namespace = getattr(function, "__globals__", {})
        annotations = getattr(function, "__annotations__", {})
        self.texts = {name for name, annotation in annotations.items() if _TEXT.fullmatch(str(annotation))}
        if inspect.isfunction(function):
            written_calls.read_defaults(function, self)


def _home(defaults: Mapping[str, Any]) -> Namespace:
    return getattr(defaults, "home", {})


def takes_objects(defaults: Mapping[str, Any]) -> bool:
    """Whether a setting may be any Python object. That of a built-in, or of another program, may not."""
    return not str(_home(defaults).get("__name__")).startswith(f"{PACKAGE}.")


def is_text(defaults: Mapping[str, Any], name: str) -> bool:
    """Whether the parameter's annotation says so, and no default says otherwise."""
    return name in getattr(defaults, "texts", ()) and is_untyped(defaults[name])


def split_values(text: str) -> list[Any]:
    """The values of a sweep, typed as `A,B,C`. An array among them stands in square brackets."""
    if "[" not in text and "{" not in text:
        return [Typed(part.strip()) for part in text.split(",")]
    return [parsed(part) if part.startswith(('"', "{")) else Typed(part) for part in between_commas(text)]


def _listed(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return list(map(_listed, value)) if isinstance(value, list | tuple) else value


def coerce(name: str, value: Any, default: Any) -> Any:
    """A parameter's value. What a plan stores of a default gives that very default."""
    if is_ready(value, default):
        return value
    if type(value) in (list, float, int) and is_plain(default) and not is_untyped(default):
        usual = _json(name, default, default, default)
        if _listed(value) == usual or (value != value and usual != usual):
            return default
    return in_place_of(name, value, default)


def _as_meant(defaults: Mapping[str, Any], name: str, value: Any) -> Any:
    if objects.is_kept(value):
        return objects.restored(name, value, _home(defaults))
    return str(value) if type(value) is Typed and is_text(defaults, name) else value


def resolve(
    defaults: Mapping[str, Any], given: Mapping[str, Any], build: Callable[..., Any] = rebuilt
) -> dict[str, Any]:
    """Every setting's value, in the model's order. `build` makes a setting that is a record with changed fields."""
    inner: dict[str, dict[str, Any]] = {}
    for name in given:
        if name not in defaults:
            root, rest = place("", defaults, name)
            inner.setdefault(root, {})[rest] = _as_meant(defaults, name, given[name])
    values = {}
    for name, default in defaults.items():
        changes = inner.get(name, {})
        if name in given:
            whole = _as_meant(defaults, name, given[name])
            if objects.is_kept(given[name]):
                default = whole
            elif changes and not is_plain(default):
                changes = {"": whole} | changes
            else:
                default = coerce(name, whole, default)
        elif default is REQUIRED:
            raise InputError(f"setting {name} has no default: give it with --set {name}=VALUE")
        values[name] = changed_at(name, default, changes, build) if changes else default
    return values


def _check_array_will_do(name: str, value: Any) -> None:
    if isinstance(value, np.ma.MaskedArray | np.matrix):
        what = f"setting {name} is or holds a {type(value).__name__}, which compiled code takes for a plain array"
        raise NotCompiled(what, "Give a plain array")
    if isinstance(value, list | tuple) and is_numeric_array(value):
        is_rounded = np.asarray(value).tolist() != _listed(value)
        if is_rounded and not np.isnan(value).any():
            raise NotCompiled(f"setting {name} holds a whole number that an array would round", "Give an array")
    if is_record(value) or isinstance(value, list | tuple):
        for member in members(value).values():
            if not isinstance(member, SINGLE):
                _check_array_will_do(name, member)


def check_arrays_will_do(values: Mapping[str, Any]) -> None:
    """Code that is written for numba gets a plain array for any array, and for a list of numbers."""
    for name, value in values.items():
        _check_array_will_do(name, value)


def _holds_array(items: Any) -> bool:
    return isinstance(items, np.ndarray) or (isinstance(items, list | tuple) and any(map(_holds_array, items)))


def for_compiled_code(name: str, value: Any) -> Any:
    """A list of numbers stays one, for the caller to pass on."""
    if isinstance(value, list) and is_numeric_array(value) and _holds_array(value):
        raise NotCompiled(
            f"setting {name} is a list of arrays, which compiled code takes for lists", "Make it one array"
        )
    if type(value) in SINGLE or (isinstance(value, list) and is_numeric_array(value)):
        return value
    if isinstance(value, dict | PurePath) or is_frame(value):
        raise NotCompiled(
            f"setting {name} is a {type(value).__name__}, which compiled code cannot take",
            "Make it a dataclass or namedtuple of numbers and arrays",
        )
    if isinstance(value, np.ndarray) and (value.dtype.char in "eg" or not value.dtype.isnative):
        value = np.array(value.tolist())
    if isinstance(value, enum.Enum) and isinstance(value, numbers.Real | str):
        return value.value
    if isinstance(value, Fraction):
        return float(value)
    return for_numba(value)


def accepted(function: Callable[..., Any], values: Mapping[str, Any]) -> dict[str, Any]:
    """The settings for `exact=`, which need not take the structured ones."""
    parameters = inspect.signature(function).parameters
    if any(parameter.kind == parameter.VAR_KEYWORD for parameter in parameters.values()):
        return dict(values)
    return {name: value for name, value in values.items() if name in parameters or is_plain(value)}


def default_at(defaults: Mapping[str, Any], name: str) -> Any:
    """The default that a dotted name stands for. It is None inside a setting that has no members of its own."""
    key, rest = place("", defaults, name)
    value = defaults[key]
    reached = key
    while rest:
        if is_untyped(value) or (isinstance(value, Mapping) and not value):
            return None
        inside = members(value)
        key, rest = place(reached, inside, rest)
        value = inside[key]
        reached = f"{reached}.{key}"
    return value


def default_as_given(defaults: Mapping[str, Any], name: str) -> Any:
    """The value that changes nothing at a dotted name. For a field that a constructor fills in, it may be None."""
    if default_at(defaults, name) is None:
        return None
    value: Any = defaults
    while name:
        key, name = place("", members(value), name)
        value = to_enter(value, key) if name else as_given(value, key)
    return value


def along(values: Mapping[str, Any], name: str) -> Iterator[tuple[Any, Any]]:
    """What a dotted name passes through, from the settings themselves on: each holder, and the key within it."""
    holder = values
    while name:
        inside = members(holder)
        key, name = place("", inside, name)
        yield holder, key
        holder = inside[key]


def _json(name: str, given: Any, value: Any, default: Any) -> Any:
    """`value` is what `given` resolved to. Where the default tells the type, the plan need not."""
    if isinstance(value, enum.Enum) and is_plain(default) and not is_untyped(default):
        return value.value
    if is_frame(default) and isinstance(given, str | os.PathLike):
        return os.fspath(given)
    if isinstance(default, PurePath) and isinstance(value, PurePath):
        return str(value)
    if is_plain(default) and is_numeric_array(value):
        as_fields = is_record(value) and (is_untyped(default) or isinstance(given, Mapping))
        if not as_fields:
            return _listed(value)
    old, new = members(default), members(value)
    if is_overlay(new if is_record(value) else value, default) and new.keys() <= old.keys():
        typed = given if isinstance(given, Mapping) else {}
        changed = [key for key in new if new[key] is not old[key] or type(new[key]) in SINGLE]
        return {str(key): _json(f"{name}.{key}", typed.get(key), new[key], old[key]) for key in changed}
    if isinstance(default, list | tuple) and len(set(map(type, default))) == 1 and isinstance(value, list | tuple):
        return [_json(f"{name}.{at}", None, item, default[0]) for at, item in enumerate(value)]
    return to_json(name, value)


def _stored_value(defaults: Mapping[str, Any], name: str, given: Any, default: Any) -> Any:
    if is_ready(given, default) or objects.is_kept(given):
        return given
    value = coerce(name, _as_meant(defaults, name, given), default)
    if not (takes_objects(defaults) or is_data(value) or value is default):
        raise InputError(f"setting {name} = {value!r:.200} is not a number, text or an array, which this model needs")
    stored = _json(name, given, value, default)
    if value is default and is_plain(default):
        return stored
    with contextlib.suppress(InputError, TypeError, ValueError):
        if same(coerce(name, json.loads(json.dumps(stored)), default), value):
            return stored
    return objects.kept(value, stored, _home(defaults))


def _stored_apart(defaults: Mapping[str, Any], name: str, values: list[Any], default: Any) -> list[Any]:
    """Each object is stored once, and those that have the same label are numbered."""
    by_identity: dict[int, Any] = {}
    by_key: dict[str, Any] = {}
    labels = Counter[str]()
    for value in values:
        if id(value) in by_identity:
            continue
        stored = _stored_value(defaults, name, value, default)
        if objects.is_kept(stored) and stored is not value and isinstance(label := objects.shown(stored), str):
            key = objects.key(stored) if objects.is_pickled(stored) else str(id(value))
            if key not in by_key:
                labels[label] += 1
                numbered = f"{label} #{labels[label]}"
                by_key[key] = stored if labels[label] == 1 else objects.kept(value, numbered, _home(defaults))
            stored = by_key[key]
        by_identity[id(value)] = stored
    return [by_identity[id(value)] for value in values]


def stored_column(defaults: Mapping[str, Any], name: str, values: Iterable[Any]) -> list[Any]:
    """What `stored` would give for each of these values of one setting."""
    default = default_at(defaults, name)
    listed = list(values)
    kinds = set(map(type, listed))
    if type(default) is float and kinds <= {float, int, str, Typed, np.float64, np.int64}:
        with contextlib.suppress(ValueError, OverflowError):
            floats = list(map(float, listed))
            if not np.isnan(floats).any():
                return floats
    elif type(default) is int and kinds <= {int, np.int64} and max(map(abs, listed), default=0) < 2**63:
        return list(map(int, listed))
    return _stored_apart(defaults, name, listed, default)


def stored(defaults: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """Each plain setting and each given name, as JSON can hold them. `resolve` takes these back."""
    resolve(defaults, given)
    named = {name: given.get(name, default) for name, default in defaults.items() if name in given or is_plain(default)}
    named |= {name: given[name] for name in sorted(given.keys() - defaults.keys())}
    return {name: stored_column(defaults, name, [value])[0] for name, value in named.items()}


def _is_nested(defaults: Mapping[str, Any], name: str, table: Mapping[Any, Any]) -> bool:
    """Whether a table's keys carry on its name. In R, a setting's own name may have dots, like `sig.level`."""
    if any(f"{setting}.".startswith(f"{name}.{key}.") for setting in defaults for key in table):
        return True
    return is_overlay(table, default_at(defaults, name))


def flattened(defaults: Mapping[str, Any], given: Mapping[str, Any], *, is_sweep: bool = False) -> dict[str, Any]:
    """Dotted names for nested tables, which is how TOML hands over `costs.shortage = [5, 7]`."""
    flat: dict[str, Any] = {}
    for name, value in given.items():
        if not (isinstance(value, Mapping) and _is_nested(defaults, name, value)):
            flat[name] = value
            continue
        with contextlib.suppress(InputError):  # the name may be only the start of others
            if not is_sweep and is_reordered(value, default_at(defaults, name)):  # dotted names have no order
                flat[name] = value
        flat |= flattened(defaults, {f"{name}.{key}": item for key, item in value.items()}, is_sweep=is_sweep)
    return flat
