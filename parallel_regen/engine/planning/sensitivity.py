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
from .pilot import PilotRun

_PILOT_BLOCKS = _LEAST_BLOCKS = 64
_LARGEST_COMPILED, _LARGEST_PLAIN = 4096, 256  # replications in a record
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


def _is_enough(lanes: Lanes, g: Estimand, size: int) -> bool:
    """Whether two halves of this size give an estimate in each block, which the jackknife moves only a little."""
    blocks, halves = np.divmod(np.arange(lanes.rows) // size, 2)
    samples = [
        record_estimates.values_of(lanes, g, 0, lanes.rows, np.where(halves == half, blocks, -1)) for half in (0, 1)
    ]
    corrected, plain = record_estimates.corrected(g, samples, _PILOT_BLOCKS)
    with np.errstate(all="ignore"):
        return bool(
            np.sqrt(np.mean(np.square(corrected - plain))) <= _SLIGHT * corrected.std() + 1e-12 * abs(plain).max()
        )


def group_for(program: Program, plan: Plan, control: np.ndarray) -> int:
    """The least power of two that is enough in a pilot of the middle scenario, and leaves the run enough blocks."""
    assert plan.design
    largest = _LARGEST_COMPILED if program.compiled else _LARGEST_PLAIN
    most = min(largest, plan.replications // _LEAST_BLOCKS) if plan.replications else largest
    scenario = len(plan.scenarios) // plan.parts // 2
    size = 1 if plan.design.streams == 2 else 2  # one value shows no spread, and so no bias
    while plan.design.streams > 2 and 2 * size <= most:
        pilot = PilotRun(program, plan, control, is_timed=False, most=2 * size * _PILOT_BLOCKS, shared_by=2 * size)
        if not (lanes := pilot.first(scenario, pilot.most)):
            break
        if all(_is_enough(lanes, g, size) for g in plan.estimands_at(scenario) if not is_curve(lanes, g)):
            return min(2 * size, most)  # for the rarer blocks that the pilot has not met
        size *= 2
    return size
