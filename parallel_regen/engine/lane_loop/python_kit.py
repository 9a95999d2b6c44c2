"""The lane loop's operations for models that run as plain Python."""

from __future__ import annotations

import math
import operator
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...simulator.external import children
from ...simulator.results.buffers import Tally, push, push_array
from ...simulator.results.unpacking import unpacker
from ...streams.addressed import new_generator
from ...streams.points.generator import Point
from .loop import Kit
from .value_places import ValuePlaces


def _now(clock_id: int) -> int:
    return time.clock_gettime_ns(clock_id) + (children.cpu_nanoseconds() if clock_id != time.CLOCK_MONOTONIC else 0)


def _storer() -> Callable[[np.ndarray, int, int, Sequence[float]], None]:
    """Writing into an array's memory is several times as fast as NumPy's slices."""
    array: np.ndarray | None = None
    cells: Any = None
    width = 0

    def store(rows: np.ndarray, row: int, column: int, values: Sequence[float]) -> None:
        nonlocal array, cells, width
        if rows is not array:
            array, cells, width = rows, rows.reshape(-1).data, rows.shape[1]
        place = row * width + column
        for value in values:
            cells[place] = value
            place += 1

    return store


def _written_out(name: str, parameters: str, result: str) -> Any:
    """A function that is written out for a run's columns, since a loop over them would take far longer."""
    names: dict[str, Any] = {"inf": math.inf, "isfinite": math.isfinite}
    exec(f"def {name}({parameters}): return {result}", names)
    return names[name]


def _accumulator(places: ValuePlaces) -> Any:
    # A record's ∫ s·Y ds counts s from the record's start.
    shifts = {moment: f" + total[{places.clock}] * values[{output}]" for output, moment in places.moments}
    sums = []
    for column, (value, needed) in enumerate(places.masks):
        term = "1.0" if value is None else f"values[{value}]{shifts.get(value, '')}"
        added = f"total[{column}] + ({term})"
        if column in places.unbounded:  # inf - inf would pass for a value that is NaN
            added = f"{term} if abs({term}) == inf else {added}"
        present = " and ".join(f"values[{place}] == values[{place}]" for place in needed)
        sums.append(f"({added}) if {present} else total[{column}]" if needed else added)
    return _written_out("accumulate", "total, values", f"({''.join(f'({total}), ' for total in sums)})")


def _finiteness(places: ValuePlaces) -> Any:
    tests = [
        f"total[{column}] == total[{column}]" if column in places.unbounded else f"isfinite(total[{column}])"
        for column in range(len(places.masks))
    ]
    return _written_out("finite", "total", " and ".join(tests) or "True")


def python_kit(places: ValuePlaces, drawn: Callable[[], tuple[float, ...]], point: Point) -> Kit:
    """`drawn` gives the controls from the model's draws since it was last called."""

    def feed(channels: Sequence[Tally], values: Sequence[float], curves: Sequence[np.ndarray]) -> tuple[int, int]:
        for number, ((channel, points), curve) in enumerate(zip(places.curves, curves, strict=True)):
            if len(curve) != points or not push_array(channels[channel], curve):
                return number, len(curve)
        for channel, place in places.sampled:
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
        unpack=unpacker(places.expected, dict(places.axes)),
        accumulate=_accumulator(places),
        feed=feed,
        finite=_finiteness(places),
        item=operator.getitem,
        store=_storer(),
        subroutine=lambda function: function,
        move_point=point.move,
        count_work=point.count_work,
    )
