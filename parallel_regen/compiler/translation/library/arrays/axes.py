"""Working along an axis of an array. A *line* is the items that differ only in their place on that axis."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..registry import refuse

NUMBER = (int, float, np.generic)


def as_array(a: Any) -> Any:
    if isinstance(a, range):
        return np.arange(a.start, a.stop, a.step)
    return np.asarray(a)


def zero_of(a: Any) -> Any:
    """Of the type of the array's items, so that `isinstance` can tell which that is."""
    return a.dtype.type(0)


def flat(a: Any, axis: Any = None) -> Any:
    """The one line of an array that has one dimension, or is given no axis."""
    if axis is not None and not -1 <= axis <= 0:
        raise ValueError("axis is out of bounds for the array")
    if a.ndim == 1:
        return a
    return a.ravel()


def lines_of(a: Any, axis: Any) -> Any:
    """A view whose rows are the lines. Doing it twice gives the array again."""
    if a.ndim != 2 or isinstance(axis, tuple):
        refuse("`axis` is not compiled here for several axes, or for so many dimensions", "loop over the first axis")
    if not -2 <= axis <= 1:
        raise ValueError("axis is out of bounds for the array")
    return a.T if axis == 0 or axis == -2 else a


def _reduced_by_planes(fold: Any, a: Any, axis: int) -> Any:
    if not -3 <= axis <= 2:
        raise ValueError("axis is out of bounds for the array")
    planes = a.transpose((1, 0, 2)) if axis % 3 == 0 else a
    return np.array([reduced(fold, planes[place], 1 if axis % 3 == 2 else 0) for place in range(len(planes))])


def reduced(fold: Any, a: Any, axis: Any, keepdims: bool = False) -> Any:
    """`fold` makes one number of a line."""
    a = as_array(a)
    if axis is None or a.ndim == 1:
        if keepdims:
            refuse("`keepdims` without an axis of two dimensions", "leave it out: a number broadcasts as well")
        return fold(flat(a, axis))
    if a.ndim == 3 and not (keepdims or isinstance(axis, tuple)):
        return _reduced_by_planes(fold, a, axis)
    lines = lines_of(a, axis)
    results = np.array([fold(lines[place]) for place in range(len(lines))])
    if keepdims:
        return lines_of(results.reshape((len(results), 1)), axis).copy()
    return results
