"""The mean of a series, its variance parameter, and warnings. Lengths are reported in observations."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..estimators import series
from ..estimators.calculus import evaluate, jets
from ..estimators.intervals import symmetric
from ..estimators.lanes import Lanes
from ..estimators.series import SeriesFit
from ..estimators.variances import Read, spans
from ..notices import Notice
from ..simulator.expression import Estimand
from . import differences
from .choices import Choices
from .dataset import Dataset
from .results import Analysis, Difference, Estimate, SeriesDetail, VarianceEstimate, label, no_estimate

Reader = Callable[[int], Read]


class _Side(NamedTuple):
    estimate: Estimate
    lengths: np.ndarray
    fit: SeriesFit
    reader: Reader


def _lengths(lanes: Lanes) -> np.ndarray:
    """In whole records."""
    return lanes.counts - (lanes.counts == lanes.counts.max(initial=0)) * bool(lanes.last_size)


def _means(lanes: Lanes, g: Estimand, lane: int, start: int, stop: int) -> np.ndarray:
    first = int(lanes.starts[lane])
    return lanes.read(first + start, first + stop)[:, [1 + use for use in g.uses]] / lanes.group


def _centre(lanes: Lanes, g: Estimand, warmup: int) -> np.ndarray:
    """Where to linearise g: for a linear one any record will do."""
    lengths = _lengths(lanes)
    first = _means(lanes, g, int(lengths.argmax()), lengths.max() - 1, lengths.max())[0]
    if g.linear:
        return first
    blocks = (_means(lanes, g, lane, *span) - first for lane, n in enumerate(lengths) for span in spans(warmup, n))
    return first + sum(block.sum(axis=0) for block in blocks) / np.maximum(0, lengths - warmup).sum()


def _linearised(lanes: Lanes, g: Estimand, centre: np.ndarray) -> Reader:
    gradient = jets(g, centre[:, None])[-1].gradient[:, 0]
    return lambda lane: lambda start, stop: np.einsum("ij,j->i", _means(lanes, g, lane, start, stop) - centre, gradient)


def _fit(lanes: Lanes, g: Estimand, choices: Choices, complete: bool) -> tuple[float, SeriesFit, Reader] | None:
    lengths = _lengths(lanes)
    warmup = None if choices.warmup is None else -(-choices.warmup // lanes.group)
    left = int(np.sort(lengths)[len(lengths) // 2]) - (warmup or 0) if len(lengths) else 0
    if left < max(1, choices.batches or 0):
        if complete and (warmup or choices.batches):
            raise InputError(
                f"a lane has {left + (warmup or 0):,} records of {lanes.group:,} observations, too few for this "
                "--warmup and --batches: lower them, or leave them out to have them chosen"
            )
        return None
    centre = _centre(lanes, g, warmup or 0)
    reader = _linearised(lanes, g, centre)
    fit = series.fit(reader, lengths, warmup, choices.batches, choices.ratio)
    if g.linear:
        return float(evaluate(g, centre[:, None])[0] + fit.mean), fit, reader
    return float(evaluate(g, _centre(lanes, g, fit.warmup)[:, None])[0]), fit, reader


def _warnings(what: str, value: float, fit: SeriesFit, group: int, dropped: int, chosen: bool) -> Iterator[Notice]:
    if math.isnan(value):
        yield Notice(
            "undefined-estimate", f"{what} is undefined: a denominator is zero, or a root or logarithm has no value"
        )
    elif fit.se == 0:
        yield Notice(
            "constant-data",
            f"{what} does not vary from batch to batch, so its error cannot be estimated. It is not known to be exact",
        )
    elif fit.too_short or math.isnan(fit.se):
        message = (
            f"the run or its batches are too short for {what}, whose correlation lasts at least "
            f"{fit.correlation_time * group:,.0f} observations"
        )
        yield Notice(
            "run-too-short",
            f"{message}, so the interval is not to be trusted: make each lane some hundred times that long",
        )
    if fit.drifting:
        message = (
            f"{what} still drifts after a warm-up of {fit.warmup * group:,} observations, and more lanes do not "
            "remove that bias"
        )
        yield Notice("start-up-bias", f"{message}: make the lanes longer, or raise --warmup")
    if negative := [name for name, variance in fit.variances.items() if variance < 0]:
        message = f"for {what}, {' and '.join(negative)} came out negative, as a jackknifed variance can"
        yield Notice("negative-variance", f"{message}; the interval uses {fit.interval}")
    if dropped and chosen:
        yield Notice(
            "dropped-values",
            f"{dropped:,} observations of {what} fill no whole batch, and are not in the variance estimates",
        )


def _difference(a: _Side, b: _Side, choices: Choices) -> tuple[float, float]:
    """The standard error and degrees of freedom of a's mean less b's.

    Where both points have observations, the series of their differences gives the variance. What only one of them has,
    as under a budget, is independent of the other, and adds its share of that point's variance.
    """
    warmup, degrees = max(a.fit.warmup, b.fit.warmup), min(a.fit.degrees, b.fit.degrees)
    common = np.minimum(a.lengths, b.lengths) if len(a.lengths) == len(b.lengths) else np.zeros(1, int)
    if np.sort(common)[len(common) // 2] - warmup < max(1, choices.batches or 0):
        return math.hypot(a.fit.se, b.fit.se), degrees
    shared = np.maximum(0, common - warmup).sum()
    share_a, share_b = (shared / np.maximum(0, side.lengths - side.fit.warmup).sum() for side in (a, b))

    def reader(lane: int) -> Read:
        return lambda start, stop: share_a * a.reader(lane)(start, stop) - share_b * b.reader(lane)(start, stop)

    fit = series.fit(reader, common, warmup, choices.batches, choices.ratio)
    alone = (1 - share_a) * a.fit.se**2 + (1 - share_b) * b.fit.se**2
    return math.sqrt(fit.se**2 + alone), min(fit.degrees, degrees) if alone else fit.degrees


def _fits(data: Dataset, g: Estimand, choices: Choices) -> list[tuple[Lanes, tuple[float, SeriesFit, Reader] | None]]:
    """Sweep points share the longest warm-up, so that their differences are over the same observations."""

    def each(choices: Choices) -> list[tuple[Lanes, tuple[float, SeriesFit, Reader] | None]]:
        points = map(data.lanes, range(len(data.points)))
        with np.errstate(all="ignore"):
            return [(lanes, _fit(lanes, g, choices, data.facts.complete)) for lanes in points]

    fits = each(choices)
    warmups = {found[1].warmup for _, found in fits if found}
    if len(warmups) < 2 or len({lanes.counts.tobytes() for lanes, _ in fits}) > 1:
        return fits
    return each(dataclasses.replace(choices, warmup=max(warmups) * data.facts.group))


def analyze(data: Dataset, choices: Choices) -> Analysis:
    facts, group = data.facts, data.facts.group
    warnings, estimates = list(facts.warnings), list[Estimate]()
    variances, details, paired = list[VarianceEstimate](), list[SeriesDetail](), list[Difference]()
    baseline = differences.baseline_of(data, choices.baseline)
    for g in data.estimands:
        points = {}
        for point, (settings, (lanes, found)) in enumerate(
            zip((point.settings for point in data.points), _fits(data, g, choices), strict=True)
        ):
            if not found:
                estimates.append(no_estimate(g.name, settings, "pooled/all", choices.level, "obm+jackknife"))
                warnings.append(
                    Notice(
                        "run-too-short", f"{g.name} has no whole record yet: run for longer, or use a smaller --group"
                    )
                )
                continue
            value, fit, reader = found
            se = fit.se if fit.se > 0 else math.nan
            low, high = map(float, symmetric(value, se, fit.degrees, choices.level))
            estimates.append(
                Estimate(g.name, settings, "pooled/all", True, value, se, low, high, choices.level, fit.interval)
            )
            points[point] = _Side(estimates[-1], _lengths(lanes), fit, reader)
            dropped = fit.dropped * group + int((lanes.counts - _lengths(lanes)).sum()) * (lanes.last_size or 0)
            warnings += _warnings(
                label(g.name, settings, facts.swept), value, fit, group, dropped, choices.batches is not None
            )
            batching = fit.batches, fit.batch_size * group
            variances += [
                VarianceEstimate(name, one * group, *batching, g.name, settings) for name, one in fit.variances.items()
            ]
            lengths = fit.warmup * group, dropped, fit.degrees, fit.correlation_time * group
            details.append(SeriesDetail(g.name, settings, fit.batches, fit.batch_size * group, choices.ratio, *lengths))
        family = (len(data.points) - 1) * len(data.estimands)
        for point in sorted(points.keys() - {baseline}) if baseline in points else ():
            ours, base = points[point], points[baseline]
            se, degrees = _difference(ours, base, choices)
            se = se if se > 1e-7 * ours.estimate.se else math.nan
            paired.append(differences.row(ours.estimate, base.estimate, se, degrees, 0.0, choices, family))
    return dataclasses.replace(
        facts, warnings=warnings, estimates=estimates, variances=variances, series=details, differences=paired
    )
