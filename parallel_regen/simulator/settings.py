"""A model's settings: from what a user typed to values of the default's type, so that nothing recompiles."""

from __future__ import annotations

import inspect
import json
import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..errors import InputError, unknown

REQUIRED = inspect.Parameter.empty


def _from_text(text: str) -> Any:
    """A number, truth value or list, if the text is one; otherwise the text."""
    word = text.strip()
    for read in (int, float, lambda word: json.loads(word.lower()), lambda word: json.loads(f"[{word}]")):
        try:
            return read(word)
        except (ValueError, RecursionError):
            continue
    return text


def split_values(text: str) -> list[Any]:
    """The values of a sweep, typed as `A,B,C`. An array among them stands in square brackets."""
    if "[" in text and isinstance(values := _from_text(f"[{text}]"), list):
        return values
    return [part.strip() for part in text.split(",")]


def _array(name: str, value: Any, default: Any) -> np.ndarray:
    try:
        array = np.atleast_1d(np.array(value, order="C"))
    except ValueError:
        array = np.array([None])
    if array.dtype.kind not in "biuf":
        raise InputError(f"setting {name} = {value!r} is not an array of numbers: write it like [1.0, 2.5]")
    model = np.asarray(default if isinstance(default, np.ndarray | list | tuple) else array)
    if array.ndim != model.ndim:
        raise InputError(
            f"setting {name} needs an array of {model.ndim} dimensions, like its default, not {array.ndim}"
        )
    if model.dtype.kind == array.dtype.kind == "b":
        return array
    whole = model.dtype.kind in "biu" and bool(np.all((array == np.trunc(array)) & (np.abs(array) < 2.0**63)))
    return array.astype(np.int64 if whole else np.float64)


def _is_numeric_array(value: Any) -> bool:
    try:
        return isinstance(value, np.ndarray | list | tuple) and np.asarray(value).dtype.kind in "biuf"
    except ValueError:
        return False


def coerce(name: str, value: Any, default: Any) -> Any:
    if isinstance(default, str):
        return str(value)
    if isinstance(value, str):
        value = _from_text(value)
    untyped = default is REQUIRED or default is None
    if _is_numeric_array(default) or (untyped and isinstance(value, np.ndarray | list | tuple)):
        return _array(name, value, default)
    if isinstance(default, bool | np.bool_) or (untyped and isinstance(value, bool | np.bool_)):
        if not isinstance(value, numbers.Integral | np.bool_) or value not in (0, 1):
            raise InputError(f"setting {name} = {value!r} is not true or false")
        return bool(value)
    if untyped and (value is None or isinstance(value, str)):
        return value
    if not isinstance(value, numbers.Real) or isinstance(value, bool) or value != value:
        raise InputError(f"setting {name} = {value!r} is not a number: write it like 0.8")
    if isinstance(value, numbers.Integral) and abs(int(value)) >= 2**63:
        raise InputError(f"setting {name} is too large for a 64-bit integer: write it like 1e20")
    wants_whole = isinstance(value if untyped else default, numbers.Integral)
    whole = wants_whole and float(value).is_integer() and abs(float(value)) < 2**63
    return int(value) if whole else float(value)  # type: ignore[call-overload]


def is_setting(default: Any) -> bool:
    """Whether a parameter with this default can be set and stored. Others keep their default."""
    plain = default is REQUIRED or default is None or isinstance(default, numbers.Real | np.bool_ | str)
    return plain or _is_numeric_array(default)


def resolve(defaults: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """Every setting's value, in the model's order."""
    for name in given:
        if name not in defaults:
            raise unknown("setting", name, defaults)
    for name, default in defaults.items():
        if default is REQUIRED and name not in given:
            raise InputError(f"setting {name} has no default: give it with --set {name}=VALUE")
    return {name: coerce(name, given.get(name, default), default) for name, default in defaults.items()}


def arguments(defaults: Mapping[str, Any], values: Mapping[str, Any], *, compiled: bool) -> dict[str, Any]:
    """The model's parameters, from what `stored` gave."""
    return resolve(defaults, values)


def stored(defaults: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """Every setting's value, as JSON can hold it. `resolve` takes these back."""
    values = resolve(defaults, given)
    return {name: value.tolist() if isinstance(value, np.ndarray) else value for name, value in values.items()}
