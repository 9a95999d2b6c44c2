"""How each estimator fares over the repetitions of each cell of a study."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator

import numpy as np

from ..errors import InputError
from ..estimators import fitting
from ..estimators.budget import end_times, forecast
from ..estimators.budget.combining import Outcome
from ..estimators.distributions.reduction import is_curve
from ..estimators.fitting import Method, limits_of
from ..notices import Notice
from ..options.analysing import ANALYTIC, BOOTSTRAP
from ..rules.study import Study
from ..simulator.estimands.expression import Estimand
from ..store.lanes import lanes_of
from ..store.survey import Survey
from .dataset import Dataset
from .method import AnalysisMethod
from .results.result_types import Analysis
from .results.study_results import BiasCoefficient, StudyCell, StudyResults, Truth

EXACT = "time-average+exact"
STATIONARY = "time-average/stationary"


def _pooled(survey: Survey, scenario: int, estimands: list[Estimand]) -> list[Outcome] | None:
    lanes = dataclasses.replace(lanes_of(survey, scenario), controls=())
    return [fit.best for fit in fitting.pooled_only(lanes, estimands, Method())] if lanes.rows else None


def _truths(survey: Survey, estimands: list[Estimand]) -> list[Truth]:
    plan = survey.plan
    grid = Study(survey.plan).grid
    reference = _pooled(survey, len(plan.scenarios) - 1, estimands) if plan.scenarios[-1].role == "reference" else None
    truths = []
    for index, g in enumerate(estimands):
        if g.name in grid.truth and g.text == plan.model.estimands[g.name]:
            value, se, source = grid.truth[g.name], 0.0, grid.truth_source[g.name]
        elif plan.scenarios[-1].role == "reference":
            value, se = (reference[index].value[0], reference[index].se[0]) if reference else (np.nan, np.nan)
            source = "estimated"
        else:
            raise InputError(
                f"the study holds no truth for the estimand {g.name!r}: put it in the model, and study that"
            )
        truths.append(Truth(g.name, value, se, source))
    return truths


def cell_outcomes(
    survey: Survey,
    scenario: int,
    estimands: list[Estimand],
    width: int,
    interval: str,
    shares: np.ndarray | None = None,
    level: float | None = None,
) -> list[dict[str, Outcome]]:
    """Every estimator in each repetition of `width` lanes, with α6 and α7 of the 2004 paper for a Markov chain."""
    plan = survey.plan
    cell = survey.plan.scenarios[scenario]
    repetitions = Study(survey.plan).grid.repetitions
    method = Method(level or plan.level, interval, fraction=plan.fraction)

    def estimate(scenario: int, others: dict[str, np.ndarray]) -> list[dict[str, Outcome]]:
        lanes = lanes_of(survey, scenario, started_only=False).part(0, width * repetitions)
        return [fitting.repeated(lanes, g, method, repetitions, others) for g in estimands]

    by_estimand = estimate(scenario, {} if shares is None else {"first-to-finish": shares})
    if cell.time_average_bias is not None:
        # That scenario runs one stationary path of length t in each lane.
        stationary_scenario = next(number for number, other in enumerate(plan.scenarios) if other.span == cell.budget)
        paths = estimate(stationary_scenario, {})
        for g, outcomes, path in zip(estimands, by_estimand, paths, strict=True):
            if g.text == plan.model.estimands.get(g.name) and g.ratio == (0, 1) and not g.terms:
                plain = outcomes["time-average"]
                stationary = path["averaged/finish"]
                outcomes[EXACT] = dataclasses.replace(plain, value=plain.value - cell.time_average_bias)
                done = survey.done[stationary_scenario, : width * len(plain.value)].reshape(-1, width).all(axis=1)
                outcomes[STATIONARY] = dataclasses.replace(stationary, value=np.where(done, stationary.value, np.nan))
    return by_estimand


def _mean(values: np.ndarray) -> tuple[float, float]:
    """The mean and its standard error."""
    n = len(values)
    return float(values.mean()) if n else np.nan, float(values.std(ddof=1) / math.sqrt(n)) if n > 1 else np.nan


def percent_errors(values: np.ndarray, truth: float) -> dict[str, float]:
    """100·|mean - α|/|α| and the same for the median, as the 2004 paper defines them, with Monte Carlo errors."""
    mean, mean_se = _mean(values)
    scale = 100 / abs(truth) if truth else np.nan
    half = min(0.5, 1 / math.sqrt(max(1, len(values))))  # two standard errors of the median's rank
    lower, median, upper = np.quantile(values, [0.5 - half, 0.5, 0.5 + half]) if len(values) else [np.nan] * 3
    return {
        "mean_percent_error": abs(mean - truth) * scale,
        "mean_percent_error_se": mean_se * scale,
        "median_percent_error": abs(median - truth) * scale,
        "median_percent_error_se": (upper - lower) / 4 * scale,
    }


def _measures(
    outcome: Outcome, times: np.ndarray, keep: np.ndarray, truth: Truth, method: AnalysisMethod
) -> dict[str, float]:
    """A cell's figures with their Monte Carlo errors, over the repetitions that are kept."""
    values = outcome.value[keep]
    alpha = truth.value
    bias, bias_se = _mean(values - alpha)
    mse, mse_se = _mean((values - alpha) ** 2)
    # A repetition too short for an interval counts as a miss, as in the papers.
    low, high = (np.where(np.isnan(limit[keep]), values, limit[keep]) for limit in limits_of(outcome, method))
    row = {"truth": alpha, "mean": bias + alpha, "bias": bias}
    row |= {"bias_se": math.hypot(bias_se, truth.se)} | percent_errors(values, alpha)
    row |= {"rmse": math.sqrt(mse), "rmse_se": mse_se / (2 * math.sqrt(mse)) if mse else 0.0}
    for name, occurs in (("below", high < alpha), ("inside", (low <= alpha) & (alpha <= high)), ("above", low > alpha)):
        row[name], row[f"{name}_se"] = _mean(occurs) if math.isfinite(alpha) else (np.nan, np.nan)
    row["completion_time"], row["completion_time_se"] = _mean(times[keep])
    return row


def _completion(name: str, t: float, first: np.ndarray, last: np.ndarray, preselected: int) -> np.ndarray:
    """When each repetition's last lane stops, if it runs no longer than this estimator needs."""
    if "/finish" in name:
        return last.max(axis=1)
    if "at-least-one" in name or "adjusted" in name:
        return first.max(axis=1, initial=t)
    waited_for = preselected if name == "preselected" else 0
    return first[:, :waited_for].max(axis=1, initial=t)


def _cells(data: Dataset, scenario: int, truths: list[Truth], method: AnalysisMethod) -> Iterator[StudyCell]:
    """The cells of one budget: a row for each number of lanes, estimand and estimator."""
    survey = data.survey
    assert survey
    lanes = lanes_of(survey, scenario, started_only=False)
    assert lanes.budget
    grid = Study(survey.plan).grid
    by_lane = (*end_times.first_and_last(lanes, survey.plan.lanes), survey.done[scenario])
    for width in grid.lanes:
        first, last, done = (part[: width * grid.repetitions].reshape(-1, width) for part in by_lane)
        preselected = math.ceil(survey.plan.fraction * width)
        shares = None
        if done.all():
            shares, nth_times, n = end_times.first_to_finish(lanes, width, last.ravel())
        by_estimand = cell_outcomes(survey, scenario, data.estimands, width, method.interval, shares, method.level)
        for g, truth, outcomes in zip(data.estimands, truths, by_estimand, strict=True):
            for name, outcome in outcomes.items():
                is_race = name == "first-to-finish"
                times = nth_times if is_race else _completion(name, lanes.budget, first, last, preselected)
                keep = done.all(axis=1) & np.isfinite(outcome.value)
                yield StudyCell(
                    estimand=g.name,
                    lanes=width,
                    budget=lanes.budget,
                    estimator=name,
                    repetitions=int(keep.sum()),
                    truth_source=truth.source,
                    first=n if is_race else None,
                    **_measures(outcome, times, keep, truth, method),
                )


def _theory(survey: Survey, scenario: int, estimands: list[Estimand]) -> Iterator[BiasCoefficient]:
    """The 1/t terms of the bias, from all the records of this scenario."""
    for g, pooled in zip(estimands, _pooled(survey, scenario, estimands) or (), strict=False):
        if pooled.summary:
            for name, coefficient in forecast.coefficients(pooled.summary).items():
                yield BiasCoefficient(g.name, name, float(coefficient[0]))


def analyze(data: Dataset, method: AnalysisMethod) -> Analysis:
    survey = data.survey
    assert survey
    if method.interval in BOOTSTRAP:
        raise InputError(f"a study cannot bootstrap every repetition: use --interval {', '.join(ANALYTIC)}")
    numbers = [g.at(data.scenarios[0].settings) for g in data.estimands if not is_curve(data.lanes(0), g)]
    data = dataclasses.replace(data, estimands=numbers)
    grid = Study(survey.plan).grid
    truths = _truths(survey, data.estimands)
    cells = [cell for scenario in range(len(data.scenarios)) for cell in _cells(data, scenario, truths, method)]
    theory = list(_theory(survey, len(data.scenarios) - 1, data.estimands))
    warnings = list(data.facts.warnings)
    short = ", ".join(sorted({cell.estimator for cell in cells if cell.repetitions < grid.repetitions}))
    if data.facts.complete and short:
        message = f"some repetitions give no value for {short}, and are left out of those rows: see `repetitions`"
        warnings.append(Notice("undefined-estimate", message))
    budgets = data.scenarios.budgets.tolist()
    results = StudyResults(grid.lanes, budgets, grid.repetitions, method.level, method.interval, truths, theory, cells)
    return dataclasses.replace(data.facts, warnings=warnings, study=results)
