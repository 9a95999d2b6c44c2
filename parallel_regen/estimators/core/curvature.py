"""How far an estimand bends away from its tangent, over the errors that its means may have.

It is tried at fixed draws of those errors, and not judged by its second derivative, so that kinks and poles show too.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from ...simulator.estimands.expression import Estimand
from . import intervals
from .calculus import bounds, evaluate, jets
from .intervals import Number

_DRAWS = 64
_PIECES = 32  # of the path from one limit to the other
_HARMLESS = 1 / 5  # of the standard error: the first-order interval holds in spite of a bend of this size
_FAR_OUT = 2.0  # at an interval's limits, a bend is larger than its root mean square
_ROUNDING = 1e-14
_FLAT = 1e-12  # an eigenvalue of a correlation matrix that is only rounding

Limits = tuple[np.ndarray, np.ndarray]


@functools.cache
def _normal_draws(size: int) -> np.ndarray:
    """(size, draws). Each row is the same evenly spread values, in an order of its own."""
    scores = scipy.special.ndtri((np.arange(_DRAWS) + 0.5) / _DRAWS)
    rng = np.random.default_rng(0)
    return np.array([rng.permutation(scores) for _ in range(size)])


def _errors(covariance: np.ndarray) -> np.ndarray:
    """Draws (means, draws, sets) of normal errors with this covariance.

    A symmetric root gives like scenarios like errors, so that their bends can cancel.
    """
    covariance = np.moveaxis(covariance, -1, 0)
    spread = np.sqrt(np.einsum("sii->si", covariance))
    correlation = np.nan_to_num(covariance / spread[:, None] / spread[..., None], posinf=0, neginf=0)
    values, vectors = np.linalg.eigh(correlation)
    root = vectors * np.sqrt(np.where(values > _FLAT, values, 0))[:, None] @ vectors.mT
    return np.asarray(np.moveaxis(spread[..., None] * root @ _normal_draws(spread.shape[1]), 0, -1))


@dataclass(frozen=True)
class Curvature:
    """How g bends about its estimated means. The last axis of each array is over sets of records, such as scenarios."""

    g: Estimand
    means: np.ndarray
    covariance: np.ndarray  # of the means' errors
    variances: Sequence[int] = ()  # the means that are of squared deviations from an estimated mean
    count: Number = np.inf  # of the values in those

    @functools.cached_property
    def _tangent(self) -> tuple[np.ndarray, np.ndarray]:
        jet = jets(self.g, self.means)[-1]
        return jet.value, np.broadcast_to(jet.gradient, self.means.shape)

    @functools.cached_property
    @np.errstate(all="ignore")
    def bends(self) -> np.ndarray:
        """(draws, sets): the estimand less its tangent. It is NaN where an error takes it out of its domain."""
        means = self.means
        errors = _errors(self.covariance)
        value, gradient = self._tangent
        moved = means[:, None] + errors
        for place in self.variances:  # the error of the estimated mean enters as a square
            squares = np.square(_normal_draws(len(means) + 1)[-1, :, None])
            moved[place] += (squares - 1) * means[place] / self.count
        gaps = evaluate(self.g, moved) - value - np.where(errors == 0, 0, gradient[:, None] * errors).sum(axis=0)
        magnitude = np.abs(value) + np.abs(gradient * means).sum(axis=0)
        return np.where(np.abs(gaps) <= _ROUNDING * magnitude, 0, gaps)

    def _pull(self) -> np.ndarray:
        """How far each mean moves, on average, when the estimand's first-order error is one standard error."""
        gradient = self._tangent[1]
        shared = np.nansum(self.covariance * gradient, axis=1)
        return np.asarray(shared / np.sqrt(np.nansum(shared * gradient, axis=0)))

    @np.errstate(all="ignore")
    def at(self, errors: Number) -> np.ndarray:
        """The estimand where its means would be, were its first-order error so many standard errors."""
        return evaluate(self.g, self.means + self._pull() * errors)

    @np.errstate(all="ignore")
    def extremes_within(self, errors: Number, se: np.ndarray) -> Limits:
        """The estimand's least and most within so many standard errors either way, with any cusp or pole between.

        They are NaN where it bends too little to matter.
        """
        least, most = np.full((2, len(se)), np.nan)
        bent = size(self.bends) > _HARMLESS * se
        if bent.any():
            steps = np.linspace(-1, 1, _PIECES + 1)[:, None]
            path = self.means[:, None, bent] + (self._pull() * errors)[:, None, bent] * steps
            starts, ends = (part.reshape(len(path), -1) for part in (path[:, :-1], path[:, 1:]))
            low, high = bounds(self.g, np.minimum(starts, ends), np.maximum(starts, ends))
            least[bent] = np.fmin.reduce(low.reshape(_PIECES, -1))
            most[bent] = np.fmax.reduce(high.reshape(_PIECES, -1))
        return least, most

    def limits(self, value: Number, limits: Sequence[np.ndarray], spread: intervals.Spread, level: float) -> Limits:
        """The first-order limits, widened. What cannot be mended, or has a doubtful variance, is left to a warning."""
        low, high = widened(value, limits, size(self.bends), spread, level)
        least, most = self.extremes_within(intervals.quantile(level, spread.degrees), spread.se)
        mendable = _is_sound(spread) & np.isfinite(least) & np.isfinite(most)
        return np.where(mendable, np.minimum(low, least), low), np.where(mendable, np.maximum(high, most), high)


def bends_of(curvature: Curvature | None, sets: int = 1) -> np.ndarray:
    """The bends, which are 0 for an estimand that is straight and so has no `Curvature`."""
    return curvature.bends if curvature else np.zeros((1, sets))


@np.errstate(all="ignore")
def size(bends: np.ndarray) -> np.ndarray:
    """The root mean square of the bends, b in docs/methods.md. It is infinite if any is undefined."""
    return np.nan_to_num(np.sqrt(np.mean(np.square(bends), axis=0)), nan=np.inf, posinf=np.inf)


def size_between(bends: np.ndarray, others: np.ndarray) -> np.ndarray:
    """The size of the bend in a difference. It is 0 where the two bend alike to within rounding."""
    with np.errstate(all="ignore"):
        gap = size(bends - others)
    return np.where(gap < 1e-7 * size(others), 0, gap)


@np.errstate(all="ignore")
def margin(bend: Number, se: Number, degrees: Number, level: float) -> np.ndarray:
    """What must be added on each side of a first-order interval, for a bend of this size."""
    return np.asarray(_FAR_OUT * intervals.quantile(level, degrees) * np.maximum(0, bend - _HARMLESS * se))


def _is_sound(spread: intervals.Spread) -> np.ndarray:
    return intervals.shortfall(spread.degrees, spread.skew, spread.effective) <= 1


@np.errstate(all="ignore")
def widened(
    value: Number, limits: Sequence[np.ndarray], bend: Number, spread: intervals.Spread, level: float
) -> Limits:
    """The limits, each moved out by its margin.

    A limit that skew has put further out meets more of the bend, which grows as the square of the distance.
    """
    reach = np.abs(np.array(limits) - value) / (intervals.quantile(level, spread.degrees) * spread.se)
    added = margin(bend * np.fmax(1, np.nan_to_num(reach, posinf=1) ** 2), spread.se, spread.degrees, level)
    below, above = np.where(np.isfinite(added) & _is_sound(spread), added, 0)
    return limits[0] - below, limits[1] + above
