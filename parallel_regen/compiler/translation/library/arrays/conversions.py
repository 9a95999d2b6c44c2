"""Arrays from lists and tuples."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..primitives import present


def _holds_only_truths(value: Any) -> bool:
    if isinstance(value, (list, tuple)):
        return len(value) > 0 and all(_holds_only_truths(item) for item in value)
    if isinstance(value, np.ndarray):
        return bool(value.dtype == np.bool_)
    return isinstance(value, (bool, np.bool_))


def of_truths_or(items: Any, dtype: Any) -> Any:
    return np.asarray(items, bool) if _holds_only_truths(items) else np.asarray(items, dtype)


def vector(items: Any, dtype: Any) -> Any:
    array = np.empty(len(items), dtype)
    for place in range(len(items)):
        array[place] = present(items[place])
    return array


def stacked(rows: Any, dtype: Any) -> Any:
    if not len(rows):
        raise ValueError("a list of rows is empty, so compiled code cannot make an array of it: use --compile no")
    shape = np.asarray(rows[0], dtype).shape
    array = np.empty((len(rows), *shape), dtype)
    for place in range(len(rows)):
        row = np.asarray(rows[place], dtype)
        if row.shape != shape:
            raise ValueError("the rows of an array differ in length")
        array[place] = row
    return array
