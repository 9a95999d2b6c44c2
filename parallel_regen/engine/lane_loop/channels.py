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
        Buffer(one.points, 2 * _chunk_rows(one), skipping * layout.is_counted(one.name), one.name in layout.unbounded)
        for one in layout.channels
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
        self.channel, self._buffer, self.sampled, self._chunk = channel, buffer, sampled, _chunk_rows(channel)
        self._forget()
        buffer.clear()

    def _forget(self) -> None:
        """What is held of a long record: its sums so far, its chunks' samples, and its number of rows."""
        self._sums, self._parts, self._count = np.zeros((1, 2, self.channel.points)), list[np.ndarray](), 0

    def _short(self, spans: np.ndarray) -> Taken:
        rows, points = self._buffer.rows, self.channel.points
        sums = digest.sums(rows, spans) if self.channel.summed else np.zeros((len(spans), 2, points))
        if not self.sampled:
            return Taken(sums, np.zeros(len(spans), np.int64), np.empty((0, 2 * points)))
        return Taken(sums, *digest.samples(rows, points, spans, spans[:, 1] - spans[:, 0]))

    def _merged(self) -> np.ndarray:
        rows = np.concatenate(self._parts)
        return digest.samples(rows, self.channel.points, np.array([[0, len(rows)]]), np.array([self._count]))[1]

    def _hold(self, start: int, stop: int) -> None:
        for first in range(start, stop, self._chunk):
            last = min(first + self._chunk, stop)
            taken = self._short(np.array([[first, last]]))
            self._sums += taken.sums
            self._parts.append(taken.samples)
            self._count += last - first
            if sum(map(len, self._parts)) > self._chunk:
                self._parts = [self._merged()]

    def _long(self, start: int, stop: int, spilled: int) -> Taken:
        if not spilled:
            self._forget()
        self._hold(start, stop)
        sample = self._merged() if self.sampled and len(self._parts) > 1 else self._parts[0]
        return Taken(self._sums, np.array([len(sample)]), sample)

    def take(self, marks: np.ndarray) -> Taken:
        """`marks` has a row for each record that has ended: its start, its stop, and whether it had spilled."""
        long = (marks[:, 2] > 0) | (marks[:, 1] - marks[:, 0] >= self._chunk)
        edges = np.unique([0, *np.flatnonzero(long), *(np.flatnonzero(long) + 1), len(marks)])
        parts = [
            self._long(*marks[first]) if long[first] else self._short(np.ascontiguousarray(marks[first:stop, :2]))
            for first, stop in itertools.pairwise(edges)
        ] or [self._short(np.empty((0, 2), np.int64))]
        return parts[0] if len(parts) == 1 else Taken(*map(np.concatenate, zip(*parts, strict=True)))

    def make_room(self) -> None:
        """With every ended record taken: hold the open one's whole chunks, and move the rest to the buffer's start."""
        header, rows = self._buffer.header, self._buffer.rows
        start, stop = int(header[START]), int(header[SIZE])
        rest = stop - (stop - start) % self._chunk
        if rest > start:
            if not header[SPILLED]:
                self._forget()
            self._hold(start, rest)
            header[SPILLED] = 1
        rows[: stop - rest] = rows[rest:stop]
        header[START], header[SIZE] = 0, stop - rest
