"""Tallies, and the buffers through which single values leave the lane loop.

A buffer is a header of eight words, as parallel_regen.h declares it, and then rows of a weight and its values. The
functions here run as they are in plain Python, and are also compiled. For that, compiler/lane_loop/buffers.py has its
own `header`, `cells` and `flush`.
"""

from __future__ import annotations

import ctypes
import functools
import math
import weakref
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .result_values import floats, is_missing
from .unpacking import Misread

SIZE, CAPACITY = 0, 1  # in rows
START = 2  # the row at which the open record begins
SPILLED = 3  # whether earlier rows of the open record have already been taken out
SKIPS = 4  # whether NaN means that there is no value; MASKS_WERE_READ in a run that took masked values for numbers
BAD = 5  # set by C code that was given something which is not an observation
FLUSH = 6  # the function that makes room
UNBOUNDED = 7  # whether a value may be infinite
HEADER_WORDS = 8
MASKS_WERE_READ = 2
_SINGLE = (float, int, np.number)
Callback = ctypes.CFUNCTYPE(ctypes.c_int64)

_memories: dict[int, tuple[memoryview, memoryview]] = {}


class Tally(NamedTuple):
    """What a model receives for each of its `tallies`."""

    address: int

    def add(self, value: float | np.ndarray | None, weight: float = 1.0) -> None:
        """Note one observation, or each of an array. The weight may be the time for which a level lasted."""
        if isinstance(value, _SINGLE) and isinstance(weight, _SINGLE):
            observe(self, float(value), float(weight))
            return
        is_masked = np.ma.is_masked(value) or np.ma.is_masked(weight)
        if is_masked and header(self)[SKIPS] == MASKS_WERE_READ:
            raise Misread("a tally is given a masked value, which was taken for a number")
        values, weights = floats(math.nan if is_missing(value) else value), floats(weight)
        if values is None or weights is None:
            raise TypeError(f"a tally takes numbers, not {value!r:.100} with the weight {weight!r:.100}")
        values, weights = np.broadcast_arrays(np.where(np.ma.getmask(weight), np.nan, values), weights)  # type: ignore[arg-type]
        for pair in zip(values.ravel().tolist(), weights.ravel().tolist(), strict=True):
            observe(self, *pair)


def header(tally: Tally) -> Any:
    return _memories[tally.address][0]


def cells(tally: Tally) -> Any:
    return _memories[tally.address][1]


def flush(tally: Tally) -> None:
    Callback(header(tally)[FLUSH])()


def push(tally: Tally, value: float, weight: float) -> None:
    head, data = header(tally), cells(tally)
    row = head[SIZE]
    data[2 * row], data[2 * row + 1] = weight, value
    head[SIZE] = row + 1
    if row + 1 == head[CAPACITY]:
        flush(tally)


def observe(tally: Tally, value: float, weight: float) -> None:
    if weight >= 0 and abs(value * weight) < math.inf:
        push(tally, value, weight)
    elif abs(value) == math.inf and 0 <= weight < math.inf:
        if not header(tally)[UNBOUNDED]:
            raise ValueError("a tally takes a finite value if its mean is wanted: estimate only quantiles and P(...)")
        if weight > 0:
            push(tally, value, weight)
    elif value == value or not header(tally)[SKIPS]:
        raise ValueError(
            "a tally takes a finite value and a weight of 0 or more; if NaN means no value, give --missing skip"
        )


def push_curve(tally: Tally, curve: Any) -> bool:
    """False if the curve holds something that is no value, and was not taken."""
    head, data = header(tally), cells(tally)
    at = head[SIZE] * (1 + len(curve))
    skips = head[SKIPS] != 0
    unbounded = head[UNBOUNDED] != 0
    sound = True
    data[at] = 1.0
    for point in range(len(curve)):
        value = float(curve[point])
        data[at + 1 + point] = value
        sound &= (abs(value) < math.inf) | (skips & (value != value)) | (unbounded & (value == value))
    return sound and end_row(tally)


def push_array(tally: Tally, curve: np.ndarray) -> bool:
    """`push_curve` for plain Python, where a loop over the points would be slow."""
    head = header(tally)
    row = np.frombuffer(cells(tally), count=1 + len(curve), offset=8 * head[SIZE] * (1 + len(curve)))
    row[0], row[1:] = 1.0, curve
    if np.isfinite(curve).all():
        return end_row(tally)
    is_bad = (np.isnan(curve).any() and not head[SKIPS]) or (np.isinf(curve).any() and not head[UNBOUNDED])
    return not is_bad and end_row(tally)


def end_row(tally: Tally) -> bool:
    head = header(tally)
    head[SIZE] += 1
    if head[SIZE] == head[CAPACITY]:
        flush(tally)
    return True


def close_record(tally: Tally, marks: np.ndarray, row: int, channel: int) -> None:
    head = header(tally)
    marks[row, channel, 0], marks[row, channel, 1], marks[row, channel, 2] = head[START], head[SIZE], head[SPILLED]
    head[START], head[SPILLED] = head[SIZE], 0


def drop_record(tally: Tally) -> None:
    head = header(tally)
    head[SIZE], head[SPILLED] = head[START], 0


class Buffer:
    """The memory behind a Tally. When it is full, `make_room` is called; by default that throws everything away."""

    def __init__(self, points: int, capacity: int, skips: int, unbounded: bool) -> None:
        memory = np.empty(HEADER_WORDS + capacity * (1 + points))
        self.header = memory[:HEADER_WORDS].view(np.int64)
        self.rows = memory[HEADER_WORDS:].reshape(capacity, -1)
        self.make_room: Callable[[], None] | None = None
        self._callback = Callback(functools.partial(_on_full, weakref.ref(self)))
        self.header[:] = 0
        self.header[[CAPACITY, SKIPS, UNBOUNDED]] = capacity, skips, unbounded
        self.header[FLUSH] = ctypes.cast(self._callback, ctypes.c_void_p).value or 0
        self.tally = Tally(memory.ctypes.data)
        _memories[self.tally.address] = self.header.data, memory[HEADER_WORDS:].data
        weakref.finalize(self, _memories.pop, self.tally.address)

    def clear(self) -> None:
        self.header[[SIZE, START, SPILLED, BAD]] = 0


def _on_full(reference: weakref.ref[Buffer]) -> int:
    buffer = reference()
    assert buffer
    try:
        if buffer.make_room:
            buffer.make_room()
    finally:
        if buffer.header[SIZE] == buffer.header[CAPACITY]:  # whatever happened, the next row must fit
            buffer.clear()
    return 0


@functools.cache
def waste() -> Buffer:
    """For observations that are not wanted: those of a model that is called by hand, or run again up to a horizon."""
    return Buffer(1, 1 << 14, skips=True, unbounded=True)
