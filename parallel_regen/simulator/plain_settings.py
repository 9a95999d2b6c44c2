"""Numbers, truth values, text and arrays: from what a user typed to the default's type, so that nothing recompiles."""

from __future__ import annotations

import inspect
import json
import numbers
from typing import Any

import numpy as np

from ..errors import InputError

REQUIRED = inspect.Parameter.empty


def from_text(text: str) -> Any:
    """A number, truth value or list, if the text is one; otherwise the text."""
    word = text.strip()
    for read in (int, float, lambda word: json.loads(word.lower()), lambda word: json.loads(f"[{word}]")):
        try:
            return read(word)
        except (ValueError, RecursionError):
            continue
    return text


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


def is_numeric_array(value: Any) -> bool:
    try:
        return isinstance(value, np.ndarray | list | tuple) and np.asarray(value).dtype.kind in "biuf"
    except ValueError:
        return False


def plain_value(name: str, value: Any, default: Any) -> Any:
    if isinstance(default, str):
        return str(value)
    if isinstance(value, str):
        value = from_text(value)
    untyped = default is REQUIRED or default is None
    if is_numeric_array(default) or (untyped and isinstance(value, np.ndarray | list | tuple)):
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


def is_plain(default: Any) -> bool:
    single = default is REQUIRED or default is None or isinstance(default, numbers.Real | np.bool_ | str)
    return single or is_numeric_array(default)
