"""NumPy's functions that sort, or that work on what is sorted. NaN comes last."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..registry import method_of, stands_for
from .axes import NUMBER, as_array, flat, lines_of, reduced


@stands_for(np.sort)
def sort(a: Any, axis: Any = -1, kind: Any = None) -> Any:
    a = as_array(a)
    if axis is None or a.ndim == 1:
        return np.sort(flat(a, axis))
    return lines_of(np.sort(lines_of(a, axis)), axis).copy()


@method_of(np.ndarray, "sort")
def sort_in_place(a: Any, axis: Any = -1, kind: Any = None) -> None:
    a[:] = sort(a, axis)


@stands_for(np.argsort)
@method_of(np.ndarray, "argsort")
def argsort(a: Any, axis: Any = -1, kind: Any = None) -> Any:
    a = as_array(a)
    if axis is None or a.ndim == 1:
        return np.argsort(flat(a, axis), kind=kind)
    places = np.empty(a.shape, np.int64)
    lines, targets = lines_of(a, axis), lines_of(places, axis)
    for row in range(len(lines)):
        order = np.argsort(lines[row], kind=kind)
        for rank in range(len(order)):
            targets[row, rank] = order[rank]
    return places


@stands_for(np.unique)
def unique(ar: Any, *, return_counts: bool = False) -> Any:
    """All NaNs count as one value."""
    values = sort(ar, None)
    counts = np.zeros(len(values), np.int64)
    kept = 0
    for value in values:
        if kept == 0 or (value != values[kept - 1] and values[kept - 1] == values[kept - 1]):
            values[kept] = value
            kept += 1
        counts[kept - 1] += 1
    if return_counts:
        return values[:kept], counts[:kept]
    return values[:kept]


def _middle(ordered: Any) -> Any:
    if len(ordered) == 0 or ordered[-1] != ordered[-1]:
        return np.float64(math.nan)
    upper = np.float64(ordered[len(ordered) // 2])
    return upper if len(ordered) % 2 else (ordered[len(ordered) // 2 - 1] + upper) / 2


@stands_for(np.median)
def median(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    return reduced(_middle, sort(a, axis), axis, keepdims)


def _interpolated(ordered: Any, level: float) -> Any:
    """From the nearer of the two neighbours, as NumPy does."""
    if not 0 <= level <= 1:
        raise ValueError("quantiles must be in the range [0, 1], and percentiles in [0, 100]")
    if len(ordered) == 0:
        raise IndexError("an empty array has no quantiles")
    if ordered[-1] != ordered[-1]:
        return np.float64(math.nan)
    position = float(level) * (len(ordered) - 1)
    place = int(position)
    share = position - place
    below = np.float64(ordered[place])
    above = np.float64(ordered[min(place + 1, len(ordered) - 1)])
    return below + (above - below) * share if share < 0.5 else above - (above - below) * (1 - share)


def _at_level(ordered: Any, level: float, axis: Any) -> Any:
    return reduced(lambda line: _interpolated(line, level), ordered, axis)


@stands_for(np.quantile)
def quantile(a: Any, q: Any, axis: Any = None) -> Any:
    ordered = sort(a, axis)
    if isinstance(q, NUMBER):
        return _at_level(ordered, q, axis)  # type: ignore[arg-type]
    results = [_at_level(ordered, level, axis) for level in as_array(q)]
    if ordered.ndim == 1:
        return np.array(results)
    return np.vstack(results)


@stands_for(np.percentile)
def percentile(a: Any, q: Any, axis: Any = None) -> Any:
    if not isinstance(q, NUMBER):
        q = as_array(q)
    return quantile(a, q / 100, axis)
