"""How far an estimand bends away from its tangent, over the errors that its means may have.

It is tried at fixed draws of those errors, and not judged by its second derivative, so that kinks and poles show too.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np
import scipy

from . import intervals
from .calculus import evaluate
from .intervals import Number
from .jackknife import Summary
from .reduction import Reduced

_DRAWS = 64
_BORNE = 1 / 5  # of the standard error: the first-order interval holds in spite of a bend of this size
_FAR_OUT = 2.0  # at an interval's limits, a bend is larger than its root mean square
_ROUNDING = 1e-14
_FLAT = 1e-12  # an eigenvalue of a correlation matrix that is only rounding


@functools.cache
def _normal_draws(size: int) -> np.ndarray:
    """(size, draws). Each row is the same evenly spread values, in an order of its own."""
    scores, rng = scipy.special.ndtri((np.arange(_DRAWS) + 0.5) / _DRAWS), np.random.default_rng(0)
    return np.array([rng.permutation(scores) for _ in range(size)])


def _errors(summary: Summary) -> np.ndarray:
    """(means, draws, sets). A symmetric root gives like scenarios like errors, so that their bends can cancel."""
    covariance = np.moveaxis(summary.covariance[1:, 1:] / (summary.n - 1), -1, 0)
    spread = np.sqrt(np.einsum("sii->si", covariance))
    values, vectors = np.linalg.eigh(
        np.nan_to_num(covariance / spread[:, None] / spread[..., None], posinf=0, neginf=0)
    )
    root = vectors * np.sqrt(np.where(values > _FLAT, values, 0))[:, None] @ vectors.mT
    return np.asarray(np.moveaxis(spread[..., None] * root @ _normal_draws(spread.shape[1]), 0, -1))


@np.errstate(all="ignore")
def bends(reduced: Reduced, summary: Summary) -> np.ndarray:
    """(draws, sets): the estimand less its tangent. It is NaN where an error takes it out of its domain."""
    means, errors = summary.mean[1:], _errors(summary)
    moved = means[:, None] + errors
    for variance in reduced.variances:  # its deviations are from an estimated mean, whose error enters as a square
        column, squares = variance.steps[0].left, np.square(_normal_draws(len(means) + 1)[-1, :, None])
        moved[column] += (squares - 1) * means[column] / (summary.n * summary.size)
    values = evaluate(reduced.g, moved)
    found = values - summary.value - np.where(errors == 0, 0, summary.gradient[:, None] * errors).sum(axis=0)
    magnitude = np.abs(summary.value) + np.abs(summary.gradient * means).sum(axis=0)
    return np.where(np.abs(found) <= _ROUNDING * magnitude, 0, found)


@np.errstate(all="ignore")
def size(bends: np.ndarray) -> np.ndarray:
    """Their root mean square, which is infinite if any is undefined."""
    return np.nan_to_num(np.sqrt(np.mean(np.square(bends), axis=0)), nan=np.inf, posinf=np.inf)


def size_between(bends: np.ndarray, others: np.ndarray) -> np.ndarray:
    """The same for a difference. It is 0 where the two bend alike to within rounding."""
    with np.errstate(all="ignore"):
        found = size(bends - others)
    return np.where(found < 1e-7 * size(others), 0, found)


@np.errstate(all="ignore")
def margin(bend: Number, se: Number, degrees: Number, level: float) -> np.ndarray:
    """What must be added on each side of a first-order interval, for a bend of this size."""
    return np.asarray(_FAR_OUT * intervals.quantile(level, degrees) * np.maximum(0, bend - _BORNE * se))


@np.errstate(all="ignore")
def widened(
    value: Number, limits: Sequence[np.ndarray], bend: Number, spread: intervals.Spread, level: float
) -> tuple[np.ndarray, np.ndarray]:
    """Limits that cannot be mended, or whose variance is itself in doubt, are left to a warning.

    A limit that skew has put further out meets more of the bend, which grows as the square of the distance.
    """
    reach = np.abs(np.array(limits) - value) / (intervals.quantile(level, spread.degrees) * spread.se)
    added = margin(bend * np.fmax(1, np.nan_to_num(reach, posinf=1) ** 2), spread.se, spread.degrees, level)
    is_sound = intervals.shortfall(spread.degrees, spread.skew, spread.effective) <= 1
    below, above = np.where(np.isfinite(added) & is_sound, added, 0)
    return limits[0] - below, limits[1] + above
