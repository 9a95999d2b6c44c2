"""The standard error of a difference between two sweep points that share their random numbers."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..simulator.expression import Estimand
from .jackknife import Summary

# The rows from a start to a stop: their keys, which rise, their records, and the replications in each.
Keyed = Callable[[int, int], tuple[np.ndarray, np.ndarray, np.ndarray]]


@dataclass(frozen=True)
class Side:
    read: Keyed
    rows: int
    summaries: Sequence[Summary]  # of all its records, for each estimand


def _influences(g: Estimand, summary: Summary, block: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Each record's first-order share of the error in g(mean)."""
    deviations = block[:, [1 + use for use in g.uses]] - sizes[:, None] * summary.mean[1:, 0]
    return deviations @ summary.gradient[:, 0] / (summary.n[0] * summary.size[0])


def correlations(estimands: Sequence[Estimand], a: Side, b: Side, step: int = 1 << 16) -> np.ndarray:
    """For each estimand, the correlation of the two points' estimates.

    Record k of lane i is paired with its namesake. Whether a lane reaches record k is settled before it is run, so
    the influences are martingale differences, and only namesakes covary, even where the lanes differ in length.
    """
    cross, at_a, at_b = np.zeros(len(estimands)), 0, 0
    while at_a < a.rows and at_b < b.rows:
        keys_a, block_a, sizes_a = a.read(at_a, min(at_a + step, a.rows))
        keys_b, block_b, sizes_b = b.read(at_b, min(at_b + step, b.rows))
        _, rows_a, rows_b = np.intersect1d(keys_a, keys_b, assume_unique=True, return_indices=True)
        for index, g in enumerate(estimands):
            of_a = _influences(g, a.summaries[index], block_a[rows_a], sizes_a[rows_a])
            cross[index] += of_a @ _influences(g, b.summaries[index], block_b[rows_b], sizes_b[rows_b])
        reached = min(keys_a[-1], keys_b[-1])
        at_a += int(keys_a.searchsorted(reached, "right"))
        at_b += int(keys_b.searchsorted(reached, "right"))
    norms = [[one.delta_se[0] * np.sqrt(1 - 1 / max(1, one.n[0])) for one in side.summaries] for side in (a, b)]
    with np.errstate(all="ignore"):
        return np.clip(np.nan_to_num(cross / np.prod(norms, axis=0), posinf=0, neginf=0), -1, 1)


def difference_se(se_a: float, se_b: float, correlation: float) -> float:
    return float(np.sqrt((se_a - se_b) ** 2 + 2 * (1 - correlation) * se_a * se_b))
