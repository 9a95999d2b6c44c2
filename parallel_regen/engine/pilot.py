"""`--group auto`: a throwaway pilot, on streams of its own, estimates how many replications a lane will run."""

from __future__ import annotations

import dataclasses
import math
import time
from collections.abc import Callable

import numpy as np

from ..estimators.lanes import Lanes, one_lane
from ..rules import rule_of
from ..simulator.streams import PILOT_LANE
from ..store.plan import Plan
from ..store.targets import NO_STOP, WORK
from .loop import NO_CLOCK
from .program import Program, order_of
from .simulation import Simulation

LANE_RECORDS, RUN_RECORDS, LEAST_RECORDS = 100_000, 100_000_000, 1_000
_MOST = 1 << 16  # replications in a pilot that is not timed
_SHARE = 1 / 50  # of one lane's work
_SLOW = 2.0  # seconds; a model with a replication this long never fills enough records to need grouping


def _most_records(plan: Plan) -> float:
    return min(LANE_RECORDS, RUN_RECORDS / (plan.lanes * len(plan.points)))


def group_for(plan: Plan, most: float, fewest: float | None = None) -> int:
    """The least power of two that keeps `most` replications a lane within the limits, and `fewest` above the floor."""
    group = 1
    while most / group > _most_records(plan) and (fewest or most) / (2 * group) >= LEAST_RECORDS:
        group *= 2
    return group


class _Pilot:
    def __init__(self, program: Program, plan: Plan, control: np.ndarray) -> None:
        self.program, self.plan, self.control = program, plan, control
        self.gave_up = False

    def records(
        self, point: int, stop: int, budget: float, group: int = 1, enough: Callable[[float, int], bool] | None = None
    ) -> np.ndarray:
        """The pilot lane's records. A failure only ends it early: the run itself will meet and report its own."""
        order = order_of(self.plan, self.plan.points[point])._replace(
            lane_offset=PILOT_LANE, budget=budget, group=group
        )
        order = order._replace(finish=True, clock_id=order.clock_id if enough else NO_CLOCK)
        blocks = [np.empty((0, len(self.plan.columns)))]
        work = np.array([(point, 0, 0, stop, 0, 0)], WORK)
        simulation = Simulation(
            self.program, self.plan, point, order, work, self.control, lambda *parts: blocks.append(parts[2])
        )
        count, advanced = 0, time.monotonic()
        while not simulation.stopped.wait(0.01):
            simulation.collect()
            if (now := sum(map(len, blocks))) > count:
                count, advanced = now, time.monotonic()
            simulation.watch()
            if enough(simulation.busy, count * group) if enough else time.monotonic() - advanced > _SLOW:
                simulation.halt()
        simulation.collect()
        time.sleep(0.01 * simulation.alive)
        self.gave_up = simulation.alive or simulation.failure is not None
        return np.concatenate(blocks)

    def _rate(self, point: int, budget: float) -> float:
        """Replications per unit of the clock."""
        if not self.plan.real_clock:
            tau = self.records(point, _MOST, budget * _SHARE)[:, 0]
            return len(tau) / tau.sum() if tau.sum() else 0.0
        longest = min(budget * _SHARE, 16 * budget / max(2 * LEAST_RECORDS, _most_records(self.plan)))
        group = 1
        while True:
            tau = self.records(
                point, NO_STOP, math.inf, group, lambda busy, count: busy >= 0.02 and (count >= 64 or busy >= longest)
            )[:, 0]
            rate = group * len(tau) / tau.sum() if tau.sum() else 0.0
            # Reading the clock can take longer than a replication, so measure again with the group in sight.
            sight = min(group_for(self.plan, rate * budget), 256)
            if sight <= group or self.gave_up:
                return rate
            group = sight

    def replications_within(self, point: int, budget: float) -> float:
        return self._rate(point, budget) * budget

    def first(self, point: int, count: int) -> Lanes | None:
        records = self.records(point, count, math.inf)
        return one_lane(records[:, 1:]) if len(records) == count else None


def choose_group(program: Program, plan: Plan, control: np.ndarray) -> int:
    """Of a sweep, only the first, middle and last points are tried."""
    rule, pilot = rule_of(plan), _Pilot(program, dataclasses.replace(plan, group=1), control)
    points, expected = len(rule.reported[0]), []
    for point in sorted({0, points // 2, points - 1}):
        expected.append(rule.expected(pilot, point))
        if pilot.gave_up:
            break
    # A sequential rule begins with enough records whatever the group, so its shortest point sets no floor.
    return group_for(plan, max(expected), max(expected) if plan.sequential else max(1, min(expected)))
