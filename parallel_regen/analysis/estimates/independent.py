"""Estimates, intervals, forecasts and warnings from independent records."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterable, Iterator, Sequence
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
from ...estimators.fitting import NAIVE, Fit, Method, limits_of
from ...options.analysing import BOOTSTRAP
from ...simulator.estimands.expression import Estimand
from ..dataset import Dataset
from ..method import Choices
from ..results.result_types import Analysis, ControlGain, Difference, Estimate, Forecast, no_estimate
from ..warnings import causes
from ..warnings.doubts import Doubts
from . import curves, differences
from .batches import Batch, batches, single

Row = TypeVar("Row")
_IN_FULL = 10_000  # of more scenarios than this, only the recommended and the naive estimates are kept


def _interval_name(outcome: Outcome, batch: Batch, fit: Fit, choices: Choices) -> str:
    if fit.plain.reduced.is_quantile and not (fit.controls and outcome is fit.best):
        return "inverted"
    if not outcome.summary and batch.per_scenario > 1:
        return "lanes"
    if choices.interval in BOOTSTRAP or (choices.interval == "skew" and not outcome.summary):
        return intervals.DEFAULT
    return choices.interval


def _rows(g: Estimand, batch: Batch, name: str, fit: Fit, choices: Choices) -> list[Estimate]:
    """One estimator at each of the batch's scenarios."""
    outcome = fit.outcomes[name]
    known = np.isfinite(outcome.value) & batch.sound
    method = Method(choices.level, choices.interval)
    limits = fit.limits(method) if name == fit.name else limits_of(outcome, method)
    # An inverted interval may rightly be a single value, where the quantile lies within an atom.
    may_be_exact = (fit.reduced.is_quantile or fit.within_atom) | (limits[1] > limits[0])
    measured = known & np.where(may_be_exact, outcome.se >= 0, outcome.se > 0)
    spread = (np.where(measured, part, np.nan) for part in (outcome.se, *limits))
    figures = np.array([np.where(known, outcome.value, np.nan), *spread, outcome.effective]).T.tolist()
    interval, best = _interval_name(outcome, batch, fit, choices), name == fit.name
    return [
        Estimate(
            g.name, point.settings, name, best, value, se, low, high, choices.level, interval, effective, point.name
        )
        for point, (value, se, low, high, effective) in zip(batch.points, figures, strict=True)
    ]


def _bootstrapped(estimate: Estimate, g: Estimand, lanes: Lanes, summary: Summary, choices: Choices) -> Estimate:
    from ...estimators.core import bootstrap

    size = int(summary.n[0]) * len(g.uses)
    limits.check(
        "the number of values to resample",
        size,
        limits.BOOTSTRAP_VALUES,
        "leave out --interval, since the default is as good here",
    )
    take, parts = taken(lanes, estimate.estimator.partition("/")[2].removesuffix("+controls")), []
    for start, stop in lanes.spans():
        lane, place = lanes.places(start, stop)
        parts.append(lanes.read(start, stop)[place < take[lane]][:, [1 + use for use in g.uses]])
    rows = np.concatenate(parts)
    if lanes.last_size:  # made up to a whole record with the mean, which leaves the estimate as it is
        rows[-1] += (lanes.group - lanes.last_size) * summary.mean[1:, 0]
    se, low, high = bootstrap.interval(
        choices.interval, g, rows / lanes.group, summary, choices.level, choices.resamples, choices.seed
    )
    if not (math.isfinite(low + high) and low < high):
        se = low = high = math.nan
    return dataclasses.replace(estimate, se=se, low=low, high=high, interval=choices.interval)


def _estimates(
    g: Estimand, batch: Batch, fit: Fit, choices: Choices, doubts: Doubts, in_full: bool
) -> list[tuple[Estimate, ...]]:
    """For each scenario, its recommended estimate and then the others."""
    names = [fit.name, *(name for name in fit.outcomes if name != fit.name and (in_full or name == NAIVE))]
    rows = [_rows(g, batch, name, fit, choices) for name in names]
    best, reduced = rows[0][0], fit.reduced
    if choices.interval in BOOTSTRAP and fit.best.summary and best.se > 0 and not (reduced.quantiles or fit.controls):
        rows[0][0] = _bootstrapped(best, reduced.g, reduced.lanes, fit.best.summary, choices)
        if math.isnan(rows[0][0].low):
            doubts.add(
                causes.NO_INTERVAL, g.name, batch.numbers, method=choices.interval, reason="a resample is degenerate"
            )
    return [found if sound else found[:1] for found, sound in zip(zip(*rows, strict=True), batch.sound, strict=True)]


def _forecasts(g: Estimand, batch: Batch, fit: Fit, level: float) -> list[list[Forecast]]:
    """For each scenario."""
    pooled = next(iter(fit.outcomes.values())).summary  # the first has the most records
    found = [list[Forecast]() for _ in batch.points]
    for name, coefficient in forecast.coefficients(pooled).items() if pooled else ():
        assert pooled
        if name not in fit.outcomes and not any(other.startswith("averaged/") for other in fit.outcomes):
            continue
        bias = coefficient / (batch.lanes.budget or np.nan)
        se = fit.outcomes[name].se if name in fit.outcomes else pooled.delta_se
        lanes = (
            forecast.lanes_for_coverage(bias, se, batch.per_scenario, level, share)
            for share in (level - 0.05, level / 2)
        )
        figures = np.array([coefficient, bias, *lanes]).T.tolist()
        for at in np.flatnonzero(pooled.delta_se >= 0).tolist():
            found[at].append(Forecast(g.name, batch.points[at].settings, name, *figures[at]))
    return found


def _gains(g: Estimand, batch: Batch, fit: Fit) -> Iterator[ControlGain]:
    if fit.name.endswith("+controls"):
        with np.errstate(all="ignore"):
            gain = (fit.outcomes[fit.name.removesuffix("+controls")].se[0] / fit.best.se[0]) ** 2
        yield ControlGain(g.name, batch.points[0].settings, fit.controls, float(gain))


def _nothing(estimands: Sequence[Estimand], batch: Batch, data: Dataset, choices: Choices) -> Iterator[Estimate]:
    for point in batch.points:
        for g in estimands:
            name = recommended(g, data.facts.budget is not None, data.overrun)
            row = no_estimate(g.name, point.settings, name, choices.level, choices.interval)
            yield dataclasses.replace(row, scenario=point.name)


def _by_scenario(by_estimand: Sequence[Sequence[Sequence[Row]]]) -> Iterator[Row]:
    return (row for of_scenario in zip(*by_estimand, strict=True) for rows in of_scenario for row in rows)


def _of_numbers(data: Dataset, estimands: list[Estimand], choices: Choices, doubts: Doubts) -> Analysis:
    method, in_full = (
        Method(choices.level, choices.interval, data.overrun, data.fraction),
        len(data.scenarios) <= _IN_FULL,
    )
    estimates, forecasts, paired, gains = list[Estimate](), list[Forecast](), list[Difference](), list[ControlGain]()
    base = single(data, differences.baseline_of(data, choices.baseline), estimands, method)
    fitted: Iterable[Batch]
    if len(data.scenarios) == 1:
        fitted = [base]
    elif choices.interval in BOOTSTRAP:  # which takes one scenario at a time
        fitted = (single(data, number, estimands, method) for number in range(len(data.scenarios)))
    else:
        fitted = batches(data, estimands, method)
    for batch in fitted:
        if not batch.fits:
            estimates += _nothing(estimands, batch, data, choices)
            continue
        pairs = list(zip(estimands, batch.fits, strict=True))
        for g, fit in pairs:
            causes.check_fit(doubts, data, g, batch, fit, choices.interval)
            gains += _gains(g, batch, fit)
        estimates += _by_scenario([_estimates(g, batch, fit, choices, doubts, in_full) for g, fit in pairs])
        forecasts += _by_scenario([_forecasts(g, batch, fit, choices.level) for g, fit in pairs if in_full])
        paired += _by_scenario(differences.from_baseline(data, estimands, batch, base, choices, doubts))
    return dataclasses.replace(data.facts, estimates=estimates, forecast=forecasts, differences=paired, controls=gains)


def analyze(data: Dataset, choices: Choices) -> Analysis:
    doubts, first = Doubts(data.scenarios, data.facts.swept), data.lanes(0)
    causes.check_missing(doubts, data)
    numbers = [g for g in data.estimands if not is_curve(first, g)]
    found = _of_numbers(data, numbers, choices, doubts) if numbers else data.facts
    drawn = list(curves.analyze(data, [g for g in data.estimands if is_curve(first, g)], choices, doubts))
    return dataclasses.replace(found, curves=drawn, warnings=[*data.facts.warnings, *doubts.notices()])
