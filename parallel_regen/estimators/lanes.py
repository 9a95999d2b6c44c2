"""Records as the estimators read them: lanes that lie end to end, a block of rows at a time."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

BLOCK_VALUES = 1 << 19


@dataclass(frozen=True)
class Lanes:
    """Lanes of records that lie end to end. `read(start, stop)` gives rows of τ, the outputs, and any moments."""

    read: Callable[[int, int], np.ndarray]
    width: int
    counts: np.ndarray  # records in each lane
    completed: np.ndarray  # N in each lane
    budget: float | None = None
    group: int = 1
    last_size: int | None = None  # replications in the very last record, if fewer than `group`
    cuts: np.ndarray | None = None  # (lanes, outputs): the part of record N + 1 before t
    clock: int | None = None  # the output that is τ
    moments: dict[int, int] = field(default_factory=dict)  # from an output to the column of its moment
    gaps: bool = False  # whether a NaN in an output's column means that the record has no such value
    clustered: bool = False  # whether only whole lanes are independent, as the runs in a log of customers are

    @cached_property
    def starts(self) -> np.ndarray:
        return np.concatenate([[0], np.cumsum(self.counts)])


def one_lane(values: np.ndarray) -> Lanes:
    """Rows of outputs in memory, with no budget."""
    rows, counts = np.column_stack([np.ones(len(values)), values]), np.array([len(values)])
    return Lanes(lambda start, stop: rows[start:stop], rows.shape[1], counts, counts)
