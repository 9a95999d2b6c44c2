"""Which stored pieces make up each lane, when work may have been cut short, lost or done twice."""

from __future__ import annotations

import numpy as np

from .plan import Plan
from .segment import PIECE

# A piece, with where its records and its cut lie.
PLACED = np.dtype([*PIECE.descr, ("segment", "<i8"), ("row", "<i8"), ("cut", "<i8")])


def lane_index(pieces: np.ndarray, plan: Plan) -> np.ndarray:
    return pieces["point"] * plan.lanes + pieces["lane"]


def choose(pieces: np.ndarray, plan: Plan) -> np.ndarray:
    """From pieces in the order of writing, those that count, in order of point, lane and record, with no overlap."""
    if not plan.budgeted:
        pieces = _within_count(pieces, plan)
    lanes = lane_index(pieces, plan)
    order = np.lexsort((pieces["count"] > 0, pieces["first"], lanes))
    pieces, lanes = pieces[order], lanes[order]
    begins = np.diff(lanes, prepend=-1) != 0
    follows = pieces["first"] == np.where(begins, 0, np.roll(pieces["first"] + pieces["count"], 1))
    if plan.budgeted:
        follows &= pieces["start"] == np.where(begins, 0, np.roll(pieces["used"], 1))
    if follows.all():
        return pieces
    keep = np.ones(len(pieces), bool)
    for lane in np.unique(lanes[~follows]):
        span = slice(*np.searchsorted(lanes, [lane, lane + 1]))
        budget = plan.points[lane // plan.lanes].budget
        keep[span] = _union(pieces[span], plan) if budget is None else _best_chain(pieces[span], budget)
    return pieces[keep]


def _within_count(pieces: np.ndarray, plan: Plan) -> np.ndarray:
    """Drop records beyond the count, and a last record whose size suits another count than the present one."""
    stop = pieces["first"] + pieces["count"]
    last_size = pieces["replications"] - (pieces["count"] - 1) * plan.group
    wanted_size = (plan.replications or 0) - (plan.records - 1) * plan.group
    new_stop = np.minimum(stop, plan.records)
    size = np.where(new_stop == stop, last_size, plan.group)
    wrong = size != np.where(new_stop == plan.records, wanted_size, plan.group)
    pieces["count"] = new_stop - wrong - pieces["first"]
    pieces["replications"] = (pieces["count"] - 1) * plan.group + np.where(wrong, plan.group, size)
    return pieces[pieces["count"] > 0]


def _union(pieces: np.ndarray, plan: Plan) -> np.ndarray:
    """With a fixed count, any copy of a record serves. Trim overlaps in place."""
    stop = pieces["first"] + pieces["count"]
    covered = np.concatenate([[0], np.maximum.accumulate(stop)[:-1]])
    extra = np.clip(covered - pieces["first"], 0, pieces["count"])
    keep = extra < pieces["count"]
    if plan.model.series:  # a series is of use only up to its first gap
        keep &= np.cumsum(pieces["first"] > covered) == 0
    pieces["first"] += extra
    pieces["row"] += extra
    pieces["count"] -= extra
    pieces["replications"] -= extra * plan.group
    return keep


def _best_chain(pieces: np.ndarray, budget: float) -> np.ndarray:
    """Under a budget, pieces join only where their sums of τ agree exactly.

    Two processes measure different real times for the same records, and a mixture would misplace N. The chain that
    ended first is taken, so a finished lane stays as it is; failing that, the longest.
    """
    reached: dict[tuple[int, float], int] = {(0, 0.0): -1}
    previous: dict[int, int] = {}
    for index, piece in enumerate(pieces):
        start = (int(piece["first"]), float(piece["start"]))
        if start in reached:
            previous[index] = reached[start]
            reached.setdefault((int(piece["first"] + piece["count"]), float(piece["used"])), index)
    ended = [index for index in previous if pieces["budget"][index] == budget]
    at = min(ended, key=lambda index: pieces["segment"][index]) if ended else reached[max(reached)]
    keep = np.zeros(len(pieces), bool)
    while at >= 0:
        keep[at], at = True, previous[at]
    return keep
