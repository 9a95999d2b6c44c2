"""One result of a replication, in whichever type the model gave it: what it holds, and its form."""

from __future__ import annotations

import collections
import datetime
import enum
import math
import numbers
from collections.abc import Mapping, Sized
from typing import Any, NamedTuple

import numpy as np

from ... import limits
from ...errors import Error
from .forms import ARRAY, LABELLED, LEFT_OUT, TEXT, UNSEEN, Form, axis_of, bounded, label_of

_DURATIONS = (np.timedelta64, datetime.timedelta)


class Cells(NamedTuple):
    """An array, with the label of each place along each dimension. Without labels, places count from 0."""

    values: np.ndarray
    labels: tuple[list[float | str], ...] | None = None


def number(value: object) -> float | None:
    """A single number, with NaN for the marks of a missing one; None if it is something else."""
    if type(value) is float:
        return value
    if isinstance(value, numbers.Real | np.bool_):
        return None if isinstance(value, np.timedelta64) else float(value)
    if value is None or value is np.ma.masked or type(value).__name__ == "NAType":
        return math.nan
    return number(value[()]) if isinstance(value, np.ndarray) and value.shape == () else None


def is_missing(value: object) -> bool:
    single = number(value)
    return single is not None and math.isnan(single)


def is_empty(value: object) -> bool:
    return isinstance(value, Sized) and not isinstance(value, str) and getattr(value, "ndim", 1) == 1 and not len(value)


def text(value: object) -> str | None:
    if isinstance(value, enum.Enum) and number(value) is None:
        return label_of(value.value if isinstance(value, str) else value.name)
    return label_of(value) if isinstance(value, str) else None


def is_pandas(value: object) -> bool:
    return hasattr(value, "iloc")


def counts(value: Any) -> bool:
    """Whether it says itself that a label which it lacks has 0."""
    if isinstance(value, collections.defaultdict):
        return value.default_factory in (int, float)
    return isinstance(value, collections.Counter)


def _plain_key(key: object) -> object:
    if isinstance(key, np.generic):
        key = key.item()
    if isinstance(key, enum.Enum) and isinstance(key, str | int):  # which equals its value
        key = key.value
    if type(key) is tuple:
        return tuple(map(_plain_key, key))
    return int(key) if type(key) is float and key.is_integer() else key


def by_label(mapping: Mapping[Any, object], *, as_printed: bool = False) -> dict[str, object]:
    """Keys that are equal, like 5 and 5.0, get the same label, unless they are to be taken `as_printed`."""
    items = {label_of(key if as_printed else _plain_key(key)): value for key, value in mapping.items()}
    if len(items) < len(mapping):
        raise Error(f"two of the keys in {mapping!r:.200} read the same: give them different names")
    return items


def _classes_besides_numbers(value: Any) -> set[Any]:
    """Among the items of a list or a tuple."""
    return set(map(type, value)) - {float, int} if isinstance(value, list | tuple) else set()


def _is_labelled_within(value: Any) -> bool:
    """Whether a list holds things whose parts have names, which an array would match by their places."""
    if not (classes := _classes_besides_numbers(value)):
        return False
    if len({cls._fields for cls in classes if hasattr(cls, "_fields")}) > 1:
        return True
    indices = (index for item in value if is_pandas(item) for index in item.axes)
    return any(list(index) != list(range(len(index))) for index in indices) or any(map(_is_labelled_within, value))


def floats(value: Any) -> np.ndarray | None:
    """With NaN for a masked or missing value; None if it does not hold numbers."""
    others = _classes_besides_numbers(value)
    if isinstance(value, str | bytes | Mapping) or (others and _is_labelled_within(value)):
        return None
    try:
        if any(issubclass(cls, np.ma.MaskedArray) for cls in others):
            return np.array([floats(item) for item in value], float)
        array = np.asarray(value)
        # NumPy would read digits as a number, and a duration without its unit.
        if array.dtype.kind not in "biufO" or (array.dtype == object and any(map(_is_no_number, array.flat))):
            return None
        if isinstance(value, np.ma.MaskedArray):
            return np.asarray(np.ma.filled(value.astype(float), np.nan))
        if is_pandas(value) and array.dtype == object:
            array = value.to_numpy(object, na_value=np.nan)
        return np.asarray(array, float)
    except (TypeError, ValueError):
        return None


def _is_no_number(item: object) -> bool:
    return isinstance(item, str | bytes | complex | np.timedelta64 | np.datetime64)


def _is_numeric(index: Any) -> bool:
    return index.dtype.kind in "iuf" and not index.hasnans


def index_labels(name: str, index: Any) -> list[float | str]:
    if not index.is_unique:
        raise Error(f"{name} has a label twice: make its index unique, or return .to_numpy() to match it by position")
    return list(map(float if _is_numeric(index) else label_of, index.tolist()))


def labelled(name: str, value: Any) -> dict[str, float] | None:
    """The numbers in a mapping, or in a Series whose index is not numeric."""
    if isinstance(value, Mapping):
        parts = {label: number(item) for label, item in by_label(value).items()}
        return None if None in parts.values() else parts  # type: ignore[return-value]
    if not is_pandas(value) or value.ndim != 1 or len(value) > limits.OUTPUTS:
        return None
    values = None if len(value) and _is_numeric(value.index) else floats(value)
    if values is None:
        return None
    return dict(zip(map(str, index_labels(name, value.index)), values.tolist(), strict=True))


def cells(name: str, value: Any) -> Cells | None:
    values = floats(value)
    if values is None or not values.ndim:
        return None
    return Cells(values, tuple(index_labels(name, index) for index in value.axes) if is_pandas(value) else None)


def form_of(name: str, value: object) -> Form:
    if number(value) is not None:
        return Form(UNSEEN) if is_missing(value) else Form()
    if (label := text(value)) is not None:
        return Form(TEXT, (label,), zeros=True)
    if (parts := labelled(name, value)) is not None:
        return bounded(Form(LABELLED, tuple(parts), zeros=counts(value)))
    if array := cells(name, value):
        axes = array.values.shape if array.labels is None else tuple(map(axis_of, array.labels))
        return bounded(Form(ARRAY, axes=axes))
    if isinstance(value, _DURATIONS):
        return Form(LEFT_OUT, reason="is a duration: divide it by its unit, like np.timedelta64(1, 'h')")
    if _is_labelled_within(value):
        return Form(LEFT_OUT, reason="is a list of things with labels: return one data frame, or plain arrays")
    remedy = "return a real number, text, or an array of real numbers"
    return Form(LEFT_OUT, reason=f"is a {type(value).__name__}: {remedy}")
