"""NumPy's functions of which numba's version gives other results."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import overload
from numba.np import ufunc_db

from ..routines import call, require, routine

_numbas_loops = ufunc_db.get_ufunc_info
_floor_divide = routine(lambda x, y: x / y if y == 0 else x // y)


def _emit_floor_divide(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return call(context, builder, _floor_divide, signature.args, args)


def loops_of(ufunc: Any) -> Any:
    """In place of numba's table. Its `floor_divide` rounds the quotient first, and so takes 1.0 // 0.1 for 10."""
    loops = _numbas_loops(ufunc)
    return loops | {"dd->d": _emit_floor_divide} if ufunc is np.floor_divide else loops


@routine
def _edges(values: Any, bins: int, limits: Any) -> Any:
    require(bins > 0, "bins must be positive, when an integer")
    if limits is not None:
        low, high = float(limits[0]), float(limits[1])
    elif values.size:
        low, high = float(values.min()), float(values.max())
    else:
        low, high = 0.0, 1.0
    require(
        math.isfinite(low) and math.isfinite(high) and low <= high, "the histogram's range is not finite or in order"
    )
    if low == high:
        low, high = low - 0.5, high + 0.5
    edges = np.empty(bins + 1)
    for place in range(bins):
        edges[place] = place * ((high - low) / bins) + low
    edges[bins] = high
    return edges


def histogram(a: Any, bins: Any = 10, range: Any = None) -> Any:
    """What takes the place of `np.histogram`. numba's bins of equal width disagree with their own edges."""


@overload(histogram, strict=False)
def _(a: Any, bins: Any = 10, range: Any = None) -> Any:
    if isinstance(bins, int | types.Integer | types.Omitted):
        return lambda a, bins=10, range=None: np.histogram(a, _edges(np.asarray(a), bins, range))
    return lambda a, bins=10, range=None: np.histogram(a, bins)
