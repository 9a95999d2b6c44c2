"""The scenarios at which a compiled model is held to its Python."""

from __future__ import annotations

import numbers
import re

import numpy as np

from ....simulator.definition import Model
from ....store.plan import Plan
from ....store.scenarios import Scenarios
from ...lane_loop.arguments import representatives

_SCENARIOS = 16


def chosen_scenarios(scenarios: Scenarios) -> list[int]:
    """Each combination of types, both ends of each numeric setting, and others spread evenly."""
    chosen = [0, len(scenarios) - 1, *representatives(scenarios)]
    for values in scenarios.settings.values():
        if len(values) > 1 and all(isinstance(value, numbers.Real) for value in values):
            chosen += [values.index(min(values)), values.index(max(values))]
    chosen += np.linspace(0, len(scenarios) - 1, _SCENARIOS).astype(int).tolist()
    distinct = {repr(scenarios[number].given): number for number in reversed(chosen)}
    return [number for number in dict.fromkeys(chosen) if number in distinct.values()][:_SCENARIOS]


def settings_text(model: Model, plan: Plan) -> str:
    """Those at which a model is checked, for what is remembered of the check."""
    given = [plan.scenarios[number].given for number in chosen_scenarios(plan.scenarios)]
    return re.sub(" at 0x\\w+", "", repr((model.defaults, given)))
