"""Paired differences between sweep points, with intervals that hold together (Bonferroni)."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from ..errors import InputError, unknown
from ..estimators import paired
from ..estimators.budget import Outcome
from ..estimators.intervals import symmetric
from ..estimators.jackknife import RecordSets, summarize
from ..simulator.settings import coerce
from ..store.records import Records
from .dataset import Dataset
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


def _side(data: Dataset, point: int, outcomes: Sequence[Outcome | None]) -> paired.Side:
    assert data.survey
    records = Records(data.survey, point)
    stride = int(max(data.survey.counts.max(), data.survey.plan.records.max()))

    def read(start: int, stop: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        lane, record, sizes = records.addresses(start, stop)
        return lane * stride + record, records.read(start, stop), sizes

    summaries = [outcome.summary for outcome in outcomes if outcome and outcome.summary]
    return paired.Side(read, records.rows, summaries)


def _lane_correlations(data: Dataset, a: int, b: int) -> np.ndarray:
    """For estimators that average over lanes, pair lane with lane."""
    values = []
    for lanes in (data.lanes(a), data.lanes(b)):
        summaries = summarize(lanes, [RecordSets(lanes, g, lanes.counts) for g in data.estimands])
        values.append([np.where(summary.n > 0, summary.jackknife, 0) for summary in summaries])
    with np.errstate(all="ignore"):
        return np.nan_to_num(
            [np.corrcoef(x, y)[0, 1] if len(x) == len(y) > 2 else 0 for x, y in zip(*values, strict=True)]
        )


def row(estimate: Estimate, base: Estimate, se: float, degrees: float, level: float, family: int) -> Difference:
    value, se = estimate.value - base.value, se if se > 1e-7 * estimate.se else math.nan
    low, high = symmetric(value, se, degrees, 1 - (1 - level) / family)
    unpaired = math.hypot(estimate.se, base.se)
    return Difference(
        estimate.estimand, estimate.settings, base.settings, value, se, float(low), float(high), level, unpaired
    )


def from_baseline(
    data: Dataset, best: list[list[tuple[Estimate, Outcome | None]]], baseline: int, level: float
) -> list[Difference]:
    """`best` holds each point's recommended estimates."""
    rows, family = [], (len(best) - 1) * len(data.estimands)
    for point, found in enumerate(best):
        outcomes = [[outcome for _, outcome in best[number]] for number in (point, baseline)]
        if point == baseline or not all(outcomes[0] + outcomes[1]):
            continue
        if data.overrun == "finish":
            sides = _side(data, point, outcomes[0]), _side(data, baseline, outcomes[1])
            correlations = paired.correlations(data.estimands, *sides)
        else:  # the correction of `preselected` is not paired, so its points are taken for independent
            correlations = _lane_correlations(data, point, baseline) * (data.overrun != "preselected")
        for (estimate, ours), (base, theirs), correlation in zip(found, best[baseline], correlations, strict=True):
            assert ours and theirs
            se = paired.difference_se(ours.se[0], theirs.se[0], correlation)
            rows.append(row(estimate, base, se, min(ours.degrees[0], theirs.degrees[0]), level, family))
    return rows
