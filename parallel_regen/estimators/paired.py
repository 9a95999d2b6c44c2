"""The standard error and shape of a difference between two sweep points that share their random numbers."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..simulator.expression import Estimand
from .intervals import Number, shape, shape_of_sums
from .jackknife import Summary

# The rows from a start to a stop: their keys, which rise, their records, and the replications in each.
Keyed = Callable[[int, int], tuple[np.ndarray, np.ndarray, np.ndarray]]


@dataclass(frozen=True)
class Side:
    read: Keyed
    rows: int
    summaries: Sequence[Summary]  # of all its records, for each estimand


@dataclass(frozen=True)
class Pairing:
    """How two estimates move together, and the shape of their difference. Each has an entry for each difference."""

    correlation: np.ndarray
    skew: np.ndarray
    effective: np.ndarray


def _influences(g: Estimand, summary: Summary, block: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Each record's first-order share of the error in g(mean)."""
    deviations = block[:, [1 + use for use in g.uses]] - sizes[:, None] * summary.mean[1:, 0]
    return deviations @ summary.gradient[:, 0] / (summary.n[0] * summary.size[0])


def _stretches(a: Side, b: Side, step: int) -> Iterator[list[tuple[np.ndarray, ...]]]:
    """All the rows of both sides, in stretches that end at the same key, so that no pair is split."""
    sides, done = (a, b), [0, 0]
    while done != [a.rows, b.rows]:
        # A side that has no rows left gives an empty stretch.
        starts = [min(at, side.rows - 1) for at, side in zip(done, sides, strict=True)]
        parts = [side.read(start, min(start + step, side.rows)) for start, side in zip(starts, sides, strict=True)]
        reached = min(part[0][-1] for part, at, side in zip(parts, done, sides, strict=True) if at < side.rows)
        counts = [
            int(part[0].searchsorted(reached, "right")) if at < side.rows else 0
            for part, at, side in zip(parts, done, sides, strict=True)
        ]
        yield [tuple(column[:count] for column in part) for part, count in zip(parts, counts, strict=True)]
        done = [done[0] + counts[0], done[1] + counts[1]]


def by_record(estimands: Sequence[Estimand], a: Side, b: Side, step: int = 1 << 16) -> Pairing:
    """For each estimand, the pairing of a's estimate less b's.

    Record k of lane i is paired with the same record of the other point. Whether a lane reaches record k is settled
    before it is run, so the influences are martingale differences, and only those pairs covary, even where the lanes
    differ in length. A record that only one point has enters the difference alone.
    """
    if not (a.rows and b.rows):
        return Pairing(np.zeros(len(estimands)), *np.full((2, len(estimands)), np.nan))
    norms = [[one.delta_se[0] * np.sqrt(1 - 1 / max(1, one.n[0])) for one in side.summaries] for side in (a, b)]
    cross, powers, scale = np.zeros(len(estimands)), np.zeros((3, len(estimands))), np.sum(norms, axis=0)
    with np.errstate(all="ignore"):
        for (keys_a, *records_a), (keys_b, *records_b) in _stretches(a, b, step):
            _, rows_a, rows_b = np.intersect1d(keys_a, keys_b, assume_unique=True, return_indices=True)
            for index, g in enumerate(estimands):
                of_a = _influences(g, a.summaries[index], *records_a)
                of_b = _influences(g, b.summaries[index], *records_b)
                cross[index] += of_a[rows_a] @ of_b[rows_b]
                of_a[rows_a] -= of_b[rows_b]
                z = np.concatenate([of_a, -np.delete(of_b, rows_b)]) / scale[index]
                squares = z * z
                powers[:, index] += squares.sum(), squares @ z, squares @ squares
        correlation = np.clip(np.nan_to_num(cross / np.prod(norms, axis=0), posinf=0, neginf=0), -1, 1)
    return Pairing(correlation, *shape_of_sums(*powers))


def by_lane(a: np.ndarray, b: np.ndarray) -> Pairing:
    """The pairing of the means of a and of b, whose shape is (differences, lanes)."""
    with np.errstate(all="ignore"):
        correlation = np.nan_to_num([np.corrcoef(x, y)[0, 1] for x, y in zip(a, b, strict=True)])
    return Pairing(correlation, *shape(a - b))


def unpaired(se: np.ndarray, skew: np.ndarray, effective: np.ndarray) -> Pairing:
    """The pairing of independent estimates. Each argument has two rows: the first is less the second."""
    with np.errstate(all="ignore"):
        share = se / np.hypot(*se)
        cubes, fourths = np.nan_to_num(skew * share**3), np.nan_to_num(share**4 / effective)
        return Pairing(np.zeros_like(share[0]), *shape_of_sums(1.0, cubes[0] - cubes[1], fourths.sum(axis=0)))


def difference_se(se_a: Number, se_b: Number, correlation: Number) -> np.ndarray:
    """It is 0 where the two move together to within rounding."""
    se = np.sqrt((se_a - se_b) ** 2 + 2 * (1 - correlation) * se_a * se_b)
    return np.where(se <= 1e-7 * se_a, 0, se)
