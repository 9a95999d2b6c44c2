"""An estimand of a series in its steady state: from the records to a value, its interval and its doubts."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...simulator.estimands.expression import Estimand
from ..core import intervals
from ..core.calculus import evaluate, jets
from ..core.curvature import Curvature, bends_of
from ..core.lanes import Lanes
from ..distributions.reduction import Leaves
from . import batch_means
from .batch_means import Batching, SeriesFit
from .profile import Reader, profile_of, typical
from .variances import Read, spans
from .warmup import transient

FOR_DRIFT = 4.0  # a drift that has not ended does not show how long it will last, so this is a least figure
_STRETCHES = 32  # whose means show how the errors of an estimand's outputs go together


@dataclass(frozen=True)
class SeriesEstimate:
    """`se` is 0 where the series is constant, and the limits are then NaN."""

    value: float
    se: float
    low: float
    high: float
    degrees: float
    skew: float
    warmup: int  # observations of each lane
    drifting: bool  # whether the start may still bias it
    fit: SeriesFit  # its lengths are in records
    lengths: np.ndarray  # whole records in each lane
    reader: Reader  # of the estimand's first-order terms
    bends: np.ndarray  # see curvature.py
    leaves: Leaves | None = None  # if it rests on a quantile

    @property
    def shortfall(self) -> float:
        """How many times longer the lanes must be for its warnings to go. At 1 or less it has none."""
        if not (self.se > 0 and math.isfinite(self.value)):
            return math.inf
        return max(self.fit.for_correlation, self.fit.for_bursts, FOR_DRIFT if self.drifting else 0)


@dataclass(frozen=True)
class SeriesDifference:
    se: float  # 0 where the two move together to within rounding
    degrees: float
    skew: float
    fit: SeriesFit | None  # of the series of differences, if the two have observations in common


def whole_records(lanes: Lanes) -> np.ndarray:
    """The length of each lane, without a last record that has fewer observations than the others."""
    if not lanes.last_size:
        return lanes.counts
    return lanes.counts - (lanes.counts == lanes.counts.max(initial=0))


def means_of(lanes: Lanes, g: Estimand, lane: int, start: int, stop: int) -> np.ndarray:
    """(records, outputs that g uses), per observation."""
    first = int(lanes.starts[lane])
    return lanes.read(first + start, first + stop)[:, [1 + use for use in g.uses]] / lanes.group


def _centre(lanes: Lanes, g: Estimand, cut: int) -> np.ndarray:
    """Where to linearise g: at the mean after the cut. For a linear g any record will do."""
    lengths = whole_records(lanes)
    last = means_of(lanes, g, int(lengths.argmax()), lengths.max() - 1, lengths.max())[0]
    if g.linear:
        return last
    blocks = (means_of(lanes, g, lane, *span) - last for lane, n in enumerate(lengths) for span in spans(cut, n))
    return last + sum(block.sum(axis=0) for block in blocks) / np.maximum(0, lengths - cut).sum()


def _gradient(g: Estimand, centre: np.ndarray) -> np.ndarray:
    return jets(g, centre[:, None])[-1].gradient[:, 0]


def _linearised(lanes: Lanes, g: Estimand, centre: np.ndarray) -> Reader:
    """The series of g's first-order terms about the centre."""
    gradient = _gradient(g, centre)

    def reader(lane: int) -> Read:
        return lambda start, stop: np.einsum("ij,j->i", means_of(lanes, g, lane, start, stop) - centre, gradient)

    return reader


def _late_centre(lanes: Lanes, g: Estimand) -> np.ndarray:
    """Before the cut is known, the second half is the best guide to the steady state, if g has a gradient there."""
    centre = _centre(lanes, g, typical(whole_records(lanes)) // 2)
    return centre if np.isfinite(_gradient(g, centre)).all() else _centre(lanes, g, 0)


def _curvature(lanes: Lanes, g: Estimand, centre: np.ndarray, cut: int) -> Curvature:
    """How g bends. The means' errors come from equal stretches of the lanes, laid end to end after the cut."""
    lengths = whole_records(lanes)
    sums = np.zeros((len(centre), _STRETCHES))
    passed = 0
    total = np.maximum(0, lengths - cut).sum()
    for lane, length in enumerate(lengths):
        for span in spans(cut, length):
            deviations = means_of(lanes, g, lane, *span) - centre
            stretch = (passed + np.arange(len(deviations))) * _STRETCHES // total
            sums += [np.bincount(stretch, column, _STRETCHES) for column in deviations.T]
            passed += len(deviations)
    covariance = sums @ sums.T / total**2 * _STRETCHES / (_STRETCHES - 1)
    return Curvature(g, centre[:, None], covariance[..., None])


def batching_of(warmup: int | None, batches: int | None, ratio: float) -> Batching:
    """With both the warm-up and the batches given, nothing is chosen from the data and nothing is adjusted."""
    return Batching(batches, ratio, plain=warmup is not None and batches is not None)


@np.errstate(all="ignore")
def estimate(
    lanes: Lanes,
    g: Estimand,
    level: float,
    warmup: int | None = None,
    batches: int | None = None,
    ratio: float = 0.5,
    *,
    least_warmup: int = 0,
) -> SeriesEstimate | None:
    """The estimate of a function of plain means, or None if the median lane has too few whole records.

    `warmup` is in observations. If it is None it is chosen from the data, and is at least `least_warmup`.
    """
    lengths = whole_records(lanes)
    cut = lanes.records_for(warmup or least_warmup)
    ends = True
    if typical(lengths) - cut < (batches or 1):
        return None
    centre = _late_centre(lanes, g) if warmup is None else _centre(lanes, g, cut)
    reader = _linearised(lanes, g, centre)
    profile = profile_of(reader, lengths)
    if warmup is None:
        start_up = transient(profile)
        cut = max(cut, start_up.length)
        ends = start_up.ends
        if not g.linear:
            centre = _centre(lanes, g, cut)
            reader = _linearised(lanes, g, centre)
            profile = profile_of(reader, lengths)
    batching = batching_of(warmup, batches, ratio)
    fit = batch_means.fit(reader, lengths, profile, cut, batching)
    value = float(evaluate(g, centre[:, None])[0]) + (fit.mean if g.linear else 0)
    limits = intervals.outer(value, np.array([fit.se or math.nan]), fit.degrees, level, fit.skew)
    bending = None if g.linear else _curvature(lanes, g, centre, cut)
    if bending and not batching.plain:
        spread = intervals.Spread(*np.array([[fit.se], [fit.degrees], [fit.skew], [np.nan]]))
        limits = bending.limits(value, limits, spread, level)
    low, high = (limit.item() for limit in limits)
    drifting = fit.drifting or not ends
    bends = bends_of(bending)
    return SeriesEstimate(
        value, fit.se, low, high, fit.degrees, fit.skew, cut * lanes.group, drifting, fit, lengths, reader, bends
    )


def _combined(parts: list[tuple[float, float]]) -> tuple[float, float]:
    """The standard error and skew of a sum of independent parts, from those of each."""
    se = math.hypot(*(part for part, _ in parts))
    return se, sum(skew * (part / se) ** 3 for part, skew in parts) if se else 0.0


@np.errstate(all="ignore")
def difference(a: SeriesEstimate, b: SeriesEstimate, batching: Batching) -> SeriesDifference:
    """The error of a's value less b's.

    Where both scenarios have observations, the series of their differences gives the variance. What only one of them
    has, as under a budget, is independent of the other, and adds its share of that scenario's variance.
    """
    cut = max(a.fit.warmup, b.fit.warmup)
    degrees = min(a.degrees, b.degrees)
    common = np.minimum(a.lengths, b.lengths) if len(a.lengths) == len(b.lengths) else np.zeros(1, int)
    if typical(common) - cut < (batching.batches or 1):
        se, skew = _combined([(a.se, a.skew), (b.se, -b.skew)])
        return SeriesDifference(se, degrees, skew, None)
    shared = np.maximum(0, common - cut).sum()
    share_a, share_b = (shared / np.maximum(0, side.lengths - side.fit.warmup).sum() for side in (a, b))

    def reader(lane: int) -> Read:
        return lambda start, stop: share_a * a.reader(lane)(start, stop) - share_b * b.reader(lane)(start, stop)

    fit = batch_means.fit(reader, common, profile_of(reader, common), cut, batching)
    alone_a, alone_b = math.sqrt(1 - share_a) * a.se, math.sqrt(1 - share_b) * b.se
    se, skew = _combined([(fit.se, fit.skew), (alone_a, a.skew), (alone_b, -b.skew)])
    degrees = min(fit.degrees, degrees) if alone_a or alone_b else fit.degrees
    return SeriesDifference(0.0 if se <= 1e-7 * a.se else se, degrees, skew, fit)
