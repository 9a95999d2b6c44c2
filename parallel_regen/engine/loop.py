"""The lane loop. The same text runs compiled by numba or as plain Python, on the operations of a Kit.

It runs on its own thread, and shares `control` with the worker's main thread. Whatever it has published can be
saved at any moment, even while one replication runs for an hour.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from ..simulator.streams import lane_key, point_at, set_state, state_words

# Places in `control`.
PAUSE = 0  # set by the main thread: call the host after this record
ROWS = 1  # rows that are filled
ENDED = 2  # stretches of work that have ended since the host was last called
POINT, LANE, REPLICATION = 3, 4, 5  # what is being run, for reports of failure
DEADLINE = 6  # the real clock's reading at which the lane's budget is spent, or 0
CHILD = 7  # the process of an executable model, or 0
CONTROL_SIZE = 8

# Results. After a bad replication, the last row holds how many values it returned, and the values.
FINISHED, HALTED, WRONG_COUNT, NOT_FINITE, NEGATIVE_COST, STALLED = range(6)
STALL_LIMIT = 1_000_000  # replications in a row that may cost nothing
NO_CLOCK = -1


class Order(NamedTuple):
    seed: int
    lane_offset: int
    budget: float  # inf with a fixed count
    group: int
    clock_id: int  # for clock_gettime
    clock_output: int
    finish: bool  # whether every lane keeps the record in progress at t
    overrunning: int  # otherwise, lanes below this keep it if it is their first


class Kit(NamedTuple):
    new_stream: Any
    borrow: Any
    publish: Any
    observe: Any
    now: Any  # (clock_id) -> nanoseconds
    host: Any  # (handle) -> whether to go on. It takes what was published, and may wait.
    floats: Any  # (what a model returned) -> (how many values, the `stored` first as floats)
    accumulate: Any  # (total, values) -> total
    finite: Any
    subroutine: Any  # makes a function callable from the loop


def make_loop(
    kit: Kit, model: Callable[..., Any], width: int, stored: int, series: bool, horizon: int | None, cuts: bool
) -> Callable[..., int]:
    """The model returns `width` values, of which the `stored` first are kept.

    `horizon` is the place of that parameter among its arguments, if it has one.
    """
    new_stream, borrow, publish, observe, now, host, floats, accumulate, finite, subroutine = kit
    zero, limited, at, after = (0.0,) * stored, horizon is not None, horizon or 0, (horizon or 0) + 1

    @subroutine
    def reject(rows: Any, count: int, values: Any) -> int:
        rows[-1, 0] = count
        for column in range(stored):
            rows[-1, 1 + column] = values[column]
        return WRONG_COUNT if count != width else NEGATIVE_COST if finite(values) else NOT_FINITE

    @subroutine
    def cut_record(key: Any, first: int, order: Order, remaining: float, arguments: Any, control: Any) -> Any:
        """Run a record again, only as far as the budget. Its streams are addressed, so it takes the same path."""
        rng, total = new_stream(), zero
        for replication in range(first, first + order.group):
            if remaining > 0:
                publish(control, REPLICATION, replication)
                point_at(rng, key, replication)
                values = floats(model(rng, *(arguments[:at] + (remaining,) + arguments[after:])))[1]  # noqa: RUF005
                total = accumulate(total, values)
                remaining -= values[order.clock_output]
        return total

    def lane_loop(work: Any, order: Order, given: Any, handle: Any, control: Any, rows: Any, endings: Any) -> int:
        rng, group, budget, real = new_stream(), order.group, order.budget, order.clock_id != NO_CLOCK
        arguments = borrow(given)
        if limited:  # as a constant, so that the compiler drops the model's tests of its horizon
            arguments = arguments[:at] + (math.inf,) + arguments[after:]  # noqa: RUF005
        row = ended = stalled = started = 0
        for index in range(len(work)):
            lane, stop = int(work[index]["lane"]), int(work[index]["stop"])
            used, before = float(work[index]["used"]), float(work[index]["before"])
            key, k = lane_key(order.seed, lane + order.lane_offset), int(work[index]["record"]) * group
            publish(control, LANE, lane)
            if series:  # a generator's state cannot be stored, so a lane carries on by running its start again
                publish(control, REPLICATION, k)
                point_at(rng, key, 0)
                source = model(rng, *arguments)
                for _ in range(k if used <= budget else 0):
                    next(source)
            crossing, timed, upcoming = k - group, False, state_words(key, k)
            while used <= budget and k < stop:
                if real and not timed:
                    started, timed = now(order.clock_id), True
                    publish(control, DEADLINE, started + int(min(budget - used, 1e9) * 1e9))
                total, last = zero, min(k + group, stop)
                for replication in range(k, last):
                    publish(control, REPLICATION, replication)
                    if series:
                        count, values = floats(next(source))
                    else:
                        set_state(rng, upcoming)
                        # Hashed one ahead: a replication ends on a mispredicted branch, and the next would wait.
                        upcoming = state_words(key, replication + 1)
                        count, values = floats(model(rng, *arguments))
                    total = accumulate(total, values)
                    if count != width or not finite(total):
                        return reject(rows, count, values if count != width or not finite(values) else total)
                    if order.clock_output != NO_CLOCK and values[order.clock_output] < 0:
                        return reject(rows, count, values)
                if real:
                    reading = now(order.clock_id)
                    tau, started = (reading - started) * 1e-9, reading
                else:
                    tau = float(last - k) if order.clock_output == NO_CLOCK else total[order.clock_output]
                stalled = stalled + group if used + tau == used and budget < math.inf else 0
                if stalled >= STALL_LIMIT:
                    return STALLED
                crossing, before = k, used
                if used + tau > budget and not (order.finish or (k == 0 and lane < order.overrunning)):
                    break
                rows[row, 0] = tau
                for column in range(stored):
                    rows[row, 1 + column] = total[column]
                row, used, k = row + 1, used + tau, last
                if used <= budget:  # a record past t is published only with its lane's end
                    publish(control, ROWS, row)
                    if row >= len(rows) - 2 or observe(control, PAUSE):
                        publish(control, DEADLINE, 0)
                        if not host(handle):
                            return HALTED
                        row, ended, timed = 0, 0, False
            publish(control, DEADLINE, 0)
            endings[ended, 0], endings[ended, 1], endings[ended, 2] = row, before, used
            if cuts:
                part = cut_record(key, crossing, order, budget - before, arguments, control)
                if not finite(part):
                    return reject(rows, width, part)
                for column in range(endings.shape[1] - 3):
                    endings[ended, 3 + column] = part[column]
            ended += 1
            publish(control, ENDED, ended)
            if row >= len(rows) - 2 or ended == len(endings) or observe(control, PAUSE):
                if not host(handle):
                    return HALTED
                row = ended = 0
        return FINISHED

    return lane_loop
