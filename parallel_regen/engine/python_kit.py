"""The lane loop's operations for models that run as plain Python."""

from __future__ import annotations

import math
import numbers
import operator
import resource
import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..simulator.streams import new_generator
from .loop import Kit


def children_nanoseconds() -> int:
    """The CPU time of this process's finished children."""
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return round((usage.ru_utime + usage.ru_stime) * 1e9)


def _now(clock_id: int) -> int:
    return time.clock_gettime_ns(clock_id) + (children_nanoseconds() if clock_id != time.CLOCK_MONOTONIC else 0)


def python_kit(width: int, clock: int, moments: Sequence[tuple[int, int]]) -> Kit:
    def floats(returned: Any) -> tuple[int, tuple[float, ...]]:
        if isinstance(returned, np.ndarray):
            returned = returned.tolist()
        items = () if returned is None else returned if isinstance(returned, tuple | list) else (returned,)
        if not all(type(item) is float or isinstance(item, numbers.Real | np.bool_) for item in items):
            raise TypeError(f"the model returned {returned!r:.200}: return a number, or a tuple of numbers")
        return len(items), (*map(float, items), *(0.0,) * width)[:width]

    def accumulate(total: Sequence[float], values: Sequence[float]) -> tuple[float, ...]:
        new = list(values)
        for output, moment in moments:
            new[moment] += total[clock] * new[output]
        return tuple(map(operator.add, total, new))

    return Kit(
        new_stream=new_generator,
        borrow=lambda arguments: arguments,
        publish=operator.setitem,
        observe=operator.getitem,
        now=_now,
        host=lambda handle: handle(),
        floats=floats,
        accumulate=accumulate,
        finite=lambda values: math.isfinite(sum(values)),
        subroutine=lambda function: function,
    )
