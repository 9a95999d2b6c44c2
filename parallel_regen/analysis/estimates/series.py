"""The estimates of a series, its variance parameter, and warnings. Lengths are reported in observations."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator
from functools import partial

from ...errors import InputError
from ...estimators.core import curvature, intervals
from ...estimators.series import series_terms, steady_state
from ...estimators.series.batch_means import SeriesFit
from ...estimators.series.profile import typical
from ...estimators.series.steady_state import SeriesEstimate
from ...simulator.estimands.expression import Estimand
from ..dataset import Dataset
from ..method import AnalysisMethod
from ..results.result_types import Analysis, Difference, Estimate, SeriesDetail, VarianceEstimate, no_estimate
from ..warnings.causes import check_missing
from ..warnings.doubts import CURVED, UNBOUNDED, Cause, Doubts
from . import differences

_LONGER = "Make each lane at least {times:,.0f} times as long"
_NO_RECORD = Cause("run-too-short", "there is no whole record yet for {what}: run for longer, or use a smaller --group")
_UNDEFINED = Cause(
    "undefined-estimate", "there is no value for {what}: a denominator is zero, or a root or logarithm has no value"
)
_CONSTANT = Cause(
    "constant-data",
    "no spread from batch to batch was seen in {what}, so the error cannot be estimated. That does not make it exact",
)
_CORRELATED = Cause(
    "run-too-short",
    "the run or its batches are too short for {what}: the correlation lasts at least {time:,.0f} observations, so the "
    f"interval may be too narrow. {_LONGER}",
)
_BURSTS = Cause(
    "run-too-short", f"a few bursts carry the variance of {{what}}, so the interval may be too narrow. {_LONGER}"
)
_DRIFTING = Cause(
    "start-up-bias",
    "a warm-up of {warmup:,} observations may not have ended the drift in {what}, and more lanes do not remove that "
    f"bias. {_LONGER}, or raise --warmup",
)
_NEGATIVE = Cause(
    "negative-variance",
    "obm+jackknife came out negative for {what}, as a jackknifed variance can; the interval uses {method}",
)
_DROPPED = Cause(
    "dropped-values",
    "up to {dropped:,} observations of {what} fill no whole batch, and are not in the variance estimates",
)


def _in_scenario(
    data: Dataset, scenario: int, g: Estimand, method: AnalysisMethod, least_warmup: int = 0
) -> SeriesEstimate | None:
    lanes, g = data.lanes(scenario), g.at(data.scenarios[scenario].settings)
    estimate = series_terms.estimate(
        lanes, g, method.level, method.warmup, method.batches, method.ratio, least_warmup=least_warmup
    )
    if not estimate and lanes.rows and data.facts.complete and (method.warmup or method.batches):
        raise InputError(
            f"a lane has {typical(steady_state.whole_records(lanes)):,} records of {lanes.group:,} observations, too "
            "few for this --warmup and --batches: lower them, or leave them out to have them chosen"
        )
    return estimate


def in_each_scenario(data: Dataset, g: Estimand, method: AnalysisMethod) -> dict[int, SeriesEstimate]:
    """The estimates of the scenarios that have one.

    Scenarios of the same length share the longest warm-up, so that their differences are over the same observations.
    """
    attempts = (_in_scenario(data, scenario, g, method) for scenario in range(len(data.scenarios)))
    estimates = {scenario: estimate for scenario, estimate in enumerate(attempts) if estimate}
    if len({estimate.lengths.tobytes() for estimate in estimates.values()}) == 1:
        longest = max(estimate.warmup for estimate in estimates.values())
        for scenario, estimate in estimates.items():
            if estimate.warmup < longest:
                estimates[scenario] = _in_scenario(data, scenario, g, method, longest) or estimate
    return estimates


def _check(
    doubts: Doubts, name: str, scenario: int, fit: SeriesFit, group: int, *, drifting: bool, difference: bool = False
) -> None:
    add = partial(doubts.add, difference=difference)
    needed = max(fit.for_correlation, fit.for_bursts)
    if needed > 1:
        cause = _CORRELATED if fit.for_correlation > 1 else _BURSTS
        time = fit.correlation_time * group
        add(cause, name, scenario, severity=needed, times=intervals.advised(needed), time=time)
    if drifting:
        add(_DRIFTING, name, scenario, severity=fit.warmup, warmup=fit.warmup * group, times=steady_state.FOR_DRIFT)
    if fit.interval != "lanes" and fit.variances["obm+jackknife"] < 0:
        add(_NEGATIVE, name, scenario, method=fit.interval)


def _check_estimate(doubts: Doubts, name: str, scenario: int, estimate: SeriesEstimate, group: int) -> None:
    if math.isnan(estimate.value):
        doubts.add(_UNDEFINED, name, scenario)
    elif estimate.se == 0:  # a quantile within an atom has limits all the same, and needs no warning
        doubts.add(_CONSTANT, name, scenario, where=math.isnan(estimate.low))
    else:
        _check(doubts, name, scenario, estimate.fit, group, drifting=estimate.drifting)
        is_curved = estimate.shortfall <= 1 and curvature.size(estimate.bends)[0] > estimate.se
        doubts.add(CURVED, name, scenario, where=is_curved, unit="observations")
        doubts.add(UNBOUNDED, name, scenario, where=math.isinf(estimate.se), unit="observations")


def _row(data: Dataset, g: Estimand, scenario: int, estimate: SeriesEstimate | None, level: float) -> Estimate:
    row = no_estimate(g.name, data.scenarios[scenario].settings, "pooled/all", level, "obm+jackknife")
    row = dataclasses.replace(row, scenario=data.scenarios[scenario].name)
    if not estimate:
        return row
    row = dataclasses.replace(row, value=estimate.value, se=estimate.se or math.nan)
    return dataclasses.replace(row, low=estimate.low, high=estimate.high, interval=estimate.fit.interval)


def _detail(data: Dataset, g: Estimand, scenario: int, estimate: SeriesEstimate, ratio: float) -> SeriesDetail:
    lanes = data.lanes(scenario)
    fit = estimate.fit
    in_short_records = int((lanes.counts - estimate.lengths).sum()) * (lanes.last_size or 0)
    return SeriesDetail(
        estimand=g.name,
        settings=data.scenarios[scenario].settings,
        batches=fit.batches,
        batch_size=fit.batch_size * lanes.group,
        ratio=ratio,
        warmup=estimate.warmup,
        dropped=fit.dropped * lanes.group + in_short_records,
        degrees_of_freedom=fit.degrees,
        correlation_time=fit.correlation_time * lanes.group,
    )


def _differences(
    data: Dataset,
    estimates: dict[int, SeriesEstimate],
    rows: list[Estimate],
    baseline: int,
    method: AnalysisMethod,
    doubts: Doubts,
) -> Iterator[Difference]:
    batching = steady_state.batching_of(method.warmup, method.batches, method.ratio)
    if batching.plain:  # symmetric intervals that hold together over all estimands
        method = dataclasses.replace(method, interval="jackknife")
    family = differences.family_size(data, method)
    name = rows[baseline].estimand
    for scenario in sorted(estimates.keys() - {baseline}):
        sides = estimates[scenario], estimates[baseline]
        error = steady_state.difference(*sides, batching)
        row = differences.of_series((rows[scenario], rows[baseline]), sides, error, method, family)
        yield row
        is_curved = curvature.size_between(*(side.bends for side in sides)) > row.se
        doubts.add(CURVED, name, scenario, where=is_curved, difference=True, unit="observations")
        if error.se == 0 and estimates[scenario].se > 0 and math.isnan(row.low):
            doubts.add(_CONSTANT, name, scenario, difference=True)
        elif error.fit and error.se > 0 and error.fit.se > error.se / 4:  # otherwise the pairs add little to the error
            _check(doubts, name, scenario, error.fit, data.facts.group, drifting=error.fit.drifting, difference=True)


def analyze(data: Dataset, method: AnalysisMethod) -> Analysis:
    facts = data.facts
    group = data.facts.group
    doubts = Doubts(data.scenarios, data.facts.swept)
    estimates: list[Estimate] = []
    variances: list[VarianceEstimate] = []
    details: list[SeriesDetail] = []
    baseline = differences.baseline_of(data, method.baseline)
    paired: list[Difference] = []
    scenarios = range(len(data.scenarios))
    sound = [scenario for scenario in scenarios if not (data.survey and data.survey.failed[scenario])]
    check_missing(doubts, data)
    for g in data.estimands:
        by_scenario = in_each_scenario(data, g, method)
        rows = [_row(data, g, scenario, by_scenario.get(scenario), method.level) for scenario in scenarios]
        estimates += rows
        doubts.add(_NO_RECORD, g.name, [scenario for scenario in sound if scenario not in by_scenario])
        for scenario, estimate in by_scenario.items():
            detail = _detail(data, g, scenario, estimate, method.ratio)
            details.append(detail)
            variances += [
                VarianceEstimate(estimator, value * group, detail.batches, detail.batch_size, g.name, detail.settings)
                for estimator, value in estimate.fit.variances.items()
            ]
            _check_estimate(doubts, g.name, scenario, estimate, group)
            if detail.dropped and method.batches:
                doubts.add(_DROPPED, g.name, scenario, severity=detail.dropped, dropped=detail.dropped)
        if baseline in by_scenario:
            paired += _differences(data, by_scenario, rows, baseline, method, doubts)
    warnings = [*facts.warnings, *doubts.notices()]
    return dataclasses.replace(
        facts, warnings=warnings, estimates=estimates, variances=variances, series=details, differences=paired
    )
