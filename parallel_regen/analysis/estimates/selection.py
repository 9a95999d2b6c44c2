"""The apparent best scenario, and all that may be the best.

A scenario is ruled out when the interval of its paired difference from a leader excludes zero. The intervals of any
one scenario's differences from all the others hold together, so the true best is ruled out no more often than the
level allows, whichever of them are looked at. Looking at only a few leaders keeps the work linear.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator

import numpy as np

from ... import rules
from ...errors import InputError, unknown
from ...estimators.distributions.reduction import is_curve
from ...estimators.series import steady_state
from ...notices import Notice
from ...options.analysing import AnalysisOptions
from ...simulator.estimands.expression import Estimand
from ..dataset import Dataset
from ..method import AnalysisMethod
from ..results.result_types import Analysis, Difference, Estimate, Selection
from ..warnings.doubts import Doubts
from . import differences, series
from .batches import Batch, batches, single

_LEADERS = 4
_SINGLE_COST = 100  # a scenario by itself takes about as long as this many in a batch
_ROUNDING = 1e-12
_Comparison = tuple[int, Difference, float]  # a scenario, its difference from a leader, and their degrees of freedom


@dataclasses.dataclass(frozen=True)
class Objective:
    g: Estimand
    maximize: bool

    @property
    def sign(self) -> int:
        return 1 if self.maximize else -1


def objective_of(data: Dataset, options: AnalysisOptions) -> Objective | None:
    """The objective that is asked for, or else the run's own if that is among the estimands."""
    if options.minimize and options.maximize:
        raise InputError("--minimize and --maximize exclude each other: keep one")
    estimands = {g.name: g for g in data.estimands}
    if name := options.minimize or options.maximize:
        if name not in estimands:
            raise unknown("estimand", name, estimands)
        return Objective(estimands[name], bool(options.maximize))
    stored = data.survey.plan.objective if data.survey else None
    return Objective(estimands[stored[0]], stored[1]) if stored and stored[0] in estimands else None


def _compared(data: Dataset, batch: Batch, base: Batch, method: AnalysisMethod) -> Iterator[_Comparison]:
    (by_scenario,) = differences.from_baseline(data, data.estimands, batch, base, method, Doubts(data.scenarios, []))
    degrees = np.minimum(batch.fits[0].best.degrees, base.fits[0].best.degrees)
    for number, rows, least in zip(batch.numbers.tolist(), by_scenario, degrees.tolist(), strict=True):
        yield from ((number, row, least) for row in rows)


def _of_records(data: Dataset, leaders: list[int], method: AnalysisMethod, kept: np.ndarray) -> Iterator[_Comparison]:
    """`kept` is read as it changes, since most scenarios are ruled out by the first leader, and need meet no other."""
    first, *others = (single(data, leader, data.estimands, method) for leader in leaders)
    for batch in batches(data, data.estimands, method):
        if kept[batch.numbers].any():
            yield from _compared(data, batch, first, method)
        left = batch.numbers[kept[batch.numbers]].tolist()
        few = len(left) * _SINGLE_COST < len(batch.numbers)
        for part in (single(data, number, data.estimands, method) for number in left) if few else [batch]:
            for base in others:
                yield from _compared(data, part, base, method)


def _of_series(
    data: Dataset, leaders: list[int], method: AnalysisMethod, rows: list[Estimate]
) -> Iterator[_Comparison]:
    estimates = series.in_each_scenario(data, data.estimands[0], method)
    batching = steady_state.batching_of(method.warmup, method.batches, method.ratio)
    for leader in leaders:
        for number in estimates.keys() - {leader}:
            sides = estimates[number], estimates[leader]
            error = steady_state.difference(*sides, batching)
            row = differences.of_series((rows[number], rows[leader]), sides, error, method, len(data.scenarios) - 1)
            yield number, row, float(estimates[number].lengths.sum())


def _contenders(data: Dataset, objective: Objective, rows: list[Estimate], method: AnalysisMethod) -> list[int]:
    merits = objective.sign * np.array([row.value for row in rows])
    ranked = np.argsort(-merits, kind="stable")[: np.isfinite(merits).sum()]
    kept = np.isfinite(merits)
    leaders = ranked[:_LEADERS].tolist()
    data = dataclasses.replace(data, estimands=[objective.g])
    # A difference with no spread has no interval. By the sign test, this many pairs that all agree are enough.
    convincing = math.log2(2 * (len(rows) - 1) / (1 - method.level))
    comparisons = _of_series(data, leaders, method, rows) if data.series else _of_records(data, leaders, method, kept)
    for number, row, degrees in comparisons:
        limit = row.high if objective.maximize else row.low
        if math.isnan(limit) and degrees + 1 >= convincing and abs(row.value) > _ROUNDING * abs(merits[number]):
            limit = row.value
        if objective.sign * limit < 0:
            kept[number] = False
    return list(ranked[kept[ranked]].tolist())


def _obstacle(data: Dataset, objective: Objective, rows: list[Estimate]) -> str | None:
    """Why no best can be chosen, if none can."""
    if len(data.scenarios) == 1:
        if data.survey:
            return "there is only one scenario: run it with --scenarios or --sweep"
        return "there is only one scenario: name the column that tells them apart in --by"
    if is_curve(data.lanes(0), objective.g):
        return "it is a curve: let the model return the one number that matters, too"
    if not any(math.isfinite(row.value) for row in rows):
        return "no scenario has an estimate of it"
    return None


def _rules_choice(data: Dataset, objective: Objective, level: float) -> rules.Choice | None:
    """A stop rule that chose by these very data has looked at them many times, and only it can allow for that."""
    if not data.survey or data.survey.plan.objective != (objective.g.name, objective.maximize):
        return None
    same = data.survey.plan.model.estimands[objective.g.name] == objective.g.text
    return rules.choice_of(data.survey, level) if same else None


def with_selection(data: Dataset, analysis: Analysis, objective: Objective, method: AnalysisMethod) -> Analysis:
    name = objective.g.name
    rows = [row for row in analysis.estimates if row.recommended and row.estimand == name]
    if obstacle := _obstacle(data, objective, rows):
        notice = Notice("no-selection", f"no best can be chosen by {name}, since {obstacle}")
        return dataclasses.replace(analysis, warnings=[*analysis.warnings, notice])
    choice = _rules_choice(data, objective, method.level)
    numbers, within = choice or (_contenders(data, objective, rows, method), None)
    contenders = [rows[number].settings for number in numbers]
    selection = Selection(name, contenders[0], contenders, within, objective.maximize, method.level, numbers)
    return dataclasses.replace(analysis, selection=selection)
