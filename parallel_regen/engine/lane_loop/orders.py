"""What the lane loop is told of a plan, at one of its scenarios."""

from __future__ import annotations

import math
import time

from ...store.plan import Plan
from ...store.scenarios import Scenario
from ...streams import addressed
from ...streams.points import sobol
from .loop import NO_CLOCK, Order

_CLOCK_IDS = {"wall": time.CLOCK_MONOTONIC, "cpu": time.CLOCK_THREAD_CPUTIME_ID}


def order_of(plan: Plan, scenario: Scenario) -> Order:
    on_output = plan.clock is not None and not plan.real_clock
    sampling = plan.sampling
    return Order(
        seed=plan.seed,
        lane_offset=addressed.REFERENCE_LANES if scenario.role == "reference" else 0,
        budget=math.inf if scenario.budget is None else float(scenario.budget),
        group=plan.group,
        clock_id=_CLOCK_IDS.get(plan.clock or "", NO_CLOCK),
        clock_output=plan.model.outputs.index(plan.clock or "") if on_output else NO_CLOCK,
        finish=plan.overrun == "finish",
        overrunning=plan.overrunning,
        points=sobol.new_points(max(1, plan.group), sampling.grows, sampling.mirrors) if plan.has_points else None,
        inputs_shared_by=plan.inputs_shared_by,
    )


def unclocked_order(plan: Plan, scenario: Scenario, group: int) -> Order:
    """For replications that are run outside a run: there is no budget, and no real clock is read."""
    return order_of(plan, scenario)._replace(budget=math.inf, clock_id=NO_CLOCK, group=group)
