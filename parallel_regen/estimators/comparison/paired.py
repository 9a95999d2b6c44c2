"""The standard error and shape of a difference between two scenarios that share their random numbers."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...simulator.estimands.expression import Estimand
from ..core.intervals import Number, shape, shape_of_sums
from ..core.jackknife import Summary
from ..core.lanes import RECORD_BITS, Lanes, starts_of_runs


@dataclass(frozen=True)
class Side:
    """One side of a difference: the records of one scenario or, with `per_scenario` lanes each, of many."""

    lanes: Lanes
    g: Estimand
    summary: Summary  # of all the records of each scenario
    per_scenario: int

    def influences(self, start: int, stop: int, scenarios: np.ndarray | int = 0) -> np.ndarray:
        """Each record's first-order share of the error in the estimate of its scenario."""
        summary = self.summary
        block = self.lanes.read(start, stop)
        sizes = self.lanes.sizes(start, stop)
        shares = np.zeros(len(block))
        for place, use in enumerate(self.g.uses):
            deviations = block[:, 1 + use] - sizes * summary.mean[1 + place][scenarios]
            shares += deviations * summary.gradient[place][scenarios]
        return np.asarray(shares / (summary.n * summary.size)[scenarios])

    @cached_property
    def norms(self) -> np.ndarray:
        """For each scenario, the root of the sum of its squared influences."""
        if self.lanes.last_size or self.lanes.uneven is not None:  # the summary's is then too rough for a correlation
            return np.sqrt([sum(np.square(self.influences(*span)).sum() for span in self.lanes.spans())])
        return np.asarray(self.summary.delta_se * np.sqrt(1 - 1 / np.maximum(1, self.summary.n)))

    @cached_property
    def powers(self) -> np.ndarray:
        """Σ z², Σ z³ and Σ z⁴ of a single scenario's influences, over their norm."""
        blocks = (self.influences(*span) / (self.norms[0] or 1) for span in self.lanes.spans())
        return np.asarray(sum(_powers(z).sum(axis=1) for z in blocks))

    def keys(self, start: int, stop: int) -> np.ndarray:
        """Records with equal keys drew the same random numbers."""
        if self.lanes.keys is not None:
            return self.lanes.keys[start:stop]
        lane, place = self.lanes.places(start, stop)
        return np.asarray(lane % self.per_scenario << RECORD_BITS | place)

    def rows_of(self, keys: np.ndarray) -> np.ndarray:
        """Where a single scenario has each key, or -1."""
        if self.lanes.keys is not None:
            rows = np.minimum(np.searchsorted(self.lanes.keys, keys), self.lanes.rows - 1)
            return np.where(self.lanes.keys[rows] == keys, rows, -1)
        lane, place = keys >> RECORD_BITS, keys & (1 << RECORD_BITS) - 1
        within = np.minimum(lane, len(self.lanes.counts) - 1)
        return np.where((lane == within) & (place < self.lanes.counts[within]), self.lanes.starts[within] + place, -1)


@dataclass(frozen=True)
class Pairing:
    """How two estimates move together, and the shape of their difference. Each has an entry for each difference."""

    correlation: np.ndarray
    skew: np.ndarray
    effective: np.ndarray


def _powers(z: np.ndarray) -> np.ndarray:
    squares = z * z
    return np.array([squares, squares * z, squares * squares])


def _paired_sums(a: Side, base: Side, scale: np.ndarray) -> np.ndarray:
    """Sums over the records of each of a's scenarios, with the influences x there and y of their pairs in the base.

    The rows are Σ x·y, the three powers of (x - y) / scale, those of y / scale, and the number of pairs.
    """
    sums = np.zeros((8, len(scale)))
    for start, stop in a.lanes.spans() if base.lanes.rows else ():
        scenarios = a.lanes.places(start, stop)[0] // a.per_scenario
        x = a.influences(start, stop, scenarios)
        y = np.zeros(len(x))
        rows = base.rows_of(a.keys(start, stop))
        paired = rows >= 0
        if paired.any():
            first = rows[paired].min()
            y[paired] = base.influences(first, rows.max() + 1)[rows[paired] - first]
        terms = [x * y, *_powers((x - y) / scale[scenarios]), *_powers(y / scale[scenarios]), paired]
        begins = starts_of_runs(scenarios)
        sums[:, scenarios[begins]] += [np.add.reduceat(term, begins, dtype=float) for term in terms]
    return sums


@np.errstate(all="ignore")
def by_record(a: Side, base: Side) -> Pairing:
    """The pairing of the estimate in each of a's scenarios less the one in the base.

    Record k of lane i is paired with the same record of the other scenario. Whether a lane reaches record k is settled
    before it is run, so the influences are martingale differences, and only those pairs covary, even where the lanes
    differ in length. A record that only one scenario has enters the difference alone.
    """
    scale = a.norms + base.norms[0]
    products, powers, base_powers, pairs = np.split(_paired_sums(a, base, scale), [1, 4, 7])
    has_unpaired = pairs < base.lanes.rows
    if has_unpaired.any():
        unpaired = base.powers[:, None] * (base.norms[0] / scale) ** np.array([[2], [3], [4]]) - base_powers
        powers += np.where(has_unpaired, unpaired * [[1], [-1], [1]], 0)
    correlation = np.clip(np.nan_to_num(products[0] / (a.norms * base.norms[0]), posinf=0, neginf=0), -1, 1)
    return Pairing(correlation, *shape_of_sums(*powers))


def by_lane(a: np.ndarray, b: np.ndarray) -> Pairing:
    """The pairing of the means of a and of b, whose shape is (differences, lanes)."""
    with np.errstate(all="ignore"):
        correlation = np.nan_to_num([np.corrcoef(x, y)[0, 1] for x, y in zip(a, b, strict=True)])
    return Pairing(correlation, *shape(a - b))


def unpaired(se: np.ndarray, skew: np.ndarray, effective: np.ndarray) -> Pairing:
    """The pairing of two independent estimates, the first less the second. Each argument has a row for each."""
    with np.errstate(all="ignore"):
        share = se / np.hypot(*se)
        cubes, fourths = np.nan_to_num(skew * share**3), np.nan_to_num(share**4 / effective)
        return Pairing(np.zeros_like(share[0]), *shape_of_sums(1.0, cubes[0] - cubes[1], fourths.sum(axis=0)))


def difference_se(se_a: Number, se_b: Number, correlation: Number) -> np.ndarray:
    """The standard error of a difference. It is 0 where the two move together to within rounding."""
    se = np.sqrt((se_a - se_b) ** 2 + 2 * (1 - correlation) * se_a * se_b)
    return np.where(se <= 1e-7 * se_a, 0, se)
