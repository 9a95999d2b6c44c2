"""The lane loop's operations for models that run as plain Python."""

from __future__ import annotations

import math
import operator
import resource
import time
from collections.abc import Callable, Sequence

import numpy as np

from ..simulator.buffers import Tally, push, push_array
from ..simulator.returns import unpacker
from ..simulator.streams import new_generator
from .loop import Kit
from .routes import Routes


def children_nanoseconds() -> int:
    """The CPU time of this process's finished children."""
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return round((usage.ru_utime + usage.ru_stime) * 1e9)


def _now(clock_id: int) -> int:
    return time.clock_gettime_ns(clock_id) + (children_nanoseconds() if clock_id != time.CLOCK_MONOTONIC else 0)


def _store(rows: np.ndarray, row: int, column: int, values: Sequence[float]) -> None:
    if values:
        rows[row, column : column + len(values)] = values


def python_kit(routes: Routes, drawn: Callable[[], tuple[float, ...]]) -> Kit:
    """`drawn` gives the controls from the model's draws since it was last called."""

    def accumulate(total: Sequence[float], values: Sequence[float]) -> tuple[float, ...]:
        new = list(values)
        for output, moment in routes.moments:
            new[moment] += total[routes.clock] * new[output]
        if routes.expected.skips:
            new = [
                0.0 if any(math.isnan(new[place]) for place in needed) else 1.0 if value is None else new[value]
                for value, needed in routes.masks
            ]
        return tuple(map(operator.add, total, new))

    def feed(channels: Sequence[Tally], values: Sequence[float], curves: Sequence[np.ndarray]) -> tuple[int, int]:
        for number, ((channel, points), curve) in enumerate(zip(routes.curves, curves, strict=True)):
            if len(curve) != points or not push_array(channels[channel], curve):
                return number, len(curve)
        for channel, place in routes.sampled:
            if not math.isnan(values[place]):
                push(channels[channel], values[place], 1.0)
        return -1, 0

    return Kit(
        new_stream=new_generator,
        drawn=lambda rng: drawn(),
        borrow=lambda arguments: arguments,
        publish=operator.setitem,
        observe=operator.getitem,
        now=_now,
        host=lambda handle: handle(),
        unpack=unpacker(routes.expected),
        accumulate=accumulate,
        feed=feed,
        finite=lambda values: math.isfinite(sum(values)),
        item=operator.getitem,
        store=_store,
        subroutine=lambda function: function,
    )
