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
from ..notices import Notice
from ..options.analysing import BOOTSTRAP
from ..simulator.expression import Estimand
from ..store.points import Settings
from . import differences
from .choices import Choices
from .dataset import Dataset
from .results import Analysis, Estimate, Forecast, label, no_estimate


def limits_of(outcome: Outcome, choices: Choices) -> tuple[np.ndarray, np.ndarray]:
    if choices.interval == "skew" and outcome.summary:
        return intervals.skew_aware(outcome.value, outcome.se, outcome.degrees, choices.level, outcome.summary.skew)
    return intervals.symmetric(outcome.value, outcome.se, outcome.degrees, choices.level)


def _estimate(g: Estimand, settings: Settings, name: str, outcome: Outcome, lanes: Lanes, choices: Choices) -> Estimate:
    value, se, low, high = (float(part[0]) for part in (outcome.value, outcome.se, *limits_of(outcome, choices)))
    interval = choices.interval if choices.interval in ("delta", "skew" if outcome.summary else "") else "jackknife"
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
        "the number of values to resample", size, limits.BOOTSTRAP_VALUES, "use the jackknife, which is as good here"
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


def _interval_warnings(what: str, estimate: Estimate, outcome: Outcome, choices: Choices) -> Iterator[Notice]:
    size, unit = outcome.degrees[0] + 1, "lanes" if estimate.interval == "lanes" else "records"
    if math.isnan(estimate.value) and outcome.degrees[0] >= 0:
        cause = "a denominator is zero, or a root or logarithm has no value" + ", in some lane" * (unit == "lanes")
        yield Notice("undefined-estimate", f"{what} is undefined: {cause}. Check the estimand, or run for longer")
    elif outcome.degrees[0] < 1:
        yield Notice("few-effective-records", f"{what} has no interval, which needs two {unit} or more: run for longer")
    elif outcome.se[0] == 0:
        message = f"{what} is the same in all {size:,.0f} {unit}, so its error cannot be estimated"
        yield Notice("constant-data", f"{message}. It is not known to be exact: a rare event may not have happened yet")
    elif math.isnan(estimate.low):
        cause = "a resample is degenerate" if outcome.se[0] > 0 else "it is undefined when one record is left out"
        yield Notice(
            "no-interval",
            f"{what} has no {estimate.interval} interval: {cause}. Use more records, or another --interval",
        )
    if estimate.effective_records < intervals.FEW_EFFECTIVE and outcome.se[0] > 0:
        message = (
            f"the variance of {what} rests on about {estimate.effective_records:.0f} of its {size:,.0f} {unit} "
            f"(under {intervals.FEW_EFFECTIVE}), so the interval may be too narrow: run for longer"
        )
        yield Notice("few-effective-records", message)
    if choices.interval in (*BOOTSTRAP, "skew") and not outcome.summary:
        message = f"--interval {choices.interval} needs pooled records; {estimate.estimator} keeps its own interval"
        yield Notice("interval-not-applied", message)


def _rule_warnings(
    what: str, g: Estimand, name: str, outcomes: dict[str, Outcome], lanes: Lanes, rule: str
) -> Iterator[Notice]:
    empty, remedy = int(np.count_nonzero(lanes.completed == 0)), "use --overrun finish"
    if name.startswith("averaged/completed"):
        message = (
            f"--overrun {rule} drops the record in progress at t, so {what} is biased; {empty:,} lanes finished none"
        )
        yield Notice("biased-rule", f"{message}. To remove the bias, {remedy}")
    if name.endswith("+jackknife"):
        # What the jackknife leaves is of a higher order than what it removes, but it cannot mend a lane of one record.
        removed = abs(outcomes[name].value[0] - outcomes[name.removesuffix("+jackknife")].value[0])
        single = int(np.count_nonzero(lanes.completed < 2))
        if removed > outcomes[name].se[0] / 2 or single:
            message = (
                f"{what} is not linear, and a bias may remain that is not small beside its standard error of "
                f"{outcomes[name].se[0]:.2g}: the jackknife moved it by {removed:.2g}, and {single:,} lanes have "
                "fewer than two records"
            )
            yield Notice("remaining-bias", f"{message}. Raise the budget, or {remedy}")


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
    warnings, estimates, forecasts = list(facts.warnings), list[Estimate](), list[Forecast]()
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
                what = label(g.name, settings, facts.swept)
                if choices.interval in BOOTSTRAP and outcome.summary and first.se > 0:
                    first = _bootstrapped(first, g, lanes, outcome.summary, choices)
                warnings += _interval_warnings(what, first, outcome, choices)
                warnings += _rule_warnings(what, g, name, outcomes, lanes, data.overrun)
                forecasts += _forecast(g, settings, outcomes, lanes, choices.level)
            estimates += [first, *rows.values()]
            best[-1].append((first, outcome))
    paired = differences.from_baseline(data, best, baseline, choices.level)
    return dataclasses.replace(facts, warnings=warnings, estimates=estimates, forecast=forecasts, differences=paired)
