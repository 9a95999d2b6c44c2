"""Reading one point's records by position, in order of lane and record, whichever segments hold them."""

from __future__ import annotations

import os
from collections.abc import Iterator

import numpy as np

from ..errors import Error
from .survey import Survey


def read_into(descriptor: int, array: np.ndarray, offset: int) -> None:
    view = array.reshape(-1).view(np.uint8).data
    while len(view):
        size = os.preadv(descriptor, [view], offset)
        if not size:
            raise OSError("the file ends too soon")
        view, offset = view[size:], offset + size


class Records:
    def __init__(self, survey: Survey, point: int) -> None:
        self._survey, self.width = survey, len(survey.plan.columns)
        self._segments = list(survey.segments)
        self.pieces = survey.pieces[survey.point_starts[point] : survey.point_starts[point + 1]]
        counts, rows, segments = self.pieces["count"], self.pieces["row"], self.pieces["segment"]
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

    def _open(self, number: int) -> tuple[int, int]:
        while True:
            one = self._segments[number]
            try:
                return os.open(one.path, os.O_RDONLY), one.offset
            except FileNotFoundError:
                newer = self._survey.folder.successor(one.path, self._survey.plan)
                if newer is None:
                    raise Error(f"segment {one.path} vanished while it was being read: try again") from None
                self._segments[number] = newer

    def read(self, start: int, stop: int) -> np.ndarray:
        """(stop - start, columns): τ, the outputs, then any moments."""
        block = np.empty((stop - start, self.width), "<f8")
        extent, at = int(np.searchsorted(self._starts, start, "right")) - 1, start
        while at < stop:
            number, row = self._places[extent]
            until = min(stop, int(self._starts[extent + 1]))
            descriptor, offset = self._open(number)
            try:
                offset += int(row + at - self._starts[extent]) * self.width * 8
                read_into(descriptor, block[at - start : until - start], offset)
            finally:
                os.close(descriptor)
            extent, at = extent + 1, until
        return block

    def spans(self, values: int = 1 << 19) -> Iterator[tuple[int, int]]:
        step = max(1, values // self.width)
        return ((start, min(start + step, self.rows)) for start in range(0, self.rows, step))

    def addresses(self, start: int, stop: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The lane, the record number and the number of replications of these rows."""
        rows, group = np.arange(start, stop), self._survey.plan.group
        piece = np.searchsorted(self._ends, rows, "right")
        within = rows - self._ends[piece] + self.pieces["count"][piece]
        sizes = np.minimum(group, self.pieces["replications"][piece] - within * group)
        return self.pieces["lane"][piece], self.pieces["first"][piece] + within, sizes
