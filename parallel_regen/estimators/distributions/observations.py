"""The single values of one variable in some of the records, with their weights, and sums over them."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...errors import InputError
from ..core.lanes import Lanes, Variable, starts_of_runs

Block = tuple[np.ndarray, np.ndarray, np.ndarray]  # each row's record, then weights and values of shape (rows, points)


def sums_and_counts(lanes: Lanes, variable: Variable, block: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
    """A variable's sums in a block of records, and their counts, or None if every replication gives one value."""
    sums = block[:, variable.total]
    if lanes.gaps:
        return np.nan_to_num(sums, nan=0.0), np.isfinite(sums) * float(lanes.group)
    return sums, None if variable.count is None else block[:, variable.count]


def has_observations(lanes: Lanes, variable: Variable) -> bool:
    """Whether the variable's single values are stored, and not only their sums."""
    return variable.samples is not None or (lanes.group == 1 and not variable.tally)


@dataclass(frozen=True)
class Observations:
    """A variable's values in each lane's records from `skip` up to that lane's entry in `take`."""

    lanes: Lanes
    variable: Variable
    take: np.ndarray
    skip: int = 0

    def __post_init__(self) -> None:
        if not has_observations(self.lanes, self.variable):
            raise InputError(
                f"{self.variable.name} was stored as sums of {self.lanes.group:,} replications, which do not give its "
                "distribution. Next time, give the run this --estimand, or --group 1"
            )

    @cached_property
    def _all_taken(self) -> bool:
        return not self.skip and np.array_equal(self.take, self.lanes.counts)

    def taken(self, start: int, stop: int) -> np.ndarray:
        if self._all_taken:
            return np.ones(stop - start, bool)
        lane, place = self.lanes.places(start, stop)
        return np.asarray((self.skip <= place) & (place < self.take[lane]))

    def of_records(self, start: int, stop: int) -> Iterator[Block]:
        if self.variable.samples:
            points = self.variable.points
            for records, rows in self.variable.samples(start, stop):
                yield records, rows[:, :points], rows[:, points:]
        else:
            values, counts = sums_and_counts(self.lanes, self.variable, self.lanes.read(start, stop))
            yield np.arange(start, stop), np.broadcast_to(1.0, values.shape) if counts is None else counts, values

    def __iter__(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The weights and values of the records that are taken, a block at a time."""
        for start, stop in self.lanes.spans():
            taken = self.taken(start, stop)
            for records, weights, values in self.of_records(start, stop):
                keep = slice(None) if self._all_taken else taken[records - start]
                yield weights[keep], values[keep]

    def sums(self, start: int, stop: int, *functions: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """For each of these records, taken or not: Σ weight, then Σ weight·f(value) for each function."""
        totals = np.zeros((1 + len(functions), stop - start, self.variable.points))
        for records, weights, values in self.of_records(start, stop):
            if not len(records):
                continue
            begins = starts_of_runs(records)
            one_row_each = len(begins) == len(records)
            for sums, terms in zip(totals, (weights, *(weights * f(values) for f in functions)), strict=True):
                sums[records[begins] - start] += terms if one_row_each else np.add.reduceat(terms, begins)
        return totals

    def unit_sums(self, *functions: Callable[[np.ndarray], np.ndarray]) -> Iterator[np.ndarray]:
        """The same for each independent unit that is taken, some units at a time."""
        if self.lanes.shared_sets:

            def in_rows(start: int, stop: int) -> np.ndarray:
                return np.hstack(list(self.sums(start, stop, *functions)))

            yield np.array(np.hsplit(self.lanes.set_sums(in_rows).sums, 1 + len(functions)))
            return
        if not self.lanes.clustered:
            for start, stop in self.lanes.spans():
                yield self.sums(start, stop, *functions)[:, self.taken(start, stop)]
            return

        def by_record(start: int, stop: int) -> np.ndarray:
            return self.sums(start, stop, *functions)[:, :, 0].T

        yield self.lanes.lane_sums(by_record).T[:, :, None]
