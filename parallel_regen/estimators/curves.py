"""An estimand at each point of a curve, with pointwise intervals and a band that holds for all the points at once.

The band is the sup-t band (Montiel Olea and Plagborg-Møller 2019): each point's interval at the level at which normal
errors, correlated as the records' influences are, stay within all of the intervals. A point at which nearly all the
records agree cannot show its own error, so it borrows the size of an event from the points beside it.
"""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np
import scipy

from ..simulator.expression import Estimand
from . import intervals
from .calculus import evaluate, jets
from .curve_parts import parts_of
from .intervals import Number
from .lanes import Lanes
from .per_lane import taken
from .reduction import Reducer, quantiles_in, variances_in
from .remainder import Ladder, remainder
from .terms import Quantile, Ratio

_DRAWS, _BATCHES = 2000, 256
_CRITICAL = np.arange(0.1, 7, 0.05)  # at which a quantile's limits are kept until the band's level is known
_STRIDE = 4  # among those, from one rung of a ladder to the next
_FEW_EVENTS = 5  # records that differ from the others
_ROUNDING = 1e-12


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


class _Part(NamedTuple):
    """Some of a curve's points, which are the last axis of each array."""

    value: np.ndarray
    se: np.ndarray
    skew: np.ndarray
    effective: np.ndarray
    records: np.ndarray  # that have a value of each term
    beyond: np.ndarray
    # These have a row for each of the estimand's terms.
    leaves: np.ndarray
    pull: np.ndarray  # how far it moves, on average, with a unit of the first-order error
    weight: np.ndarray  # of the values
    step: np.ndarray  # the furthest that one record moves their sum
    sparse: np.ndarray  # whether nearly all the records agree
    # These have a row for each quantile among the terms.
    at_atom: np.ndarray
    limits: np.ndarray  # (quantiles, levels, 2, points): at the level itself, and then at each of _CRITICAL


def _sums(lanes: Lanes, ratios: list[Ratio], counts: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each term, the numerators and denominators of the records that are taken."""
    (lane, place), block = lanes.places(0, lanes.rows), lanes.read(0, lanes.rows)
    keep, sizes = place < counts[lane], lanes.sizes(0, lanes.rows)[:, None]
    pairs = (ratio.read(block, 0) for ratio in ratios)
    return [(above[keep], (sizes if below is None else below)[keep]) for above, below in pairs]


def _leaves(g: Estimand, ratios: list[Ratio], sums: list[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    found = [
        one.offset + above.sum(axis=0) / below.sum(axis=0) for one, (above, below) in zip(ratios, sums, strict=True)
    ]
    for at, quantile in quantiles_in(g, ratios).items():
        found[at] = quantile.value
    return np.array(np.broadcast_arrays(*found))


def _is_sparse(above: np.ndarray, below: np.ndarray, effective: np.ndarray) -> np.ndarray:
    """Whether all but a few of the records that have a value have the same one."""
    sparse = ~(effective > 2 * _FEW_EVENTS) & np.isfinite(above / below).any(axis=0)
    if sparse.any():
        values = (above / below)[:, sparse]
        usual = np.nanmedian(values, axis=0)
        differing = np.count_nonzero(np.abs(values - usual) > _ROUNDING * np.abs(usual), axis=0)
        sparse[sparse] = differing < np.minimum(_FEW_EVENTS, np.count_nonzero(~np.isnan(values), axis=0) / 2)
    return sparse


def _of_quantiles(
    quantiles: dict[int, Quantile], level: float, reached: np.ndarray, records: int
) -> tuple[np.ndarray, np.ndarray]:
    levels, points = np.append(level, _level_at(_CRITICAL)), reached.shape[1]
    at_atom, limits = np.empty((len(quantiles), points), bool), np.empty((len(quantiles), len(levels), 2, points))
    for row, (at, quantile) in enumerate(quantiles.items()):
        # Where only some records have a value, they may be too few for even the extreme ones to be limits.
        all_on_one_side = np.array([[1 - quantile.p], [quantile.p]]) ** reached[at]
        open_ended = (all_on_one_side > (1 - levels[:, None, None]) / 2) & (reached[at] < records)
        limits[row] = np.where(open_ended, [[-np.inf], [np.inf]], np.stack(quantile.limits(levels[:, None]), axis=1))
        at_atom[row] = quantile.at_atom
    return at_atom, limits


def _fitted(lanes: Lanes, g: Estimand, counts: np.ndarray, level: float) -> tuple[_Part, np.ndarray]:
    """Also each record's share of the first-order error at each point."""
    ratios = Reducer(lanes, counts, level).ratios(g)
    sums, quantiles = _sums(lanes, ratios, counts), quantiles_in(g, ratios)
    leaves = _leaves(g, ratios, sums)
    jet, z = jets(g, leaves)[-1], np.zeros((counts.sum(), leaves.shape[1]))
    (reached, weight, step, sparse, own), shares = np.zeros((5, *leaves.shape)), []
    for at, (above, below) in enumerate(sums):
        reached[at], weight[at] = np.count_nonzero(below, axis=0), below.sum(axis=0)
        deviations = above - below * (above.sum(axis=0) / weight[at])
        shares.append(deviations / weight[at])
        z += np.where(deviations != 0, jet.gradient[at] * shares[at], 0)
        own[at] = intervals.shape(deviations.T)[1]
        if at not in quantiles and lanes.variable(g.uses[at]).axis:
            step[at], sparse[at] = np.abs(deviations).max(axis=0, initial=0), _is_sparse(above, below, own[at])
    value, records = np.where(np.isfinite(jet.value), jet.value, np.nan), reached.min(axis=0)
    squares, (skew, effective) = (z * z).sum(axis=0), intervals.shape(z.T)
    se = np.sqrt(squares * records / (records - 1))
    se = np.where(se <= 1e-15 * np.abs(value), 0, se)
    effective = np.fmin.reduce([effective, *own[variances_in(g)]])
    beyond = functools.reduce(np.minimum, (one.quantile.beyond for one in ratios if one.quantile), np.inf + records)
    pull = np.array([(share * z).sum(axis=0) / squares for share in shares])
    of_terms = leaves, pull, weight, step, sparse > 0, *_of_quantiles(quantiles, level, reached, len(z))
    return _Part(value, se, skew, effective, records, beyond, *of_terms), np.where(se > 0, z, 0)


def _largest_errors(z: np.ndarray) -> np.ndarray:
    """In each of many fixed draws, the largest of the points' standardised errors."""
    edges = np.unique(np.linspace(0, len(z), _BATCHES + 1).astype(int))[:-1]
    batches = np.add.reduceat(z, edges)  # sums of independent records, and so as correlated as they are
    standard = np.nan_to_num(batches / np.sqrt((batches * batches).sum(axis=0)), posinf=0, neginf=0).astype(np.float32)
    draws = np.random.default_rng(0).standard_normal((_DRAWS, len(standard)), np.float32)
    return np.asarray(np.abs(draws @ standard).max(axis=1))


def _level_at(critical: Number) -> np.ndarray:
    return np.asarray(1 - 2 * scipy.special.ndtr(-critical))


def _unseen(whole: _Part, level: float) -> np.ndarray:
    """How far events that no record shows could move each term, at the points where it has shown few or none.

    None is seen, as often as the level allows, of an event that is expected -log((1 - level) / 2) times.
    """
    steps = np.zeros(whole.step.shape)
    for at, (step, sparse) in enumerate(zip(whole.step, whole.sparse, strict=True)):
        shown, wanted = np.flatnonzero(~sparse & (step > 0)), np.flatnonzero(sparse)
        steps[at, wanted] = np.interp(wanted, shown, step[shown]) if len(shown) else np.fmax.reduce(step)
    return np.asarray(np.where(whole.sparse, -math.log((1 - level) / 2) * steps / whole.weight, 0))


def _interval(whole: _Part, g: Estimand, method: str, level: float, own: int) -> tuple[np.ndarray, np.ndarray]:
    """`own` is the place of this level among those of the quantiles' limits."""
    places = [at for at, (_, term) in enumerate(g.leaves) if term.kind == "quantile"]
    lower = 1 + np.flatnonzero(_level_at(_CRITICAL) < level)[::_STRIDE]
    climbed = whole.limits[:, [*lower, own]]
    ladders = {
        at: Ladder(np.vstack([limits[::-1, 0], limits[:, 1]]), at_atom)
        for at, limits, at_atom in zip(places, climbed, whole.at_atom, strict=True)
    }
    se = 0 * whole.se if places and len(g.steps) == 1 else whole.se  # a quantile's own limits are exact
    first_order = intervals.limits(method, whole.value, se, whole.records - 1, level, np.nan_to_num(whole.skew))
    # A band reaches so far out that the estimand's curvature counts, so g is also taken where its terms would then be.
    bent = [evaluate(g, whole.leaves + whole.pull * (limit - whole.value)) for limit in first_order]
    low, high = np.fmin.reduce([*first_order, *bent]), np.fmax.reduce([*first_order, *bent])
    low, high = remainder(g, whole.leaves, ladders, _unseen(whole, level)).limits(whole.value, low, high)
    unbounded = np.isfinite(whole.value) & ((whole.records < 2) | np.isinf(climbed[:, -1]).any(axis=(0, 1)))
    return np.where(unbounded, -np.inf, low), np.where(unbounded, np.inf, high)


def values(lanes: Lanes, g: Estimand, take: str, level: float) -> np.ndarray:
    """The estimate alone."""
    counts, found = taken(lanes, take), []
    with np.errstate(all="ignore"):
        for part in parts_of(lanes, g):
            ratios = Reducer(part, counts, level).ratios(g)
            found.append(evaluate(g, _leaves(g, ratios, _sums(part, ratios, counts))))
    return np.concatenate(found)


@np.errstate(all="ignore")
def fit(lanes: Lanes, g: Estimand, take: str, level: float, interval: str) -> CurveFit:
    """The pooled estimate. At a point that too few records reach, the limits are infinite."""
    counts, largest, parts = taken(lanes, take), np.zeros(_DRAWS), []
    for some in parts_of(lanes, g):
        part, z = _fitted(some, g, counts, level)
        largest = np.maximum(largest, _largest_errors(z) if len(z) else 0)
        parts.append(part)
    whole = _Part(*(np.concatenate(one, axis=-1) for one in zip(*parts, strict=True)))
    critical = max(float(np.quantile(largest, level)), float(intervals.quantile(level)))
    above = min(len(_CRITICAL), 1 + int(np.searchsorted(_CRITICAL, critical)))
    pointwise, band = (
        _interval(whole, g, interval, level, 0),
        _interval(whole, g, interval, float(_level_at(critical)), above),
    )
    axis = np.array(next(one.axis for one in map(lanes.variable, g.uses) if one.axis))
    return CurveFit(
        axis, whole.value, whole.se, *pointwise, *band, whole.skew, whole.effective, whole.records - 1, whole.beyond
    )
