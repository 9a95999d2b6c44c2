"""An estimand at each point of a curve, with pointwise intervals and a band that holds for all the points at once.

The band is the sup-t band (Montiel Olea and Plagborg-Møller 2019): each point's interval at the level at which normal
errors, correlated as the records' influences are, stay within all of the intervals.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy

from ..simulator.expression import Estimand
from . import intervals
from .calculus import jets
from .lanes import Lanes, Samples, Variable
from .per_lane import taken
from .reduction import Reducer
from .terms import Quantile

_HELD_VALUES = 1 << 21  # of one curve's records or samples at a time
_DRAWS, _BATCHES = 2000, 256
_CRITICAL = np.arange(0.1, 7, 0.05)  # at which a quantile's limits are kept until the band's level is known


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
    degrees: float


def _some_samples(samples: Samples, points: int, part: slice, rows: int) -> Samples:
    columns = np.r_[part, points + part.start : points + part.stop]
    blocks = [(records, rows[:, columns]) for records, rows in samples(0, rows)]
    records, kept = map(np.concatenate, zip(*blocks, strict=True))

    def some(start: int, stop: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        wanted = slice(*np.searchsorted(records, [start, stop]))
        yield records[wanted], kept[wanted]

    return some


def _narrowed(lanes: Lanes, g: Estimand, part: slice) -> Lanes:
    """In memory: the columns before the curves, and these points of the curves that g uses."""
    read = lanes.read_columns or (lambda start, stop, columns: lanes.read(start, stop)[:, columns])
    parts = [read(0, lanes.rows, slice(0, min(one.total.start for one in lanes.described if one.axis)))]

    def held(columns: slice) -> slice:
        at = sum(one.shape[1] for one in parts)
        parts.append(read(0, lanes.rows, slice(columns.start + part.start, columns.start + part.stop)))
        return slice(at, at + part.stop - part.start)

    def narrowed(use: int, one: Variable) -> Variable:
        if not one.axis or use not in g.uses:
            return one
        wanted = one.samples and g.terms
        samples = _some_samples(one.samples, one.points, part, lanes.rows) if one.samples and wanted else None
        return dataclasses.replace(one, total=held(one.total), count=one.count and held(one.count), samples=samples)

    described = tuple(narrowed(*pair) for pair in enumerate(lanes.described))
    rows = np.concatenate(parts, axis=1)
    return dataclasses.replace(
        lanes, read=lambda start, stop: rows[start:stop], width=rows.shape[1], described=described
    )


def _parts(lanes: Lanes, g: Estimand) -> Iterator[Lanes]:
    curve = next(one for one in map(lanes.variable, g.uses) if one.axis)
    rows = sum(len(records) for records, _ in curve.samples(0, lanes.rows)) if curve.samples and g.terms else lanes.rows
    step = max(1, min(4096, _HELD_VALUES // max(1, rows)))
    return (_narrowed(lanes, g, slice(at, min(at + step, curve.points))) for at in range(0, curve.points, step))


def _linearised(lanes: Lanes, g: Estimand, take: str, level: float) -> tuple[np.ndarray, np.ndarray, Quantile | None]:
    """g at each point, each taken record's share of its error there, and the quantile if g is one."""
    counts, (lane, place) = taken(lanes, take), lanes.places(0, lanes.rows)
    block, keep, ratios = lanes.read(0, lanes.rows), place < counts[lane], Reducer(lanes, counts, level).ratios(g)
    values, shares = [], []
    for ratio in ratios:
        above, below = ratio.read(block, 0)
        above, below = above[keep], (lanes.sizes(0, lanes.rows)[:, None] if below is None else below)[keep]
        mean = above.sum(axis=0) / below.sum(axis=0)
        values.append(ratio.offset + mean)
        shares.append((above - mean * below) / below.sum(axis=0))
    jet = jets(g, np.array(np.broadcast_arrays(*values)))[-1]
    z = np.sum(
        [np.where(share != 0, slope * share, 0) for slope, share in zip(jet.gradient, shares, strict=True)], axis=0
    )
    quantile = ratios[0].quantile if len(g.steps) == 1 and g.leaves[0][1].kind == "quantile" else None
    return quantile.value if quantile else np.where(np.isfinite(jet.value), jet.value, np.nan), z, quantile


def _largest_errors(z: np.ndarray) -> np.ndarray:
    """In each of many fixed draws, the largest of the points' standardised errors."""
    edges = np.unique(np.linspace(0, len(z), _BATCHES + 1).astype(int))[:-1]
    batches = np.add.reduceat(z, edges)  # sums of independent records, and so as correlated as they are
    standard = np.nan_to_num(batches / np.sqrt((batches * batches).sum(axis=0)), posinf=0, neginf=0).astype(np.float32)
    draws = np.random.default_rng(0).standard_normal((_DRAWS, len(standard)), np.float32)
    return np.asarray(np.abs(draws @ standard).max(axis=1))


def _level_at(critical: float) -> float:
    return float(1 - 2 * scipy.special.ndtr(-critical))


def values(lanes: Lanes, g: Estimand, take: str, level: float) -> np.ndarray:
    """The estimate alone."""
    with np.errstate(all="ignore"):
        return np.concatenate([_linearised(part, g, take, level)[0] for part in _parts(lanes, g)])


def fit(lanes: Lanes, g: Estimand, take: str, level: float, interval: str) -> CurveFit:
    """The pooled estimate. Where all records agree, as at a fixed start, the error is 0."""
    n, largest, figures, inverted = int(taken(lanes, take).sum()), np.zeros(_DRAWS), [], []
    with np.errstate(all="ignore"):
        for part in _parts(lanes, g):
            value, z, quantile = _linearised(part, g, take, level)
            se = np.sqrt((z * z).sum(axis=0) * n / np.float64(n - 1))
            varies = se > 1e-15 * np.abs(value)
            figures.append([value, np.where(varies | np.isnan(se), se, 0), *intervals.shape(z.T)])
            largest = np.maximum(largest, _largest_errors(z * varies) if n else 0)
            if quantile:
                inverted.append([quantile.limits(one) for one in (level, *map(_level_at, _CRITICAL))])
    value, se, skew, effective = np.concatenate(figures, axis=1)
    critical = max(float(np.quantile(largest, level)), float(intervals.quantile(level)))
    if inverted:
        limits = np.concatenate(inverted, axis=2)
        pointwise, band = limits[0], limits[min(len(_CRITICAL), 1 + int(np.searchsorted(_CRITICAL, critical)))]
    else:
        pointwise, band = (
            intervals.limits(interval, value, se, n - 1, one, np.nan_to_num(skew))
            for one in (level, _level_at(critical))
        )
    axis = next(one.axis for one in map(lanes.variable, g.uses) if one.axis)
    return CurveFit(np.array(axis), value, se, pointwise[0], pointwise[1], band[0], band[1], skew, effective, n - 1)
