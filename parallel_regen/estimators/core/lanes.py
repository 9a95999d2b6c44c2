"""Records as the estimators read them: lanes that lie end to end, a block of rows at a time."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from .point_sets import SetSums, set_sums

BLOCK_VALUES = 1 << 19
RECORD_BITS = 37  # a record's key has its number in these low bits, and its lane's number above them
# Gives the samples of the records from a start to a stop in blocks: each row's record, and rows of weights and values.
Samples = Callable[[int, int], Iterator[tuple[np.ndarray, np.ndarray]]]


def starts_of_runs(labels: np.ndarray) -> np.ndarray:
    """Where each run of equal labels begins. No label is negative."""
    return np.flatnonzero(np.diff(labels, prepend=-1))


@dataclass(frozen=True)
class Variable:
    """Where the records hold an output, a tally or a curve."""

    name: str
    total: slice
    count: slice | None = None  # what the total is divided by, if not the number of replications
    samples: Samples | None = None
    tally: bool = False
    axis: list[float] | None = None
    grid: tuple[Sequence[float | str], ...] | None = None  # the labels along each dimension, if `axis` numbers cells
    optional: bool = False  # whether a scenario may not return it, or some of its points, at all

    @property
    def points(self) -> int:
        return int(self.total.stop - self.total.start)


@dataclass(frozen=True)
class Lanes:
    """Lanes of records that lie end to end. `read(start, stop)` gives rows of τ, the outputs, and further sums."""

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
    keys: np.ndarray | None = None  # rising, for each independent unit; two scenarios' units pair by equal keys
    described: tuple[Variable, ...] = ()  # by default each column after τ is an output
    # For outputs that may be missing: the columns of their count and their sums, where all of them have values.
    joint: dict[tuple[int, ...], int] = field(default_factory=dict)
    # For comparisons of two outputs: the columns of how often one held, and of how often both had values.
    events: dict[tuple[int, str, int], tuple[slice, slice | None]] = field(default_factory=dict)
    controls: tuple[int, ...] = ()  # columns whose mean is zero
    squares: int = 0  # how many of those, at the end, are sums of squared draws
    read_columns: Callable[[int, int, slice], np.ndarray] | None = None  # quicker than `read` for part of a wide row
    sobol: bool = False  # whether the replications are Sobol' points
    shared_sets: bool = False  # whether the records of its one lane are parts of sets of those: see `units`
    uneven: np.ndarray | None = None  # the replications in each record, where those are whole sets of unequal sizes

    @cached_property
    def starts(self) -> np.ndarray:
        """The first row of each lane, and then the number of rows."""
        return np.concatenate([[0], np.cumsum(self.counts)])

    @property
    def rows(self) -> int:
        return int(self.starts[-1])

    @property
    def replications(self) -> int:
        if self.uneven is not None:
            return int(self.uneven.sum())
        return self.rows * self.group - (self.group - (self.last_size or self.group))

    def variable(self, use: int) -> Variable:
        """The variable that an estimand refers to by this entry of its `uses`."""
        return self.described[use] if self.described else Variable(f"column {use + 1}", slice(1 + use, 2 + use))

    @property
    def step(self) -> int:
        """The records in a block."""
        return max(1, BLOCK_VALUES // self.width)

    def records_for(self, replications: int) -> int:
        """The fewest records that hold so many replications."""
        return -(-replications // self.group)

    def spans(self) -> Iterator[tuple[int, int]]:
        """The start and stop of each block."""
        return ((start, min(start + self.step, self.rows)) for start in range(0, self.rows, self.step))

    def sizes(self, start: int, stop: int) -> np.ndarray:
        """The replications in each of these records."""
        if self.uneven is not None:
            return self.uneven[start:stop]
        sizes = np.full(stop - start, float(self.group))
        if self.last_size and stop == self.rows:
            sizes[-1] = self.last_size
        return sizes

    def places(self, start: int, stop: int) -> tuple[np.ndarray, np.ndarray]:
        """The lane of each of these records, and its place in that lane."""
        first, last = np.searchsorted(self.starts, [start, stop - 1], "right") - 1
        lane = np.repeat(np.arange(first, last + 1), np.diff(np.clip(self.starts[first : last + 2], start, stop)))
        return lane, np.arange(start, stop) - self.starts[lane]

    def lane_sums(self, read: Callable[[int, int], np.ndarray]) -> np.ndarray:
        """The sum, over each lane, of the rows that `read` gives for its records."""
        sums = np.zeros((len(self.counts), read(0, 1).shape[1]))
        for start, stop in self.spans():
            lane = self.places(start, stop)[0]
            begins = starts_of_runs(lane)
            sums[lane[begins]] += np.add.reduceat(read(start, stop), begins)
        return sums

    def set_sums(self, read: Callable[[int, int], np.ndarray]) -> SetSums:
        """The sum, over each of the shared sets, of the rows that `read` gives for its records."""
        whole = self.rows if self.keys is None else np.count_nonzero(self.keys == np.arange(self.rows))
        return set_sums(read, self.spans(), self.sizes, self.keys, int(min(whole, self.replications // self.group)))

    @cached_property
    def units(self) -> Lanes:
        """Lanes whose records are independent: these, or one with a record for each set, without any curves."""
        if not (self.shared_sets and self.rows):
            return self
        width = min((variable.total.start for variable in self.described if variable.axis), default=self.width)
        numbers, sizes, sums = self.set_sums(lambda start, stop: self.read(start, stop)[:, :width])
        counts = np.array([len(numbers)])
        uneven = sizes if np.ptp(sizes) else None
        return Lanes(
            lambda start, stop: sums[start:stop],
            width,
            counts,
            counts,
            group=int(sizes.max()),
            keys=numbers,
            uneven=uneven,
        )

    def as_random(self, *, controls: bool = True) -> Lanes:
        """The same records, taken for independent."""
        return dataclasses.replace(self, sobol=False, shared_sets=False, controls=self.controls if controls else ())

    def part(self, first: int, stop: int) -> Lanes:
        """The lanes from `first` up to `stop`."""
        base = int(self.starts[first])
        read_columns = self.read_columns

        def moved(samples: Samples) -> Samples:
            return lambda start, stop: ((record - base, rows) for record, rows in samples(base + start, base + stop))

        return dataclasses.replace(
            self,
            read=lambda start, stop: self.read(base + start, base + stop),
            counts=self.counts[first:stop],
            completed=self.completed[first:stop],
            last_size=self.last_size if stop == len(self.counts) else None,
            cuts=None if self.cuts is None else self.cuts[first:stop],
            keys=None,
            described=tuple(
                dataclasses.replace(variable, samples=moved(variable.samples)) if variable.samples else variable
                for variable in self.described
            ),
            read_columns=read_columns
            and (lambda start, stop, columns: read_columns(base + start, base + stop, columns)),
        )


def one_lane(values: np.ndarray) -> Lanes:
    """Rows of outputs in memory, with no budget."""
    rows = np.column_stack([np.ones(len(values)), values])
    counts = np.array([len(values)])
    return Lanes(lambda start, stop: rows[start:stop], rows.shape[1], counts, counts)
