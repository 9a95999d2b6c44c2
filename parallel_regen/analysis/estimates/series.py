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
from ..method import Choices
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


def _at_point(data: Dataset, point: int, g: Estimand, choices: Choices, least_warmup: int = 0) -> SeriesEstimate | None:
    lanes = data.lanes(point)
    found = series_terms.estimate(
        lanes, g, choices.level, choices.warmup, choices.batches, choices.ratio, least_warmup=least_warmup
    )
    if not found and lanes.rows and data.facts.complete and (choices.warmup or choices.batches):
        raise InputError(
            f"a lane has {typical(steady_state.whole_records(lanes)):,} records of {lanes.group:,} observations, too "
            "few for this --warmup and --batches: lower them, or leave them out to have them chosen"
        )
    return found


def at_each_point(data: Dataset, g: Estimand, choices: Choices) -> dict[int, SeriesEstimate]:
    """Points of the same length share the longest warm-up, so that their differences are over the same observations."""
    found = {point: one for point in range(len(data.scenarios)) if (one := _at_point(data, point, g, choices))}
    if len({one.lengths.tobytes() for one in found.values()}) == 1:
        longest = max(one.warmup for one in found.values())
        for point, one in found.items():
            if one.warmup < longest:
                found[point] = _at_point(data, point, g, choices, longest) or one
    return found


def _check(
    doubts: Doubts, name: str, point: int, fit: SeriesFit, group: int, *, drifting: bool, difference: bool = False
) -> None:
    add, needed = partial(doubts.add, difference=difference), max(fit.for_correlation, fit.for_bursts)
    if needed > 1:
        cause, time = _CORRELATED if fit.for_correlation > 1 else _BURSTS, fit.correlation_time * group
        add(cause, name, point, severity=needed, times=intervals.advised(needed), time=time)
    if drifting:
        add(_DRIFTING, name, point, severity=fit.warmup, warmup=fit.warmup * group, times=steady_state.FOR_DRIFT)
    if fit.interval != "lanes" and fit.variances["obm+jackknife"] < 0:
        add(_NEGATIVE, name, point, method=fit.interval)


def _check_estimate(doubts: Doubts, name: str, point: int, found: SeriesEstimate, group: int) -> None:
    if math.isnan(found.value):
        doubts.add(_UNDEFINED, name, point)
    elif found.se == 0:  # an interval all the same is that of a quantile within an atom
        doubts.add(_CONSTANT, name, point, where=math.isnan(found.low))
    else:
        _check(doubts, name, point, found.fit, group, drifting=found.drifting)
        is_curved = found.shortfall <= 1 and curvature.size(found.bends)[0] > found.se
        doubts.add(CURVED, name, point, where=is_curved, unit="observations")
        doubts.add(UNBOUNDED, name, point, where=math.isinf(found.se), unit="observations")


def _row(data: Dataset, g: Estimand, point: int, found: SeriesEstimate | None, level: float) -> Estimate:
    row = no_estimate(g.name, data.scenarios[point].settings, "pooled/all", level, "obm+jackknife")
    row = dataclasses.replace(row, scenario=data.scenarios[point].name)
    if not found:
        return row
    return dataclasses.replace(
        row, value=found.value, se=found.se or math.nan, low=found.low, high=found.high, interval=found.fit.interval
    )


def _detail(data: Dataset, g: Estimand, point: int, found: SeriesEstimate, ratio: float) -> SeriesDetail:
    lanes, fit = data.lanes(point), found.fit
    in_short_records = int((lanes.counts - found.lengths).sum()) * (lanes.last_size or 0)
    return SeriesDetail(
        estimand=g.name,
        settings=data.scenarios[point].settings,
        batches=fit.batches,
        batch_size=fit.batch_size * lanes.group,
        ratio=ratio,
        warmup=found.warmup,
        dropped=fit.dropped * lanes.group + in_short_records,
        degrees_of_freedom=fit.degrees,
        correlation_time=fit.correlation_time * lanes.group,
    )


def _differences(
    data: Dataset,
    found: dict[int, SeriesEstimate],
    rows: list[Estimate],
    baseline: int,
    choices: Choices,
    doubts: Doubts,
) -> Iterator[Difference]:
    batching = steady_state.batching_of(choices.warmup, choices.batches, choices.ratio)
    if batching.plain:  # symmetric intervals that hold together over all estimands
        choices = dataclasses.replace(choices, interval="jackknife")
    family, name = differences.family_size(data, choices), rows[baseline].estimand
    for point in sorted(found.keys() - {baseline}):
        sides = found[point], found[baseline]
        error = steady_state.difference(*sides, batching)
        row = differences.of_series((rows[point], rows[baseline]), sides, error, choices, family)
        yield row
        is_curved = curvature.size_between(*(one.bends for one in sides)) > row.se
        doubts.add(CURVED, name, point, where=is_curved, difference=True, unit="observations")
        if error.se == 0 and found[point].se > 0 and math.isnan(row.low):
            doubts.add(_CONSTANT, name, point, difference=True)
        elif error.fit and error.se > 0 and error.fit.se > error.se / 4:  # otherwise the pairs add little to the error
            _check(doubts, name, point, error.fit, data.facts.group, drifting=error.fit.drifting, difference=True)


def analyze(data: Dataset, choices: Choices) -> Analysis:
    facts, group, doubts = data.facts, data.facts.group, Doubts(data.scenarios, data.facts.swept)
    estimates, variances, details = list[Estimate](), list[VarianceEstimate](), list[SeriesDetail]()
    baseline, paired = differences.baseline_of(data, choices.baseline), list[Difference]()
    sound = [point for point in range(len(data.scenarios)) if not (data.survey and data.survey.failed[point])]
    check_missing(doubts, data)
    for g in data.estimands:
        found = at_each_point(data, g, choices)
        rows = [_row(data, g, point, found.get(point), choices.level) for point in range(len(data.scenarios))]
        estimates += rows
        doubts.add(_NO_RECORD, g.name, [point for point in sound if point not in found])
        for point, one in found.items():
            detail = _detail(data, g, point, one, choices.ratio)
            details.append(detail)
            variances += [
                VarianceEstimate(method, value * group, detail.batches, detail.batch_size, g.name, detail.settings)
                for method, value in one.fit.variances.items()
            ]
            _check_estimate(doubts, g.name, point, one, group)
            if detail.dropped and choices.batches:
                doubts.add(_DROPPED, g.name, point, severity=detail.dropped, dropped=detail.dropped)
        if baseline in found:
            paired += _differences(data, found, rows, baseline, choices, doubts)
    warnings = [*facts.warnings, *doubts.notices()]
    return dataclasses.replace(
        facts, warnings=warnings, estimates=estimates, variances=variances, series=details, differences=paired
    )
