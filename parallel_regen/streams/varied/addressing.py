"""The inputs' values as a function of (seed, lane, number) alone. The number is a replication's, or a block's.

NumPy draws them a stretch at a time. The stretches double from the start of a lane, so that a short lane wastes little.
Each input has streams of its own, keyed by its name, so adding one changes neither the others nor the model's `rng`.
"""

from __future__ import annotations

import hashlib
from collections.abc import Iterator, Sequence

import numpy as np

from ..addressed import INPUT_LANES, lane_key, new_generator, point_at
from ..points import sobol
from ..points.sets import WIDTH, places_of_records
from .design import A, side_of
from .inputs import Input

_FIRST, LONGEST = 32, 4096  # stretches


def stretch_of(number: int) -> range:
    size = min(LONGEST, max(_FIRST, 1 << number.bit_length() >> 1))
    return range(number - number % size, number - number % size + size)


class InputSource:
    """`row` is of the design. With `by_points`, A and B are the coordinates of a Sobol' point wherever they can be."""

    def __init__(self, inputs: Sequence[Input], seed: int, row: int = A, *, by_points: bool = False) -> None:
        self.width = sum(one.width for one in inputs)
        self._inputs = inputs
        self._seed = seed
        self._sides = [side_of(row, number) for number in range(len(inputs))]
        names = (min(setting.name for setting in one.settings) for one in inputs)
        self._seeds = [
            seed ^ int.from_bytes(hashlib.sha256(f"{side} {name}".encode()).digest()[:8])
            for name, side in zip(names, self._sides, strict=True)
        ]
        self._points = sobol.new_points(1, grow=True) if by_points else None
        self._rng = new_generator()

    def _ranks(self, lane: int, stretch: range) -> np.ndarray:
        """A row for each of the first inputs, as far as the coordinates go."""
        if self._points is None:
            return np.empty((0, len(stretch)))
        sets, places = places_of_records(np.arange(stretch.start, stretch.stop))
        key = lane_key(self._seed, INPUT_LANES + lane)
        coordinates = (2 * np.arange(len(self._sides)) + self._sides)[: WIDTH // 2]
        tails = sobol.tails_at(self._points, key, sets, places, coordinates)
        return np.asarray(np.minimum(tails + (tails < 0), 1 - 2.0**-53))

    def fill(self, numbers: np.ndarray, lane: int, stretch: range) -> None:
        """Put a stretch's values at the start of `numbers`, whose shape is (width, LONGEST)."""
        ranks = self._ranks(lane, stretch)
        column = 0
        for number, (one, seed) in enumerate(zip(self._inputs, self._seeds, strict=True)):
            if number < len(ranks) and one.inverse:
                drawn = one.inverse(ranks[number])
            else:
                point_at(self._rng, lane_key(seed, INPUT_LANES + lane), stretch.start)
                drawn = one.draw(self._rng, len(stretch))
            numbers[column : column + one.width, : len(stretch)] = drawn.T
            column += one.width

    def between(self, lane: int, first: int, stop: int) -> Iterator[np.ndarray]:
        """The values from `first` up to `stop`, in parts of the shape (width, count)."""
        while first < stop:
            stretch = stretch_of(first)
            numbers = np.empty((self.width, len(stretch)))
            self.fill(numbers, lane, stretch)
            yield numbers[:, first - stretch.start : stop - stretch.start]
            first = stretch.stop
