"""How each estimator fares over the repetitions of each cell of a study."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..errors import InputError
from ..estimators import budget, end_times, forecast, intervals
from ..estimators.budget import Outcome
from ..estimators.jackknife import RecordSets, Summary, summarize
from ..estimators.lanes import Lanes
from ..simulator.expression import Estimand
from ..store.lanes import lanes_of
from ..store.survey import Survey
from .dataset import Choices, Dataset
from .independent import limits_of
from .results import Analysis, Notice

EXACT, STATIONARY = "time-average+exact", "time-average/stationary"


def _pooled(survey: Survey, point: int, estimands: list[Estimand]) -> list[Summary] | None:
    lanes = lanes_of(survey, point)
    if not lanes.counts.any():
        return None
    return summarize(lanes, [RecordSets(lanes, g, lanes.counts, per_set=len(lanes.counts)) for g in estimands])


def _truths(survey: Survey, estimands: list[Estimand]) -> list[dict[str, Any]]:
    plan = survey.plan
    assert plan.study
    reference = _pooled(survey, len(plan.points) - 1, estimands) if plan.points[-1].role == "reference" else None
    truths = []
    for index, g in enumerate(estimands):
        if g.name in plan.study.truth and g.text == plan.model.estimands[g.name]:
            value, se, source = plan.study.truth[g.name], 0.0, plan.study.truth_source[g.name]
        elif plan.points[-1].role == "reference":
            value, se = (reference[index].value[0], reference[index].jackknife_se[0]) if reference else (np.nan, np.nan)
            source = "estimated"
        else:
            raise InputError(
                f"the study holds no truth for the estimand {g.name!r}: put it in the model, and study that"
            )
        truths.append({"estimand": g.name, "value": value, "se": se, "source": source})
    return truths


def cell_outcomes(
    survey: Survey, point: int, estimands: list[Estimand], width: int, interval: str, shares: np.ndarray | None = None
) -> list[dict[str, Outcome]]:
    """Every estimator in each repetition of `width` lanes, with α6 and α7 of the 2004 paper for a Markov chain."""
    plan, here = survey.plan, survey.plan.points[point]
    assert plan.study
    shape: dict[str, Any] = {"per_run": width, "repetitions": plan.study.repetitions, "interval": interval}
    others = {} if shares is None else {"first-to-finish": shares}
    found = budget.estimate(
        lanes_of(survey, point, started_only=False), estimands, fraction=plan.fraction, other_takes=others, **shape
    )
    if here.time_average_bias is not None:
        twin = next(number for number, other in enumerate(plan.points) if other.span == here.budget)
        paths = budget.estimate(lanes_of(survey, twin, started_only=False), estimands, **shape)
        for g, outcomes, path in zip(estimands, found, paths, strict=True):
            if g.text == plan.model.estimands.get(g.name):
                plain, stationary = outcomes["time-average"], path["averaged/finish"]
                outcomes[EXACT] = dataclasses.replace(plain, value=plain.value - here.time_average_bias)
                whole = survey.done[twin, : width * len(plain.value)].reshape(-1, width).all(axis=1)
                outcomes[STATIONARY] = dataclasses.replace(stationary, value=np.where(whole, stationary.value, np.nan))
    return found


def _mean(values: np.ndarray) -> tuple[float, float]:
    n = len(values)
    return float(values.mean()) if n else np.nan, float(values.std(ddof=1) / math.sqrt(n)) if n > 1 else np.nan


def percent_errors(values: np.ndarray, truth: float) -> dict[str, float]:
    """100·|mean - α|/|α| and the same for the median, as the 2004 paper defines them, with Monte Carlo errors."""
    (mean, mean_se), scale = _mean(values), 100 / abs(truth) if truth else np.nan
    half = min(0.5, 1 / math.sqrt(max(1, len(values))))  # two standard errors of the median's rank
    lower, median, upper = np.quantile(values, [0.5 - half, 0.5, 0.5 + half]) if len(values) else [np.nan] * 3
    return {
        "mean_percent_error": abs(mean - truth) * scale,
        "mean_percent_error_se": mean_se * scale,
        "median_percent_error": abs(median - truth) * scale,
        "median_percent_error_se": (upper - lower) / 4 * scale,
    }


def _measures(
    outcome: Outcome, times: np.ndarray, whole: np.ndarray, truth: dict[str, Any], choices: Choices
) -> dict[str, Any]:
    keep = whole & np.isfinite(outcome.value)
    values, alpha = outcome.value[keep], truth["value"]
    (bias, bias_se), (mse, mse_se) = _mean(values - alpha), _mean((values - alpha) ** 2)
    # A repetition too short for an interval counts as a miss, as in the papers.
    low, high = (np.where(np.isnan(limit[keep]), values, limit[keep]) for limit in limits_of(outcome, choices))
    row = {
        "repetitions": len(values),
        "truth": alpha,
        "truth_source": truth["source"],
        "mean": bias + alpha,
        "bias": bias,
    }
    row |= {"bias_se": math.hypot(bias_se, truth["se"])} | percent_errors(values, alpha)
    row |= {"rmse": math.sqrt(mse), "rmse_se": mse_se / (2 * math.sqrt(mse)) if mse else 0.0}
    for name, found in (("below", high < alpha), ("inside", (low <= alpha) & (alpha <= high)), ("above", low > alpha)):
        row[name], row[f"{name}_se"] = _mean(found) if math.isfinite(alpha) else (np.nan, np.nan)
    row["completion_time"], row["completion_time_se"] = _mean(times[keep])
    return row


def _completion(name: str, t: float, first: np.ndarray, last: np.ndarray, chosen: int) -> np.ndarray:
    """When each repetition's last lane stops, if it runs no longer than this estimator needs."""
    if "/finish" in name:
        return last.max(axis=1)
    waits = first.shape[1] if "at-least-one" in name or "adjusted" in name else chosen * (name == "preselected")
    return first[:, :waits].max(axis=1, initial=t)


def _cells(
    data: Dataset, point: int, lanes: Lanes, truths: list[dict[str, Any]], choices: Choices
) -> Iterator[dict[str, Any]]:
    survey = data.survey
    assert survey and survey.plan.study and lanes.budget
    study = survey.plan.study
    first, last = end_times.first_and_last(lanes, survey.plan.lanes)
    for width in study.lanes:
        firsts, lasts, done = (
            part[: width * study.repetitions].reshape(-1, width) for part in (first, last, survey.done[point])
        )
        shares, nth_times, n = (
            end_times.first_to_finish(lanes, width, lasts.ravel()) if done.all() else (None, first, 0)
        )
        found = cell_outcomes(survey, point, data.estimands, width, choices.interval, shares)
        for g, truth, outcomes in zip(data.estimands, truths, found, strict=True):
            for name, outcome in outcomes.items():
                chosen = math.ceil(survey.plan.fraction * width)
                times = (
                    nth_times if name == "first-to-finish" else _completion(name, lanes.budget, firsts, lasts, chosen)
                )
                cell = {"estimand": g.name, "lanes": width, "budget": lanes.budget, "estimator": name}
                yield (
                    cell
                    | _measures(outcome, times, np.asarray(done.all(axis=1)), truth, choices)
                    | {"first": n if name == "first-to-finish" else None}
                )


def analyze(data: Dataset, choices: Choices) -> Analysis:
    survey = data.survey
    assert survey and survey.plan.study
    if choices.interval in intervals.BOOTSTRAP:
        raise InputError(f"a study cannot bootstrap every repetition: use --interval {', '.join(intervals.ANALYTIC)}")
    truths, cells = _truths(survey, data.estimands), list[dict[str, Any]]()
    for point in range(len(data.settings)):
        cells += _cells(data, point, lanes_of(survey, point, started_only=False), truths, choices)
    theory = [
        {"estimand": g.name, "estimator": name, "coefficient": coefficient}
        for g, pooled in zip(
            data.estimands, _pooled(survey, len(data.settings) - 1, data.estimands) or (), strict=False
        )
        for name, coefficient in forecast.coefficients(pooled).items()
    ]
    warnings, study = list(data.facts.warnings), survey.plan.study
    short = sorted({cell["estimator"] for cell in cells if cell["repetitions"] < study.repetitions})
    if data.facts.complete and short:
        message = (
            f"some repetitions give no value for {', '.join(short)}, and are left out of those rows: see `repetitions`"
        )
        warnings.append(Notice("undefined-estimate", message))
    summary = {
        "lanes": study.lanes,
        "budgets": [point["budget"] for point in data.settings],
        "repetitions": study.repetitions,
    }
    summary |= {"level": choices.level, "interval": choices.interval, "truth": truths, "theory": theory, "cells": cells}
    return dataclasses.replace(data.facts, warnings=warnings, study=summary)
