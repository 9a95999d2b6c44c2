"""The lane loop for the commonest run in plain Python: a fixed count of replications, whose results are numbers.

It stores what loop.py would. Python pays for each of that loop's tests and calls at every replication, where a compiler
drops them, and together they take longer than a small model does.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from ...streams.addressed import lane_key
from ...streams.plain_python import starts_of
from .loop import (
    ENDED,
    FINISHED,
    HALTED,
    LANE,
    NO_CLOCK,
    NOT_FINITE,
    PAUSE,
    REPLICATION,
    ROWS,
    WRONG_COUNT,
    Kit,
    Order,
    Shape,
)
from .python_calls import Bind


def is_counted(shape: Shape, order: Order) -> bool:
    has_clock = order.budget < math.inf or order.clock_id != NO_CLOCK or order.clock_output != NO_CLOCK
    has_extras = shape.controls or shape.channels or shape.cuts or shape.has_points or shape.horizon is not None
    return not (has_clock or has_extras or shape.generator or shape.stateful or shape.varied is not None)


def make_counted_loop(kit: Kit, bind: Bind, shape: Shape) -> Callable[..., int]:
    unpack, accumulate, finite = kit.unpack, kit.accumulate, kit.finite
    width = shape.width
    zero = (0.0,) * shape.summed

    def counted_loop(
        work: Any,
        order: Order,
        given: Any,
        for_cuts: Any,
        channels: Any,
        host: Callable[[], bool],
        control: Any,
        rows: Any,
        marks: Any,
        endings: Any,
    ) -> int:
        replicate = bind(given)
        control = control.data  # the memory of an array is quicker to reach than the array
        cells = rows.reshape(-1).data
        row_width = rows.shape[1]
        full = len(rows) - 2
        ended = control[ENDED]
        row = int(endings[ended - 1, 0]) if ended else 0
        group = order.group
        for lane, record, stop, used, before in work[["lane", "record", "stop", "used", "before"]].tolist():
            control[LANE] = lane
            starts = starts_of(lane_key(order.seed, lane + order.lane_offset), record * group, stop)
            total = zero
            size = 0  # of the record so far
            for replication, start in enumerate(starts, record * group):
                control[REPLICATION] = replication
                count, values, _ = unpack(replicate(start))
                total = accumulate(total, values)
                if count != width or not finite(total):
                    kit.store(rows, len(rows) - 1, 0, (count, *values))
                    return WRONG_COUNT if count != width else NOT_FINITE
                size += 1
                if size < group and replication + 1 < stop:
                    continue
                place = row * row_width
                cells[place] = size  # τ
                for value in total:
                    place += 1
                    cells[place] = value
                before, used = used, used + size
                total = zero
                size = 0
                row += 1
                control[ROWS] = row
                if row >= full or control[PAUSE]:
                    if not host():
                        return HALTED
                    row = ended = 0
            endings[ended, :3] = row, before, used
            ended += 1
            control[ENDED] = ended
            if row >= full or ended == len(endings) or control[PAUSE]:
                if not host():
                    return HALTED
                row = ended = 0
        return FINISHED

    return counted_loop
