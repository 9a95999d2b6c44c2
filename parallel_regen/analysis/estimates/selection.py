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
from ...estimators.comparison import requirements
from ...estimators.distributions.reduction import is_curve
from ...estimators.series import steady_state
from ...notices import Notice
from ...options.analysing import AnalysisOptions
from ...options.requirements import check_objective
from ...simulator.estimands.asking import asked_objective
from ...simulator.estimands.expression import Estimand, of_setting
from ..dataset import Dataset
from ..method import AnalysisMethod
from ..results.result_types import Analysis, Difference, Estimate, Required, Selection
from ..warnings.doubts import Doubts
from . import differences, exact, required, series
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
    """The objective that is asked for, or else the run's own if that is a setting or among the estimands."""
    estimands = {g.name: g for g in (*data.estimands, *data.exact)}
    objective = asked_objective(options.minimize, options.maximize, estimands, data.scenarios.numeric)
    if not objective and data.survey and (stored := data.survey.plan.objective):
        is_setting = stored[0] not in data.survey.plan.model.estimands
        objective = stored if stored[0] in estimands or is_setting else None
    check_objective(objective is not None, options.require or ())
    return objective and Objective(estimands.get(objective[0]) or of_setting(objective[0]), objective[1])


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


def _unbeaten(
    data: Dataset,
    objective: Objective,
    rows: list[Estimate],
    method: AnalysisMethod,
    leaders: list[int],
    kept: np.ndarray,
) -> np.ndarray:
    """Those of the `kept` scenarios that none of the leaders rules out."""
    data = dataclasses.replace(data, estimands=[objective.g])
    # A difference with no spread has no interval. By the sign test, this many pairs that all agree are enough.
    convincing = math.log2(2 * (len(rows) - 1) / (1 - method.level))
    comparisons = _of_series(data, leaders, method, rows) if data.series else _of_records(data, leaders, method, kept)
    for number, row, degrees in comparisons:
        limit = row.high if objective.maximize else row.low
        if math.isnan(limit) and degrees + 1 >= convincing and abs(row.value) > _ROUNDING * abs(rows[number].value):
            limit = row.value
        if objective.sign * limit < 0:
            kept[number] = False
    return kept


def _choice(
    data: Dataset, objective: Objective, values: np.ndarray, rows: list[Estimate], method: AnalysisMethod
) -> rules.Choice:
    """From one look at the data. Only a scenario that is known to meet the requirements can rule out another."""
    counts = len(values), len(data.requirements)
    errors = requirements.errors_for(method.level, *counts, is_ranked_exactly=objective.g.is_exact)
    verdicts = [required.verdict(data, requirement, errors, method) for requirement in data.requirements]
    is_sound = ~data.survey.failed[: len(values)] if data.survey else True
    verdict = requirements.together(verdicts, np.isfinite(values) & is_sound)
    merits = objective.sign * values
    ranked = np.argsort(-merits, kind="stable")
    leaders = ranked[verdict.meets[ranked]][:_LEADERS].tolist()
    kept = ~verdict.misses
    if leaders and objective.g.is_exact:
        kept &= merits >= merits[leaders[0]]
    elif leaders:
        method = dataclasses.replace(method, level=1 - errors.ranking) if verdicts else method
        kept = _unbeaten(data, objective, rows, method, leaders, kept)
    contenders = ranked[kept[ranked]].tolist()
    undecided = [number for number in contenders if not verdict.meets[number]]
    best = next((number for number in contenders if verdict.meets[number]), None)
    contenders = [] if best is None else [best, *(number for number in contenders if number != best)]
    return rules.Choice(contenders, None, verdicts, undecided)


def _obstacle(data: Dataset, objective: Objective, values: np.ndarray) -> str | None:
    """Why no best can be chosen, if none can."""
    if len(data.scenarios) == 1:
        if data.survey:
            return "there is only one scenario: run it with --scenarios or --sweep"
        return "there is only one scenario: name the column that tells them apart in --by"
    if is_curve(data.lanes(0), objective.g):
        return "it is a curve: let the model return the one number that matters, too"
    if not np.isfinite(values).any():
        return "no scenario has an estimate of it"
    numbers = {g.name for g in (*data.estimands, *data.exact) if not is_curve(data.lanes(0), g)}
    lacking = next((one.estimand for one in data.requirements if one.estimand not in numbers), None)
    return lacking and f"the required {lacking} has no estimate that is one number"


def _rules_choice(data: Dataset, objective: Objective, level: float) -> rules.Choice | None:
    """A stop rule that chose by these very data has looked at them many times, and only it can allow for that."""
    if not data.survey or data.survey.plan.objective != (objective.g.name, objective.maximize):
        return None
    plan = data.survey.plan
    texts = {g.name: g.text for g in (*data.estimands, *data.exact)}
    names = objective.g.name, *(requirement.estimand for requirement in data.requirements)
    same = data.requirements == plan.requirements and all(
        plan.model.estimands.get(name) == texts.get(name) for name in names
    )
    return rules.choice_of(data.survey, level) if same else None


def _numbers(are: np.ndarray) -> list[int]:
    return list(np.flatnonzero(are).tolist())


def with_selection(data: Dataset, analysis: Analysis, objective: Objective, method: AnalysisMethod) -> Analysis:
    g = objective.g
    rows = [row for row in analysis.estimates if row.recommended and row.estimand == g.name]
    values = exact.values_of(data, g) if g.is_exact else np.array([row.value for row in rows])
    if obstacle := _obstacle(data, objective, values):
        notice = Notice("no-selection", f"no best can be chosen by {g.name}, since {obstacle}")
        return dataclasses.replace(analysis, warnings=[*analysis.warnings, notice])
    choice = _rules_choice(data, objective, method.level) or _choice(data, objective, values, rows, method)
    contenders = [data.scenarios[number].settings for number in choice.contenders]
    selection = Selection(
        estimand=g.name,
        best=contenders[0] if contenders else None,
        contenders=contenders,
        within=choice.within,
        maximize=objective.maximize,
        level=method.level,
        scenarios=choice.contenders,
        requirements=[
            Required(**vars(requirement), meets=_numbers(verdict.meets), misses=_numbers(verdict.misses))
            for requirement, verdict in zip(data.requirements, choice.verdicts, strict=True)
        ],
        undecided=[data.scenarios[number].settings for number in choice.undecided],
    )
    warnings = [*analysis.warnings, *required.notices(data, selection)]
    return dataclasses.replace(analysis, selection=selection, warnings=warnings)
