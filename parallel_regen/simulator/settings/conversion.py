"""Numbers, truth values, text and arrays: from what a user gave to the default's type, so that nothing recompiles."""

from __future__ import annotations

import enum
import inspect
import json
import numbers
from fractions import Fraction
from typing import Any

import numpy as np

from ...errors import InputError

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


def is_untyped(default: Any) -> bool:
    return default is None or default is REQUIRED


def is_numeric_array(value: Any) -> bool:
    try:
        return isinstance(value, np.ndarray | list | tuple) and np.asarray(value).dtype.kind in "biuf"
    except ValueError:
        return False


def is_plain(default: Any) -> bool:
    """Whether it is absent, a number, a truth value, text, or an array of numbers."""
    return is_untyped(default) or isinstance(default, numbers.Real | np.bool_ | str) or is_numeric_array(default)


def check_dimensions(name: str, value: Any, default: Any) -> None:
    if np.ndim(value) != np.ndim(default):
        raise InputError(
            f"setting {name} needs an array of {np.ndim(default)} dimensions, like its default, not {np.ndim(value)}"
        )


@np.errstate(all="ignore")
def _array(name: str, value: Any, default: np.ndarray) -> np.ndarray:
    if not is_numeric_array([value]):
        raise InputError(f"setting {name} = {value!r} is not an array of numbers: write it like [1.0, 2.5]")
    array = np.array(value, subok=True, ndmin=min(1, default.ndim))
    check_dimensions(name, array, default)
    if type(array) is np.ndarray:
        array = array.view(type(default))
    if default.dtype.kind == "b" and array.dtype.kind != "b":
        return array
    converted = array.astype(default.dtype)
    was_written_out = default.dtype.kind == "f" and not isinstance(value, np.ndarray)
    return converted if was_written_out or np.array_equal(converted, array, equal_nan=True) else array


def number_like(number: Any, default: Any) -> Any:
    """In the default's type. A fraction stays one, though the default is a whole number."""
    if isinstance(default, Fraction):
        return Fraction(str(number))
    kind: Any = type(default) if isinstance(default, np.generic) else None
    if not isinstance(default, numbers.Integral):
        return (kind or float)(number)
    if not (isinstance(number, numbers.Integral) or (float(number).is_integer() and abs(number) < 2**63)):
        return float(number)
    whole = int(number)
    return kind(whole) if kind and np.iinfo(kind).min <= whole <= np.iinfo(kind).max else whole


def plain_value(name: str, value: Any, default: Any) -> Any:
    """For a default that is text, a truth value, a number or an array."""
    if isinstance(default, str):
        return value if isinstance(value, str) and isinstance(value, enum.Enum) else str(value)
    if isinstance(value, str):
        value = from_text(value)
    if isinstance(default, np.ndarray):
        return _array(name, value, default)
    if isinstance(default, bool | np.bool_):
        if not isinstance(value, numbers.Integral | np.bool_) or value not in (0, 1):
            raise InputError(f"setting {name} = {value!r} is not true or false")
        return bool(value)
    if not isinstance(value, numbers.Real) or isinstance(value, bool) or value != value:
        raise InputError(f"setting {name} = {value!r} is not a number: write it like 0.8")
    if isinstance(value, numbers.Integral) and abs(int(value)) >= 2**63 and not isinstance(default, np.uint64):
        raise InputError(f"setting {name} is too large for a 64-bit integer: write it like 1e20")
    return number_like(value, default)
