"""NumPy's functions that make one number of a line. Plain loops compile much sooner than numba's own functions."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..registry import method_of, refuse, stands_for
from .axes import as_array, flat, reduced, zero_of

_BLOCK = 128  # items that NumPy adds up without halving them


def _in_eights(line: Any, start: int, stop: int) -> Any:
    """The sum of a multiple of eight items, as eight running sums that are added in pairs."""
    a, b, c, d = line[start], line[start + 1], line[start + 2], line[start + 3]
    e, f, g, h = line[start + 4], line[start + 5], line[start + 6], line[start + 7]
    for at in range(start + 8, stop, 8):
        a, b, c, d = a + line[at], b + line[at + 1], c + line[at + 2], d + line[at + 3]
        e, f, g, h = e + line[at + 4], f + line[at + 5], g + line[at + 6], h + line[at + 7]
    return ((a + b) + (c + d)) + ((e + f) + (g + h))


def _pairwise(line: Any, start: int, stop: int) -> Any:
    """Real numbers are added in NumPy's order, since in a chaotic model the last digit decides the path."""
    if stop - start > _BLOCK:
        middle = start + (stop - start) // 16 * 8
        return _pairwise(line, start, middle) + _pairwise(line, middle, stop)
    rest = stop - (stop - start) % 8
    total = _in_eights(line, start, rest) if rest > start else np.float64(0.0)
    for at in range(rest, stop):
        total += line[at]
    return total


def _total(line: Any) -> Any:
    if isinstance(zero_of(line), float):
        return _pairwise(line, 0, len(line))
    total = zero_of(line) + 0  # truth values add up to a whole number
    for item in line:
        total += item
    return total


def _product(line: Any) -> Any:
    product = zero_of(line) + 1
    for item in line:
        product *= item
    return product


def _mean(line: Any) -> Any:
    total = _total(line if isinstance(zero_of(line), (float, np.bool_)) else line.astype(float))
    return total / len(line) if len(line) else np.float64(math.nan)


def _variance(line: Any, ddof: Any) -> Any:
    centre = _mean(line)
    squares = np.empty(len(line))
    for place in range(len(line)):
        squares[place] = (line[place] - centre) * (line[place] - centre)
    total = _total(squares)
    return total / (len(line) - ddof) if len(line) > ddof else total * math.inf


def _place_of_extreme(line: Any, highest: bool) -> Any:
    """The first such place. NaN beats any number."""
    if len(line) == 0:
        raise ValueError("an empty array has no minimum or maximum")
    best = line[0]
    best_place = 0
    for place in range(len(line)):
        item = line[place]
        if item != item:
            return np.int64(place)
        if item > best if highest else item < best:
            best = item
            best_place = place
    return np.int64(best_place)


def _count_of_true(line: Any) -> Any:
    count = np.int64(0)
    for item in line:
        count += 1 if item else 0
    return count


def _has(line: Any, truth: bool) -> bool:
    for item in line:  # noqa: SIM110
        if bool(item) == truth:
            return True
    return False


@stands_for(np.sum)
@method_of(np.ndarray, "sum")
def sum_of(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    return reduced(_total, a, axis, keepdims)


@stands_for(np.prod)
@method_of(np.ndarray, "prod")
def prod(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    return reduced(_product, a, axis, keepdims)


@stands_for(np.mean)
@method_of(np.ndarray, "mean")
def mean(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    return reduced(_mean, a, axis, keepdims)


@stands_for(np.var)
@method_of(np.ndarray, "var")
def var(a: Any, axis: Any = None, *, ddof: Any = 0, keepdims: bool = False) -> Any:
    return reduced(lambda line: _variance(line, ddof), a, axis, keepdims)


@stands_for(np.std)
@method_of(np.ndarray, "std")
def std(a: Any, axis: Any = None, *, ddof: Any = 0, keepdims: bool = False) -> Any:
    return reduced(lambda line: np.sqrt(_variance(line, ddof)), a, axis, keepdims)


@stands_for(np.min, np.amin)
@method_of(np.ndarray, "min")
def smallest(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    return reduced(lambda line: line[_place_of_extreme(line, False)], a, axis, keepdims)


@stands_for(np.max, np.amax)
@method_of(np.ndarray, "max")
def largest(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    return reduced(lambda line: line[_place_of_extreme(line, True)], a, axis, keepdims)


@stands_for(np.argmin)
@method_of(np.ndarray, "argmin")
def argmin(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    return reduced(lambda line: _place_of_extreme(line, False), a, axis, keepdims)


@stands_for(np.argmax)
@method_of(np.ndarray, "argmax")
def argmax(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    return reduced(lambda line: _place_of_extreme(line, True), a, axis, keepdims)


@stands_for(np.any)
@method_of(np.ndarray, "any")
def any_of(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    return reduced(lambda line: np.bool_(_has(line, True)), a, axis, keepdims)


@stands_for(np.all)
@method_of(np.ndarray, "all")
def all_of(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    return reduced(lambda line: np.bool_(not _has(line, False)), a, axis, keepdims)


@stands_for(np.count_nonzero)
def count_nonzero(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    return reduced(_count_of_true, a, axis, keepdims)


@stands_for(np.ptp)
def ptp(a: Any, axis: Any = None) -> Any:
    return largest(a, axis) - smallest(a, axis)


@stands_for(np.average)
def average(a: Any, axis: Any = None, weights: Any = None) -> Any:
    if weights is None:
        return mean(a, axis)
    a, weights = as_array(a), as_array(weights)
    if weights.ndim != a.ndim:
        if axis is None or weights.ndim != 1:
            raise TypeError("weights of another shape than the array's must be those of one axis")
        return reduced(lambda line: _weighted_mean(line, weights), a, axis)
    if weights.shape != a.shape:
        raise TypeError("weights of another shape than the array's must be those of one axis")
    if axis is None or a.ndim == 1:
        return _weighted_mean(flat(a, axis), flat(weights))
    totals = sum_of(weights, axis)
    if _has(totals, False):
        raise ZeroDivisionError("the weights sum to zero")
    return sum_of(a * weights, axis) / totals


def _weighted_mean(line: Any, weights: Any) -> Any:
    total = _total(weights)
    if total == 0:
        raise ZeroDivisionError("the weights sum to zero")
    return _inner(line, weights, np.float64(0.0)) / total


def _inner(a: Any, b: Any, total: Any) -> Any:
    if len(a) != len(b):
        raise ValueError("the shapes of the arrays are not aligned")
    for place in range(len(a)):
        total += a[place] * b[place]
    return total


@stands_for(np.dot, np.matmul)
@method_of(np.ndarray, "dot")
def dot(a: Any, b: Any) -> Any:
    """numba's takes only reals, and only of one type."""
    a, b = as_array(a), as_array(b)
    if a.ndim > 2 or b.ndim > 2 or a.ndim == 0 or b.ndim == 0:
        refuse("a matrix product of anything but vectors and matrices", "use `*`, or loop over the first axis")
    if isinstance(zero_of(a), (bool, np.bool_)) and isinstance(zero_of(b), (bool, np.bool_)):
        refuse("a matrix product of truth values", "convert one side with .astype(int)")
    zero = zero_of(a) * zero_of(b)
    if b.ndim == 1:
        return reduced(lambda row: _inner(row, b, zero), a, -1)
    if a.ndim == 1:
        return reduced(lambda column: _inner(a, column, zero), b, 0)
    if a.shape[1] != b.shape[0]:
        raise ValueError("the shapes of the arrays are not aligned")
    product = np.full((a.shape[0], b.shape[1]), zero)
    for row in range(a.shape[0]):
        for step in range(a.shape[1]):
            for column in range(b.shape[1]):
                product[row, column] += a[row, step] * b[step, column]
    return product


def _length(line: Any, order: Any) -> Any:
    if order is None:
        return np.sqrt(_inner(line, line, np.float64(0.0)))
    sizes = np.abs(line * 1.0)
    if abs(order) == math.inf:
        return sizes[_place_of_extreme(sizes, order > 0)]
    if order == 0:
        return np.float64(_count_of_true(line))
    return _total(sizes**order) ** (1.0 / order)


@stands_for(np.linalg.norm)
def norm(x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    x = as_array(x)
    if x.ndim == 2 and axis is None and ord is not None and not keepdims:
        return np.linalg.norm(x * 1.0, ord)
    return reduced(lambda line: _length(line, ord), x, axis, keepdims)
