"""The built-in functions that make one value of many.

A running value that may itself be None is held in a tuple, so that None can mean that there is none yet.
"""

from __future__ import annotations

import functools
import sys
from typing import Any

import numpy as np

from ..primitives import ABSENT
from ..registry import stands_for

COMPENSATES = sys.version_info >= (3, 12)


@stands_for(sum)
def sum_of(values: Any, start: Any = 0) -> Any:
    """From 3.12, Python adds back what rounding loses (Neumaier, 1974), though not for NumPy's numbers."""
    total = start
    lost = 0.0
    compensates = COMPENSATES and not isinstance(values, np.ndarray)
    for value in values:
        if COMPENSATES and isinstance(value, float) and isinstance(total, (int, float)):
            rounded = total + value
            lost += (total - rounded) + value if abs(total) >= abs(value) else (value - rounded) + total
        total = total + value
    if COMPENSATES and isinstance(total, float) and compensates and lost != 0.0 and lost - lost == 0.0:
        return total + lost
    return total


@stands_for(min)
def smallest(first: Any, *rest: Any, key: Any = None, default: Any = ABSENT) -> Any:
    if len(rest) == 0:
        return _extreme(first, key, default, False)
    if key is None and len(rest) <= 2:
        best = rest[0] if rest[0] < first else first
        if len(rest) == 2:
            return rest[1] if rest[1] < best else best
        return best
    return _extreme((first, *rest), key, ABSENT, False)


@stands_for(max)
def largest(first: Any, *rest: Any, key: Any = None, default: Any = ABSENT) -> Any:
    if len(rest) == 0:
        return _extreme(first, key, default, True)
    if key is None and len(rest) <= 2:
        best = rest[0] if rest[0] > first else first
        if len(rest) == 2:
            return rest[1] if rest[1] > best else best
        return best
    return _extreme((first, *rest), key, ABSENT, True)


def _extreme(values: Any, key: Any, default: Any, highest: bool) -> Any:
    best = None
    for value in values:
        score = value if key is None else key(value)
        if best is None or (score > best[0] if highest else score < best[0]):
            best = (score, value)
    if best is not None:
        return best[1]
    if default is ABSENT:
        raise ValueError("min() or max() of no items")
    return default


@stands_for(any)
def any_of(values: Any) -> bool:
    for value in values:  # noqa: SIM110
        if value:
            return True
    return False


@stands_for(all)
def all_of(values: Any) -> bool:
    for value in values:  # noqa: SIM110
        if not value:
            return False
    return True


@stands_for(functools.reduce)
def reduce(function: Any, values: Any, initial: Any = ABSENT) -> Any:
    running = None if initial is ABSENT else (initial,)
    for value in values:
        running = (value,) if running is None else (function(running[0], value),)
    if running is None:
        raise TypeError("reduce() of no items with no initial value")
    return running[0]
