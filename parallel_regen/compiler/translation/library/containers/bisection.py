"""`bisect`, whose names of parameters are kept for the scripts that use them."""

from __future__ import annotations

import bisect
from typing import Any

from ..registry import stands_for


def _bisect(items: Any, wanted: Any, low: int, hi: int | None, key: Any, right: bool) -> int:
    if low < 0:
        raise ValueError("lo must be non-negative")
    high = len(items) if hi is None or hi == -1 else hi
    while low < high:
        middle = (low + high) >> 1
        value = items[middle] if key is None else key(items[middle])
        if not wanted < value if right else value < wanted:
            low = middle + 1
        else:
            high = middle
    return low


@stands_for(bisect.bisect_left)
def bisect_left(a: Any, x: Any, lo: int = 0, hi: int | None = None, key: Any = None) -> int:
    return _bisect(a, x, lo, hi, key, False)


@stands_for(bisect.bisect_right)
def bisect_right(a: Any, x: Any, lo: int = 0, hi: int | None = None, key: Any = None) -> int:
    return _bisect(a, x, lo, hi, key, True)


@stands_for(bisect.insort_left)
def insort_left(a: Any, x: Any, lo: int = 0, hi: int | None = None, key: Any = None) -> None:
    a.insert(_bisect(a, x if key is None else key(x), lo, hi, key, False), x)


@stands_for(bisect.insort_right)
def insort_right(a: Any, x: Any, lo: int = 0, hi: int | None = None, key: Any = None) -> None:
    a.insert(_bisect(a, x if key is None else key(x), lo, hi, key, True), x)
