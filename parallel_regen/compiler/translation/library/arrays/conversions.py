"""Arrays from lists and tuples."""

from __future__ import annotations

from typing import Any

import numpy as np


def vector(items: Any, dtype: Any) -> Any:
    array = np.empty(len(items), dtype)
    for place in range(len(items)):
        array[place] = items[place]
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
