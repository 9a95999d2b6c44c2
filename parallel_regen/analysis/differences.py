"""Paired differences between sweep points. The intervals of one estimand hold together."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from ..errors import InputError, unknown
from ..estimators import intervals, paired
from ..estimators.budget import Outcome
from ..estimators.jackknife import RecordSets, summarize
from ..simulator.settings import coerce
from ..store.records import Records
from .choices import Choices
from .dataset import Dataset
from .doubts import Doubts
from .results import Difference, Estimate


def baseline_of(data: Dataset, given: Mapping[str, object]) -> int:
    """The first point that has these settings."""
    for name in given:
        if name not in data.facts.swept:
            raise unknown("swept setting", name, data.facts.swept)
    for number, point in enumerate(data.points):
        settings = point.settings
        if all(np.array_equal(coerce(name, value, settings[name]), settings[name]) for name, value in given.items()):
            return number
    raise InputError(f"no sweep point has the baseline's settings {given}: give values that were swept")


def _side(data: Dataset, point: int, outcomes: Sequence[Outcome]) -> paired.Side:
    assert data.survey
    records = Records(data.survey, point)
    stride = int(max(data.survey.counts.max(), data.survey.plan.records.max()))

    def read(start: int, stop: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        lane, record, sizes = records.addresses(start, stop)
        return lane * stride + record, records.read(start, stop), sizes

    summaries = [outcome.summary for outcome in outcomes if outcome.summary]
    return paired.Side(read, records.rows, summaries)


def _lane_values(data: Dataset, point: int) -> np.ndarray:
    """(estimands, lanes)"""
    lanes = data.lanes(point)
    summaries = summarize(lanes, [RecordSets(lanes, g, lanes.counts) for g in data.estimands])
    return np.array([np.where(summary.n > 0, summary.jackknife, 0) for summary in summaries])


def _pairing(data: Dataset, points: tuple[int, int], outcomes: Sequence[Sequence[Outcome]]) -> paired.Pairing:
    """Pooled estimators pair record with record, and averaged ones lane with lane."""
    if data.overrun == "finish":
        return paired.by_record(
            data.estimands, _side(data, points[0], outcomes[0]), _side(data, points[1], outcomes[1])
        )
    if data.overrun != "preselected":  # whose correction is not paired, so its points are taken for independent
        ours, theirs = (_lane_values(data, point) for point in points)
        if ours.shape[1] == theirs.shape[1] > 2:
            return paired.by_lane(ours, theirs)
    figures = np.array([[(one.se[0], one.skew[0], one.effective[0]) for one in side] for side in outcomes])
    return paired.unpaired(*figures.transpose(2, 0, 1))


def family_size(data: Dataset, choices: Choices) -> int:
    """How many differences hold together: those of one estimand or, with `--interval jackknife`, of all."""
    others = len(data.points) - 1
    return others * len(data.estimands) if choices.interval == "jackknife" else others


def row(
    estimate: Estimate, base: Estimate, se: float, degrees: float, skew: float, choices: Choices, family: int
) -> Difference:
    value, se = estimate.value - base.value, se if se > 0 else math.nan
    level = intervals.simultaneous(choices.level, family)
    low, high = map(float, intervals.limits(choices.interval, value, se, degrees, level, skew))
    unpaired = math.hypot(estimate.se, base.se)
    return Difference(
        estimate.estimand, estimate.settings, base.settings, value, se, low, high, choices.level, unpaired
    )


def from_baseline(
    data: Dataset, best: list[list[tuple[Estimate, Outcome | None]]], baseline: int, choices: Choices, doubts: Doubts
) -> list[Difference]:
    """`best` holds each point's recommended estimates."""
    rows, family = [], family_size(data, choices)
    for point, found in enumerate(best):
        ours, theirs = ([outcome for _, outcome in best[number] if outcome] for number in (point, baseline))
        if point == baseline or not len(ours) == len(theirs) == len(found):
            continue
        pairing = _pairing(data, (point, baseline), (ours, theirs))
        for index, ((estimate, _), (base, _)) in enumerate(zip(found, best[baseline], strict=True)):
            a, b, skew = ours[index], theirs[index], pairing.skew[index]
            se = float(paired.difference_se(a.se[0], b.se[0], pairing.correlation[index]))
            degrees = min(a.degrees[0], b.degrees[0])
            rows.append(row(estimate, base, se, degrees, skew, choices, family))
            if degrees >= 1 and a.se[0] + b.se[0] > 0:  # otherwise the estimates' own warnings say it all
                unit, effective = "lanes" if estimate.interval == "lanes" else "records", pairing.effective[index]
                doubts.check(estimate.estimand, point, se, degrees, skew, effective, unit=unit, difference=True)
    return rows
