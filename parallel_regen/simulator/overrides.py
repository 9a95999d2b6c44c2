"""Laying what a user gave over a default, at any depth, so that each value keeps its default's type."""

from __future__ import annotations

import contextlib
import difflib
import enum
import json
import os
from collections.abc import Mapping
from pathlib import Path, PurePath
from typing import Any

import numpy as np

from ..errors import InputError, unknown
from .plain_settings import REQUIRED, from_text, is_plain, plain_value
from .setting_json import frame_in_file, from_json
from .structures import is_frame, is_record, members, replaced

SINGLE = (float, int, bool, str)


def parsed(text: str) -> Any:
    """As JSON if it is that, since the case of any text inside must be kept."""
    with contextlib.suppress(ValueError, RecursionError):
        return json.loads(text)
    return from_text(text)


def place(name: str, inside: Mapping[Any, Any], path: Any) -> tuple[Any, str]:
    """The member that a dotted path begins with, and the rest of the path."""
    if path in inside:
        return path, ""
    first, _, rest = str(path).partition(".")
    if first in inside:
        return first, rest
    for key in inside:
        if f"{path}.".startswith(f"{key}."):
            return key, str(path)[len(str(key)) + 1 :]
    prefix = f"{name}." if name else ""
    raise unknown("setting", f"{prefix}{path}", (f"{prefix}{key}" for key in inside))


def is_overlay(value: Any, default: Any) -> bool:
    """Whether a mapping changes some of the default's members. Otherwise it is a whole new dict, or a mistake."""
    if not isinstance(value, Mapping) or not (inside := members(default)):
        return False
    if not isinstance(default, Mapping):
        return True
    given, known = set(map(str, value)), set(map(str, inside))
    if given.isdisjoint(known):
        return not given or any(difflib.get_close_matches(key, known, 1) for key in given)
    return not given > known


def parsed_list(value: Any) -> list[Any]:
    value = parsed(value) if isinstance(value, str) else from_json(value)
    if isinstance(value, str):
        return [word.strip() for word in value.split(",") if word.strip()]
    return list(value) if isinstance(value, list | tuple | np.ndarray) else [value]


def _sequence(name: str, value: Any, default: Any) -> Any:
    items = parsed_list(value)
    if len(set(map(type, default))) == 1:
        items = [in_place_of(f"{name}.{at}", item, default[0]) for at, item in enumerate(items)]
    elif len(items) == len(default):
        items = [in_place_of(f"{name}.{at}", item, default[at]) for at, item in enumerate(items)]
    return tuple(items) if isinstance(default, tuple) else items


def is_ready(value: Any, default: Any) -> bool:
    """Whether a single value needs no converting, as is so of nearly all that a plan holds."""
    kind = type(value)
    return kind is type(default) and kind in SINGLE and value == value and (kind is not int or abs(value) < 2**63)


def in_place_of(name: str, value: Any, default: Any) -> Any:
    """A value in place of the default, and of its type."""
    if type(default) in SINGLE:
        return value if is_ready(value, default) else plain_value(name, value, default)
    value = from_json(value)
    if isinstance(default, enum.Enum):
        choices = {str(one.value): one for one in type(default)} | dict(type(default).__members__)
        if not isinstance(value, type(default)) and str(value) not in choices:
            raise unknown(f"value of {name}", value, type(default).__members__)
        return choices.get(str(value), value)
    if isinstance(default, PurePath) and isinstance(value, str | os.PathLike):
        return Path(value).expanduser()
    if is_frame(default) and isinstance(value, str | os.PathLike):
        return frame_in_file(name, value, default)
    if is_frame(default) and is_frame(value):
        return value
    if default is None or default is REQUIRED:
        value = parsed(value) if isinstance(value, str) and value.startswith(("[", "{")) else value
        return plain_value(name, value, default) if is_plain(value) and not is_record(value) else value
    if isinstance(default, np.ndarray | np.generic) and is_plain(default):
        return plain_value(name, value, default)
    value = parsed(value) if isinstance(value, str) else value
    if is_overlay(value, default):
        return changed_at(name, default, value)
    if is_record(default):
        if type(value).__name__ == type(default).__name__:
            return value
        if isinstance(default, tuple) and isinstance(value, list | tuple | np.ndarray) and len(value) == len(default):
            return changed_at(name, default, dict(zip(members(default), value, strict=True)))
    elif isinstance(default, list | tuple):
        return _sequence(name, value, default)
    elif isinstance(default, Mapping) and isinstance(value, Mapping):
        return dict(value)
    hint = f"set what is inside it, like {name}.{next(iter(inside))}=VALUE" if (inside := members(default)) else ""
    raise InputError(f"setting {name} = {value!r:.200} is not a {type(default).__name__}: {hint or 'give one'}")


def changed_at(name: str, default: Any, changes: Mapping[Any, Any]) -> Any:
    """The default with changes at these dotted paths. The empty path is the whole, which the others then change."""
    if "" in changes:
        whole, changes = changes[""], {path: value for path, value in changes.items() if path != ""}
        if changes and is_overlay(from_json(whole), default):  # at once, since a record may check them together
            changes = dict(from_json(whole)) | changes
        else:
            default = in_place_of(name, whole, default)
    if not changes:
        return default
    if isinstance(default, Mapping) and not default:
        return {path: in_place_of(f"{name}.{path}", value, None) for path, value in changes.items()}
    inside, grouped = members(default), dict[Any, dict[str, Any]]()
    for path, value in changes.items():
        key, rest = place(name, inside, path)
        grouped.setdefault(key, {})[rest] = value
    new = {key: changed_at(f"{name}.{key}", inside[key], paths) for key, paths in grouped.items()}
    try:
        return replaced(default, new)
    except Exception as error:  # a dataclass's own check
        raise InputError(f"setting {name} cannot take {new!r:.200}: {type(error).__name__}: {error}") from None
