"""NumPy's functions that give the places of an array's items, as tuples."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..registry import refuse, stands_for
from .axes import as_array


@stands_for(np.ndindex)
def ndindex(first: Any, *more: int) -> Iterator[Any]:
    shape = first if isinstance(first, tuple) else (first, *more)
    if len(shape) == 1:
        return itertools.product(range(shape[0]))
    if len(shape) == 2:
        return itertools.product(range(shape[0]), range(shape[1]))
    if len(shape) != 3:
        refuse("`np.ndindex` is compiled only for a shape of one to three numbers", "write nested loops")
    return itertools.product(range(shape[0]), range(shape[1]), range(shape[2]))


@stands_for(np.ndenumerate)
def ndenumerate(arr: Any) -> Iterator[Any]:
    array = as_array(arr)
    for place in ndindex(array.shape):
        yield place, array[place]


@stands_for(np.unravel_index)
def unravel_index(indices: Any, shape: Any) -> Any:
    if not (isinstance(indices, (int, np.integer)) and len(shape) == 2):
        refuse("`np.unravel_index` is compiled only for one index and two dimensions", "use `divmod`")
    if not 0 <= indices < shape[0] * shape[1]:
        raise ValueError("the index is out of bounds for the shape")
    return np.int64(indices // shape[1]), np.int64(indices % shape[1])
