"""The estimands that the settings alone give, such as the cost of a design. They have no error."""

from __future__ import annotations

import dataclasses

import numpy as np

from ...estimators.core.calculus import exact_values
from ...simulator.estimands.expression import Estimand
from ..dataset import Dataset
from ..method import AnalysisMethod
from ..results.result_types import Analysis, Difference, Estimate
from .differences import baseline_of

EXACT = "exact"  # as an estimator, and as an interval


def values_of(data: Dataset, g: Estimand) -> np.ndarray:
    """For each scenario."""
    return exact_values(g, data.scenarios.columns(slot.setting for slot in g.slots))


def with_exact(data: Dataset, analysis: Analysis, method: AnalysisMethod) -> Analysis:
    if not data.exact:
        return analysis
    level, baseline = method.level, baseline_of(data, method.baseline)
    usual = data.scenarios[baseline].settings
    estimates, differences = list(analysis.estimates), list(analysis.differences)
    for g in data.exact:
        values = values_of(data, g).tolist()
        for number, (scenario, value) in enumerate(zip(data.scenarios, values, strict=True)):
            settings, name, gap = scenario.settings, scenario.name, value - values[baseline]
            estimates.append(
                Estimate(g.name, settings, EXACT, True, value, 0.0, value, value, level, EXACT, scenario=name)
            )
            if analysis.differences and number != baseline:
                differences.append(Difference(g.name, settings, usual, gap, 0.0, gap, gap, level, 0.0, name))
    return dataclasses.replace(analysis, estimates=estimates, differences=differences)
