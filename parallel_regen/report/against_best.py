"""The differences from the best scenario, for the page and the figures. The JSON's are from the baseline."""

from __future__ import annotations

import dataclasses

from ..analysis.dataset import Dataset
from ..analysis.estimates import independent, series
from ..analysis.method import choices_of
from ..analysis.results.result_types import Analysis, Estimate
from ..options.analysing import AnalysisOptions
from .scenarios import ByScenario

_MOST_SCENARIOS = 10_000  # of more, a second pass over the records would take too long


def _options(analysis: Analysis, best: Estimate) -> AnalysisOptions:
    """Options that give the same estimates again, with the best as their baseline."""
    baseline = {name: best.settings[name] for name in analysis.swept}
    if best.scenario is not None:
        baseline = {"scenario": best.scenario} | baseline
    warmups = {detail.warmup for detail in analysis.series}
    return AnalysisOptions(
        level=best.level,
        baseline=baseline,
        interval=best.interval if best.interval in ("jackknife", "delta", "skew") else None,
        warmup=warmups.pop() if len(warmups) == 1 else None,
    )


def against_best(data: Dataset, analysis: Analysis) -> ByScenario:
    """The scenarios with their differences from the best, or from the baseline if there is no best."""
    scenarios = ByScenario(analysis)
    selection = analysis.selection
    if not selection or not selection.scenarios or len(scenarios) > _MOST_SCENARIOS:
        return scenarios
    best = selection.scenarios[0]
    if best == scenarios.baseline:
        return ByScenario(analysis, from_best=True)
    choices = choices_of(data, _options(analysis, scenarios.estimates[selection.estimand][best]))
    again = (series if data.series else independent).analyze(data, choices)
    codes = {notice.code for notice in analysis.warnings}
    warnings = analysis.warnings + [notice for notice in again.warnings if notice.code not in codes]
    return ByScenario(dataclasses.replace(analysis, differences=again.differences, warnings=warnings), from_best=True)
