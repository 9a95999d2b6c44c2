"""Estimates, intervals, forecasts and warnings from independent records."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator, Sequence
from typing import TypeVar

import numpy as np

from ... import limits
from ...estimators.budget import forecast
from ...estimators.budget.combining import Outcome, recommended
from ...estimators.budget.per_lane import taken
from ...estimators.core import intervals
from ...estimators.core.jackknife import Summary
from ...estimators.core.lanes import Lanes
from ...estimators.distributions.reduction import is_curve
from ...estimators.fitting import NAIVE, Fit, limits_of
from ...options.analysing import BOOTSTRAP
from ...simulator.estimands.expression import Estimand
from ..dataset import Dataset
from ..method import AnalysisMethod
from ..results.result_types import Analysis, ControlGain, Difference, Estimate, Forecast, SamplingGain, no_estimate
from ..warnings import causes
from ..warnings.doubts import Doubts
from . import curves, differences
from .batches import Batch, batches, single

Row = TypeVar("Row")
_IN_FULL = 10_000  # of more scenarios than this, only the recommended and the naive estimates are kept


def _interval_name(outcome: Outcome, batch: Batch, fit: Fit, method: AnalysisMethod) -> str:
    if fit.plain.reduced.is_quantile and not (fit.controls and outcome is fit.best):
        return "inverted"
    if not outcome.summary and batch.per_scenario > 1:
        return "lanes"
    if method.interval in BOOTSTRAP or (method.interval == "skew" and not outcome.summary):
        return intervals.DEFAULT
    return method.interval


def _rows(g: Estimand, batch: Batch, name: str, fit: Fit, method: AnalysisMethod) -> list[Estimate]:
    """One estimator at each of the batch's scenarios."""
    outcome = fit.outcomes[name]
    known = np.isfinite(outcome.value) & batch.sound
    limits = fit.limits(method) if name == fit.name else limits_of(outcome, method)
    # An inverted interval may rightly be a single value, where the quantile lies within an atom.
    may_be_exact = (fit.reduced.is_quantile or fit.within_atom) | (limits[1] > limits[0])
    measured = known & np.where(may_be_exact, outcome.se >= 0, outcome.se > 0)
    spread = (np.where(measured, part, np.nan) for part in (outcome.se, *limits))
    figures = np.array([np.where(known, outcome.value, np.nan), *spread, outcome.effective]).T.tolist()
    interval = _interval_name(outcome, batch, fit, method)
    best = name == fit.name
    level = method.level
    return [
        Estimate(g.name, scenario.settings, name, best, value, se, low, high, level, interval, effective, scenario.name)
        for scenario, (value, se, low, high, effective) in zip(batch.scenarios, figures, strict=True)
    ]


def _bootstrapped(estimate: Estimate, g: Estimand, lanes: Lanes, summary: Summary, method: AnalysisMethod) -> Estimate:
    from ...estimators.core import bootstrap

    size = int(summary.n[0]) * len(g.uses)
    remedy = "leave out --interval, since the default is as good here"
    limits.check("the number of values to resample", size, limits.BOOTSTRAP_VALUES, remedy)
    take = taken(lanes, estimate.estimator.partition("/")[2].removesuffix("+controls"))
    parts = []
    for start, stop in lanes.spans():
        lane, place = lanes.places(start, stop)
        parts.append(lanes.read(start, stop)[place < take[lane]][:, [1 + use for use in g.uses]])
    rows = np.concatenate(parts)
    if lanes.last_size or lanes.uneven is not None:  # made up to whole records with the mean, which stays as it is
        rows += np.outer(lanes.group - lanes.sizes(0, lanes.rows), summary.mean[1:, 0])
    se, low, high = bootstrap.interval(
        method.interval, g, rows / lanes.group, summary, method.level, method.resamples, method.seed
    )
    if not (math.isfinite(low + high) and low < high):
        se = low = high = math.nan
    return dataclasses.replace(estimate, se=se, low=low, high=high, interval=method.interval)


def _estimates(
    g: Estimand, batch: Batch, fit: Fit, method: AnalysisMethod, doubts: Doubts, in_full: bool
) -> list[tuple[Estimate, ...]]:
    """For each scenario, its recommended estimate and then the others."""
    names = [fit.name, *(name for name in fit.outcomes if name != fit.name and (in_full or name == NAIVE))]
    rows = [_rows(g, batch, name, fit, method) for name in names]
    best = rows[0][0]
    reduced = fit.reduced
    if method.interval in BOOTSTRAP and fit.best.summary and best.se > 0 and not (reduced.quantiles or fit.controls):
        rows[0][0] = _bootstrapped(best, reduced.g, reduced.lanes.units, fit.best.summary, method)
        if math.isnan(rows[0][0].low):
            doubts.add(
                causes.NO_INTERVAL, g.name, batch.numbers, method=method.interval, reason="a resample is degenerate"
            )
    by_scenario = zip(*rows, strict=True)
    return [estimates if sound else estimates[:1] for estimates, sound in zip(by_scenario, batch.sound, strict=True)]


def _forecasts(g: Estimand, batch: Batch, fit: Fit, level: float) -> list[list[Forecast]]:
    """For each scenario, the forecast of each estimator's bias."""
    forecasts = [list[Forecast]() for _ in batch.scenarios]
    pooled = next(iter(fit.outcomes.values())).summary  # the first has the most records
    if not pooled:
        return forecasts
    has_averages = any(name.startswith("averaged/") for name in fit.outcomes)
    coverages = level - 0.05, level / 2
    for name, coefficient in forecast.coefficients(pooled).items():
        if name not in fit.outcomes and not has_averages:
            continue
        bias = coefficient / (batch.lanes.budget or np.nan)
        se = fit.outcomes[name].se if name in fit.outcomes else pooled.delta_se
        lanes = [forecast.lanes_for_coverage(bias, se, batch.per_scenario, level, coverage) for coverage in coverages]
        figures = np.array([coefficient, bias, *lanes]).T.tolist()
        for at in np.flatnonzero(pooled.delta_se >= 0).tolist():
            forecasts[at].append(Forecast(g.name, batch.scenarios[at].settings, name, *figures[at]))
    return forecasts


def _gains(g: Estimand, batch: Batch, fit: Fit) -> Iterator[ControlGain]:
    if fit.name.endswith("+controls"):
        with np.errstate(all="ignore"):
            gain = (fit.outcomes[fit.name.removesuffix("+controls")].se[0] / fit.best.se[0]) ** 2
        yield ControlGain(g.name, batch.scenarios[0].settings, fit.controls, float(gain))


def _sampling_gains(data: Dataset, g: Estimand, batch: Batch, fit: Fit) -> Iterator[SamplingGain]:
    """Single points show the variance of random sampling. Their sums do not, but the run's pilot has noted it."""
    lanes = batch.lanes
    if not lanes.sobol:
        return
    plan = data.survey.plan if data.survey else None
    noted = plan.sampling.variances if plan and plan.model.estimands.get(g.name) == g.text else []
    counts = batch.replications
    for at, number in enumerate(batch.numbers.tolist()):
        if lanes.group == 1:
            random = fit.plain.by_record.se[at] ** 2
        else:
            random = (noted[number] if number < len(noted) else {}).get(g.name, 0.0) / max(1, counts[at])
        if random > 0 and (se := fit.plain.best.se[at]) > 0 and batch.sound[at]:
            yield SamplingGain(g.name, batch.scenarios[at].settings, float(random / se**2))


def _empty_rows(
    estimands: Sequence[Estimand], batch: Batch, data: Dataset, method: AnalysisMethod
) -> Iterator[Estimate]:
    for scenario in batch.scenarios:
        for g in estimands:
            name = recommended(g, data.facts.budget is not None, data.overrun)
            row = no_estimate(g.name, scenario.settings, name, method.level, method.interval)
            yield dataclasses.replace(row, scenario=scenario.name)


def _by_scenario(by_estimand: Sequence[Sequence[Sequence[Row]]]) -> Iterator[Row]:
    """Rows that are listed by estimand and then by scenario, in the opposite order."""
    return (row for of_scenario in zip(*by_estimand, strict=True) for rows in of_scenario for row in rows)


def _of_numbers(data: Dataset, estimands: list[Estimand], method: AnalysisMethod, doubts: Doubts) -> Analysis:
    several = len(data.scenarios) > 1
    in_full = len(data.scenarios) <= _IN_FULL
    estimates: list[Estimate] = []
    forecasts: list[Forecast] = []
    paired: list[Difference] = []
    gains: list[ControlGain] = []
    of_points: list[SamplingGain] = []
    base = single(data, differences.baseline_of(data, method.baseline), estimands, method)
    for batch in batches(data, estimands, method, singly=method.interval in BOOTSTRAP) if several else [base]:
        if not batch.fits:
            estimates += _empty_rows(estimands, batch, data, method)
            continue
        pairs = list(zip(estimands, batch.fits, strict=True))
        for g, fit in pairs:
            causes.check_fit(doubts, data, g, batch, fit, method.interval)
            gains += _gains(g, batch, fit)
            of_points += _sampling_gains(data, g, batch, fit)
        estimates += _by_scenario([_estimates(g, batch, fit, method, doubts, in_full) for g, fit in pairs])
        forecasts += _by_scenario([_forecasts(g, batch, fit, method.level) for g, fit in pairs if in_full])
        paired += _by_scenario(differences.from_baseline(data, estimands, batch, base, method, doubts))
    return dataclasses.replace(
        data.facts,
        estimates=estimates,
        forecast=forecasts,
        differences=paired,
        controls=gains,
        sampling_gains=of_points,
    )


def analyze(data: Dataset, method: AnalysisMethod) -> Analysis:
    doubts = Doubts(data.scenarios, data.facts.swept)
    first = data.lanes(0)
    causes.check_missing(doubts, data)
    numbers = [g for g in data.estimands if not is_curve(first, g)]
    analysis = _of_numbers(data, numbers, method, doubts) if numbers else data.facts
    drawn = list(curves.analyze(data, [g for g in data.estimands if is_curve(first, g)], method, doubts))
    return dataclasses.replace(analysis, curves=drawn, warnings=[*data.facts.warnings, *doubts.notices()])
