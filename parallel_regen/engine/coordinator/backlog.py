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
_FEW_SCENARIOS = 64  # up to here each scenario's cost is measured by itself; beyond, a chunk may span scenarios


class Backlog:
    """The unit is a lane or, where one lane of a fixed count is dealt out, a record."""

    def __init__(self, plan: Plan, workers: int) -> None:
        self.group = plan.group
        self.workers = workers
        self.by_record = target_of(plan).by_record
        self.shortest = max(_SHORTEST, workers * SECONDS_A_MESSAGE)
        self._most_units = math.inf  # in a chunk
        self._apart = len(plan.scenarios) <= _FEW_SCENARIOS  # whether a chunk keeps to one scenario
        self._queue: deque[np.ndarray] = deque()
        self._units_left = 0
        self._measured: dict[int, tuple[float, float]] = {}  # units and seconds, by `_cost_key`

    def _units(self, work: np.ndarray) -> np.ndarray:
        return -(-work["stop"] // self.group) - work["record"] if self.by_record else np.ones(len(work), np.int64)

    def add(self, work: np.ndarray) -> None:
        """Put work first in line."""
        if len(work):
            parts = np.split(work, np.flatnonzero(np.diff(work["point"])) + 1) if self._apart else [work]
            self._queue.extendleft(reversed(parts))
            self._units_left += int(self._units(work).sum())

    def clear(self) -> None:
        self._queue.clear()
        self._units_left = 0

    def remove(self, scenarios: list[int]) -> np.ndarray:
        """Take these scenarios' work out, and return it."""
        if not self._queue:
            return np.empty(0, WORK)
        work = np.concatenate(self._queue)
        chosen = np.isin(work["point"], scenarios)
        self.clear()
        self.add(work[~chosen])
        return np.asarray(work[chosen])

    def _cost_key(self, scenario: int) -> int:
        return scenario if self._apart else 0

    def measure(self, scenario: int, units: int, seconds: float) -> None:
        """Where chunks span scenarios, older measurements fade, since the cost may change along the scenarios."""
        self._most_units += units / 8
        key = self._cost_key(scenario)
        old_units, old_seconds = self._measured.get(key, (0, 0.0))
        fading = 1 if self._apart else 0.5
        self._measured[key] = old_units * fading + units, old_seconds * fading + seconds

    def limit(self, lived: int) -> None:
        """A worker died after this many units. Chunks shrink to fit such a life, and grow again as they succeed."""
        self._most_units = max(1, lived // 4)

    def _size(self, scenario: int) -> int:
        """Chunks start at one unit, grow as their cost becomes known, and shrink so that workers end together."""
        units, seconds = self._measured.get(self._cost_key(scenario), (0, 0.0))
        if not units:
            return 1
        unit_seconds = max(seconds / units, 1e-9)
        size = max(self.shortest / unit_seconds, min(self._units_left / (4 * self.workers), _LONGEST / unit_seconds))
        return max(1, math.floor(min(size, 4 * units, self._most_units)))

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
        chunk = work[:rows].copy()
        rest = work[rows - 1 :] if excess else work[rows:]
        if excess:  # the last row is divided between the chunk and the rest
            rest["record"][0] = -(-chunk["stop"][-1] // self.group) - excess
            chunk["stop"][-1] = rest["record"][0] * self.group
        if len(rest):
            self._queue.appendleft(rest)
        self._units_left -= units
        return chunk, units

    def within(self, missing: np.ndarray, chunks: list[np.ndarray]) -> np.ndarray:
        """The part of the missing work, which is in order, that lies in these chunks."""
        dealt = np.concatenate([missing[:0], *chunks])
        if not self.by_record:
            return missing[np.isin(missing["point"] << 32 | missing["lane"], dealt["point"] << 32 | dealt["lane"])]
        # Each dealt row meets each gap of its scenario.
        first, stop = (np.searchsorted(missing["point"], dealt["point"], side) for side in ("left", "right"))
        rows = np.repeat(np.arange(len(dealt)), stop - first)
        parts = missing[np.arange(len(rows)) - np.searchsorted(rows, rows) + first[rows]]
        parts["record"] = np.maximum(parts["record"], dealt["record"][rows])
        parts["stop"] = np.minimum(parts["stop"], dealt["stop"][rows])
        return np.sort(parts[parts["record"] * self.group < parts["stop"]], order=["point", "record"])
