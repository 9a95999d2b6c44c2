"""The inverse of a weighted empirical distribution function, exactly, in bounded memory."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

_SORTED_WHOLE = 1 << 16  # rows; of more than this, only a window round the wanted probability is sorted
_ROUNDING = 1 - 1e-13  # so that 0.95 of 100 values is 95 of them


class _Window(NamedTuple):
    values: np.ndarray  # (rows, points), rising
    reached: np.ndarray  # the weight at or below each
    below: float  # the weight below the first

    def at(self, weight: np.ndarray) -> np.ndarray:
        """At each point, the least value with so much weight at or below it."""
        points = np.arange(self.values.shape[1])
        shape = np.broadcast_shapes(np.shape(weight), points.shape)
        low, high = np.zeros(shape, int), np.full(shape, len(self.values) - 1)
        for _ in range(len(self.values).bit_length()):
            middle = (low + high) // 2
            enough = self.reached[middle, points] >= weight
            low, high = np.where(enough, low, np.minimum(middle + 1, high)), np.where(enough, middle, high)
        return np.asarray(self.values[low, points])


def _sorted(weights: np.ndarray, values: np.ndarray, below: float = 0.0) -> _Window:
    if (weights == 1).all():
        return _Window(np.sort(values, axis=0), below + np.cumsum(weights, axis=0), below)
    order = np.argsort(values, axis=0)
    reached = below + np.cumsum(np.take_along_axis(weights, order, 0), axis=0)
    return _Window(np.take_along_axis(values, order, 0), reached, below)


class Distribution:
    """`blocks` gives weights and values of the shape (rows, points), and may be gone through several times.

    A curve is held whole, so its caller takes a few points at a time.
    """

    def __init__(self, blocks: Iterable[tuple[np.ndarray, np.ndarray]], points: int) -> None:
        self._blocks = blocks
        self.total = np.zeros(points)
        kept = np.empty((2, 0, points))
        stride = 1
        rows = 0
        parts = [kept]
        for weights, values in blocks:
            self.total += weights.sum(axis=0)
            first = -rows % stride
            rows += len(values)
            parts.append(np.stack([weights[first::stride], values[first::stride]]))
            # With a guide of n^(2/3) values, the window that it leads to is about as large as the guide.
            while points == 1 and rows / stride > max(_SORTED_WHOLE, 2 * rows ** (2 / 3)):
                parts = [np.concatenate(parts, axis=1)[:, ::2]]
                stride = 2 * stride
        kept = np.concatenate(parts, axis=1)
        self._guide = _sorted(*kept)
        self._whole = stride == 1
        self._windows: list[_Window] = []

    def _gathered(self, low: float, high: float) -> _Window:
        """All the values from `low` to `high`. Those equal to either may be very many, so they are only counted."""
        below = 0.0
        ends = np.zeros(2)
        parts = [np.empty((2, 0))]
        for weights, values in self._blocks:
            weights, values = weights[:, 0], values[:, 0]
            below += weights @ (values < low)
            near = np.flatnonzero((values >= low) & (values <= high))
            weights, values = weights[near], values[near]
            ends[0] += weights @ (values == low)
            if high > low:
                ends[1] += weights @ (values == high)
            parts.append(np.stack([weights, values])[:, (values > low) & (values < high)])
        weights, values = np.concatenate([*parts, np.array([ends, [low, high]])], axis=1)
        return _sorted(weights[:, None], values[:, None], below)

    def _window_for(self, weight: float) -> _Window:
        """A sorted window in which this weight is reached. The guide says where, and a miss widens the search."""
        guide = self._guide
        p = weight / self.total[0]
        margin = 6 * math.sqrt(p * (1 - p) / len(guide.values)) + 8 / len(guide.values)
        while True:
            for window in self._windows:
                has_everything = window.values[0, 0] == -np.inf and window.values[-1, 0] == np.inf
                if has_everything or window.below < weight <= window.reached[-1, 0]:
                    return window
            low = guide.at((p - margin) * guide.reached[-1])[0] if p > margin else -np.inf
            high = guide.at((p + margin) * guide.reached[-1])[0] if p + margin < 1 else np.inf
            self._windows = [*self._windows[-2:], self._gathered(low, high)]
            margin = 4 * margin

    def quantile(self, p: float | np.ndarray) -> np.ndarray:
        """At each point, the least value whose distribution function reaches p; NaN where there are no values.

        `p` may have a row for each of several probabilities.
        """
        if not self.total.any():
            return np.asarray(np.nan * self.total * p)
        if np.ndim(p) == 2 and not self._whole:
            return np.array([self.quantile(row) for row in np.asarray(p)])
        if self._whole:
            weight = np.maximum(1e-300, np.minimum(p, 1) * self._guide.reached[-1] * _ROUNDING)
            return np.where(self.total > 0, self._guide.at(weight), np.nan)
        weight = np.maximum(1e-300, np.minimum(np.nan_to_num(p, nan=0.5), 1) * self.total * _ROUNDING)
        window = self._window_for(float(weight[0]))
        # Sums in another order differ in their last bits, which must not carry the search past the last value.
        return window.at(np.minimum(weight, window.reached[-1]))
