"""Control variates: taking from an estimate what columns with a known mean of zero can predict of its error.

Each record is adjusted with coefficients fitted to all the other records. Its adjustment then has the mean zero
exactly, and the spread of the adjusted records includes the error of the coefficients.
"""

from __future__ import annotations

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from ..simulator import operations as op
from ..simulator.expression import Step
from . import intervals
from .jackknife import Summary
from .paired import influences
from .reduction import Reduced, with_columns

_RECORDS_A_CONTROL = 15
_LEAST_RECORDS = 30
_LEAST_EFFECTIVE, _OF_A_SQUARE = 5.0, 40.0  # records that carry a control's variance
_IMPLAUSIBLE = 6.0  # standard errors by which a control's mean may not differ from zero


class Controlled(NamedTuple):
    reduced: Reduced
    used: int
    implausible: list[int]  # controls, by their place, whose mean is plainly not zero


def _moments(reduced: Reduced, summary: Summary) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Of the controls and then the influence: their means, their centred products, and their effective counts."""
    lanes, size = reduced.lanes, len(reduced.lanes.controls) + 1
    sums, products, fourths, scale = np.zeros(size), np.zeros((size, size)), np.zeros(size), None
    for start, stop in lanes.spans():
        block = lanes.read(start, stop)
        x = np.column_stack(
            [block[:, list(lanes.controls)], influences(reduced.g, summary, block, lanes.sizes(start, stop))]
        )
        scale = np.where((largest := np.abs(x).max(axis=0)) > 0, largest, 1) if scale is None else scale
        sums += x.sum(axis=0)
        products += x.T @ x
        fourths += (np.square(x / scale) ** 2).sum(axis=0)
    means = sums / lanes.rows
    effective = np.square(np.diag(products) / np.square(scale)) / fourths  # type: ignore[arg-type]
    return means, products - np.outer(sums, means), effective


def _chosen(products: np.ndarray, eligible: np.ndarray, n: int) -> list[int]:
    """Add the control that explains most of what is left, while that is more than chance would explain."""
    scale = np.sqrt(np.diag(products))
    left, chosen = np.nan_to_num(products / np.outer(scale, scale)), list[int]()
    threshold = 4 + 2 * math.log(max(1, int(eligible.sum())))
    while len(chosen) < n // _RECORDS_A_CONTROL and left[-1, -1] > 1e-14:
        own = np.diag(left)[:-1]
        explained = np.where(eligible & (own > 1e-8), left[-1, :-1] ** 2 / own, 0)
        best = int(explained.argmax())
        if explained[best] * (n - len(chosen) - 2) <= threshold * (left[-1, -1] - explained[best]):
            break
        chosen.append(best)
        left = left - np.outer(left[best], left[best]) / left[best, best]
    return chosen


def _well_sampled(effective: np.ndarray, squares: int, n: int) -> np.ndarray:
    """A parabola that is fitted to a sample goes far astray in the tail that the sample lacks, so squares need more."""
    least = np.full(len(effective), min(_LEAST_EFFECTIVE, n / 25))
    least[len(least) - squares :] = _OF_A_SQUARE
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


def controlled(reduced: Reduced, summary: Summary) -> Controlled:
    """`summary` is of all the records, pooled. The result's estimand is the same, less the mean adjustment."""
    lanes, g, n = reduced.lanes, reduced.g, reduced.lanes.rows
    if n < _LEAST_RECORDS or not summary.delta_se[0] > 0:
        return Controlled(reduced, 0, [])
    with np.errstate(all="ignore"):
        means, products, effective = _moments(reduced, summary)
        errors = np.sqrt(np.maximum(0, np.diag(products)) / n / (n - 1))
        # A mean that rests on a few records may be far from zero by chance.
        implausible = ((np.abs(means) > _IMPLAUSIBLE * errors) & (effective >= 25))[:-1]
        chosen = _chosen(products, _well_sampled(effective[:-1], lanes.squares, n) & ~implausible, n)
    doubted = np.flatnonzero(implausible).tolist()
    if not chosen:
        return Controlled(reduced, 0, doubted)
    scale = np.sqrt(np.diag(products)[chosen])
    inverse = np.linalg.inv(products[np.ix_(chosen, chosen)] / np.outer(scale, scale)) / np.outer(scale, scale)
    slopes, columns = inverse @ products[chosen, -1], [lanes.controls[place] for place in chosen]

    def read(start: int, stop: int) -> np.ndarray:
        block = lanes.read(start, stop)
        controls, own = block[:, columns], influences(g, summary, block, lanes.sizes(start, stop))
        centred = controls - means[chosen]
        pulls = centred @ inverse
        leverage = 1 / n + (pulls * centred).sum(axis=1)
        left_out = (own - means[-1] - centred @ slopes) / np.maximum(1e-6, 1 - leverage)
        adjustment = controls @ slopes - (pulls * controls).sum(axis=1) * left_out
        # An influence is a share of the error. Times the replications, it is in the units of a record's sums.
        return np.column_stack([block[:, [0, *(1 + use for use in g.uses)]], adjustment * n * summary.size[0]])

    last, size = len(g.steps) - 1, len(g.uses)
    steps = (*g.steps, Step(op.OUTPUT, size), Step(op.SUBTRACT, last, last + 1))
    adjusted = dataclasses.replace(g, uses=tuple(range(size + 1)), steps=steps)
    return Controlled(Reduced(with_columns(lanes, read, size + 2), adjusted, reduced.quantiles), len(chosen), doubted)
