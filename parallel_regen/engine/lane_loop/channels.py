"""From the buffers of tallies, curves and sampled outputs to each record's sums and sample.

A long record is taken in chunks that count from its own start. So its sums and its sample do not depend on where in
the buffer it began, and are the same from any worker.
"""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np

from ...estimators.distributions import digest
from ...simulator.results.buffers import MASKS_WERE_READ, SIZE, SPILLED, START, Buffer
from ...simulator.results.layout import Channel, Layout

_CHUNK_VALUES = 1 << 18


def _chunk_rows(channel: Channel) -> int:
    least = 4 * digest.sample_size(_CHUNK_VALUES, channel.points) if channel.sampled else 1
    return max(least, _CHUNK_VALUES // channel.points)


def buffers_for(layout: Layout) -> list[Buffer]:
    skipping = MASKS_WERE_READ if layout.older else 1
    return [
        Buffer(
            channel.points,
            2 * _chunk_rows(channel),
            skipping if layout.is_counted(channel.name) else 0,
            channel.name in layout.unbounded,
        )
        for channel in layout.channels
    ]


def compile_drains(layout: Layout, group: int) -> None:
    """Before any lane starts: a drain works in the middle of a replication, where compiling would be charged."""
    for channel in layout.channels:
        if channel.summed:
            digest.compile_sums(channel.points)
        if channel in layout.stored_samples(group):
            digest.compile_samples(channel.points)


class Taken(NamedTuple):
    sums: np.ndarray  # (records, 2, points): of weight·value, and of weight
    sizes: np.ndarray  # rows in each record's sample
    samples: np.ndarray


class Drain:
    """Takes one channel's records out of its buffer."""

    def __init__(self, channel: Channel, buffer: Buffer, sampled: bool) -> None:
        self.channel = channel
        self._buffer = buffer
        self.sampled = sampled
        self._chunk = _chunk_rows(channel)
        self._begin_long()
        buffer.clear()

    def _begin_long(self) -> None:
        """Begin a long record."""
        self._sums = np.zeros((1, 2, self.channel.points))
        self._parts: list[np.ndarray] = []  # the samples of its chunks
        self._count = 0  # of its rows

    def _take_short(self, spans: np.ndarray) -> Taken:
        rows = self._buffer.rows
        points = self.channel.points
        sums = digest.sums(rows, spans) if self.channel.summed else np.zeros((len(spans), 2, points))
        if not self.sampled:
            return Taken(sums, np.zeros(len(spans), np.int64), np.empty((0, 2 * points)))
        return Taken(sums, *digest.samples(rows, points, spans, spans[:, 1] - spans[:, 0]))

    def _merged_sample(self) -> np.ndarray:
        rows = np.concatenate(self._parts)
        return digest.samples(rows, self.channel.points, np.array([[0, len(rows)]]), np.array([self._count]))[1]

    def _add_to_long(self, start: int, stop: int) -> None:
        for first in range(start, stop, self._chunk):
            last = min(first + self._chunk, stop)
            taken = self._take_short(np.array([[first, last]]))
            self._sums += taken.sums
            self._parts.append(taken.samples)
            self._count += last - first
            if sum(map(len, self._parts)) > self._chunk:
                self._parts = [self._merged_sample()]

    def _take_long(self, start: int, stop: int, spilled: int) -> Taken:
        if not spilled:
            self._begin_long()
        self._add_to_long(start, stop)
        sample = self._merged_sample() if self.sampled and len(self._parts) > 1 else self._parts[0]
        return Taken(self._sums, np.array([len(sample)]), sample)

    def take(self, marks: np.ndarray) -> Taken:
        """`marks` has a row for each record that has ended: its start, its stop, and whether it had spilled."""
        long = (marks[:, 2] > 0) | (marks[:, 1] - marks[:, 0] >= self._chunk)
        edges = np.unique([0, *np.flatnonzero(long), *(np.flatnonzero(long) + 1), len(marks)])
        parts = []
        for first, stop in itertools.pairwise(edges):
            if long[first]:
                parts.append(self._take_long(*marks[first]))
            else:
                parts.append(self._take_short(np.ascontiguousarray(marks[first:stop, :2])))
        if not parts:
            return self._take_short(np.empty((0, 2), np.int64))
        return parts[0] if len(parts) == 1 else Taken(*map(np.concatenate, zip(*parts, strict=True)))

    def make_room(self) -> None:
        """With every ended record taken: hold the open one's whole chunks, and move the rest to the buffer's start."""
        header = self._buffer.header
        rows = self._buffer.rows
        start, stop = int(header[START]), int(header[SIZE])
        rest = stop - (stop - start) % self._chunk
        if rest > start:
            if not header[SPILLED]:
                self._begin_long()
            self._add_to_long(start, rest)
            header[SPILLED] = 1
        rows[: stop - rest] = rows[rest:stop]
        header[START], header[SIZE] = 0, stop - rest
