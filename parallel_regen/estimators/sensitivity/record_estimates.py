"""An estimand's estimate from one record, or from a few, for very many of those at once."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...options.values import LEVEL
from ...simulator.estimands.expression import Estimand, Term
from ..core.calculus import evaluate
from ..core.lanes import Lanes
from ..distributions.observations import Observations
from ..distributions.reduction import Reducer
from ..distributions.terms import is_pointwise

_FOR_TAILS = 256  # records
_BEYOND = 2


class Values(NamedTuple):
    """What one term of an estimand is worked out from. Each row belongs to a unit, which gets one estimate."""

    units: np.ndarray
    weights: np.ndarray
    values: np.ndarray


@np.errstate(all="ignore")
def values_of(lanes: Lanes, g: Estimand, start: int, stop: int, units: np.ndarray) -> list[Values]:
    """For each term. `units` has the unit of each of these records, or -1 for one that is left out."""
    block, reducer = lanes.read(start, stop), Reducer(lanes, lanes.counts, LEVEL)
    found = []
    for place, (use, term) in enumerate(g.leaves):
        if is_pointwise(term):
            sums, counts = reducer.ratio(g, place).read(block, start)
            weights = lanes.sizes(start, stop) if counts is None else counts[:, 0]
            rows = Values(units, weights, sums[:, 0] / weights)
        else:
            parts = Observations(lanes, lanes.variable(use), lanes.counts).of_records(start, stop)
            records, weights, values = map(np.concatenate, zip(*parts, strict=True))
            rows = Values(units[records - start], weights[:, 0], values[:, 0])
        is_kept = (rows.units >= 0) & (rows.weights > 0)
        found.append(rows if is_kept.all() else Values(*(column[is_kept] for column in rows)))
    return found


def reaches_tails(lanes: Lanes, g: Estimand, size: int) -> bool:
    """Whether so many records hold a few values beyond each quantile. With fewer, the jackknife sees no bias."""
    count = min(lanes.rows, _FOR_TAILS)
    for (use, term), rows in zip(g.leaves, values_of(lanes, g, 0, count, np.arange(count)), strict=True):
        values = len(rows.weights) if lanes.variable(use).tally else rows.weights.sum()
        if (
            term.kind in ("quantile", "cvar")
            and size * values / count * min(term.parameter, 1 - term.parameter) < _BEYOND
        ):
            return False
    return True


def _quantiles(rows: Values, totals: np.ndarray, p: float) -> np.ndarray:
    """Interpolated between the middles of the values' weights, so that the bias changes smoothly with their number."""
    order = np.lexsort((rows.values, rows.units))
    middles = np.cumsum(rows.weights[order]) - rows.weights[order] / 2
    ends = np.cumsum(np.bincount(rows.units, minlength=len(totals)))
    first, last = np.minimum(np.append(0, ends[:-1]), len(order) - 1), np.maximum(ends - 1, 0)
    wanted = np.clip(np.cumsum(totals) - (1 - p) * totals, middles[first], middles[last])
    return np.where(totals > 0, np.interp(wanted, middles, rows.values[order]), np.nan)


def _term(term: Term, rows: Values, count: int) -> np.ndarray:
    totals = np.bincount(rows.units, rows.weights, count)

    def mean(values: np.ndarray) -> np.ndarray:
        return np.asarray(np.bincount(rows.units, rows.weights * values, count) / totals)

    if is_pointwise(term) or not len(rows.units):
        return mean(rows.values)
    if term.kind == "var":
        return mean(np.square(rows.values - mean(rows.values)[rows.units]))
    quantiles = _quantiles(rows, totals, term.parameter)
    if term.kind == "quantile":
        return quantiles
    return np.asarray(quantiles + mean(np.maximum(0, rows.values - quantiles[rows.units])) / (1 - term.parameter))


@np.errstate(all="ignore")
def estimates(g: Estimand, samples: Sequence[list[Values]], count: int) -> np.ndarray:
    """For each of so many units, from all of these samples together. NaN where there is none."""
    terms = []
    for (_, term), parts in zip(g.leaves, zip(*samples, strict=True), strict=True):
        rows = parts[0] if len(parts) == 1 else Values(*map(np.concatenate, zip(*parts, strict=True)))
        terms.append(_term(term, rows, count))
    return evaluate(g, np.array(terms))


def corrected(g: Estimand, halves: Sequence[list[Values]], count: int) -> tuple[np.ndarray, np.ndarray]:
    """Each unit's estimate by the jackknife over its halves, which takes out a bias of order 1/n; and the plain one."""
    whole = estimates(g, halves, count)
    if len(halves) == 1:
        return whole, whole
    return 2 * whole - np.mean([estimates(g, [half], count) for half in halves], axis=0), whole
