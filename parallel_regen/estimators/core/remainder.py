"""What the first-order error of an estimate leaves out, and its interval must still allow for.

A quantile is smooth only in the large. Close by, it moves from one value of the sample to the next, which is all of the
error where the first-order parts of two quantiles cancel. At an atom it moves by jumps alone. And a mean whose records
all agree has no first-order error, though an event may not yet have been seen.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...simulator.estimands.expression import Estimand
from . import intervals
from .calculus import bounds, values_at
from .intervals import Number


class Ladder(NamedTuple):
    """A quantile's values as the error of the distribution function goes from one of its limits to the other."""

    rungs: np.ndarray  # (rungs, points), rising
    at_atom: np.ndarray


@dataclass(frozen=True)
class Remainder:
    """What an estimate's interval must allow for at one level. The last axis of each array is over a curve's points."""

    path: np.ndarray  # its change as all its smooth quantiles climb their ladders together
    down: np.ndarray  # how far jumps and unseen events can lower it
    up: np.ndarray

    def __sub__(self, other: Remainder) -> Remainder:
        """The remainder of the difference. What the two paths share cancels, and jumps do not."""
        return Remainder(self.path - other.path, self.down + other.up, self.up + other.down)

    def __neg__(self) -> Remainder:
        return Remainder(-self.path, self.up, self.down)

    @property
    def _path_ends(self) -> tuple[np.ndarray, np.ndarray]:
        return np.fmin.reduce(self.path, initial=0), np.fmax.reduce(self.path, initial=0)

    def limits(self, value: Number, low: Number, high: Number) -> tuple[np.ndarray, np.ndarray]:
        """The first-order limits, which may be NaN, widened to hold the whole path and then the jumps."""
        lowest, highest = self._path_ends
        return np.fmin(low, value + lowest) - self.down, np.fmax(high, value + highest) + self.up

    def se(self, first_order: Number, degrees: Number, level: float) -> np.ndarray:
        """A standard error in keeping with those limits."""
        critical = intervals.quantile(level, degrees)
        lowest, highest = self._path_ends
        spread = (highest - lowest) / 2
        return np.hypot(np.maximum(first_order, spread / critical), np.maximum(self.down, self.up) / critical)


@np.errstate(all="ignore")
def remainder(
    g: Estimand, leaves: np.ndarray, ladders: Mapping[int, Ladder], unseen: Number = 0.0, margins: Number = 0.0
) -> Remainder:
    """The remainder of g.

    `leaves` has the estimate of each of g's terms, in the shape (leaves, points). Those that are quantiles have a
    ladder under their place. `unseen` is how far an event that no record shows could move each, and `margins` how far
    its first-order error could.
    """
    rungs = max((len(ladder.rungs) for ladder in ladders.values()), default=1)
    climbing = np.repeat(leaves[:, None], rungs, axis=1)
    low, high = leaves - unseen, leaves + unseen
    for place, (steps, at_atom) in ladders.items():
        climbing[place] = np.where(at_atom, leaves[place], steps)
        low[place], high[place] = np.where(at_atom, steps[[0, -1]], leaves[place])
    down, up = _jumps(g, leaves, low, high, 0.0)
    if np.any(margins):  # the jump of `y * median(x)` is as large as y may be
        down, up = np.fmax([down, up], _jumps(g, leaves, low, high, margins))
    return Remainder(values_at(g, climbing) - values_at(g, leaves), down, up)


def _jumps(g: Estimand, leaves: np.ndarray, low: np.ndarray, high: np.ndarray, margins: Number) -> list[np.ndarray]:
    """How much further down and up g can go when its terms range from `low` to `high`, as well as by their margins."""
    least, most = bounds(g, low - margins, high + margins)
    usual_least, usual_most = bounds(g, leaves - margins, leaves + margins)
    return [usual_least - least, most - usual_most]
