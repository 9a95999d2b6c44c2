"""The work still to be dealt, and how large a chunk of it should be."""

from __future__ import annotations

import math
from collections import defaultdict, deque

import numpy as np

from ..store.plan import Plan
from ..store.targets import target_of

# The coordinator needs a few tens of microseconds for a message (docs/performance.md). Allowing this much for each
# worker's chunk keeps it well under half busy at any number of workers.
SECONDS_A_MESSAGE = 250e-6
_LONGEST, _SHORTEST = 2.0, 0.01  # a chunk's seconds, with few workers
_MOST_LANES = 1 << 16


class Backlog:
    """The unit is a lane or, where one lane of a fixed count is dealt out, a record."""

    def __init__(self, plan: Plan, workers: int) -> None:
        self.group, self.workers = plan.group, workers
        self.by_record = target_of(plan).by_record
        self._queue: deque[np.ndarray] = deque()
        self._left = 0
        self._measured: dict[int, list[float]] = defaultdict(lambda: [0, 0.0])  # units and seconds, by point
        self.shortest = max(_SHORTEST, workers * SECONDS_A_MESSAGE)

    def units(self, work: np.ndarray) -> int:
        if not self.by_record:
            return len(work)
        return sum(-(-stop // self.group) - record for _, _, record, stop, _, _ in work.tolist())

    def add(self, work: np.ndarray) -> None:
        """Put work first in line."""
        if len(work):
            edges = np.arange(1, len(work)) if self.by_record else np.flatnonzero(np.diff(work["point"])) + 1
            self._queue.extendleft(reversed(np.split(work, edges)))
            self._left += self.units(work)

    def clear(self) -> None:
        self._queue.clear()
        self._left = 0

    def measure(self, point: int, units: int, seconds: float) -> None:
        measured = self._measured[point]
        measured[0] += units
        measured[1] += seconds

    def _size(self, point: int) -> int:
        """Chunks start at one unit, grow as their cost becomes known, and shrink so that workers end together."""
        units, seconds = self._measured[point]
        if not units:
            return 1
        each = max(seconds / units, 1e-9)
        size = max(self.shortest / each, min(self._left / (4 * self.workers), _LONGEST / each))
        return max(1, math.floor(min(size, 4 * units)))

    def take(self) -> tuple[int, np.ndarray, int] | None:
        """The next chunk's point, work and units."""
        if not self._queue:
            return None
        work = self._queue.popleft()
        point, _, record, stop, _, _ = work[0].tolist()
        size = self._size(point)
        if self.by_record:
            units = min(size, -(-stop // self.group) - record)
            chunk, rest = work.copy(), work.copy() if (record + units) * self.group < stop else work[:0]
            chunk["stop"], rest["record"] = min(stop, (record + units) * self.group), record + units
        else:
            units = min(size, _MOST_LANES, len(work))
            chunk, rest = work[:units], work[units:]
        if len(rest):
            self._queue.appendleft(rest)
        self._left -= units
        return point, chunk, units

    def within(self, missing: np.ndarray, chunks: list[np.ndarray]) -> np.ndarray:
        """The part of the missing work that lies in these chunks."""
        if not self.by_record:
            dealt = np.concatenate([missing[:0], *chunks])
            return missing[np.isin(missing["point"] << 32 | missing["lane"], dealt["point"] << 32 | dealt["lane"])]
        parts = [missing[:0]]
        for (chunk,) in chunks:
            part = missing[missing["point"] == chunk["point"]]
            part["record"] = np.maximum(part["record"], chunk["record"])
            part["stop"] = np.minimum(part["stop"], chunk["stop"])
            parts.append(part[part["record"] * self.group < part["stop"]])
        return np.concatenate(parts)
