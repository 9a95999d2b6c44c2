"""NumPy's functions that treat each item by itself, and that take a number as well as an array."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..registry import method_of, refuse, stands_for
from .axes import NUMBER, as_array, flat, zero_of


def _numeric(a: Any) -> Any:
    if isinstance(a, NUMBER):
        return a
    return as_array(a)


def _rounded(number: Any, decimals: int) -> Any:
    """NumPy scales, rounds and scales back, so it may differ from Python's `round`."""
    scale = 10.0 ** abs(decimals)
    if isinstance(number, float):
        return np.rint(number * scale) / scale if decimals >= 0 else np.rint(number / scale) * scale
    return np.int64(number) if decimals >= 0 else np.int64(np.rint(number / scale) * scale)


@stands_for(np.round, np.around)
@method_of(np.ndarray, "round")
@method_of(float, "round")
def around(a: Any, decimals: int = 0) -> Any:
    if isinstance(a, NUMBER):
        return _rounded(a, decimals)
    rounded = as_array(a).copy()
    if isinstance(zero_of(rounded), (bool, np.bool_)):
        refuse("rounding truth values", "convert them with .astype(float)")
    items = rounded.reshape(rounded.size)
    for place in range(len(items)):
        items[place] = _rounded(items[place], decimals)
    return rounded


@method_of(np.ndarray, "clip")
def clipped(a: Any, min: Any = None, max: Any = None) -> Any:
    if min is not None:
        a = np.maximum(a, _numeric(min))
    if max is not None:
        a = np.minimum(a, _numeric(max))
    return a


@stands_for(np.clip)
def clip(a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    return clipped(_numeric(a), min if a_min is None else a_min, max if a_max is None else a_max)


@stands_for(np.where)
def where(condition: Any, x: Any = None, y: Any = None) -> Any:
    """Of three numbers it gives a number, where NumPy gives an array of no dimensions."""
    if x is None:
        return np.where(as_array(condition))
    if not (isinstance(condition, NUMBER) and isinstance(x, NUMBER) and isinstance(y, NUMBER)):
        return np.where(_numeric(condition), _numeric(x), _numeric(y))
    if isinstance(x, float) or isinstance(y, float):
        return np.float64(x) if condition else np.float64(y)
    return x if condition else y


@stands_for(np.isin)
def isin(element: Any, test_elements: Any, assume_unique: bool = False, invert: bool = False) -> Any:
    if isinstance(test_elements, set):
        refuse("np.isin with a set, which NumPy takes for one item", "pass list(...) of it")
    known = flat(as_array(test_elements))
    if isinstance(element, NUMBER):
        return np.bool_((element in known) != invert)
    element = as_array(element)
    if len(known) > 64:  # bisection pays
        known = np.sort(known)
        marks = [known[min(np.searchsorted(known, item), len(known) - 1)] == item for item in flat(element)]
    else:
        marks = [np.bool_(item in known) for item in flat(element)]
    return (np.array(marks) != invert).reshape(element.shape)


@stands_for(np.linspace)
def linspace(start: Any, stop: Any, num: int = 50, endpoint: bool = True) -> Any:
    if num < 0:
        raise ValueError("the number of samples must not be negative")
    step = (stop - start) / max(num - 1 if endpoint else num, 1)
    points = np.empty(num)
    for place in range(num):
        points[place] = place * step + start
    if endpoint and num > 1:
        points[-1] = stop
    return points


@stands_for(np.fromiter)
def fromiter(iter: Any, dtype: Any) -> Any:
    return np.array(list(iter), dtype)


@method_of(np.ndarray, "tolist")
def tolist(a: Any) -> Any:
    if a.ndim == 0:
        return a.item()
    if a.ndim == 1:
        return [item.item() for item in a]
    if a.ndim > 2:
        refuse("tolist() of more than two dimensions", "keep the array")
    return [[item.item() for item in row] for row in a]


@stands_for(np.add.at)
def add_at(a: Any, indices: Any, b: Any) -> None:
    places = as_array(indices)
    if a.ndim != 1 or places.ndim != 1 or isinstance(indices, tuple) or isinstance(zero_of(places), np.bool_):
        refuse("`np.add.at` is compiled only for a vector of places in a vector", "write it as a loop")
    amounts = np.full(len(places), b) if isinstance(b, NUMBER) else as_array(b).copy()
    if len(amounts) != len(places):
        raise ValueError("there must be one amount, or one for each place")
    for number, place in enumerate(places.copy()):
        a[place] += amounts[number]
