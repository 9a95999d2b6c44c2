"""The lane loop. The same text runs compiled by numba or as plain Python, on the operations of a Kit.

It runs on its own thread, and shares `control` with the worker's main thread. Whatever it has published can be
saved at any moment, even while one replication runs for an hour.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from ...simulator.results.buffers import close_record, drop_record
from ...streams.addressed import WORDS, lane_key, load_words, point_at, save_words, set_state, state_words
from ...streams.points.sets import Points
from . import varying

# Places in `control`.
PAUSE = 0  # set by the main thread: call the host after this record
ROWS = 1  # rows that are filled
ENDED = 2  # stretches of work that have ended since the host was last called
SCENARIO, LANE, REPLICATION = 3, 4, 5  # what is being run, for reports of failure
ADDRESS = slice(SCENARIO, REPLICATION + 1)
DEADLINE = 6  # the real clock's reading at which the lane's budget is spent, or 0
CHILD = 7  # the process of an executable model, or 0
STEP = 8  # of a checkpointed series: the step that its state and the stream below are about to take, or -1
STREAM = 9
CONTROL_SIZE = STREAM + WORDS

# Results. After a bad replication, the last row holds how many values it returned, and the values. After a bad curve
# it holds the curve's number and its length.
FINISHED, HALTED, WRONG_COUNT, NOT_FINITE, NEGATIVE_COST, STALLED, BAD_CURVE = range(7)
STALL_LIMIT = 1_000_000  # replications in a row that may cost nothing
NO_CLOCK = -1


class Order(NamedTuple):
    """The terms on which the loop runs the lanes of one scenario."""

    seed: int
    lane_offset: int
    budget: float  # inf with a fixed count
    group: int
    clock_id: int  # for clock_gettime
    clock_output: int
    finish: bool  # whether every lane keeps the record in progress at t
    overrunning: int  # otherwise, lanes below this keep it if it is their first
    points: Points | None = None
    varied: Any = None  # a Varied, if any settings are
    inputs_shared_by: int = 1  # replications


class Shape(NamedTuple):
    """What the loop's code depends on, besides the model and the kit."""

    width: int  # how many values a replication returns
    summed: int  # the columns that are summed over a record's replications; the controls follow them
    controls: int
    channels: int
    generator: bool  # whether the model is a series that yields
    stateful: bool  # whether it is a series that advances a state, which is among its arguments
    horizon: int | None  # the place of that parameter among its arguments
    cuts: bool
    has_points: bool = False
    varied: tuple[tuple[int, ...], ...] | None = None  # if any settings are: their places among the arguments


class Kit(NamedTuple):
    """The operations are functions in plain Python, and numba's intrinsics when compiled."""

    new_stream: Any
    drawn: Any  # (rng) -> the controls from its draws since the last call
    borrow: Any
    publish: Any
    observe: Any
    now: Any  # (clock_id) -> nanoseconds
    host: Any  # (handle) -> whether to go on. It takes what was published, and may wait.
    unpack: Any  # (what a model returned) -> (how many values, the numbers, the curves)
    accumulate: Any  # (total, numbers) -> total
    feed: Any  # (channels, numbers, curves) -> (the number of a bad curve or -1, its length)
    finite: Any
    item: Any
    store: Any  # (rows, row, column, numbers)
    subroutine: Any  # makes a function callable from the loop
    move_point: Any  # (rng, points, key, replication), once the stream is at that replication's start
    count_work: Any  # (rng, points), after it
    vary: Any = None  # (arguments, numbers, at) -> those with the varied settings of one replication
    state_words: Any = state_words  # (key, replication) -> what set_state takes
    set_state: Any = set_state


def make_loop(kit: Kit, model: Callable[..., Any], shape: Shape) -> Callable[..., int]:
    """The shape's fields are constants of the loop, so the compiler drops the branches that a model does not need."""
    new_stream, drawn, borrow, publish, observe, now, host, unpack, accumulate, feed, finite, item, store = kit[:13]
    move_point, count_work, state_words, set_state = kit.move_point, kit.count_work, kit.state_words, kit.set_state
    width, summed, controls, channel_count, generator, stateful, horizon, cuts, has_points, varied = shape
    vary, varies = kit.vary, varied is not None
    zero = (0.0,) * summed
    has_horizon = horizon is not None
    at_horizon = horizon or 0
    after_horizon = at_horizon + 1
    has_channels = channel_count > 0
    has_controls = controls > 0

    @kit.subroutine
    def reject(rows: Any, result: int, count: int, values: Any) -> int:
        rows[-1, 0] = count
        store(rows, len(rows) - 1, 1, values)
        return result

    @kit.subroutine
    def place_of_inputs(supply: Any, lane: int, number: int) -> int:
        """Among the supply's numbers; -1 if they cannot be drawn."""
        held = supply.stretch
        if held[varying.LANE] != lane or not held[varying.FIRST] <= number < held[varying.STOP]:
            held[varying.LANE], held[varying.FIRST] = lane, number
            if not host(supply.refill):
                return -1
        return int(number - held[varying.FIRST])

    @kit.subroutine
    def cut_record(key: Any, first: int, order: Order, remaining: float, arguments: Any, control: Any) -> Any:
        """Run a record again, only as far as the budget. Its streams are addressed, so it takes the same path."""
        rng = new_stream()
        total = zero
        for replication in range(first, first + order.group):
            if remaining > 0:
                publish(control, REPLICATION, replication)
                point_at(rng, key, replication)
                limited = arguments[:at_horizon] + (remaining,) + arguments[after_horizon:]  # noqa: RUF005
                values = unpack(model(rng, *limited))[1]
                total = accumulate(total, values)
                remaining -= item(values, order.clock_output)
        return total

    def lane_loop(
        work: Any,
        order: Order,
        given: Any,
        for_cuts: Any,
        channels: Any,
        handle: Any,
        control: Any,
        rows: Any,
        marks: Any,
        endings: Any,
    ) -> int:
        rng = new_stream()
        group = order.group
        budget = order.budget
        real_clock = order.clock_id != NO_CLOCK
        has_budget = budget < math.inf
        on_output = order.clock_output != NO_CLOCK
        full = len(rows) - 2
        arguments = borrow(given)
        if varies:
            supply = borrow(order.varied)
        if has_horizon:  # as a constant, so that the compiler drops the model's tests of its horizon
            arguments = arguments[:at_horizon] + (math.inf,) + arguments[after_horizon:]  # noqa: RUF005
        ended = int(observe(control, ENDED))  # an earlier call, for another scenario, may have left rows
        row = int(endings[ended - 1, 0]) if ended else 0
        stalled = 0  # replications in a row that have cost nothing
        started = 0  # the real clock's reading at the start of the record
        for index in range(len(work)):
            lane, stop = int(work[index]["lane"]), int(work[index]["stop"])
            used, before = float(work[index]["used"]), float(work[index]["before"])
            key = lane_key(order.seed, lane + order.lane_offset)
            k = int(work[index]["record"]) * group  # the first replication of the next record
            publish(control, LANE, lane)
            publish(control, REPLICATION, k)
            if generator:  # its state cannot be stored, so a lane carries on by running its start again
                point_at(rng, key, 0)
                source = model(rng, *arguments)
                for _ in range(k if used <= budget else 0):
                    next(source)
            if stateful:  # from its checkpoint, which may lie a little before its last stored record
                load_words(rng, control, STREAM)
                first_step = observe(control, STEP)
                publish(control, STEP, -1)
                for _ in range(first_step, k):
                    model(rng, *arguments)
            crossing = k - group  # the first replication of the last record, in which t falls once the lane ends
            is_timing = False
            kept = True
            next_state = state_words(key, k)
            while used <= budget and k < stop:
                if real_clock and not is_timing:
                    started = now(order.clock_id)
                    is_timing = True
                    publish(control, DEADLINE, started + int(min(budget - used, 1e9) * 1e9))
                total = zero
                replication = k
                last = k + group if k + group < stop else stop
                while replication < last:
                    publish(control, REPLICATION, replication)
                    if generator:
                        count, values, curves = unpack(next(source))
                    else:
                        if not stateful:
                            set_state(rng, next_state)
                            # Hashed one ahead: a replication ends on a mispredicted branch, and the next would wait.
                            next_state = state_words(key, replication + 1)
                        if varies:
                            number = (
                                replication if order.inputs_shared_by == 1 else replication // order.inputs_shared_by
                            )
                            at = place_of_inputs(supply, lane, number)
                            if at < 0:
                                return HALTED
                            arguments = vary(arguments, supply.numbers, at)
                        if has_points:
                            move_point(rng, order.points, key, replication)
                        count, values, curves = unpack(model(rng, *arguments))
                        if has_points:
                            count_work(rng, order.points)
                    total = accumulate(total, values)
                    if count != width or not finite(total):
                        return reject(rows, WRONG_COUNT if count != width else NOT_FINITE, count, values)
                    if on_output and not item(values, order.clock_output) >= 0:
                        return reject(rows, NEGATIVE_COST, count, values)
                    if has_channels:
                        bad, length = feed(channels, values, curves)
                        if bad >= 0:
                            return reject(rows, BAD_CURVE, bad, (float(length),))
                    replication += 1
                if real_clock:
                    reading = now(order.clock_id)
                    tau, started = (reading - started) * 1e-9, reading
                else:
                    tau = item(total, order.clock_output) if on_output else float(last - k)
                crossing = k
                before = used
                if has_budget:
                    stalled = stalled + group if used + tau == used else 0
                    if stalled >= STALL_LIMIT:
                        return STALLED
                    kept = used + tau <= budget or order.finish or (k == 0 and lane < order.overrunning)
                if has_controls:
                    store(rows, row, 1 + summed, drawn(rng))
                if has_channels:
                    for channel in range(channel_count):
                        if kept:
                            close_record(channels[channel], marks, row, channel)
                        else:
                            drop_record(channels[channel])
                if not kept:
                    break
                rows[row, 0] = tau
                store(rows, row, 1, total)
                row, used, k = row + 1, used + tau, last
                if used <= budget:  # a record past t is published only with its lane's end
                    publish(control, ROWS, row)
                    if row >= full or observe(control, PAUSE):
                        publish(control, DEADLINE, 0)
                        if stateful:
                            save_words(rng, control, STREAM)
                            publish(control, STEP, k)
                        if not host(handle):
                            return HALTED
                        row = 0
                        ended = 0
                        is_timing = False
            publish(control, DEADLINE, 0)
            endings[ended, 0], endings[ended, 1], endings[ended, 2] = row, before, used
            if cuts:
                left = budget - before if has_budget else 0.0
                part = cut_record(key, crossing, order, left, borrow(for_cuts), control)
                if not finite(part):
                    return reject(rows, NOT_FINITE, width, part)
                store(endings, ended, 3, part)
            if stateful:
                save_words(rng, control, STREAM)
                publish(control, STEP, k if kept else -1)
            ended += 1
            publish(control, ENDED, ended)
            if row >= full or ended == len(endings) or observe(control, PAUSE):
                if not host(handle):
                    return HALTED
                row = ended = 0
        return FINISHED

    return lane_loop
