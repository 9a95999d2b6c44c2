"""A throwaway pilot, on streams of its own. For `--group auto`, it estimates how many replications a lane will run."""

from __future__ import annotations

import dataclasses
import math
import sys
import time
from collections.abc import Callable

import numpy as np

from ...estimators.core.lanes import Lanes
from ...estimators.distributions import digest
from ...rules import rule_of
from ...store.lanes import lane_of_batches
from ...store.plan import Plan
from ...store.segment import Batch
from ...store.targets import NO_STOP, WORK
from ...streams.addressed import PILOT_LANE
from ...streams.points.sets import EFFORT
from ..lane_loop.loop import NO_CLOCK
from ..lane_loop.orders import order_of
from ..lane_loop.program import Program
from ..lane_loop.simulation import Simulation
from .grouping import LEAST_RECORDS, group_for, most_records, set_size

_MOST = 1 << 16  # replications in a pilot that runs to a count
_MOST_POINTS = 1 << 13  # beyond which a forecast from points gets no better, since their rate is not known
_MOST_BYTES = 64 << 20
_SHARE = 1 / 50  # of one lane's work
_SLOW = 2.0  # seconds; a model with a replication this long never fills enough records to need grouping
_LONGEST = 10.0  # seconds for the whole pilot, or a tenth of the rule's time limit if that is less
_SILENCE = 1.0  # seconds before it says that it is running


class PilotRun:
    """Each of its records is one replication. With `as_random`, Sobol' points are read as if they were independent.

    Any varied settings are `shared_by` so many replications in a row.
    """

    def __init__(
        self,
        program: Program,
        plan: Plan,
        control: np.ndarray,
        *,
        is_timed: bool = True,
        most: int = _MOST,
        as_random: bool = False,
        shared_by: int = 1,
    ) -> None:
        self.program = program
        self.plan = dataclasses.replace(plan, group=1).with_sampling(grows=True)
        self.most = most
        self.work = np.zeros(0)  # the counts of streams/points/sets.py, from the last run of points
        self._is_timed = is_timed
        self._as_random = as_random
        self._shared_by = shared_by
        self.control = control
        self.gave_up = False
        self._told = False
        self._began = time.monotonic()
        self._seconds = min(_LONGEST, rule_of(plan).time_limit / 10)
        self._most = max(8, min(most, _MOST_BYTES // (8 * plan.model.layout.width)))

    def _out_of_time(self) -> bool:
        elapsed = time.monotonic() - self._began
        if elapsed > _SILENCE and not self._told:
            self._told = True
            said = f"a pilot is choosing the size of a record, for {self._seconds:.2g}s at most; --group 1 skips it"
            if self.plan.design:
                said = "a pilot is choosing how many replications stand behind each estimate; --group skips it"
            elif not self._is_timed:
                said = "a pilot is trying Sobol' points; --sampling sobol or --sampling random skips it"
            print(f"{self.plan.model.name}: {said}", file=sys.stderr, flush=True)
        return elapsed > self._seconds

    def _run(
        self,
        scenario: int,
        stop: int,
        budget: float,
        group: int = 1,
        enough: Callable[[float, int], bool] | None = None,
    ) -> list[Batch]:
        """The pilot lane's records. A failure only ends it early: the run itself will meet and report its own."""

        usual = order_of(self.plan, self.plan.scenarios[scenario])
        clock_id = usual.clock_id if enough else NO_CLOCK
        order = usual._replace(lane_offset=PILOT_LANE, budget=budget, group=group, clock_id=clock_id, finish=True)
        order = order._replace(inputs_shared_by=self._shared_by)
        batches: list[Batch] = []
        work = np.array([(scenario, 0, 0, stop, 0, 0)], WORK)
        simulation = Simulation(self.program, self.plan, work, self.control, batches.append, order=lambda _: order)
        count = 0
        advanced = time.monotonic()
        late = False
        while not simulation.stopped.wait(0.01):
            simulation.collect()
            if (now := sum(len(batch.records) for batch in batches)) > count:
                count = now
                advanced = time.monotonic()
            simulation.watch()
            late = self._out_of_time() or (not enough and time.monotonic() - advanced > _SLOW)
            late &= self._is_timed or bool(enough)
            if late or (enough and enough(simulation.busy, count * group)):
                simulation.halt()
        simulation.collect()
        if simulation.alive:
            time.sleep(0.01)
        self.gave_up = late or simulation.alive or simulation.failure is not None
        if order.points:
            self.work = order.points.memory[: EFFORT + 1]
        return [batch for batch in batches if len(batch.records)]

    @staticmethod
    def _rate(batches: list[Batch], group: int) -> float:
        cost = sum(batch.records[:, 0].sum() for batch in batches)
        return group * sum(len(batch.records) for batch in batches) / cost if cost else 0.0

    def replications_within(self, scenario: int, budget: float) -> float:
        if not self.plan.real_clock:
            return budget * self._rate(self._run(scenario, self._most, budget * _SHARE), 1)
        longest = min(budget * _SHARE, 16 * budget / max(2 * LEAST_RECORDS, most_records(self.plan)))
        group = 1

        def enough(busy: float, count: int) -> bool:
            return busy >= 0.02 and (count >= 64 or busy >= longest)

        while True:
            stop = self._most * group if self.plan.model.layout.curves else NO_STOP
            expected = budget * self._rate(self._run(scenario, stop, math.inf, group, enough), group)
            # Reading the clock can take longer than a replication, so measure again with the likely group.
            likely_group = min(group_for(self.plan, expected), 256)
            if likely_group <= group or self.gave_up:
                return expected
            group = likely_group

    def first(self, scenario: int, count: int) -> Lanes | None:
        batches = [] if self.gave_up or count > self._most else self._run(scenario, count, math.inf)
        if sum(len(batch.records) for batch in batches) != count:
            return None
        lanes = lane_of_batches(self.plan, batches)
        return lanes.as_random() if self._as_random else lanes

    def observations(self, scenario: int) -> float:
        """About how many values a replication gives the fullest tally."""
        batches = [] if self.gave_up else self._run(scenario, 64, math.inf)
        sizes = [np.max([sizes for sizes, _ in batch.samples], axis=0) for batch in batches]
        return float(np.concatenate(sizes).mean()) if sizes else digest.EXACT


def is_needed(plan: Plan) -> bool:
    """With a fixed count, only if the group depends on how much the tallies take."""
    if rule_of(plan).needs_pilot:
        return True
    return group_for(plan, plan.replications) != group_for(plan, plan.replications, observations=1)


def choose_group(program: Program, plan: Plan, control: np.ndarray) -> int:
    """Of a sweep, only the first, middle and last scenarios are tried."""
    rule = rule_of(plan)
    pilot = PilotRun(program, plan, control, most=_MOST_POINTS if plan.is_sobol else _MOST)
    count = len(rule.reported[0])
    expected = []
    for scenario in sorted({0, count // 2, count - 1}):
        expected.append(rule.expected(pilot, scenario))
        if pilot.gave_up:
            break
    # A sequential rule begins with enough records whatever the group, so its shortest scenario sets no floor.
    most = max(expected)
    fewest = most if plan.sequential else max(1, min(expected))
    group = group_for(plan, most, fewest)
    if group != group_for(plan, most, fewest, observations=1):
        group = group_for(plan, most, fewest, pilot.observations(count // 2))
    return max(group, set_size(plan, fewest)) if plan.is_sobol and not plan.sampling.grows else group
