"""Paired differences between sweep points. The intervals of one estimand hold together."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from ..errors import InputError, unknown
from ..estimators import intervals, paired
from ..estimators.fitting import Fit
from ..estimators.jackknife import RecordSets, summarize
from ..simulator.expression import Estimand
from ..simulator.settings import coerce
from ..store.points import Settings
from .batches import Batch
from .checks import unit_of
from .choices import Choices
from .dataset import Dataset
from .doubts import Doubts
from .results import Difference, Estimate


def baseline_of(data: Dataset, given: Mapping[str, object]) -> int:
    """The first point with these settings, or with the name `scenario`. By default the first that did not fail."""
    valid = [*data.facts.swept, *(["scenario"] if data.points.named else [])]
    for name in given.keys() - valid:
        raise unknown("swept setting", name, valid)
    if not given:
        return int(data.survey.failed.argmin()) if data.survey else 0
    for number, point in enumerate(data.points):
        own: Settings = {"scenario": point.name} | point.settings
        if all(np.array_equal(coerce(name, value, own[name]), own[name]) for name, value in given.items()):
            return number
    raise InputError(f"no scenario has the baseline's settings {given}: give values that were swept")


def _lane_values(batch: Batch, fit: Fit) -> np.ndarray:
    """(scenarios, lanes)"""
    lanes = fit.reduced.lanes
    (summary,) = summarize(lanes, [RecordSets(lanes, fit.reduced.g, lanes.counts)])
    return np.where(summary.n > 0, summary.jackknife, 0).reshape(len(batch.numbers), -1)


def pairing(data: Dataset, batch: Batch, base: Batch, index: int) -> paired.Pairing:
    """Of one estimand. Pooled estimators pair record with record, and averaged ones lane with lane."""
    fits, ours, theirs = (batch.fits[index], base.fits[index]), batch.sides[index], base.sides[index]
    shared = data.survey is not None or (batch.lanes.keys is not None and base.lanes.keys is not None)
    if shared and ours and theirs:
        return paired.by_record(ours, theirs)
    # The correction of `preselected` is not paired, so its points are taken for independent.
    if data.survey and data.overrun != "preselected" and batch.per_point == base.per_point > 2:
        values = _lane_values(batch, fits[0])
        return paired.by_lane(values, np.broadcast_to(_lane_values(base, fits[1]), values.shape))
    figures = (
        np.array(np.broadcast_arrays(*(getattr(fit.best, name) for fit in fits)))
        for name in ("se", "skew", "effective")
    )
    return paired.unpaired(*figures)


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
        estimate.estimand,
        estimate.settings,
        base.settings,
        value,
        se,
        low,
        high,
        choices.level,
        unpaired,
        estimate.scenario,
    )


def _at_atoms(ours: Fit, theirs: Fit, level: float) -> tuple[np.ndarray, np.ndarray] | None:
    """Quantiles that move by jumps do not move together as their influences do, so their own limits are joined."""
    quantiles = [fit.reduced.quantiles[0] for fit in (ours, theirs) if fit.reduced.is_quantile]
    if len(quantiles) < 2 or not any(one.at_atom[0] for one in quantiles):
        return None
    (low, high), (base_low, base_high) = (one.limits(intervals.simultaneous(level, 2)) for one in quantiles)
    return low - base_high, high - base_low


def _of_estimand(
    data: Dataset, name: str, batch: Batch, base: Batch, index: int, choices: Choices, doubts: Doubts
) -> list[list[Difference]]:
    ours, theirs, found = batch.fits[index].best, base.fits[index].best, pairing(data, batch, base, index)
    value, se = ours.value - theirs.value, paired.difference_se(ours.se, theirs.se, found.correlation)
    degrees, wanted = np.minimum(ours.degrees, theirs.degrees), batch.sound & (batch.numbers != base.numbers[0])
    level, known_se = intervals.simultaneous(choices.level, family_size(data, choices)), np.where(se > 0, se, np.nan)
    limits = _at_atoms(batch.fits[index], base.fits[index], level)
    if limits is None:
        limits = intervals.limits(choices.interval, value, known_se, degrees, level, found.skew)
        some = wanted & (degrees >= 1) & (ours.se + theirs.se > 0)  # otherwise the estimates' own warnings say it all
        figures = (part[some] for part in (se, degrees, found.skew, found.effective))
        doubts.check(name, batch.numbers[some], *figures, unit=unit_of(batch, batch.fits[index]), difference=True)
    unpaired = np.hypot(*(np.where(one.se > 0, one.se, np.nan) for one in (ours, theirs)))
    rows, baseline = np.array([value, known_se, *limits, unpaired]).T.tolist(), base.points[0].settings
    return [
        [Difference(name, point.settings, baseline, value, se, low, high, choices.level, alone, point.name)]
        if keep
        else []
        for point, (value, se, low, high, alone), keep in zip(batch.points, rows, wanted.tolist(), strict=True)
    ]


def from_baseline(
    data: Dataset, estimands: Sequence[Estimand], batch: Batch, base: Batch, choices: Choices, doubts: Doubts
) -> list[list[list[Difference]]]:
    """For each estimand and each scenario of the batch: its difference, unless it is the baseline or has failed."""
    if len(data.points) == 1 or not base.fits:
        return []
    return [_of_estimand(data, g.name, batch, base, index, choices, doubts) for index, g in enumerate(estimands)]
