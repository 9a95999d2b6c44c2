"""The design of `--sensitivity`, and how many replications stand behind each of its estimates."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...errors import InputError
from ...estimators.core.lanes import Lanes
from ...estimators.distributions.reduction import is_curve
from ...estimators.sensitivity import record_estimates
from ...options.running import RunOptions
from ...simulator.estimands.expression import Estimand, parse_all
from ...store.plan import ModelInfo, Plan
from ...store.scenarios import Scenarios
from ...streams.varied.design import Design
from ...streams.varied.inputs import Input
from ..lane_loop.program import Program
from .grouping import power_below
from .pilot import PilotRun

_PILOT_BLOCKS = _LEAST_BLOCKS = 64
_LARGEST_COMPILED, _LARGEST_PLAIN = 4096, 256  # replications in a record
_FOR_EVENTS_COMPILED, _FOR_EVENTS_PLAIN = 4096, 512  # replications
_SLIGHT = 0.08  # of the estimates' spread, by which the jackknife may move them. What it leaves is far less.


def design_for(inputs: Sequence[Input], model: ModelInfo, scenarios: Scenarios, options: RunOptions) -> Design:
    if options.controls:
        raise InputError("--controls does nothing for the indices of --sensitivity: leave one of them out")
    if options.overrun not in (None, "finish"):
        raise InputError("--sensitivity needs --overrun finish, without which its indices are biased")
    layout = model.layout
    estimands = parse_all(model.estimands, layout.variables, settings=scenarios.numeric)
    numbers = [g for g in estimands if g.uses and all(layout.variables[use] not in layout.curves for use in g.uses)]
    if not numbers:
        raise InputError(
            "--sensitivity is of estimands that are one number: return the point of the curve that matters"
        )
    return Design(len(inputs), 2 if all(map(layout.is_one_mean, numbers)) else 4)


@np.errstate(all="ignore")
def _correction(lanes: Lanes, g: Estimand, size: int) -> float:
    """How far the jackknife over two halves of this size moves the estimates, over their spread; or NaN."""
    blocks, halves = np.divmod(np.arange(lanes.rows) // size, 2)
    units = [np.where(halves == half, blocks, -1) for half in (0, 1)]
    samples = [record_estimates.values_of(lanes, g, 0, lanes.rows, of_half) for of_half in units]
    corrected, plain = record_estimates.corrected(g, samples, _PILOT_BLOCKS)
    moved = np.sqrt(np.mean(np.square(corrected - plain)))
    return 0.0 if moved <= 1e-12 * np.abs(plain).max() else float(moved / corrected.std())


def _for_small_bias(program: Program, plan: Plan, control: np.ndarray, scenario: int, most: int) -> int:
    size = 2  # one value shows no spread, and so no bias
    margin = 2  # for the rarer blocks that the pilot has not met
    while 2 * size <= most:
        pilot = PilotRun(program, plan, control, is_timed=False, most=2 * size * _PILOT_BLOCKS, shared_by=2 * size)
        if not (lanes := pilot.first(scenario, pilot.most)):
            break
        numbers = [g for g in plan.estimands_at(scenario) if not is_curve(lanes, g)]
        correction = np.max([_correction(lanes, g, size) for g in numbers])
        if correction <= _SLIGHT and all(record_estimates.reaches_tails(lanes, g, size) for g in numbers):
            return margin * size
        margin = 8 if np.isnan(correction) else max(2, margin // 2)  # one record without an estimate spoils the run
        size *= 2
    return size


def _for_rare_events(program: Program, plan: Plan, control: np.ndarray, scenario: int) -> int:
    """A block tells something only if both of its streams have an event, so a record should hold about one."""
    count = _FOR_EVENTS_COMPILED if program.compiled else _FOR_EVENTS_PLAIN
    count = power_below(min(count, plan.replications * plan.parts / 16 or count))
    lanes = PilotRun(program, plan, control, is_timed=False, shared_by=2).first(scenario, count) if count > 1 else None
    size = 1
    for g in plan.estimands_at(scenario) if lanes else ():
        assert lanes
        if not is_curve(lanes, g):
            values = record_estimates.values_of(lanes, g, 0, count, np.arange(count))
            first, second = record_estimates.estimates(g, [values], count).reshape(-1, 2).T
            if events := np.count_nonzero(np.abs(first - second) > 0):
                size = max(size, power_below(count / 2 / events))
    return size


def group_for(program: Program, plan: Plan, control: np.ndarray) -> int:
    """A power of two that pilots of the middle scenario show to be enough, and that leaves a count enough blocks."""
    assert plan.design
    most = _LARGEST_COMPILED if program.compiled else _LARGEST_PLAIN
    most = power_below(min(most, plan.replications / _LEAST_BLOCKS or most))
    scenario = len(plan.scenarios) // plan.parts // 2
    size = _for_rare_events(program, plan, control, scenario) if most > 1 else 1
    if plan.design.streams > 2:
        size = max(size, _for_small_bias(program, plan, control, scenario, most))
    return min(size, most)
