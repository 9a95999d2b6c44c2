"""Quantiles, probabilities and the other terms of an estimand, each as a ratio of two sums over records.

A probability is such a ratio exactly. A quantile, a variance and a tail mean are one to first order about their
estimates. So whatever holds for a function of means holds for them: `pooled/finish` is free of parallel bias, and the
error comes from whole records, however dependent the observations within one are.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...simulator.estimands.expression import COMPARISONS, Term
from ..core import intervals
from ..core.intervals import Number
from ..core.remainder import Ladder
from .inverse import Distribution
from .observations import Observations

_CLIMB = np.linspace(-1, 1, 25)[:, None]  # the rungs of a ladder, as shares of the margins


class Quantile:
    """A quantile and its interval, which inverts the interval of the distribution function there (Woodruff 1952)."""

    def __init__(self, observations: Observations, distribution: Distribution, p: float) -> None:
        self.p = p
        self.value = distribution.quantile(p)
        self._distribution = distribution
        clustered = observations.variable.tally or observations.lanes.clustered
        self._dependent = clustered or observations.lanes.group > 1 or observations.lanes.shared_sets
        with np.errstate(all="ignore"):
            totals = sum(sums.sum(axis=1) for sums in self._unit_sums(observations))
            self.shares = np.asarray(totals)[1:] / distribution.total  # F just below the value, and at it
            (squares, cubes, fourths), units, in_tail = self._influence_sums(observations)
            # Were p the true F, single values would vary this much, whatever the sample shows.
            least = 0 if self._dependent else p * (1 - p) / units
            self._se = np.sqrt(np.maximum(squares, least) * units / (units - 1))
        self.degrees = units - 1
        self._units = np.maximum(1, observations.lanes.rows if observations.lanes.shared_sets else units)
        self._skew = np.nan_to_num(intervals.shape_of_sums(squares, cubes, fourths)[0])
        # How many independent units tell of the tail.
        self.beyond = np.asarray(in_tail if clustered else distribution.total * min(p, 1 - p))

    def _unit_sums(self, observations: Observations) -> Iterator[np.ndarray]:
        """Each independent unit's weight: in all, below the value, and up to it."""
        return observations.unit_sums(lambda values: values < self.value, lambda values: values <= self.value)

    def _influence_sums(self, observations: Observations) -> tuple[np.ndarray, np.ndarray, Number]:
        """Σ z², Σ z³ and Σ z⁴ of the units' influences on F; how many units have values; and how many in the tail."""
        powers = np.zeros((3, 2, observations.variable.points))
        units = np.zeros(observations.variable.points)
        in_tail = 0
        for sums in self._unit_sums(observations):
            z = (sums[1:] - self.shares[:, None] * sums[0]) / self._distribution.total
            powers += [(z * z).sum(axis=1), (z * z * z).sum(axis=1), ((z * z) ** 2).sum(axis=1)]
            units += np.count_nonzero(sums[0], axis=0)
            in_tail += np.count_nonzero(sums[0] > sums[1] if self.p >= 0.5 else sums[2] > 0, axis=0)
        # At an atom F just below the value and F at it differ. The truth may lie on either side, so take the wider.
        return np.where(powers[0, 0] > powers[0, 1], powers[:, 0], powers[:, 1]), units, in_tail

    def adopt(self, se: float, degrees: float, skew: float) -> None:
        """Take the error of the distribution function from elsewhere, since the records are not independent."""
        self._se, self.degrees, self._skew = np.array([[se], [degrees], [skew]])
        self._dependent = True

    @property
    def closed(self) -> np.ndarray:
        """Of F at the estimate and F just below it, whether the first is nearer to ½, and so varies more."""
        return np.asarray(np.abs(self.shares[1] - 0.5) <= np.abs(self.shares[0] - 0.5))

    def _margins(self, level: Number) -> tuple[np.ndarray, np.ndarray]:
        """How far the true F at the estimate may lie below p, and above it."""
        # A single value's indicator has the variance that p gives it. Only an estimated variance needs Hall's term.
        low, high = intervals.outer(0.0, self._se, self.degrees, level, self._skew if self._dependent else 0.0)
        return -low, high

    def limits(self, level: Number) -> tuple[np.ndarray, np.ndarray]:
        under, over = self._margins(level)
        low, high = self._distribution.quantile(self.p - over), self._distribution.quantile(self.p + under)
        return np.where(np.isnan(under), np.nan, low), np.where(np.isnan(under), np.nan, high)

    def ladder(self, level: float) -> Ladder:
        under, over = self._margins(level)
        rungs = self._distribution.quantile(self.p + _CLIMB * np.where(_CLIMB < 0, over, under))
        return Ladder(np.where(np.isnan(under), np.nan, rungs), self.at_atom)

    @property
    def at_atom(self) -> np.ndarray:
        """Whether the estimate holds so much weight that it moves by jumps, and has no slope."""
        return np.asarray(self.shares[1] - self.shares[0] > np.maximum(self._se / 2, 2.5 / self._units))

    @property
    def within_atom(self) -> bool:
        """Whether a single quantile lies in one atom among other values, where even an exact interval is credible."""
        return bool(self.at_atom[0] and np.ptp(self.shares) < 1)

    def slope(self, level: float) -> np.ndarray:
        """1 over the density, from the interval. At an atom it is 0, and the jumps are left to the remainder."""
        under, over = self._margins(level)
        low, high = self.limits(level)
        with np.errstate(all="ignore"):
            smooth = (high - low) / (np.minimum(self.p + under, 1) - np.maximum(self.p - over, 0))
            return np.nan_to_num(np.where(self.at_atom, 0, smooth), posinf=0)


@dataclass(frozen=True)
class Ratio:
    """offset + Σ numerator / Σ denominator. Without a denominator, the mean per replication."""

    # From a block of records and its start: numerators and denominators, of the shape (records, points).
    read: Callable[[np.ndarray, int], tuple[np.ndarray, np.ndarray | None]]
    offset: np.ndarray | float = 0.0
    quantile: Quantile | None = None


def is_pointwise(term: Term) -> bool:
    """Whether a record's part in the term does not depend on the other records."""
    return term.kind == "mean" or term.kind in COMPARISONS


class Terms:
    """The terms of one variable, which share its sorted values."""

    def __init__(self, observations: Observations, level: float) -> None:
        self._observations = observations
        self._level = level
        self._quantiles: dict[float, Quantile] = {}

    @cached_property
    def _distribution(self) -> Distribution:
        return Distribution(self._observations, self._observations.variable.points)

    def quantile(self, p: float) -> Quantile:
        if p not in self._quantiles:
            self._quantiles[p] = Quantile(self._observations, self._distribution, p)
        return self._quantiles[p]

    def _mean_of(
        self,
        function: Callable[[np.ndarray], np.ndarray],
        offset: np.ndarray | float = 0.0,
        quantile: Quantile | None = None,
    ) -> Ratio:
        observations = self._observations
        always_one = observations.variable.count is None and not observations.lanes.gaps

        def read(block: np.ndarray, start: int) -> tuple[np.ndarray, np.ndarray | None]:
            weights, sums = observations.sums(start, start + len(block), function)
            return sums, None if always_one else weights

        return Ratio(read, offset, quantile)

    def _probability(self, term: Term) -> Ratio:
        return self._mean_of(lambda values: COMPARISONS[term.kind](values, term.parameter))

    def _quantile(self, term: Term) -> Ratio:
        """To first order, q + (F(q) - 1{x ≤ q}) / f(q), where the slope is 1 over the density f."""
        quantile = self.quantile(term.parameter)
        slope = quantile.slope(self._level)
        closed = quantile.closed
        share = np.where(closed, quantile.shares[1], quantile.shares[0])

        def influence(values: np.ndarray) -> np.ndarray:
            return np.asarray(slope * (share - np.where(closed, values <= quantile.value, values < quantile.value)))

        return self._mean_of(influence, quantile.value, quantile)

    def _cvar(self, term: Term) -> Ratio:
        """q + E(x - q)⁺ / (1 - p), which does not change to first order with q (Rockafellar and Uryasev 2000)."""
        quantile = self.quantile(term.parameter)
        q = quantile.value
        return self._mean_of(lambda values: np.maximum(0, values - q) / (1 - quantile.p), q, quantile)

    def _var(self, term: Term) -> Ratio:
        """The mean of the squared deviations from the estimated mean."""
        weight = total = np.zeros(self._observations.variable.points)
        for weights, values in self._observations:
            weight, total = weight + weights.sum(axis=0), total + (weights * values).sum(axis=0)
        with np.errstate(all="ignore"):
            mean = np.nan_to_num(total / weight)
            # Bessel's correction is for independent replications. A tally's weights need not even be counts.
            are_independent = not (self._observations.variable.tally or self._observations.lanes.sobol)
            factor = np.where(weight > 1, weight / (weight - 1), np.nan) if are_independent else 1.0
        return self._mean_of(lambda values: factor * (values - mean) ** 2)

    def ratio(self, term: Term) -> Ratio:
        by_kind = {"quantile": self._quantile, "cvar": self._cvar, "var": self._var}
        return (self._probability if term.kind in COMPARISONS else by_kind[term.kind])(term)
