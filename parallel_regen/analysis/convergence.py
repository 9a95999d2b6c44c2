"""Data for a report's plots: how an estimate converges, and a sample of the records."""

from __future__ import annotations

import dataclasses

import numpy as np

from ..estimators.intervals import outer
from ..estimators.jackknife import RecordSets, summarize
from ..estimators.lanes import Lanes
from ..estimators.per_lane import taken
from ..simulator.expression import Estimand


def convergence(lanes: Lanes, g: Estimand, take: str, level: float) -> tuple[str, np.ndarray]:
    """The unit, and rows of (size, value, low, high) for the pooled estimate from the first lanes or records."""
    by_lane = len(lanes.counts) >= 16
    total, rows = len(lanes.counts) if by_lane else int(lanes.starts[-1]), []
    for size in np.unique(
        np.geomspace(1 if by_lane else min(total, max(8, total / 4000)), total, 30).round().astype(int)
    ):
        counts = lanes.counts[:size] if by_lane else np.clip(size - lanes.starts[:-1], 0, lanes.counts)
        last_size = lanes.last_size if size == total else None
        part = dataclasses.replace(lanes, counts=counts, completed=lanes.completed[: len(counts)], last_size=last_size)
        (summary,) = summarize(part, [RecordSets(part, g, taken(part, take), len(counts))])
        limits = outer(summary.value[0], summary.jackknife_se[0], summary.n[0] - 1, level, summary.skew[0])
        rows.append((size if by_lane else size * lanes.group, summary.value[0], *limits))
    return "lanes" if by_lane else "replications", np.array(rows, float)


def sample(lanes: Lanes, most: int = 4000) -> tuple[np.ndarray, np.ndarray]:
    """The first records, and for each whether it ended after t."""
    rows = np.arange(min(most, lanes.starts[-1]))
    lane = np.searchsorted(lanes.starts, rows, "right") - 1
    return lanes.read(0, len(rows)), rows - lanes.starts[lane] >= lanes.completed[lane]
