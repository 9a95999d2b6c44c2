"""Reading one scenario's records by position, in order of lane and record, whichever segments hold them."""

from __future__ import annotations

import os
from collections.abc import Iterator

import numpy as np

from .. import files
from ..errors import Error
from ..simulator.results.layout import Channel
from .segment import Segment
from .survey import Survey

_BLOCK_VALUES = 1 << 19
_WIDE = 1 << 13


def read_into(descriptor: int, array: np.ndarray, offset: int) -> None:
    view = array.reshape(-1).view(np.uint8).data
    while len(view):
        size = os.preadv(descriptor, [view], offset)
        if not size:
            raise OSError("the file ends too soon")
        view, offset = view[size:], offset + size


def _joined(parts: list[tuple[np.ndarray, np.ndarray]]) -> tuple[np.ndarray, np.ndarray]:
    if len(parts) == 1:
        return parts[0]
    return np.concatenate([records for records, _ in parts]), np.concatenate([rows for _, rows in parts])


class Records:
    """Those of one scenario, or of all the scenarios from `scenario` up to `stop`."""

    def __init__(self, survey: Survey, scenario: int, stop: int | None = None) -> None:
        self._survey = survey
        self.width = survey.plan.model.layout.width
        self._replaced: dict[int, Segment] = {}
        self.pieces = survey.pieces[survey.scenario_starts[scenario] : survey.scenario_starts[stop or scenario + 1]]
        counts = self.pieces["count"]
        rows = self.pieces["row"]
        segments = self.pieces["segment"]
        self._ends = np.cumsum(counts)
        self.rows = int(counts.sum())
        # Neighbouring pieces are mostly neighbours on disk too, and are read together.
        begins = (np.diff(segments, prepend=-1) != 0) | (rows != np.roll(rows + counts, 1))
        self._starts = np.append((self._ends - counts)[begins], self.rows)
        self._places = np.column_stack([segments[begins], rows[begins]])

    @property
    def last_size(self) -> int:
        """The replications in each lane's last record: fewer than a group if a count does not divide evenly."""
        group = self._survey.plan.group
        return group - int((self.pieces["count"] * group - self.pieces["replications"]).max(initial=0))

    def _open(self, number: int) -> tuple[int, Segment]:
        while True:
            segment = self._replaced.get(number) or self._survey.segments[number]
            try:
                return os.open(segment.path, os.O_RDONLY), segment
            except FileNotFoundError:
                newer = self._survey.folder.successor(segment.path, self._survey.plan)
                if newer is None:
                    raise Error(f"segment {segment.path} vanished while it was being read: try again") from None
                self._replaced[number] = newer

    def _fill(self, array: np.ndarray, number: int, dataset: str, row: int) -> np.ndarray:
        """Read a segment's dataset into an array, from this row on. A row is one of the array's own."""

        def read() -> None:
            descriptor, segment = self._open(number)
            try:
                read_into(descriptor, array, segment.offsets[dataset] + row * array[:1].nbytes)
            finally:
                os.close(descriptor)

        files.retrying(read)
        return array

    def _extents(self, start: int, stop: int) -> Iterator[tuple[int, int, int, int]]:
        """The stretches of these rows that lie together on disk: their start, stop, segment, and row in it."""
        extent = int(np.searchsorted(self._starts, start, "right")) - 1
        while start < stop:
            number, row = self._places[extent].tolist()
            until = min(stop, int(self._starts[extent + 1]))
            yield start, until, number, row + start - int(self._starts[extent])
            extent = extent + 1
            start = until

    def read(self, start: int, stop: int) -> np.ndarray:
        """(stop - start, columns), in the plan's layout."""
        block = np.empty((stop - start, self.width), "<f8")
        for first, until, number, row in self._extents(start, stop):
            part = block[first - start : until - start]
            if conversion := self._survey.conversions.get(number):
                stored = self._fill(np.empty((len(part), conversion.old.width), "<f8"), number, "records", row)
                part[:] = conversion.records(stored, self.addresses(first, until)[2])
            else:
                self._fill(part, number, "records", row)
        return block

    def read_columns(self, start: int, stop: int, columns: slice) -> np.ndarray:
        """Some neighbouring columns of these rows. Rows that hold a long curve are read only in part."""
        block = np.empty((stop - start, columns.stop - columns.start), "<f8")
        if self.width < _WIDE or self._survey.conversions:
            step = max(1, _BLOCK_VALUES // self.width)
            for position in range(start, stop, step):
                block[position - start :][:step] = self.read(position, min(position + step, stop))[:, columns]
            return block
        for first, until, number, row in self._extents(start, stop):
            for position in range(first, until):
                offset = (row + position - first) * self.width + columns.start
                self._fill(block[position - start], number, "records", offset)
        return block

    def _channel(self, variable: int) -> Channel:
        plan = self._survey.plan
        return plan.model.layout.stored_samples(plan.group)[variable]

    def _stored_sample(self, variable: int, number: int) -> tuple[int, int] | None:
        """The number and the points that a variable's sample has in a segment, if that holds one."""
        channel = self._channel(variable)
        conversion = self._survey.conversions.get(number)
        return conversion.stored_sample(channel.name) if conversion else (variable, channel.points)

    def _sample_starts(self, variable: int, count: int, number: int, row: int) -> np.ndarray:
        if not (stored := self._stored_sample(variable, number)):
            return np.zeros(count + 1, np.int64)
        return self._fill(np.empty(count + 1, "<i8"), number, f"sample_starts_{stored[0]}", row)

    def _sample_rows(self, variable: int, count: int, number: int, row: int) -> np.ndarray:
        stored = self._stored_sample(variable, number)
        conversion = self._survey.conversions.get(number)
        assert stored
        rows = self._fill(np.empty((count, 2 * stored[1]), "<f8"), number, f"samples_{stored[0]}", row)
        return conversion.samples(self._channel(variable).name, rows) if conversion else rows

    def sample_sizes(self, variable: int) -> np.ndarray:
        """The rows in each record's sample of a variable, which counts among those that are stored."""
        extents = self._extents(0, self.rows)
        sizes = (np.diff(self._sample_starts(variable, stop - start, *place)) for start, stop, *place in extents)
        return np.concatenate([np.empty(0, np.int64), *sizes])

    def samples(self, variable: int, start: int, stop: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The samples of these records, some rows at a time: each row's record, and its weights and values.

        The blocks do not depend on which segments hold them, and so neither do the last bits of a sum over them.
        """
        width = 2 * self._channel(variable).points
        step = max(1, _BLOCK_VALUES // width)
        parts = []
        filled = 0
        for first, until, number, row in self._extents(start, stop):
            starts = self._sample_starts(variable, until - first, number, row)
            position = int(starts[0])
            while position < starts[-1]:
                edges = np.clip(starts, position, position + step - filled)
                rows = self._sample_rows(variable, edges[-1] - position, number, position)
                parts.append((np.repeat(np.arange(first, until), np.diff(edges)), rows))
                position = position + len(rows)
                filled = filled + len(rows)
                if filled == step:
                    yield _joined(parts)
                    parts, filled = [], 0
        if parts:
            yield _joined(parts)

    def spans(self, values: int = _BLOCK_VALUES) -> Iterator[tuple[int, int]]:
        step = max(1, values // self.width)
        return ((start, min(start + step, self.rows)) for start in range(0, self.rows, step))

    def addresses(self, start: int, stop: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The lane, the record number and the number of replications of these rows."""
        rows = np.arange(start, stop)
        group = self._survey.plan.group
        piece = np.searchsorted(self._ends, rows, "right")
        within = rows - self._ends[piece] + self.pieces["count"][piece]
        sizes = np.minimum(group, self.pieces["replications"][piece] - within * group)
        return self.pieces["lane"][piece], self.pieces["first"][piece] + within, sizes
