"""A coarse picture of a series in bounded memory, from which its warm-up and correlation are judged."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .variances import Read, spans

Reader = Callable[[int], Read]  # from a lane's number to its values

MANY_LANES = 10  # from this many on, the spread between lanes is a better guide to an error than that within them
_CELLS = 1 << 14
_ROWS = 32


@dataclass(frozen=True)
class Profile:
    """The sums of cells of consecutive values. Lanes are dealt to rows, so the rows are independent."""

    sums: np.ndarray  # (rows, cells)
    counts: np.ndarray  # of the values in each sum; never 0
    cell: int  # values of one lane in a cell

    @property
    def cells(self) -> int:
        return self.sums.shape[1]

    @cached_property
    def rows(self) -> np.ndarray:
        return self.sums / self.counts

    @cached_property
    def curve(self) -> np.ndarray:
        """The mean over all lanes. More lanes show the start-up more sharply."""
        return self.sums.sum(axis=0) / self.counts.sum(axis=0)

    def after(self, values: int) -> Profile:
        """Without the cells that hold any of each lane's first values. The last cell always stays."""
        first = min(-(-values // self.cell), self.cells - 1)
        return Profile(self.sums[:, first:], self.counts[:, first:], self.cell)

    def coarser(self, factor: int) -> Profile:
        """With `factor` cells in one. Those left over are the earliest."""
        kept = slice(self.cells % factor, None)
        sums, counts = (part[:, kept].reshape(len(part), -1, factor).sum(axis=2) for part in (self.sums, self.counts))
        return Profile(sums, counts, self.cell * factor)


def typical(lengths: np.ndarray) -> int:
    """The length of the median lane."""
    return int(np.sort(lengths)[len(lengths) // 2]) if len(lengths) else 0


def profile_of(reader: Reader, lengths: np.ndarray) -> Profile:
    """The profile of these lanes, as far as the median lane reaches."""
    cell = -(-typical(lengths) // _CELLS)
    cells = typical(lengths) // cell
    # The longest lanes are dealt first, so that every row has one that reaches the last cell.
    rows = min(_ROWS, int(np.count_nonzero(lengths >= cells * cell)))
    ranks = np.argsort(np.argsort(-lengths, kind="stable"))
    sums, counts = np.zeros((2, rows, cells))
    for lane, length in enumerate(lengths):
        read = reader(lane)
        row = ranks[lane] % rows
        reach = min(cells, length // cell)
        for start, stop in spans(0, reach * cell):
            edges = np.maximum(np.arange(start // cell * cell, stop, cell), start) - start
            sums[row, start // cell :][: len(edges)] += np.add.reduceat(read(start, stop), edges)
        counts[row, :reach] += cell
    return Profile(sums, counts, cell)
