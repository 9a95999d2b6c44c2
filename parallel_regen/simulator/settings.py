"""A model's settings: from what a user gave to what a plan stores, and from that to the model's parameters.

A dotted name reaches inside a setting. A plan stores every plain setting, but of a structured one only what was
given: the rest is its default, which is part of the model.
"""

from __future__ import annotations

import contextlib
import enum
import inspect
import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import PurePath
from typing import Any

import numpy as np

from ..errors import InputError
from .overrides import SINGLE, changed_at, in_place_of, is_overlay, is_ready, parsed, parsed_list, place
from .plain_settings import REQUIRED, is_numeric_array, is_plain, plain_value
from .setting_json import to_json
from .structures import check_rebuildable, for_numba, is_frame, is_record, members


def split_values(text: str) -> list[Any]:
    """The values of a sweep, typed as `A,B,C`. An array among them stands in square brackets."""
    if ("[" in text or "{" in text) and isinstance(values := parsed(f"[{text}]"), list):
        return values
    return [part.strip() for part in text.split(",")]


def is_setting(default: Any) -> bool:
    """Whether a parameter with this default can be set and stored. Others keep their default."""
    structured = isinstance(default, Mapping | list | tuple | PurePath | enum.Enum)
    return structured or is_plain(default) or is_record(default) or is_frame(default)


def coerce(name: str, value: Any, default: Any) -> Any:
    """A parameter's value. A list or tuple of numbers becomes an array."""
    if is_ready(value, default):
        return value
    if isinstance(default, list | tuple) and not default and not is_numeric_array(items := parsed_list(value)):
        return items
    if is_plain(default) and not (default is None or default is REQUIRED or is_record(default)):
        return plain_value(name, value, default)
    return in_place_of(name, value, default)


def resolve(defaults: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """Every setting's value, in the model's order."""
    inner: dict[str, dict[str, Any]] = {}
    for name in given:
        if name not in defaults:
            root, rest = place("", defaults, name)
            inner.setdefault(root, {})[rest] = given[name]
    values = {}
    for name, default in defaults.items():
        if name in inner and not is_plain(default):
            default = changed_at(
                name, default, {"": given[name]} | inner.pop(name) if name in given else inner.pop(name)
            )
        elif name in given:
            default = coerce(name, given[name], default)
        elif default is REQUIRED:
            raise InputError(f"setting {name} has no default: give it with --set {name}=VALUE")
        elif is_plain(default) and not is_record(default):
            default = coerce(name, default, default)
        values[name] = changed_at(name, default, inner[name]) if name in inner else default
    return values


def _compiled(name: str, value: Any) -> Any:
    if isinstance(value, dict | PurePath) or is_frame(value):
        raise InputError(
            f"setting {name} is a {type(value).__name__}, which compiled code cannot take: make it a dataclass or "
            "namedtuple of numbers and arrays, or use compile=False"
        )
    return for_numba(value)


def arguments(defaults: Mapping[str, Any], values: Mapping[str, Any], *, compiled: bool) -> dict[str, Any]:
    """The model's parameters, from what `stored` gave."""
    found = resolve(defaults, values)
    if compiled:
        return {name: value if type(value) in SINGLE else _compiled(name, value) for name, value in found.items()}
    return found


def accepted(function: Callable[..., Any], values: Mapping[str, Any]) -> dict[str, Any]:
    """The settings for `exact=`, which need not take the structured ones."""
    parameters = inspect.signature(function).parameters
    if any(one.kind == one.VAR_KEYWORD for one in parameters.values()):
        return dict(values)
    return {name: value for name, value in values.items() if name in parameters or is_plain(value)}


def default_at(defaults: Mapping[str, Any], name: str) -> Any:
    """The default that a dotted name stands for. It is None inside a setting that has no members of its own."""
    key, rest = place("", defaults, name)
    value, reached = defaults[key], key
    while rest:
        if value is None or value is REQUIRED or (isinstance(value, Mapping) and not value):
            return None
        check_rebuildable(reached, value)
        inside = members(value)
        key, rest = place(reached, inside, rest)
        value, reached = inside[key], f"{reached}.{key}"
    return value


def _json(name: str, given: Any, value: Any, default: Any) -> Any:
    """`value` is what `given` resolved to. Where the default tells the type, the plan need not."""
    if isinstance(value, enum.Enum):
        return value.name
    if is_frame(default) and isinstance(given, str | os.PathLike):
        return os.fspath(given)
    if isinstance(default, PurePath):
        return str(value)
    if isinstance(value, np.ndarray) and is_plain(default):
        return value.tolist()
    if is_record(default) and is_numeric_array(default) and not isinstance(given, Mapping):
        return np.array(value).tolist()
    if is_overlay(members(value) if is_record(value) else value, default):
        check_rebuildable(name, default)
        old, new = members(default), members(value)
        typed = given if isinstance(given, Mapping) else {}
        changed = [key for key in new if new[key] is not old[key] or type(new[key]) in SINGLE]
        return {str(key): _json(f"{name}.{key}", typed.get(key), new[key], old[key]) for key in changed}
    if isinstance(default, list | tuple) and len(set(map(type, default))) == 1:
        return [_json(f"{name}.{at}", None, item, default[0]) for at, item in enumerate(value)]
    return to_json(name, value)


def _stored_value(name: str, given: Any, default: Any, is_parameter: bool) -> Any:
    value = coerce(name, given, default) if is_parameter else in_place_of(name, given, default)
    return value if type(value) in SINGLE else _json(name, given, value, default)


def stored_column(defaults: Mapping[str, Any], name: str, values: Iterable[Any]) -> list[Any]:
    """What `stored` would give for each of these values of one setting."""
    default, listed = default_at(defaults, name), values.tolist() if isinstance(values, np.ndarray) else list(values)
    kinds = set(map(type, listed))
    if type(default) is float and kinds <= {float, int, str}:
        with contextlib.suppress(ValueError, OverflowError):
            if not np.isnan(numbers := list(map(float, listed))).any():
                return numbers
    elif type(default) is int and kinds == {int} and max(map(abs, listed)) < 2**63:
        return listed
    return [_stored_value(name, value, default, name in defaults) for value in listed]


def stored(defaults: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """Each plain setting and each given name, as JSON can hold them. `resolve` takes these back."""
    resolve(defaults, given)
    named = {name: given.get(name, default) for name, default in defaults.items() if name in given or is_plain(default)}
    named |= {name: given[name] for name in sorted(given.keys() - defaults.keys())}
    return {name: stored_column(defaults, name, [value])[0] for name, value in named.items()}


def flattened(defaults: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """Dotted names for nested tables, which is how TOML hands over `costs.shortage = [5, 7]`."""
    flat: dict[str, Any] = {}
    for name, value in given.items():
        if isinstance(value, Mapping) and is_overlay(value, default_at(defaults, name)):
            flat |= flattened(defaults, {f"{name}.{key}": item for key, item in value.items()})
        else:
            flat[name] = value
    return flat
