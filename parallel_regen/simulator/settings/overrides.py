"""Laying what a user gave over a default, at any depth, so that each value keeps its default's type."""

from __future__ import annotations

import collections
import contextlib
import copy
import datetime
import decimal
import difflib
import enum
import json
import numbers
import os
import re
from collections.abc import Callable, Mapping
from pathlib import Path, PurePath
from typing import Any

import numpy as np

from ...errors import InputError, unknown
from ...options.values import Typed
from ...provenance.holdings import is_frame
from .conversion import check_dimensions, from_text, is_numeric_array, is_plain, is_untyped, number_like, plain_value
from .derived_fields import rebuilt, to_enter
from .setting_json import frame_in_file, from_json
from .structures import is_record, members, with_members

SINGLE = (float, int, bool, str)
_COLLECTIONS = (list, tuple, set, frozenset, collections.deque)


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
    if name and not inside:
        raise InputError(f"setting {name} has no part {path} that can be set: give the whole of it")
    raise unknown("setting", f"{prefix}{path}", (f"{prefix}{key}" for key in inside))


def _is_special_dict(value: Any) -> bool:
    """Such as a Counter. No file or flag gives one, so it is meant as it is."""
    return isinstance(value, dict) and type(value) is not dict


def is_overlay(value: Any, default: Any) -> bool:
    """Whether a mapping changes some of the default's members. Otherwise it is a whole new dict, or a mistake."""
    if not isinstance(value, Mapping) or not (inside := members(default)):
        return False
    if not isinstance(default, Mapping):
        return True
    if _is_special_dict(value):
        return False
    given, known = set(map(str, value)), set(map(str, inside))
    if given.isdisjoint(known):
        return not given or any(difflib.get_close_matches(key, known, 1) for key in given)
    return not given > known


def is_reordered(value: Mapping[Any, Any], default: Any) -> bool:
    """Whether a mapping has all the keys of a dict, in another order."""
    given = list(map(str, value))
    known = list(map(str, default)) if isinstance(default, dict) else []
    return given != known and sorted(given) == sorted(known)


def between_commas(text: str) -> list[str]:
    """A comma within brackets or double quotes parts nothing."""
    parts = [""]
    depth = 0
    for token in re.findall(r'"(?:[^"\\]|\\.)*"|.', text, re.DOTALL):
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        if token == "," and depth <= 0:
            parts.append("")
        else:
            parts[-1] += token
    return [part.strip() for part in parts]


def _words(text: str, are_text: bool) -> Any:
    """The items of a list as it is typed, with or without brackets. Those that `are_text` keep their digits."""
    with contextlib.suppress(ValueError, RecursionError):
        return json.loads(text, parse_float=Typed, parse_int=Typed) if are_text else json.loads(text)
    if not are_text and not isinstance(value := from_text(text), str):
        return value
    bare = text.strip()
    bare = bare[1:-1] if bare.startswith("[") and bare.endswith("]") and len(between_commas(bare)) == 1 else bare
    return [Typed(re.sub(r"""^(['"])(.*)\1$""", r"\2", word)) for word in between_commas(bare) if word]


def _items(value: Any, *, are_text: bool = False) -> list[Any]:
    if isinstance(value, str):
        value = _words(value, are_text)
    if isinstance(value, np.ndarray) or (is_frame(value) and value.ndim == 1):
        value = value.tolist()
    return list(value) if isinstance(value, (*_COLLECTIONS, range)) else [value]


def _item(name: str, value: Any, default: Any) -> Any:
    """An item of a collection. Unlike a single number, it may be NaN or a truth value."""
    if isinstance(default, numbers.Real) and isinstance(value, numbers.Real) and not isinstance(default, enum.Enum):
        return value if bool in (type(value), type(default)) else number_like(value, default)
    return in_place_of(name, value, default)


def _collection(name: str, value: Any, default: Any) -> Any:
    usual = list(default)  # the default of each item
    items = _items(value, are_text=set(map(type, usual)) == {str})
    if usual and is_numeric_array(default) and is_numeric_array(items) and items:
        check_dimensions(name, items, default)
    if len(set(map(type, usual))) == 1:
        usual = usual[:1] * len(items)
    elif len(usual) != len(items):
        usual = [None] * len(items)
    items = [_item(f"{name}.{at}", *pair) for at, pair in enumerate(zip(items, usual, strict=True))]
    if isinstance(default, collections.deque):
        return collections.deque(items, getattr(value, "maxlen", default.maxlen))
    return type(default)(items)


def _mapping(value: Mapping[Any, Any], default: Mapping[Any, Any]) -> Any:
    if _is_special_dict(value):
        return value
    if type(default) is dict or not isinstance(default, dict):
        return value if isinstance(value, dict) else dict(value)
    emptied = copy.copy(default)
    emptied.clear()
    return with_members(emptied, dict(value))


def _enum_member(name: str, value: Any, default: enum.Enum) -> Any:
    choices = {str(member.value): member for member in type(default)} | dict(type(default).__members__)
    key = value.name if isinstance(value, enum.Enum) else str(value)
    if not isinstance(value, type(default)) and key not in choices:
        raise unknown(f"value of {name}", value, type(default).__members__)
    return choices.get(key, value)


def _untyped(name: str, value: Any) -> Any:
    if isinstance(value, np.float64 | np.int64 | np.bool_ | np.str_):
        return value.item()
    if not isinstance(value, Typed):
        return value
    if value.strip() == "None":
        return None
    value = parsed(value) if value.startswith(("[", "{")) else from_text(value)
    return plain_value(name, value, value) if isinstance(value, SINGLE) else value


def _written_out(name: str, value: Any, default: Any) -> Any:
    """For an object that has a usual form as text, such as a date."""
    read = getattr(type(default), "fromisoformat", type(default))
    try:
        return read(str(value).strip())
    except (ValueError, ArithmeticError):
        raise InputError(f"setting {name} = {value!r} is not written like its default, {default}") from None


def _date(value: datetime.date, default: datetime.date) -> datetime.date:
    """A data frame or a workbook holds a day as its midnight."""
    if not isinstance(value, datetime.datetime):
        return type(default).fromisoformat(value.isoformat())
    is_day = not isinstance(default, datetime.datetime) and value.time() == datetime.time()
    return value.date() if is_day else value


def is_data(value: Any) -> bool:
    """Whether it is of the kinds that are converted to a default's type. Any other object is passed on as it is."""
    kinds = (str, numbers.Real, np.bool_, np.ndarray, Mapping, os.PathLike, range, *_COLLECTIONS)
    return isinstance(value, kinds) and not is_record(value) and not isinstance(value, np.timedelta64)


def is_ready(value: Any, default: Any) -> bool:
    """Whether a single value needs no converting, as is so of nearly all that a plan holds."""
    kind = type(value)
    return kind is type(default) and kind in SINGLE and value == value and (kind is not int or abs(value) < 2**63)


def in_place_of(name: str, value: Any, default: Any) -> Any:
    """A value in place of the default, and of its type."""
    if value is default or is_ready(value, default):
        return value
    value = from_json(value)
    if is_untyped(default):
        return _untyped(name, value)
    if isinstance(default, enum.Enum) and value is not None:
        return _enum_member(name, value, default)
    if isinstance(default, datetime.date) and isinstance(value, datetime.date):
        return _date(value, default)
    if not is_data(value):
        return value
    if isinstance(default, datetime.date | datetime.time | decimal.Decimal | complex | np.datetime64):
        return _written_out(name, value, default)
    if isinstance(default, PurePath) and isinstance(value, str | os.PathLike):
        return Path(value).expanduser()
    if is_frame(default) and isinstance(value, str | os.PathLike):
        return frame_in_file(name, value, default)
    if is_plain(default) and not isinstance(default, list | tuple):
        return plain_value(name, value, default)
    return _structure(name, value, default)


def _structure(name: str, given: Any, default: Any) -> Any:
    value = parsed(given) if isinstance(given, str) else given
    if is_overlay(value, default):
        changed = changed_at(name, default, value)
        if not is_reordered(value, default):
            return changed
        keys = (place(name, changed, key)[0] for key in value)
        return _mapping({key: changed[key] for key in keys}, default)
    if is_record(default):
        if isinstance(default, tuple) and isinstance(value, list | tuple | np.ndarray) and len(value) == len(default):
            return changed_at(name, default, dict(zip(members(default), value, strict=True)))
    elif isinstance(default, _COLLECTIONS):
        return _collection(name, given, default)
    elif isinstance(default, Mapping):
        if isinstance(value, Mapping):
            return _mapping(value, default)
    elif isinstance(given, Typed):
        if isinstance(default, range):
            return _items(value)
    elif not is_frame(default):
        return given
    inside = members(default)
    hint = f"set what is inside it, like {name}.{next(iter(inside))}=VALUE" if inside else "give one from Python"
    raise InputError(f"setting {name} = {value!r:.200} is not a {type(default).__name__}: {hint}")


def changed_at(name: str, default: Any, changes: Mapping[Any, Any], build: Callable[..., Any] = rebuilt) -> Any:
    """The default with changes at these dotted paths. The empty path is the whole, which the others then change."""
    if "" in changes:
        whole = changes[""]
        changes = {path: value for path, value in changes.items() if path != ""}
        try:
            default = in_place_of(name, whole, default)
        except InputError:
            if not (changes and is_overlay(from_json(whole), default)):
                raise
            changes = dict(from_json(whole)) | changes  # a record may accept them together
    if not changes:
        return default
    if isinstance(default, Mapping) and not default:
        return {path: in_place_of(f"{name}.{path}", value, None) for path, value in changes.items()}
    inside = members(default)
    grouped: dict[Any, dict[str, Any]] = {}
    for path, value in changes.items():
        key, rest = place(name, inside, path)
        grouped.setdefault(key, {})[rest] = value
    inside |= {key: to_enter(default, key) for key, paths in grouped.items() if is_record(default) and "" not in paths}
    new = {key: changed_at(f"{name}.{key}", inside[key], paths) for key, paths in grouped.items()}
    return build(name, default, new) if is_record(default) else with_members(default, new)
