"""Paired differences between scenarios. The intervals of one estimand hold together."""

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
from ..method import AnalysisMethod
from ..results.result_types import Difference, Estimate
from ..warnings.causes import unit_of
from ..warnings.doubts import Doubts
from .batches import Batch

_ROUNDING = 1e-7  # beside an estimate's own error
_LISTED = 10  # scenarios in a message


def baseline_of(data: Dataset, given: Mapping[str, object]) -> int:
    """The first scenario with these settings, or with the name `scenario`. By default the first that did not fail."""
    valid = [*data.facts.swept, *(["scenario"] if data.scenarios.named else [])]
    for name in given.keys() - valid:
        raise unknown("swept setting", name, valid)
    if not given:
        return int(data.survey.failed.argmin()) if data.survey else 0
    for number, scenario in enumerate(data.scenarios):
        settings: Settings = {"scenario": scenario.name} | scenario.settings
        if all(np.array_equal(coerce(name, value, settings[name]), settings[name]) for name, value in given.items()):
            return number
    asked = ", ".join(f"{name}={value}" for name, value in given.items())
    size = len(data.scenarios)
    first = "; ".join(data.scenarios.label(number, data.facts.swept) for number in range(min(size, _LISTED)))
    more = f" and {size - _LISTED:,} more" if size > _LISTED else ""
    raise InputError(f"no scenario has the baseline's settings {asked}: choose among {first}{more}")


def _lane_values(batch: Batch, fit: Fit) -> np.ndarray:
    """The jackknifed estimate in each lane, in the shape (scenarios, lanes)."""
    lanes = fit.reduced.lanes
    (summary,) = summarize(lanes, [RecordSets(lanes, fit.reduced.g, lanes.counts)])
    return np.where(summary.n > 0, summary.jackknife, 0).reshape(len(batch.numbers), -1)


def _pairing(data: Dataset, batch: Batch, base: Batch, index: int) -> paired.Pairing:
    """How two scenarios' estimates pair: record with record if they are pooled, and lane with lane if averaged."""
    fits = batch.fits[index], base.fits[index]
    ours, theirs = batch.sides[index], base.sides[index]
    shared = data.survey is not None or (batch.lanes.keys is not None and base.lanes.keys is not None)
    if shared and ours and theirs:
        return paired.by_record(ours, theirs)
    # The correction of `preselected` is not paired, so its scenarios are taken for independent.
    if data.survey and data.overrun != "preselected" and batch.per_scenario == base.per_scenario > 2:
        values = _lane_values(batch, fits[0])
        return paired.by_lane(values, np.broadcast_to(_lane_values(base, fits[1]), values.shape))
    se, _, skew, effective = map(np.array, map(np.broadcast_arrays, fits[0].best.spread, fits[1].best.spread))
    return paired.unpaired(se, skew, effective)


def family_size(data: Dataset, method: AnalysisMethod) -> int:
    """How many differences hold together: those of one estimand or, with `--interval jackknife`, of all."""
    others = len(data.scenarios) - 1
    return others * len(data.estimands) if method.interval == "jackknife" else others


def _with_remainder(
    value: Number, spread: Spread, leaves: list[Leaves | None], interval: str, level: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The standard error and limits of a difference, allowing for the remainders of any quantiles."""
    se, degrees, skew, _ = spread
    se = np.where(np.greater(se, 0), se, np.nan)
    low, high = intervals.limits(interval, value, se, degrees, level, skew)
    ours, theirs = leaves
    if not (ours and theirs):
        return se, low, high
    level = intervals.simultaneous(level, 2) if ours.jump and theirs.jump else level
    our_remainder, their_remainder = ours.remainder(level), theirs.remainder(level)
    remainder = our_remainder - their_remainder
    se = remainder.se(np.nan_to_num(se), degrees, level)
    known = (se > _ROUNDING * our_remainder.se(0, degrees, level)) | (ours.within_atom or theirs.within_atom)
    low, high = remainder.limits(value, low, high)
    return np.where(known & (se > 0), se, np.nan), np.where(known, low, np.nan), np.where(known, high, np.nan)


def _limits(
    value: Number, spread: Spread, leaves: list[Leaves | None], bend: np.ndarray, interval: str, level: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The standard error and limits of a difference, from its first-order error. They are NaN if it shows no spread."""
    se, low, high = _with_remainder(value, spread, leaves, interval, level)
    if interval == intervals.DEFAULT:
        limits = np.where(np.isnan(low) & (bend > 0) & (bend < np.inf), value, [low, high])
        low, high = curvature.widened(value, list(limits), bend, spread._replace(se=np.nan_to_num(se)), level)
    return se, low, high


def of_series(
    rows: Sequence[Estimate],
    sides: Sequence[SeriesEstimate],
    error: SeriesDifference,
    method: AnalysisMethod,
    family: int,
) -> Difference:
    """The difference between two series: the first of `rows` and `sides`, less the second."""
    ours, base = rows
    level = intervals.simultaneous(method.level, family)
    value = ours.value - base.value
    leaves = [side.leaves for side in sides]
    spread = Spread(*np.array([[error.se], [error.degrees], [error.skew], [np.nan]]))
    bend = curvature.size_between(*(side.bends for side in sides))
    se, low, high = (figure.item() for figure in _limits(value, spread, leaves, bend, method.interval, level))
    unpaired = math.hypot(ours.se, base.se)
    return Difference(
        ours.estimand, ours.settings, base.settings, value, se, low, high, method.level, unpaired, ours.scenario
    )


def _first_order(data: Dataset, batch: Batch, base: Batch, index: int) -> Spread:
    ours, theirs = batch.fits[index].best, base.fits[index].best
    pairing = _pairing(data, batch, base, index)
    se = paired.difference_se(ours.first_order_se, theirs.first_order_se, pairing.correlation)
    return Spread(se, np.minimum(ours.degrees, theirs.degrees), pairing.skew, pairing.effective)


def _spread(data: Dataset, batch: Batch, base: Batch, index: int) -> Spread:
    spread = _first_order(data, batch, base, index)
    if not (batch.fits[index].controls or base.fits[index].controls):
        return spread
    plain = _first_order(data, batch.plain, base.plain, index)
    ours, theirs = batch.lanes.units, base.lanes.units
    return controls.of_difference(spread, plain, min(ours.rows, theirs.rows), ours.group)


def _of_estimand(
    data: Dataset, name: str, batch: Batch, base: Batch, index: int, method: AnalysisMethod, doubts: Doubts
) -> list[list[Difference]]:
    ours, theirs = batch.fits[index], base.fits[index]
    value = ours.best.value - theirs.best.value
    spread = _spread(data, batch, base, index)
    leaves = [ours.reduced.leaves, theirs.reduced.leaves]
    bend = curvature.size_between(ours.bends, theirs.bends)
    level = intervals.simultaneous(method.level, family_size(data, method))
    se, low, high = _limits(value, spread, leaves, bend, method.interval, level)

    wanted = batch.sound & (batch.numbers != base.numbers[0])
    # Where neither estimate has a spread, their own warnings say it all.
    checked = wanted & (spread.degrees >= 1) & (ours.best.se + theirs.best.se > 0)
    if all(leaves):  # few records lie between two close quantiles, and the limits allow for that
        checked &= np.isnan(low)
    figures = (part[checked] for part in spread)
    doubts.check(name, batch.numbers[checked], *figures, bend=bend[checked], unit=unit_of(batch, ours), difference=True)

    unpaired_se = np.hypot(*(np.where(fit.best.se > 0, fit.best.se, np.nan) for fit in (ours, theirs)))
    rows = np.array([value, se, low, high, unpaired_se]).T.tolist()
    baseline = base.scenarios[0].settings
    differences = (
        Difference(name, scenario.settings, baseline, value, se, low, high, method.level, unpaired, scenario.name)
        for scenario, (value, se, low, high, unpaired) in zip(batch.scenarios, rows, strict=True)
    )
    return [[difference] if keep else [] for difference, keep in zip(differences, wanted.tolist(), strict=True)]


def from_baseline(
    data: Dataset, estimands: Sequence[Estimand], batch: Batch, base: Batch, method: AnalysisMethod, doubts: Doubts
) -> list[list[list[Difference]]]:
    """For each estimand and each scenario of the batch: its difference, unless it is the baseline or has failed."""
    if len(data.scenarios) == 1 or not base.fits:
        return []
    return [_of_estimand(data, g.name, batch, base, index, method, doubts) for index, g in enumerate(estimands)]
