"""The differences from the best scenario, for the page and the figures. The JSON's are from the baseline."""

from __future__ import annotations

import dataclasses

from ..analysis.dataset import Dataset
from ..analysis.estimates import exact, independent, series
from ..analysis.method import method_of
from ..analysis.results.result_types import Analysis, Estimate
from ..errors import InputError
from .scenarios import ByScenario

_MOST_SCENARIOS = 10_000  # of more, a second pass over the records would take too long


def _as_baseline(analysis: Analysis, best: Estimate) -> dict[str, object]:
    name = {} if best.scenario is None else {"scenario": best.scenario}
    return name | {setting: best.settings[setting] for setting in analysis.swept}


def against_best(data: Dataset, analysis: Analysis) -> ByScenario:
    """The scenarios with their differences from the best, or from the baseline if there is no best."""
    scenarios = ByScenario(analysis)
    selection = analysis.selection
    if not selection or not selection.scenarios or len(scenarios) > _MOST_SCENARIOS:
        return scenarios
    best = selection.scenarios[0]
    if best == scenarios.baseline:
        return ByScenario(analysis, from_best=True)
    baseline = _as_baseline(analysis, next(iter(scenarios.estimates.values()))[best])
    method = method_of(data, dataclasses.replace(data.options, baseline=baseline))
    try:
        again = (series if data.series else independent).analyze(data, method)
    except InputError:  # a setting that is not equal to itself, such as NaN, cannot name a baseline
        return scenarios
    again = exact.with_exact(data, again, method)
    codes = {notice.code for notice in analysis.warnings}
    warnings = analysis.warnings + [notice for notice in again.warnings if notice.code not in codes]
    return ByScenario(dataclasses.replace(analysis, differences=again.differences, warnings=warnings), from_best=True)
