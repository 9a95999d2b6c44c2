"""Control variates: taking from an estimate what columns with a known mean of zero can predict of its error.

Each record is adjusted with coefficients fitted to all the other records. Its adjustment then has the mean zero
exactly, and the spread of the adjusted records includes the error of the coefficients. Each mean that the estimand
reads is adjusted, so its curvature acts only on the error that is left.
"""

from __future__ import annotations

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from .core import intervals
from .core.intervals import Number, Spread
from .core.jackknife import Summary
from .core.lanes import Lanes
from .distributions.reduction import Reduced, with_columns

_RECORDS_A_CONTROL = 15
_LEAST_RECORDS = 30
_LEAST_EFFECTIVE = 5.0  # records that carry a control's variance
_LEAST_FOR_A_SQUARE = 40.0
_IMPLAUSIBLE = 6.0  # standard errors by which a control's mean may not differ from zero
_UNSEEN = 10.0  # of the records that carry the plain variance, so many are taken to be unexplained


class Controlled(NamedTuple):
    reduced: Reduced  # with the adjusted records
    used: int  # how many controls adjust them
    implausible: list[int]  # controls, by their place, whose mean is plainly not zero
    effective: float = math.nan  # of the adjustments


def _deviations(reduced: Reduced, summary: Summary, block: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """How far each record's sums, of the outputs that the estimand reads, lie from their means."""
    return np.asarray(block[:, [1 + use for use in reduced.g.uses]] - np.outer(sizes, summary.mean[1:, 0]))


def _moments(reduced: Reduced, summary: Summary) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The means, centred products and effective counts of the controls, the deviations and the influence."""
    lanes = reduced.lanes
    size = len(reduced.lanes.controls) + len(reduced.g.uses) + 1
    sums = np.zeros(size)
    products = np.zeros((size, size))
    fourths = np.zeros(size)
    scale = np.ones(size)
    for start, stop in lanes.spans():
        block = lanes.read(start, stop)
        deviations = _deviations(reduced, summary, block, lanes.sizes(start, stop))
        x = np.column_stack([block[:, list(lanes.controls)], deviations, deviations @ summary.gradient[:, 0]])
        if start == 0:  # scaled, the fourth powers stay within range
            largest = np.abs(x).max(axis=0)
            scale = np.where(largest > 0, largest, 1)
        sums += x.sum(axis=0)
        products += x.T @ x
        fourths += (np.square(x / scale) ** 2).sum(axis=0)
    means = sums / lanes.rows
    effective = np.square(np.diag(products) / np.square(scale)) / fourths
    return means, products - np.outer(sums, means), effective


def _chosen(products: np.ndarray, eligible: np.ndarray, n: int) -> list[int]:
    """Forward selection: add the control that explains most of what is left, while that is more than chance would."""
    scale = np.sqrt(np.diag(products))
    residual = np.nan_to_num(products / np.outer(scale, scale))
    chosen: list[int] = []
    threshold = 4 + 2 * math.log(max(1, int(eligible.sum())))
    while len(chosen) < n // _RECORDS_A_CONTROL and residual[-1, -1] > 1e-14:
        variances = np.diag(residual)[:-1]
        explained = np.where(eligible & (variances > 1e-8), residual[-1, :-1] ** 2 / variances, 0)
        best = int(explained.argmax())
        if explained[best] * (n - len(chosen) - 2) <= threshold * (residual[-1, -1] - explained[best]):
            break
        chosen.append(best)
        residual = residual - np.outer(residual[best], residual[best]) / residual[best, best]
    return chosen


def _well_sampled(effective: np.ndarray, squares: int, n: int) -> np.ndarray:
    """A parabola that is fitted to a sample goes far astray in the tail that the sample lacks, so squares need more."""
    least = np.full(len(effective), min(_LEAST_EFFECTIVE, n / 25))
    least[len(least) - squares :] = _LEAST_FOR_A_SQUARE
    return effective >= least


def widening(n: int, used: int, effective: np.ndarray, level: float) -> np.ndarray:
    """The factor on the adjusted records' standard error.

    They share their coefficients. And what the controls leave has heavier tails than the records had, so its variance
    is known less well: it is given half of Satterthwaite's degrees of freedom.
    """
    degrees = n - 1 - used
    with np.errstate(all="ignore"):
        fewer = np.clip(np.nan_to_num(n * effective / (n - effective), nan=degrees), 3, degrees)
    return math.sqrt(n / (n - used)) * intervals.quantile(level, fewer) / intervals.quantile(level, degrees)


def least_se(plain: Number, effective: Number, records: int, group: float) -> np.ndarray:
    """The least standard error that controls may claim, where the plain one rests on `effective` of these records.

    The fit says nothing of a branch or a tail that the sample has not met. A few replications of that kind, as far
    out as those that carry the plain variance, may have been missed. Sums of a group are nearer to normal than its
    replications are, so for those the count is worked back.
    """
    with np.errstate(all="ignore"):
        share = np.maximum(1 / effective - 3 / records, -2 / (records * group)) + 3 / (records * group)
        return np.asarray(plain * np.sqrt(np.minimum(1, _UNSEEN * np.nan_to_num(share, nan=1))))


def of_difference(adjusted: Spread, plain: Spread, records: int, group: float) -> Spread:
    """The error of a difference with controls, which may claim no more than its plain records allow."""
    least = least_se(plain.se, plain.effective, records, group)
    bounded = plain._replace(se=least, degrees=adjusted.degrees)
    return Spread(*(np.where(adjusted.se > least, *pair) for pair in zip(adjusted, bounded, strict=True)))


def _effective(lanes: Lanes, columns: list[int], slopes: np.ndarray) -> float:
    """The effective count of what the controls explain of the influences. The slopes keep its norm below 1."""
    blocks = (lanes.read(start, stop)[:, columns] @ slopes for start, stop in lanes.spans())
    squares, fourths = np.sum([((z * z).sum(), ((z * z) ** 2).sum()) for z in blocks], axis=0)
    return float(squares**2 / fourths)


def controlled(reduced: Reduced, summary: Summary) -> Controlled:
    """`summary` is of all the records, pooled. The result has the same estimand, of adjusted records."""
    lanes, g = reduced.lanes, reduced.g
    n = reduced.lanes.rows
    count = len(reduced.lanes.controls)
    if n < _LEAST_RECORDS or not summary.delta_se[0] > 0:
        return Controlled(reduced, 0, [])
    with np.errstate(all="ignore"):
        means, products, effective = _moments(reduced, summary)
        errors = np.sqrt(np.maximum(0, np.diag(products)) / n / (n - 1))
        # A mean that rests on a few records may be far from zero by chance.
        implausible = ((np.abs(means) > _IMPLAUSIBLE * errors) & (effective >= intervals.AMPLE_EFFECTIVE))[:count]
        eligible = _well_sampled(effective[:count], lanes.squares, n) & ~implausible
        rows = [*range(count), -1]  # the controls and the influence
        chosen = _chosen(products[np.ix_(rows, rows)], eligible, n)
    doubted = np.flatnonzero(implausible).tolist()
    if not chosen:
        return Controlled(reduced, 0, doubted)
    scale = np.sqrt(np.diag(products)[chosen])
    inverse = np.linalg.inv(products[np.ix_(chosen, chosen)] / np.outer(scale, scale)) / np.outer(scale, scale)
    slopes = inverse @ products[chosen, count:-1]
    columns = [lanes.controls[place] for place in chosen]

    def read(start: int, stop: int) -> np.ndarray:
        """Leaving a record out changes the slopes by its pull times its residual over (1 - leverage)."""
        block = lanes.read(start, stop)
        controls = block[:, columns]
        deviations = _deviations(reduced, summary, block, lanes.sizes(start, stop))
        centred = controls - means[chosen]
        pulls = centred @ inverse
        leverage = 1 / n + (pulls * centred).sum(axis=1, keepdims=True)
        left_out = (deviations - means[count:-1] - centred @ slopes) / np.maximum(1e-6, 1 - leverage)
        adjustments = controls @ slopes
        if not lanes.shared_sets:  # there the other records depend on this one, and leaving it out would add a bias
            adjustments -= (pulls * controls).sum(axis=1, keepdims=True) * left_out
        return np.column_stack([block[:, 0], block[:, [1 + use for use in g.uses]] - adjustments])

    adjusted = dataclasses.replace(
        reduced,
        lanes=with_columns(lanes, read, 1 + len(g.uses)),
        g=dataclasses.replace(g, uses=tuple(range(len(g.uses)))),
        is_quantile=False,
    )
    explained = _effective(lanes, columns, inverse @ products[chosen, -1] / math.sqrt(products[-1, -1]))
    return Controlled(adjusted, len(chosen), doubted, explained)
