"""Data for a report's pictures of distributions. They rest on single values, and never on sums of replications."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...estimators.core.lanes import Lanes
from ...estimators.distributions.inverse import Distribution
from ...estimators.distributions.observations import Observations

_GRID = 1 << 14  # values at which a distribution function is counted
_TAIL = 0.005  # the share that a histogram may leave out at each end
_ATOM = 0.05  # the least share at one end of a continuous law that is drawn apart
_FAN_VALUES = 1 << 21
_FAN_POINTS = 400


@dataclass(frozen=True)
class Shape:
    """The distribution of one variable, with the bins of its histogram."""

    grid: np.ndarray  # rising; it has every value, or else some that lie evenly in probability
    shares: np.ndarray  # the weight at or below each, as a share of all
    edges: np.ndarray  # each is on the grid
    least: float
    most: float
    whole: bool  # whether all values are whole numbers
    logarithmic: bool  # whether the bins are of equal ratio, and not of equal width

    def up_to(self, x: float | np.ndarray) -> np.ndarray:
        return np.asarray(np.append(0, self.shares)[np.searchsorted(self.grid, x, "right")])

    def quantile(self, p: float) -> float:
        return float(self.grid[np.searchsorted(self.shares, p * (1 - 1e-12))])

    @property
    def atoms(self) -> dict[float, float]:
        """The share of the least value and of the greatest, where it would dwarf the bars."""
        ends = {x: float(self.up_to(x) - self.up_to(_before(x))) for x in (self.least, self.most)}
        if len(self.grid) < 200 and not self.logarithmic:
            return {}
        return {x: share for x, share in ends.items() if share > _ATOM and (self.logarithmic or not self.whole)}

    @property
    def bars(self) -> np.ndarray:
        """The share in each bin, without the atoms."""
        reached = self.up_to(self.edges)
        for x, share in self.atoms.items():
            reached -= share * (self.edges >= x)
        return np.maximum(0, np.diff(reached))


def _before(x: float) -> float:
    return math.nextafter(x, -math.inf)


class _Sketch:
    """A first pass: the range, and a bounded number of values, one for each equal step in the total weight."""

    def __init__(self) -> None:
        self.least, self.most = math.inf, -math.inf
        self.whole = True
        self.total = 0.0
        self._kept = np.empty((3, 0))  # each value, with the total before it and after it
        self._step = 0.0

    def _thinned(self, rows: np.ndarray) -> np.ndarray:
        return rows[:, np.floor(rows[2] / self._step) > np.floor(rows[1] / self._step)] if self._step else rows

    def add(self, weights: np.ndarray, values: np.ndarray) -> None:
        self.least, self.most = min(self.least, values.min()), max(self.most, values.max())
        self.whole = self.whole and bool((values == np.floor(values)).all())
        totals = self.total + np.append(0, np.cumsum(weights))
        self._kept = np.concatenate([self._kept, self._thinned(np.array([values, totals[:-1], totals[1:]]))], axis=1)
        self.total = totals[-1]
        while self._kept.shape[1] > _GRID:
            self._step = 2 * (self._step or self.total / _GRID)
            self._kept = self._thinned(self._kept)

    def _range(self, values: np.ndarray, weights: np.ndarray) -> tuple[float, float]:
        """The ends of the histogram. Only a tail that would squeeze the rest is cut."""
        low, high = np.quantile(values, [_TAIL, 1 - _TAIL], weights=weights, method="inverted_cdf")
        reach = max((high - low) / 4 or math.inf, 10 if self.whole else 0)
        return self.least if low - self.least < reach else low, self.most if self.most - high < reach else high

    def bins(self) -> tuple[np.ndarray, bool]:
        values, before, after = self._kept
        weights = np.maximum(after - before, self._step)
        bins = int(np.clip(2 * math.sqrt(len(values)), 5, 50))
        positive = values > 0
        if self.least >= 0 and positive.any():
            low, median, high = np.quantile(values[positive], [_TAIL, 0.5, 1 - _TAIL], method="inverted_cdf")
            # Then nearly everything would lie in the first of equal bins.
            if high > 30 * median and not self.whole:
                return np.geomspace(_before(low), high, bins + 1), True
        low, high = self._range(values, weights)
        if self.whole and high - low < 1e12:
            width = math.ceil((high - low + 1) / 60)
            return low - 0.5 + width * np.arange(math.ceil((high - low + 1) / width) + 1), False
        return np.unique(np.linspace(_before(low), high, bins + 1)), False

    def uncounted(self) -> Shape:
        edges, logarithmic = self.bins()
        ends = [_before(self.least), self.least, _before(self.most), self.most]
        grid = np.unique(np.concatenate([self._kept[0], edges, ends]))
        return Shape(grid, np.zeros(len(grid)), edges, self.least, self.most, self.whole, logarithmic)


def _weight_up_to(grid: np.ndarray, weights: np.ndarray, values: np.ndarray) -> np.ndarray:
    if (weights == 1).all():
        return np.searchsorted(np.sort(values), grid, "right")
    return np.cumsum(np.bincount(np.searchsorted(grid, values), weights, len(grid)))


def _blocks(variables: Sequence[Observations]) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """Each variable's place, with some weights and values. Those that lie in the records' rows go in step."""
    in_rows = [at for at, observations in enumerate(variables) if not observations.variable.samples]
    for places in [in_rows, *([at] for at, observations in enumerate(variables) if observations.variable.samples)]:
        for parts in zip(*(variables[at] for at in places), strict=True):
            for at, (weights, values) in zip(places, parts, strict=True):
                present = (weights[:, 0] > 0) & np.isfinite(values[:, 0])
                if present.any():
                    yield at, weights[present, 0], values[present, 0]


def shapes(lanes: Lanes, uses: Sequence[int], take: np.ndarray, skip: int = 0) -> list[Shape | None]:
    """The shapes of these variables, from two passes over the records. A variable with no value has none."""
    shared = dataclasses.replace(lanes, read=functools.lru_cache(1)(lanes.read))
    variables = [Observations(shared, lanes.variable(use), take, skip) for use in uses]
    sketches = [_Sketch() for _ in uses]
    for at, weights, values in _blocks(variables):
        sketches[at].add(weights, values)
    by_place = {at: sketch.uncounted() for at, sketch in enumerate(sketches) if sketch.total}
    for at, weights, values in _blocks(variables):
        by_place[at].shares[:] += _weight_up_to(by_place[at].grid, weights, values)
    for shape in by_place.values():
        shape.shares[:] /= shape.shares[-1]
    return [by_place.get(at) for at in range(len(uses))]


@dataclass(frozen=True)
class _SomePoints:
    observations: Observations
    points: np.ndarray

    def __iter__(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        return ((weights[:, self.points], values[:, self.points]) for weights, values in self.observations)


def fan(observations: Observations, probabilities: Sequence[float]) -> tuple[np.ndarray, np.ndarray]:
    """Some evenly spread points of a curve, and its quantiles there. Many replications get fewer points."""
    variable = observations.variable
    rows = sum(len(values) for _, values in observations) if variable.samples else observations.lanes.rows
    at_once = max(1, _FAN_VALUES // max(1, rows))
    size = min(variable.points, _FAN_POINTS, max(40, 4 * at_once))
    points = np.linspace(0, variable.points - 1, size).round().astype(int)
    parts = []
    for part in np.array_split(points, -(-size // at_once)):
        distribution = Distribution(_SomePoints(observations, part), len(part))
        parts.append([distribution.quantile(p) for p in probabilities])
    return np.array(variable.axis)[points], np.concatenate(parts, axis=1)
