"""NumPy's functions that run along a line: running totals and extremes, differences and rotations."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..registry import method_of, refuse, stands_for
from .axes import as_array, flat, lines_of, zero_of


def _scan(combine: Any, line: Any) -> None:
    for place in range(1, len(line)):
        line[place] = combine(line[place - 1], line[place])


def _scanned(combine: Any, copy: Any, axis: Any) -> Any:
    if axis is None or copy.ndim == 1:
        line = flat(copy, axis)
        _scan(combine, line)
        return line
    lines = lines_of(copy, axis)
    for place in range(len(lines)):
        _scan(combine, lines[place])
    return copy


def _countable_copy(a: Any) -> Any:
    a = as_array(a)
    if isinstance(zero_of(a), (bool, np.bool_)):
        return a.astype(np.int64)
    return a.copy()


@stands_for(np.cumsum)
@method_of(np.ndarray, "cumsum")
def cumsum(a: Any, axis: Any = None) -> Any:
    return _scanned(lambda total, item: total + item, _countable_copy(a), axis)


@stands_for(np.cumprod)
@method_of(np.ndarray, "cumprod")
def cumprod(a: Any, axis: Any = None) -> Any:
    return _scanned(lambda product, item: product * item, _countable_copy(a), axis)


@stands_for(np.maximum.accumulate)
def running_maximum(array: Any, axis: Any = 0) -> Any:
    return _scanned(lambda best, item: item if item > best or item != item else best, as_array(array).copy(), axis)


@stands_for(np.minimum.accumulate)
def running_minimum(array: Any, axis: Any = 0) -> Any:
    return _scanned(lambda best, item: item if item < best or item != item else best, as_array(array).copy(), axis)


def _steps(lines: Any, n: int) -> Any:
    for _ in range(n):
        if isinstance(zero_of(lines), (bool, np.bool_)):
            lines = lines[..., 1:] != lines[..., :-1]
        else:
            lines = lines[..., 1:] - lines[..., :-1]
    return lines


@stands_for(np.diff)
def diff(a: Any, n: int = 1, axis: Any = -1, prepend: Any = None, append: Any = None) -> Any:
    if n < 0:
        raise ValueError("the order of a difference must not be negative")
    a = as_array(a)
    if a.ndim != 1:
        if prepend is not None or append is not None:
            refuse("np.diff with `prepend` or `append` in several dimensions", "join the arrays first")
        return lines_of(_steps(lines_of(a, axis), n), axis).copy()
    if prepend is not None:
        a = np.append(prepend, a)
    if append is not None:
        a = np.append(a, append)
    return _steps(flat(a, axis), n)


def _rotate(line: Any, shift: Any, into: Any) -> None:
    target = shift % max(len(line), 1)
    for item in line:
        into[target] = item
        target = target + 1 if target + 1 < len(line) else 0


@stands_for(np.roll)
def roll(a: Any, shift: Any, axis: Any = None) -> Any:
    if not isinstance(shift, (int, np.integer)):
        refuse("np.roll by several shifts", "roll along one axis at a time")
    a = as_array(a)
    rolled = np.empty(a.shape, a.dtype)
    if axis is None or a.ndim == 1:
        _rotate(flat(a, axis), shift, rolled.reshape(rolled.size))
        return rolled
    lines, targets = lines_of(a, axis), lines_of(rolled, axis)
    for place in range(len(lines)):
        _rotate(lines[place], shift, targets[place])
    return rolled
