"""The estimands that are curves."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...estimators.budget.per_lane import takes_of
from ...estimators.core import intervals
from ...estimators.core.lanes import Lanes
from ...estimators.curves import bands
from ...estimators.curves.bands import CurveFit
from ...estimators.curves.curve_parts import curve_of
from ...estimators.distributions.reduction import is_absent, value_counts
from ...estimators.fitting import LEAST_BEYOND
from ...simulator.estimands.expression import Estimand, all_at
from ..dataset import Dataset
from ..method import AnalysisMethod
from ..results.result_types import Curve
from ..warnings.causes import BIASED_RULE, check_jumps
from ..warnings.doubts import CURVED, Cause, Doubts

# A few of many points look doubtful by chance, so a curve is warned of only if more than this share of them do.
_DOUBTFUL_SHARE = 0.2
_MOST_ADVISED = 1000
_DOUBTFUL = Cause(
    "few-effective-records",
    "the intervals and the band may be too narrow for the curve {what}: at {share:.0%} of its points the variance "
    "rests on a few records. Use at least {times:,.0f} times as many",
)
_UNDEFINED = Cause(
    "undefined-estimate",
    "there is no value at {count:,} points of the curve {what}. Check the estimand, or run for longer",
)


def _check(doubts: Doubts, name: str, number: int, fit: CurveFit) -> None:
    if undefined := np.count_nonzero(np.isnan(fit.value)):
        doubts.add(_UNDEFINED, name, number, severity=undefined, count=undefined)
    varies = fit.high > fit.low
    degrees = fit.degrees.max()
    if degrees + 1 < intervals.LEAST_RECORDS or not varies.any():
        doubts.check(name, number, float(varies.any()), degrees, np.nan, np.nan)
        return
    with np.errstate(all="ignore"):
        needed = np.maximum(intervals.shortfall(fit.degrees, fit.skew, fit.effective), LEAST_BEYOND / fit.beyond)
    needed = np.minimum(needed[varies], _MOST_ADVISED)
    if (share := np.mean(needed > 1)) > _DOUBTFUL_SHARE:
        times = intervals.advised(np.median(needed[needed > 1]))
        doubts.add(_DOUBTFUL, name, number, severity=share, share=share, times=times)
    elif np.mean((fit.bend > fit.se)[varies]) > _DOUBTFUL_SHARE:
        doubts.add(CURVED, name, number, unit="replications")


def _returned(lanes: Lanes, g: Estimand) -> tuple[np.ndarray, list[list[float | str]] | None]:
    """The points that this scenario returns, and of a grid the labels along each of its dimensions."""
    curve = curve_of(lanes, g)
    present = np.ones(curve.points, bool)
    for use in g.uses:
        if lanes.variable(use).optional:
            present &= value_counts(lanes, use) > 0
    if curve.grid is None:
        return np.flatnonzero(present), None
    shape = tuple(map(len, curve.grid))
    kept = [np.unique(places) for places in np.nonzero(present.reshape(shape))]
    labels = [[axis[place] for place in places] for axis, places in zip(curve.grid, kept, strict=True)]
    return np.ravel_multi_index(np.ix_(*kept), shape).ravel(), labels


def analyze(data: Dataset, estimands: list[Estimand], method: AnalysisMethod, doubts: Doubts) -> Iterator[Curve]:
    for number, scenario in enumerate(data.scenarios if estimands else ()):
        lanes = data.lanes(number)
        take = takes_of(lanes, data.overrun)[0]
        failed = data.survey and data.survey.failed[number]
        for g in all_at(estimands, scenario.settings) if lanes.rows and not failed else ():
            if is_absent(lanes, g):
                continue
            points, axes = _returned(lanes, g)
            fit = bands.fit(lanes, g, take, method.level, method.interval).at(points)
            _check(doubts, g.name, number, fit)
            check_jumps(doubts, data, g, np.array([number]), np.fmax.reduce(fit.se), np.array(lanes.replications))
            if take not in ("all", "finish"):
                doubts.add(BIASED_RULE, g.name, number, rule=data.overrun, empty=np.count_nonzero(lanes.completed == 0))
            naive = None if lanes.budget is None else bands.values(lanes, g, "completed", method.level)[points]
            figures = fit.x, fit.value, fit.se, fit.low, fit.high, fit.band_low, fit.band_high
            yield Curve(g.name, scenario.settings, *figures, method.level, f"pooled/{take}", naive, scenario.name, axes)
