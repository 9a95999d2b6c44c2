"""Estimates, intervals, forecasts and warnings from independent records."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator

import numpy as np

from .. import limits
from ..estimators import budget, forecast, intervals
from ..estimators.budget import Outcome
from ..estimators.jackknife import Summary
from ..estimators.lanes import BLOCK_VALUES, Lanes
from ..estimators.per_lane import taken
from ..options.analysing import BOOTSTRAP
from ..simulator.expression import Estimand
from ..store.points import Settings
from . import differences
from .choices import Choices
from .dataset import Dataset
from .doubts import Cause, Doubts
from .results import Analysis, Estimate, Forecast, no_estimate

_UNDEFINED = Cause(
    "undefined-estimate",
    "there is no value for {what}: a denominator is zero, or a root or logarithm has no value{place}. "
    "Check the estimand, or run for longer",
)
_NO_INTERVAL = Cause(
    "no-interval", "there is no {method} interval for {what}: {reason}. Use more records, or another --interval"
)
_NOT_APPLIED = Cause(
    "interval-not-applied",
    "--interval {method} needs pooled records, so {estimator} has the default interval for {what}",
)
_BIASED_RULE = Cause(
    "biased-rule",
    "--overrun {rule} drops the record in progress at t, which biases {what}; {empty:,} lanes finished none. "
    "To remove the bias, use --overrun finish",
)
_REMAINING_BIAS = Cause(
    "remaining-bias",
    "an estimand that is not linear may keep a bias that is not small beside its standard error, here {what}: the "
    "jackknife moved one by {removed:.2g} against an error of {se:.2g}, and {single:,} lanes have fewer than two "
    "records. Raise the budget, or use --overrun finish",
)


def _method(outcome: Outcome, choices: Choices) -> str:
    """The chosen interval, where it needs no resampling and suits this estimator."""
    if choices.interval in BOOTSTRAP or (choices.interval == "skew" and not outcome.summary):
        return intervals.DEFAULT
    return choices.interval


def limits_of(outcome: Outcome, choices: Choices) -> tuple[np.ndarray, np.ndarray]:
    method = _method(outcome, choices)
    return intervals.limits(method, outcome.value, outcome.se, outcome.degrees, choices.level, outcome.skew)


def _estimate(g: Estimand, settings: Settings, name: str, outcome: Outcome, lanes: Lanes, choices: Choices) -> Estimate:
    value, se, low, high = (float(part[0]) for part in (outcome.value, outcome.se, *limits_of(outcome, choices)))
    interval = _method(outcome, choices)
    if not (se > 0 and math.isfinite(value)):
        se = low = high = math.nan
    if not outcome.summary and len(lanes.counts) > 1:
        interval = "lanes"
    value = value if math.isfinite(value) else math.nan
    return Estimate(
        g.name, settings, name, False, value, se, low, high, choices.level, interval, float(outcome.effective[0])
    )


def _bootstrapped(estimate: Estimate, g: Estimand, lanes: Lanes, summary: Summary, choices: Choices) -> Estimate:
    from ..estimators import bootstrap

    size, step = int(summary.n[0]) * len(g.uses), BLOCK_VALUES // lanes.width
    limits.check(
        "the number of values to resample",
        size,
        limits.BOOTSTRAP_VALUES,
        "leave out --interval, since the default is as good here",
    )
    ends, parts = lanes.starts[:-1] + taken(lanes, estimate.estimator.partition("/")[2]), []
    for start in range(0, lanes.starts[-1], step):
        at = np.arange(start, min(start + step, lanes.starts[-1]))
        block = lanes.read(start, start + len(at))[:, [1 + use for use in g.uses]]
        parts.append(block[at < ends[np.searchsorted(lanes.starts, at, "right") - 1]])
    rows = np.concatenate(parts)
    if lanes.last_size:  # made up to a whole record with the mean, which leaves the estimate as it is
        rows[-1] += (lanes.group - lanes.last_size) * summary.mean[1:, 0]
    se, low, high = bootstrap.interval(
        choices.interval, g, rows / lanes.group, summary, choices.level, choices.resamples, choices.seed
    )
    if not (math.isfinite(low + high) and low < high):
        se = low = high = math.nan
    return dataclasses.replace(estimate, se=se, low=low, high=high, interval=choices.interval)


def _check_interval(doubts: Doubts, point: int, estimate: Estimate, outcome: Outcome, choices: Choices) -> None:
    name, unit = estimate.estimand, "lanes" if estimate.interval == "lanes" else "records"
    if math.isnan(estimate.value) and outcome.degrees[0] >= 0:
        doubts.add(_UNDEFINED, name, point, place=", in some lane" if unit == "lanes" else "")
    else:
        doubts.check(name, point, outcome.se, outcome.degrees, outcome.skew, outcome.effective, unit=unit)
        if math.isnan(estimate.low) and outcome.degrees[0] >= 1 and outcome.se[0] != 0:
            reason = "a resample is degenerate" if outcome.se[0] > 0 else "it is undefined when one record is left out"
            doubts.add(_NO_INTERVAL, name, point, method=estimate.interval, reason=reason)
    if choices.interval in (*BOOTSTRAP, "skew") and not outcome.summary:
        doubts.add(_NOT_APPLIED, name, point, method=choices.interval, estimator=estimate.estimator)


def _check_rule(
    doubts: Doubts, point: int, estimate: Estimate, outcomes: dict[str, Outcome], lanes: Lanes, rule: str
) -> None:
    name = estimate.estimator
    if name.startswith("averaged/completed"):
        empty = np.count_nonzero(lanes.completed == 0)
        doubts.add(_BIASED_RULE, estimate.estimand, point, severity=empty, rule=rule, empty=empty)
    if name.endswith("+jackknife"):
        # What the jackknife leaves is of a higher order than what it removes, but it cannot mend a lane of one record.
        removed = abs(outcomes[name].value[0] - outcomes[name.removesuffix("+jackknife")].value[0])
        se, single = outcomes[name].se[0], np.count_nonzero(lanes.completed < 2)
        if removed > se / 2 or single:
            doubts.add(
                _REMAINING_BIAS, estimate.estimand, point, severity=single, removed=removed, se=se, single=single
            )


def _forecast(
    g: Estimand, settings: Settings, outcomes: dict[str, Outcome], lanes: Lanes, level: float
) -> Iterator[Forecast]:
    pooled = next(iter(outcomes.values())).summary  # of the most records
    if not (pooled and pooled.delta_se[0] >= 0):
        return
    for name, coefficient in forecast.coefficients(pooled).items():
        bias = coefficient / lanes.budget if lanes.budget else math.nan
        se = outcomes[name].se[0] if name in outcomes else pooled.delta_se[0]
        slight, half = (
            forecast.lanes_for_coverage(bias, se, len(lanes.counts), level, coverage)
            for coverage in (level - 0.05, level / 2)
        )
        yield Forecast(g.name, settings, name, coefficient, bias, slight, half)


def analyze(data: Dataset, choices: Choices) -> Analysis:
    facts = data.facts
    doubts, estimates, forecasts = Doubts(data.points, facts.swept), list[Estimate](), list[Forecast]()
    best: list[list[tuple[Estimate, Outcome | None]]] = []
    baseline = differences.baseline_of(data, choices.baseline)
    for point, settings in enumerate(point.settings for point in data.points):
        lanes = data.lanes(point)
        found: list[dict[str, Outcome]] = [{} for _ in data.estimands]
        if len(lanes.counts):
            found = budget.estimate(
                lanes, data.estimands, overrun=data.overrun, fraction=data.fraction, interval=choices.interval
            )
        best.append([])
        for g, outcomes in zip(data.estimands, found, strict=True):
            name = budget.recommended(g, lanes.budget is not None, data.overrun)
            name = "averaged/completed" if outcomes and name not in outcomes else name
            rows = {key: _estimate(g, settings, key, outcome, lanes, choices) for key, outcome in outcomes.items()}
            nothing = no_estimate(g.name, settings, name, choices.level, choices.interval)
            first, outcome = dataclasses.replace(rows.pop(name, nothing), recommended=True), outcomes.get(name)
            if outcome:
                if choices.interval in BOOTSTRAP and outcome.summary and first.se > 0:
                    first = _bootstrapped(first, g, lanes, outcome.summary, choices)
                _check_interval(doubts, point, first, outcome, choices)
                _check_rule(doubts, point, first, outcomes, lanes, data.overrun)
                forecasts += _forecast(g, settings, outcomes, lanes, choices.level)
            estimates += [first, *rows.values()]
            best[-1].append((first, outcome))
    paired = differences.from_baseline(data, best, baseline, choices, doubts)
    warnings = [*facts.warnings, *doubts.notices()]
    return dataclasses.replace(facts, warnings=warnings, estimates=estimates, forecast=forecasts, differences=paired)
