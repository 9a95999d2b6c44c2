"""When lanes end under each stop rule, and Heidelberger's (1988) first-to-finish rule."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from ..core.compiling import kernel
from ..core.lanes import BLOCK_VALUES, Lanes


@kernel
def _end_times(tau: np.ndarray, lane: np.ndarray, used: np.ndarray) -> np.ndarray:
    ends = np.empty(len(tau))
    for row in range(len(tau)):
        used[lane[row]] += tau[row]
        ends[row] = used[lane[row]]
    return ends


def end_times(lanes: Lanes, first: int, stop: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """A block at a time: each record's lane, counted from `first`, and the lane's sum of τ when it ends."""
    used = np.zeros(stop - first)
    end = int(lanes.starts[stop])
    step = BLOCK_VALUES // lanes.width
    for start in range(int(lanes.starts[first]), end, step):
        rows = np.arange(start, min(start + step, end))
        lane = np.searchsorted(lanes.starts, rows, "right") - 1 - first
        yield lane, _end_times(lanes.read(start, start + len(rows))[:, 0].copy(), lane, used)


def count_by(lanes: Lanes, limit: np.ndarray) -> np.ndarray:
    """For each of the first len(limit) lanes, how many records end by its limit."""
    counts = np.zeros(len(limit), np.int64)
    for lane, ends in end_times(lanes, 0, len(limit)):
        within = ends <= limit[lane]
        counts[lane[0] : lane[-1] + 1] += np.bincount(lane - lane[0], within).astype(np.int64)
    return counts


def first_and_last(lanes: Lanes, total: int) -> tuple[np.ndarray, np.ndarray]:
    """When each lane's first record ends, and its last."""
    first, last = np.full(total, np.inf), np.zeros(total)
    for lane, ends in end_times(lanes, 0, total):
        np.minimum.at(first, lane, ends)
        np.maximum.at(last, lane, ends)
    return first, last


def _earliest(ends: np.ndarray, n: int) -> tuple[np.ndarray, float]:
    """Which n records end first, and when the last of them does. Ties go to the lower lane."""
    time = np.partition(ends, n - 1)[n - 1]
    earlier = ends < time
    tied = ends == time
    return earlier | (tied & (np.cumsum(tied) <= n - earlier.sum())), time


def first_to_finish(lanes: Lanes, per_run: int, last: np.ndarray) -> tuple[np.ndarray, np.ndarray, int]:
    """Each lane's share of the first n records to end in its repetition, when the last of them ends, and n.

    A repetition's order of finishing is known until its first lane stops. n is the most that is known in all of them.
    """
    known = last.reshape(-1, per_run).min(axis=1)
    n = max(1, int(count_by(lanes, np.repeat(known, per_run)).reshape(-1, per_run).sum(axis=1).min()))
    shares = np.zeros(len(last), np.int64)
    times = np.zeros(len(known))
    step = per_run * max(1, BLOCK_VALUES // (per_run * max(1, int(lanes.counts.mean()))))
    for first in range(0, len(last), step):
        stop = min(first + step, len(last))
        parts = list(end_times(lanes, first, stop))
        if not parts:
            continue
        lane, ends = map(np.concatenate, zip(*parts, strict=True))
        bounds = lanes.starts[first : stop + 1 : per_run] - lanes.starts[first]
        for repetition, (low, high) in enumerate(itertools.pairwise(bounds), first // per_run):
            if high - low < n:
                continue
            earliest, times[repetition] = _earliest(ends[low:high], n)
            span = slice(repetition * per_run, (repetition + 1) * per_run)
            shares[span] = np.bincount(lane[low:high][earliest] % per_run, minlength=per_run)
    return shares, times, n
