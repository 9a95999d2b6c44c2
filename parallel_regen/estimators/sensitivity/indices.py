"""Sobol's indices of an estimand, from the blocks of the design in streams/varied/design.py.

Each row of a block gives two estimates, Y and W, from independent streams. Their noises are uncorrelated, so the mean
of a product of one with the other is that of the estimand itself. Each index is then a ratio of two means over blocks,
and has the usual interval. docs/methods.md has the formulas.
"""

from __future__ import annotations

import dataclasses
import math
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
_AMPLE_PRODUCTS = 25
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
    """A row for each of these blocks: 1, and then the columns of `_Sums`."""
    a, b = (blocks.estimates(g, row, start, stop) - centre for row in (A, B))
    changes = [a - b, *(blocks.estimates(g, 2 + one, start, stop) - centre - b for one in range(blocks.design.inputs))]
    totals = [change.prod(axis=1) / 2 for change in changes]
    firsts = [(a * change[:, ::-1]).mean(axis=1) for change in changes[1:]]
    corrected, plain = np.stack([*totals, *firsts], axis=1)
    squares = np.array([np.square(change[0]).mean(axis=0) / 2 for change in changes])
    noise = sum(np.square(row[0, 0] - row[0, 1]) for row in (a, b)) / 4
    return np.ascontiguousarray(np.vstack([np.ones(stop - start), corrected, plain, squares, squares**2, noise]).T)


class _Sums(NamedTuple):
    """Over all the blocks."""

    corrected: np.ndarray  # of the products for V, for each total index, and for each first-order one
    plain: np.ndarray  # the same without the jackknife within blocks
    squares: np.ndarray  # of the changes that the products for V and the total indices are made of
    fourths: np.ndarray
    noise: np.ndarray

    @staticmethod
    def widths(inputs: int) -> list[int]:
        return [1 + 2 * inputs] * 2 + [1 + inputs] * 2 + [1]

    @staticmethod
    def divisors(products: np.ndarray, blocks: int) -> np.ndarray:
        """Which turn the sums of products into V and the indices."""
        return np.append(blocks, np.full(len(products) - 1, products[0]))

    def margins(self, level: float) -> np.ndarray:
        """On each sum of products. Where changes are few, a product is rarer still, and more may have been missed."""
        sizes = np.nan_to_num(self.fourths / self.squares)
        is_rare = np.abs(self.corrected[: len(sizes)]) < _AMPLE_PRODUCTS * sizes
        margins = np.where(is_rare, -math.log((1 - level) / 2) * sizes, 0)
        return np.append(margins, margins[1:])


def _units(blocks: Blocks, g: Estimand) -> Lanes:
    """Independent sums of the products, few enough to hold: of sets of points, or of neighbouring blocks."""
    centre = float(blocks.estimates(g, A, 0, min(blocks.count, _FOR_CENTRE))[0].mean())
    columns = 1 + sum(_Sums.widths(blocks.design.inputs))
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
    moves: np.ndarray  # whether each input has changed the estimate in some block
    is_biased: bool  # whether the jackknife within blocks may leave a bias that matters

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
    totals = units.read(0, units.rows)[:, 1:].sum(axis=0)
    sums = _Sums(*np.split(totals, np.cumsum(_Sums.widths(inputs))[:-1]))
    if not np.isfinite(sums.corrected).all():
        nothing = np.full((inputs, 3), np.nan)
        return Indices(
            nothing[0], nothing, nothing, np.nan, Spread(*np.full((4, 1), np.nan)), np.ones(inputs, bool), False
        )
    ratios = [dataclasses.replace(_RATIO, uses=(place, 0)) for place in range(1, len(sums.corrected))]
    fits = fitting.pooled_only(units, [mean_of("variance", 0), *ratios], method)
    figures = np.nan_to_num([np.concatenate([fit.best.value, *fit.limits(method)]) for fit in fits])
    margins = sums.margins(level) / np.abs(sums.divisors(sums.corrected, blocks.count))
    figures[:, 1] = np.fmin(figures[:, 1], figures[:, 0] - margins)
    figures[:, 2] = np.fmax(figures[:, 2], figures[:, 0] + margins)
    variance, shares, moves = figures[0], figures[1:], sums.squares[1:] > 0
    if not variance[1] > 0:
        shares[np.tile(moves, 2), 1:] = 0, 1
    total, first = np.split(np.clip(shares, 0, 1).round(_DIGITS), 2)
    uncorrected = sums.plain / sums.divisors(sums.plain, blocks.count)
    errors = np.array([fit.best.se[0] for fit in fits]) + 10.0**-_DIGITS * np.append(variance[0], np.ones(2 * inputs))
    is_biased = variance[1] > 0 and bool((np.abs(uncorrected - figures[:, 0]) > _MOST_CORRECTED * errors).any())
    is_biased |= not record_estimates.reaches_tails(blocks.parts[0], g, 1)
    noise = float(sums.noise[0]) / blocks.count * blocks.size
    return Indices(variance, first, total, noise, fits[0].best.spread, moves, is_biased)
