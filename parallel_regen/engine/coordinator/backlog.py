"""The work still to be dealt, and how large a chunk of it should be."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from ...store.plan import Plan
from ...store.targets import WORK, target_of

# The coordinator needs a few tens of microseconds for a message (docs/performance.md). Allowing this much for each
# worker's chunk keeps it well under half busy at any number of workers.
SECONDS_A_MESSAGE = 250e-6
_LONGEST, _SHORTEST = 2.0, 0.01  # a chunk's seconds, with few workers
_MOST_ROWS = 1 << 16
_FEW_POINTS = 64  # up to here each point's cost is measured by itself; beyond, a chunk may span points


class Backlog:
    """The unit is a lane or, where one lane of a fixed count is dealt out, a record."""

    def __init__(self, plan: Plan, workers: int) -> None:
        self.group, self.workers, self.by_record = plan.group, workers, target_of(plan).by_record
        self.shortest = max(_SHORTEST, workers * SECONDS_A_MESSAGE)
        self._most = math.inf
        self._apart = len(plan.scenarios) <= _FEW_POINTS
        self._queue: deque[np.ndarray] = deque()
        self._left = 0
        self._measured: dict[int, tuple[float, float]] = {}  # units and seconds

    def _units(self, work: np.ndarray) -> np.ndarray:
        return -(-work["stop"] // self.group) - work["record"] if self.by_record else np.ones(len(work), np.int64)

    def add(self, work: np.ndarray) -> None:
        """Put work first in line."""
        if len(work):
            parts = np.split(work, np.flatnonzero(np.diff(work["point"])) + 1) if self._apart else [work]
            self._queue.extendleft(reversed(parts))
            self._left += int(self._units(work).sum())

    def clear(self) -> None:
        self._queue.clear()
        self._left = 0

    def remove(self, points: list[int]) -> np.ndarray:
        """Take these points' work out, and return it."""
        if not self._queue:
            return np.empty(0, WORK)
        work = np.concatenate(self._queue)
        chosen = np.isin(work["point"], points)
        self.clear()
        self.add(work[~chosen])
        return np.asarray(work[chosen])

    def _kind(self, point: int) -> int:
        return point if self._apart else 0

    def measure(self, point: int, units: int, seconds: float) -> None:
        """Where chunks span points, older measurements fade, since the cost may change along the scenarios."""
        self._most += units / 8
        before, fading = self._measured.get(self._kind(point), (0, 0.0)), 1 if self._apart else 0.5
        self._measured[self._kind(point)] = before[0] * fading + units, before[1] * fading + seconds

    def limit(self, lived: int) -> None:
        """A worker died after this many units. Chunks shrink to fit such a life, and grow again as they succeed."""
        self._most = max(1, lived // 4)

    def _size(self, point: int) -> int:
        """Chunks start at one unit, grow as their cost becomes known, and shrink so that workers end together."""
        units, seconds = self._measured.get(self._kind(point), (0, 0.0))
        if not units:
            return 1
        each = max(seconds / units, 1e-9)
        size = max(self.shortest / each, min(self._left / (4 * self.workers), _LONGEST / each))
        return max(1, math.floor(min(size, 4 * units, self._most)))

    def take(self) -> tuple[np.ndarray, int] | None:
        """The next chunk's work and units."""
        if not self._queue:
            return None
        work = self._queue.popleft()
        size = self._size(int(work["point"][0]))
        rows = units = min(size, _MOST_ROWS, len(work))
        excess = 0
        if self.by_record:
            ends = np.cumsum(self._units(work[:rows]))
            rows = min(rows, int(np.searchsorted(ends, size)) + 1)
            units = min(size, int(ends[rows - 1]))
            excess = int(ends[rows - 1]) - units
        chunk, rest = work[:rows].copy(), work[rows - bool(excess) :]
        if excess:  # the last row is divided
            rest["record"][0] = -(-chunk["stop"][-1] // self.group) - excess
            chunk["stop"][-1] = rest["record"][0] * self.group
        if len(rest):
            self._queue.appendleft(rest)
        self._left -= units
        return chunk, units

    def within(self, missing: np.ndarray, chunks: list[np.ndarray]) -> np.ndarray:
        """The part of the missing work, which is in order, that lies in these chunks."""
        dealt = np.concatenate([missing[:0], *chunks])
        if not self.by_record:
            return missing[np.isin(missing["point"] << 32 | missing["lane"], dealt["point"] << 32 | dealt["lane"])]
        # Each dealt row meets each gap of its point.
        first, stop = (np.searchsorted(missing["point"], dealt["point"], side) for side in ("left", "right"))
        rows = np.repeat(np.arange(len(dealt)), stop - first)
        parts = missing[np.arange(len(rows)) - np.searchsorted(rows, rows) + first[rows]]
        parts["record"] = np.maximum(parts["record"], dealt["record"][rows])
        parts["stop"] = np.minimum(parts["stop"], dealt["stop"][rows])
        return np.sort(parts[parts["record"] * self.group < parts["stop"]], order=["point", "record"])
