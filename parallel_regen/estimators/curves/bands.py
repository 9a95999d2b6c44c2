"""An estimand at each point of a curve, with pointwise intervals and a band that holds for all the points at once.

The band is the sup-t band (Montiel Olea and Plagborg-Møller 2019): each point's interval at the level at which normal
errors, correlated as the records' influences are, stay within all of the intervals. A point at which nearly all the
records agree cannot show its own error, so it borrows the size of an event from the points beside it.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...simulator.estimands.expression import Estimand
from ..budget.per_lane import taken
from ..core import curvature, intervals
from ..core.curvature import Curvature, Limits
from ..core.lanes import Lanes
from ..core.remainder import Ladder, remainder
from .curve_parts import curve_of, parts_of
from .curve_points import CRITICAL, Points, level_at, points_of, values_of

_DRAWS = 2000
_BATCHES = 256
_STRIDE = 4  # among the levels of a quantile's limits, from one rung of a ladder to the next


class CurveFit(NamedTuple):
    x: np.ndarray
    value: np.ndarray
    se: np.ndarray
    low: np.ndarray
    high: np.ndarray
    band_low: np.ndarray
    band_high: np.ndarray
    skew: np.ndarray
    effective: np.ndarray
    degrees: np.ndarray
    beyond: np.ndarray  # records beyond the furthest quantile that it rests on
    bend: np.ndarray

    def at(self, points: np.ndarray) -> CurveFit:
        return CurveFit(*(figure[points] for figure in self))


def _largest_errors(z: np.ndarray) -> np.ndarray:
    """In each of many fixed draws, the largest of the points' standardised errors."""
    edges = np.unique(np.linspace(0, len(z), _BATCHES + 1).astype(int))[:-1]
    batches = np.add.reduceat(z, edges)  # sums of independent records, and so as correlated as they are
    standard = np.nan_to_num(batches / np.sqrt((batches * batches).sum(axis=0)), posinf=0, neginf=0).astype(np.float32)
    draws = np.random.default_rng(0).standard_normal((_DRAWS, len(standard)), np.float32)
    return np.asarray(np.abs(draws @ standard).max(axis=1))


def _unseen(points: Points, level: float) -> np.ndarray:
    """How far events that no record shows could move each term, at the points where it has shown few or none.

    None is seen, as often as the level allows, of an event that is expected -log((1 - level) / 2) times.
    """
    steps = np.zeros(points.step.shape)
    for at, (step, sparse) in enumerate(zip(points.step, points.sparse, strict=True)):
        shown = np.flatnonzero(~sparse & (step > 0))
        wanted = np.flatnonzero(sparse)
        steps[at, wanted] = np.interp(wanted, shown, step[shown]) if len(shown) else np.fmax.reduce(step)
    return np.asarray(np.where(points.sparse, -math.log((1 - level) / 2) * steps / points.weight, 0))


def _bent(points: Points, bending: Curvature, limits: Limits, level: float) -> Limits:
    """The limits, widened. A band reaches so far that even a slight bend counts, and a pole leaves it open there."""
    spread = intervals.Spread(points.se, points.records - 1, points.skew, points.effective)
    reached = [
        *limits,
        *curvature.widened(points.value, limits, curvature.size(bending.bends), spread, level),
        *(bending.at((limit - points.value) / points.se) for limit in limits),
        *bending.extremes_within(intervals.quantile(level, spread.degrees), points.se),
    ]
    return np.fmin.reduce(reached), np.fmax.reduce(reached)


def _interval(
    points: Points, g: Estimand, bending: Curvature | None, method: str, level: float, level_place: int
) -> Limits:
    """The limits at each point. `level_place` is the place of this level among those of the quantiles' limits."""
    places = [at for at, (_, term) in enumerate(g.leaves) if term.kind == "quantile"]
    lower = 1 + np.flatnonzero(level_at(CRITICAL) < level)[::_STRIDE]
    climbed = points.limits[:, [*lower, level_place]]
    ladders = {
        at: Ladder(np.vstack([limits[::-1, 0], limits[:, 1]]), at_atom)
        for at, limits, at_atom in zip(places, climbed, points.at_atom, strict=True)
    }
    se = 0 * points.se if places and len(g.steps) == 1 else points.se  # a quantile's own limits are exact
    limits = intervals.limits(method, points.value, se, points.records - 1, level, np.nan_to_num(points.skew))
    margins: intervals.Number = 0.0
    if bending:
        limits = _bent(points, bending, limits, level)
        errors = np.sqrt(np.einsum("iip->ip", points.covariance))
        margins = intervals.quantile(level) * errors * points.at_atom.any(axis=0)
    low, high = remainder(g, points.leaves, ladders, _unseen(points, level), margins).limits(points.value, *limits)
    unbounded = np.isfinite(points.value) & ((points.records < 2) | np.isinf(climbed[:, -1]).any(axis=(0, 1)))
    return np.where(unbounded, -np.inf, low), np.where(unbounded, np.inf, high)


@np.errstate(all="ignore")
def values(lanes: Lanes, g: Estimand, take: str, level: float) -> np.ndarray:
    """The estimate alone."""
    counts = taken(lanes, take)
    return np.concatenate([values_of(part, g, counts, level) for part in parts_of(lanes, g)])


@np.errstate(all="ignore")
def fit(lanes: Lanes, g: Estimand, take: str, level: float, interval: str) -> CurveFit:
    """The pooled estimate. At a point that too few records reach, the limits are infinite."""
    counts = taken(lanes, take)
    largest = np.zeros(_DRAWS)
    parts = []
    for narrowed in parts_of(lanes, g):
        part, z = points_of(narrowed, g, counts, level)
        largest = np.maximum(largest, _largest_errors(z) if len(z) else 0)
        parts.append(part)
    points = Points(*(np.concatenate(figure, axis=-1) for figure in zip(*parts, strict=True)))
    critical = max(float(np.quantile(largest, level)), float(intervals.quantile(level)))
    above = min(len(CRITICAL), 1 + int(np.searchsorted(CRITICAL, critical)))
    bending = None if g.linear else Curvature(g, points.leaves, points.covariance)
    low, high = _interval(points, g, bending, interval, level, 0)
    band_low, band_high = _interval(points, g, bending, interval, float(level_at(critical)), above)
    limits = low, high, np.minimum(low, band_low), np.maximum(high, band_high)
    # The limits allow for a point with few events, provided that some other point shows how large they are.
    sparse = points.sparse.any(axis=0)
    effective = np.where(sparse & ((points.se > 0) & ~sparse).any(), np.nan, points.effective)
    axis = np.array(curve_of(lanes, g).axis)
    bend = curvature.size(curvature.bends_of(bending, len(axis)))
    degrees = points.records - 1
    return CurveFit(axis, points.value, points.se, *limits, points.skew, effective, degrees, points.beyond, bend)
