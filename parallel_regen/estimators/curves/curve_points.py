"""The figures at each point of a curve, from which its limits are made."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np
import scipy

from ...simulator.estimands.expression import Estimand
from ..core import intervals
from ..core.calculus import evaluate, jets
from ..core.intervals import Number
from ..core.lanes import Lanes
from ..distributions.reduction import Reducer, quantiles_in, variances_in
from ..distributions.terms import Quantile, Ratio

CRITICAL = np.arange(0.1, 7, 0.05)  # at which a quantile's limits are kept until the band's level is known
_FEW_EVENTS = 5  # records that differ from the others
_ROUNDING = 1e-14
_NEARLY_FLAT = 1e-9


class Points(NamedTuple):
    """Some of a curve's points, which are the last axis of each array."""

    value: np.ndarray
    se: np.ndarray
    skew: np.ndarray
    effective: np.ndarray
    records: np.ndarray  # that have a value of each term
    beyond: np.ndarray
    # These have a row for each of the estimand's terms.
    leaves: np.ndarray
    covariance: np.ndarray  # (terms, terms, points), of their errors
    weight: np.ndarray  # of the values
    step: np.ndarray  # the furthest that one record moves their sum
    sparse: np.ndarray  # whether nearly all the records agree
    # These have a row for each quantile among the terms.
    at_atom: np.ndarray
    limits: np.ndarray  # (quantiles, levels, 2, points): at the level itself, and then at each of CRITICAL


def level_at(critical: Number) -> np.ndarray:
    """The level of a normal interval with this critical value."""
    return np.asarray(1 - 2 * scipy.special.ndtr(-critical))


def _sums(lanes: Lanes, ratios: list[Ratio], counts: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each term, the numerators and denominators of the records that are taken, or of their sets."""
    lane, place = lanes.places(0, lanes.rows)
    block = lanes.read(0, lanes.rows)
    keep = place < counts[lane]
    sizes = lanes.sizes(0, lanes.rows)[:, None]
    pairs = (ratio.read(block, 0) for ratio in ratios)

    def of_units(values: np.ndarray) -> np.ndarray:
        return lanes.set_sums(lambda start, stop: values[start:stop]).sums if lanes.shared_sets else values[keep]

    return [(of_units(above), of_units(sizes if below is None else below)) for above, below in pairs]


def _leaves(g: Estimand, ratios: list[Ratio], sums: list[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    """The estimate of each term at each point."""
    leaves = [
        ratio.offset + above.sum(axis=0) / below.sum(axis=0) for ratio, (above, below) in zip(ratios, sums, strict=True)
    ]
    for at, quantile in quantiles_in(g, ratios).items():
        leaves[at] = quantile.value
    return np.array(np.broadcast_arrays(*leaves))


def _is_sparse(above: np.ndarray, below: np.ndarray, effective: np.ndarray, step: np.ndarray) -> np.ndarray:
    """Whether all but a few of the records that have a value have the same one. The figures rule most points out."""
    is_spread = (effective > 2 * _FEW_EVENTS) & (step > _NEARLY_FLAT * np.abs(above).max(axis=0, initial=0))
    sparse = ~is_spread & np.isfinite(above / below).any(axis=0)
    if sparse.any():
        values = (above / below)[:, sparse]
        usual = np.nanmedian(values, axis=0)
        differing = np.count_nonzero(np.abs(values - usual) > _ROUNDING * np.abs(usual), axis=0)
        sparse[sparse] = differing < np.minimum(_FEW_EVENTS, np.count_nonzero(~np.isnan(values), axis=0) / 2)
    return sparse


def _of_quantiles(
    quantiles: dict[int, Quantile], level: float, reached: np.ndarray, records: int
) -> tuple[np.ndarray, np.ndarray]:
    """The fields `at_atom` and `limits` of `Points`."""
    levels = np.append(level, level_at(CRITICAL))
    points = reached.shape[1]
    at_atom = np.empty((len(quantiles), points), bool)
    limits = np.empty((len(quantiles), len(levels), 2, points))
    for row, (at, quantile) in enumerate(quantiles.items()):
        # Where only some records have a value, they may be too few for even the extreme ones to be limits.
        all_on_one_side = np.array([[1 - quantile.p], [quantile.p]]) ** reached[at]
        open_ended = (all_on_one_side > (1 - levels[:, None, None]) / 2) & (reached[at] < records)
        limits[row] = np.where(open_ended, [[-np.inf], [np.inf]], np.stack(quantile.limits(levels[:, None]), axis=1))
        at_atom[row] = quantile.at_atom
    return at_atom, limits


def _covariance(shares: list[np.ndarray], shape: tuple[int, ...]) -> np.ndarray:
    of_terms = [np.broadcast_to(share, shape) for share in shares]
    return np.array([[np.einsum("ij,ij->j", a, b) for b in of_terms] for a in of_terms])


def points_of(lanes: Lanes, g: Estimand, counts: np.ndarray, level: float) -> tuple[Points, np.ndarray]:
    """The figures at each point, and each record's share of the first-order error there."""
    ratios = Reducer(lanes, counts, level).ratios(g)
    sums = _sums(lanes, ratios, counts)
    quantiles = quantiles_in(g, ratios)
    leaves = _leaves(g, ratios, sums)
    jet = jets(g, leaves)[-1]
    z = np.zeros((len(sums[0][0]), leaves.shape[1]))
    reached, weight, step, sparse, term_effective = np.zeros((5, *leaves.shape))
    shares = []
    for at, (above, below) in enumerate(sums):
        reached[at] = np.count_nonzero(below, axis=0)
        weight[at] = below.sum(axis=0)
        deviations = above - below * (above.sum(axis=0) / weight[at])
        shares.append(deviations / weight[at])
        z += np.where(deviations != 0, jet.gradient[at] * shares[at], 0)
        term_effective[at] = intervals.shape(deviations.T)[1]
        if at not in quantiles and lanes.variable(g.uses[at]).axis:
            step[at] = np.abs(deviations).max(axis=0, initial=0)
            sparse[at] = _is_sparse(above, below, term_effective[at], step[at])
    value = np.where(np.isfinite(jet.value), jet.value, np.nan)
    records = reached.min(axis=0)
    squares = (z * z).sum(axis=0)
    skew, effective = intervals.shape(z.T)
    se = np.sqrt(squares * records / (records - 1))
    se = np.where(se <= 1e-15 * np.abs(value), 0, se)
    effective = np.fmin.reduce([effective, *term_effective[variances_in(g)]])
    in_tails = (ratio.quantile.beyond for ratio in ratios if ratio.quantile)
    beyond = functools.reduce(np.minimum, in_tails, np.full(len(records), np.inf))
    covariance = _covariance(shares, z.shape) * records / (records - 1)
    of_terms = leaves, covariance, weight, step, sparse > 0, *_of_quantiles(quantiles, level, reached, len(z))
    return Points(value, se, skew, effective, records, beyond, *of_terms), np.where(se > 0, z, 0)


def values_of(lanes: Lanes, g: Estimand, counts: np.ndarray, level: float) -> np.ndarray:
    ratios = Reducer(lanes, counts, level).ratios(g)
    return evaluate(g, _leaves(g, ratios, _sums(lanes, ratios, counts)))
