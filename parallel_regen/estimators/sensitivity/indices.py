"""Sobol's indices of an estimand, from the blocks of the design in streams/varied/design.py.

Each row of a block gives two estimates, Y and W, from independent streams. Their noises are uncorrelated, so the mean
of a product of one with the other is that of the estimand itself. Each index is then a ratio of two means over blocks,
and has the usual interval. docs/methods.md has the formulas.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...simulator.estimands.expression import Estimand, mean_of, parse
from ...streams.varied.design import A, B, Design
from .. import fitting
from ..core.intervals import Spread
from ..core.lanes import Lanes
from . import record_estimates

_MOST_UNITS = 1 << 13  # beyond which neighbouring blocks are added up
_FOR_CENTRE = 1024  # blocks
_DIGITS = 12  # beyond which a share is only rounding
_MOST_CORRECTED = 3  # standard errors by which the jackknife within blocks may move a figure; it leaves far less
_VARIANCE, _NOISE, _INDICES = range(
    3
)  # columns after τ: the first-order indices begin at the last, then the total ones
_RATIO = parse("index", "part / whole", ["part", "whole"])


@dataclass(frozen=True)
class Blocks:
    """One scenario's parts. Under a budget, a lane has the blocks that all of its parts have begun by their t."""

    design: Design
    parts: Sequence[Lanes]

    @cached_property
    def _starts(self) -> np.ndarray:
        counts = np.min([part.counts - bool(part.last_size) for part in self.parts], axis=0)
        return np.append(0, np.cumsum(counts))

    @property
    def count(self) -> int:
        return int(self._starts[-1])

    @property
    def size(self) -> int:
        """The replications behind one estimate."""
        return self.parts[0].group * self.design.streams // 2

    def addresses(self, start: int, stop: int) -> tuple[np.ndarray, np.ndarray]:
        """The lane of each of these blocks, and its place in that lane."""
        numbers = np.arange(start, stop)
        lanes = np.searchsorted(self._starts, numbers, "right") - 1
        return lanes, numbers - self._starts[lanes]

    def estimates(self, g: Estimand, row: int, start: int, stop: int) -> np.ndarray:
        """Of one row of these blocks, in the shape (corrected and plain, Y and W, blocks)."""
        lanes, places = self.addresses(start, stop)
        samples = []
        for stream in range(self.design.streams):
            part = self.parts[self.design.part(row, stream)]
            rows = part.starts[lanes] + places
            units = np.full(rows[-1] + 1 - rows[0], -1)
            units[rows - rows[0]] = np.arange(len(rows))
            samples.append(record_estimates.values_of(part, g, int(rows[0]), int(rows[-1]) + 1, units))
        return np.stack([record_estimates.corrected(g, samples[side::2], stop - start) for side in (0, 1)], axis=1)


def _products(blocks: Blocks, g: Estimand, centre: float, start: int, stop: int) -> np.ndarray:
    """A row for each of these blocks: 1, the columns from the corrected estimates, and those from the plain ones."""
    a, b = (blocks.estimates(g, row, start, stop) - centre for row in (A, B))
    noise = sum(np.square(row[:, 0] - row[:, 1]) for row in (a, b)) / 4
    first, total = [], []
    for number in range(blocks.design.inputs):
        change = blocks.estimates(g, 2 + number, start, stop) - centre - b
        first.append((a * change[:, ::-1]).mean(axis=1))
        total.append(change.prod(axis=1) / 2)
    columns = np.stack([(a - b).prod(axis=1) / 2, noise, *first, *total], axis=1)
    return np.ascontiguousarray(np.vstack([np.ones(stop - start), *columns]).T)


def _units(blocks: Blocks, g: Estimand) -> Lanes:
    """Independent sums of the products, few enough to hold: of sets of points, or of neighbouring blocks."""
    centre = float(blocks.estimates(g, A, 0, min(blocks.count, _FOR_CENTRE))[0].mean())
    columns = 1 + 2 * (_INDICES + 2 * blocks.design.inputs)
    counts = np.array([blocks.count])
    # A width that is too large only shortens what is read at once, as a record's samples call for.
    width = max(columns, blocks.parts[0].width, blocks.size * bool(g.terms))
    lanes = Lanes(lambda start, stop: _products(blocks, g, centre, start, stop), width, counts, counts)
    if blocks.parts[0].shared_sets:
        return dataclasses.replace(dataclasses.replace(lanes, shared_sets=True).units, width=columns)
    group = -(-blocks.count // _MOST_UNITS)
    sums = np.zeros((-(-blocks.count // group), columns))
    for start, stop in lanes.spans():
        begins = np.flatnonzero(np.diff(np.arange(start, stop) // group, prepend=-1))
        sums[(start + begins) // group] += np.add.reduceat(lanes.read(start, stop), begins)
    counts = np.array([len(sums)])
    return Lanes(
        lambda start, stop: sums[start:stop], columns, counts, counts, None, group, blocks.count % group or None
    )


class Indices(NamedTuple):
    """Each figure is a value with its lower and upper limits. They are NaN if some record gives no estimate."""

    variance: np.ndarray  # of the estimand over the inputs
    first: np.ndarray  # (inputs, 3)
    total: np.ndarray
    noise: float  # the variance that noise gives a single replication
    spread: Spread  # of the variance's estimate
    is_biased: bool  # whether the jackknife within blocks has moved a figure so far that what it leaves may matter

    @property
    def noise_share(self) -> float:
        whole = self.noise + max(0.0, float(self.variance[0]))
        return self.noise / whole if whole else np.nan

    @property
    def half_width(self) -> float:
        """Of the widest interval."""
        value, low, high = np.vstack([self.first, self.total]).T
        return float(np.max([value - low, high - value]))


@np.errstate(all="ignore")
def indices(blocks: Blocks, g: Estimand, level: float) -> Indices:
    """It needs two blocks. An index is kept between 0 and 1, and may be anything there while the variance may be 0."""
    units, method, inputs = _units(blocks, g), fitting.Method(level), blocks.design.inputs
    sums, plain = units.read(0, units.rows)[:, 1:].sum(axis=0).reshape(2, -1)
    if not np.isfinite(sums).all():
        nothing = np.full((inputs, 3), np.nan)
        return Indices(nothing[0], nothing, nothing, np.nan, Spread(*np.full((4, 1), np.nan)), False)
    ratios = [dataclasses.replace(_RATIO, uses=(_INDICES + place, _VARIANCE)) for place in range(2 * inputs)]
    fits = fitting.pooled_only(units, [mean_of("variance", _VARIANCE), *ratios], method)
    figures = np.array([np.concatenate([fit.best.value, *fit.limits(method)]) for fit in fits])
    variance, shares = figures[0], np.nan_to_num(figures[1:])
    uncorrected = np.append(plain[_VARIANCE] / blocks.count, plain[_INDICES:] / plain[_VARIANCE])
    errors = np.array([fit.best.se[0] for fit in fits]) + 10.0**-_DIGITS * np.append(variance[0], np.ones(2 * inputs))
    is_biased = variance[1] > 0 and bool((np.abs(uncorrected - figures[:, 0]) > _MOST_CORRECTED * errors).any())
    if not variance[1] > 0:
        moves = units.read(0, units.rows)[:, 1 + _INDICES + inputs : 1 + len(sums)].any(axis=0)
        shares[np.tile(moves, 2), 1:] = 0, 1
    first, total = np.split(np.clip(shares, 0, 1).round(_DIGITS), 2)
    noise = float(sums[_NOISE]) / blocks.count * blocks.size
    return Indices(variance, first, total, noise, fits[0].best.spread, is_biased)
