"""Paired differences between sweep points. The intervals of one estimand hold together."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from ...errors import InputError, unknown
from ...estimators import controls
from ...estimators.comparison import paired
from ...estimators.core import curvature, intervals
from ...estimators.core.intervals import Number, Spread
from ...estimators.core.jackknife import RecordSets, summarize
from ...estimators.distributions.reduction import Leaves
from ...estimators.fitting import Fit
from ...estimators.series.steady_state import SeriesDifference, SeriesEstimate
from ...simulator.estimands.expression import Estimand
from ...simulator.settings.resolution import coerce
from ...store.scenarios import Settings
from ..dataset import Dataset
from ..method import Choices
from ..results.result_types import Difference, Estimate
from ..warnings.causes import unit_of
from ..warnings.doubts import Doubts
from .batches import Batch

_ROUNDING = 1e-7  # beside an estimate's own error


def baseline_of(data: Dataset, given: Mapping[str, object]) -> int:
    """The first point with these settings, or with the name `scenario`. By default the first that did not fail."""
    valid = [*data.facts.swept, *(["scenario"] if data.scenarios.named else [])]
    for name in given.keys() - valid:
        raise unknown("swept setting", name, valid)
    if not given:
        return int(data.survey.failed.argmin()) if data.survey else 0
    for number, point in enumerate(data.scenarios):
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
    if data.survey and data.overrun != "preselected" and batch.per_scenario == base.per_scenario > 2:
        values = _lane_values(batch, fits[0])
        return paired.by_lane(values, np.broadcast_to(_lane_values(base, fits[1]), values.shape))
    figures = (
        np.array(np.broadcast_arrays(*(getattr(fit.best, name) for fit in fits)))
        for name in ("se", "skew", "effective")
    )
    return paired.unpaired(*figures)


def family_size(data: Dataset, choices: Choices) -> int:
    """How many differences hold together: those of one estimand or, with `--interval jackknife`, of all."""
    others = len(data.scenarios) - 1
    return others * len(data.estimands) if choices.interval == "jackknife" else others


def _with_remainder(
    value: Number, spread: Spread, leaves: list[Leaves | None], method: str, level: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    se, degrees, skew, _ = spread
    se = np.where(np.greater(se, 0), se, np.nan)
    low, high = intervals.limits(method, value, se, degrees, level, skew)
    ours, theirs = leaves
    if not (ours and theirs):
        return se, low, high
    level = intervals.simultaneous(level, 2) if ours.jump and theirs.jump else level
    own, other = ours.remainder(level), theirs.remainder(level)
    se = (own - other).se(np.nan_to_num(se), degrees, level)
    known = (se > _ROUNDING * own.se(0, degrees, level)) | (ours.within_atom or theirs.within_atom)
    low, high = (own - other).limits(value, low, high)
    return np.where(known & (se > 0), se, np.nan), np.where(known, low, np.nan), np.where(known, high, np.nan)


def _limits(
    value: Number, spread: Spread, leaves: list[Leaves | None], bend: np.ndarray, method: str, level: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The standard error and limits of a difference, from its first-order error. They are NaN if it shows no spread."""
    se, low, high = _with_remainder(value, spread, leaves, method, level)
    if method == intervals.DEFAULT:
        limits = np.where(np.isnan(low) & (bend > 0) & (bend < np.inf), value, [low, high])
        low, high = curvature.widened(value, list(limits), bend, spread._replace(se=np.nan_to_num(se)), level)
    return se, low, high


def of_series(
    rows: Sequence[Estimate], sides: Sequence[SeriesEstimate], error: SeriesDifference, choices: Choices, family: int
) -> Difference:
    """The first of each pair less the second."""
    (ours, base), level = rows, intervals.simultaneous(choices.level, family)
    value, leaves = ours.value - base.value, [one.leaves for one in sides]
    spread = Spread(*np.array([[error.se], [error.degrees], [error.skew], [np.nan]]))
    bend = curvature.size_between(*(one.bends for one in sides))
    se, low, high = (one.item() for one in _limits(value, spread, leaves, bend, choices.interval, level))
    unpaired = math.hypot(ours.se, base.se)
    return Difference(
        ours.estimand, ours.settings, base.settings, value, se, low, high, choices.level, unpaired, ours.scenario
    )


def _first_order(data: Dataset, batch: Batch, base: Batch, index: int) -> Spread:
    ours, theirs, found = batch.fits[index].best, base.fits[index].best, pairing(data, batch, base, index)
    se = paired.difference_se(ours.first_order_se, theirs.first_order_se, found.correlation)
    return Spread(se, np.minimum(ours.degrees, theirs.degrees), found.skew, found.effective)


def _spread(data: Dataset, batch: Batch, base: Batch, index: int) -> Spread:
    own = _first_order(data, batch, base, index)
    if not (batch.fits[index].controls or base.fits[index].controls):
        return own
    plain = _first_order(data, batch.plain, base.plain, index)
    return controls.of_difference(own, plain, min(batch.lanes.rows, base.lanes.rows), batch.lanes.group)


def _of_estimand(
    data: Dataset, name: str, batch: Batch, base: Batch, index: int, choices: Choices, doubts: Doubts
) -> list[list[Difference]]:
    ours, theirs, spread = batch.fits[index].best, base.fits[index].best, _spread(data, batch, base, index)
    value, leaves = ours.value - theirs.value, [one.fits[index].reduced.leaves for one in (batch, base)]
    wanted = batch.sound & (batch.numbers != base.numbers[0])
    bend = curvature.size_between(batch.fits[index].bends, base.fits[index].bends)
    level = intervals.simultaneous(choices.level, family_size(data, choices))
    se, low, high = _limits(value, spread, leaves, bend, choices.interval, level)
    some = wanted & (spread.degrees >= 1) & (ours.se + theirs.se > 0)  # otherwise the estimates' warnings say it all
    if all(leaves):  # few records lie between two close quantiles, and the limits allow for that
        some &= np.isnan(low)
    figures, unit = (part[some] for part in spread), unit_of(batch, batch.fits[index])
    doubts.check(name, batch.numbers[some], *figures, bend=bend[some], unit=unit, difference=True)
    unpaired = np.hypot(*(np.where(one.se > 0, one.se, np.nan) for one in (ours, theirs)))
    rows, baseline = np.array([value, se, low, high, unpaired]).T.tolist(), base.points[0].settings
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
    if len(data.scenarios) == 1 or not base.fits:
        return []
    return [_of_estimand(data, g.name, batch, base, index, choices, doubts) for index, g in enumerate(estimands)]
