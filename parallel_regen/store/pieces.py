"""Which stored pieces make up each lane, when work may have been cut short, lost or done twice."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .segment import PIECE

# A piece, with where its records and its cut lie.
PLACED = np.dtype([*PIECE.descr, ("segment", "<i8"), ("row", "<i8"), ("cut", "<i8")])


def lane_index(pieces: np.ndarray, lanes: int) -> np.ndarray:
    """A number for each piece's lane, over all scenarios."""
    return pieces["point"] * lanes + pieces["lane"]


def _in_order(pieces: np.ndarray, lanes: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The pieces by lane and record, their lanes, and whether each is the first of its lane."""
    index = lane_index(pieces, lanes)
    order = np.lexsort((pieces["count"] > 0, pieces["first"], index))
    return pieces[order], index[order], np.diff(index[order], prepend=-1) != 0


def _follows(starts: np.ndarray, ends: np.ndarray, begins: np.ndarray) -> np.ndarray:
    return starts == np.where(begins, 0, np.roll(ends, 1))


def _mended(
    pieces: np.ndarray, index: np.ndarray, sound: np.ndarray, mend: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """`mend` says which pieces to keep of each lane whose pieces do not simply follow one another."""
    if sound.all():
        return pieces
    keep = np.ones(len(pieces), bool)
    for lane in np.unique(index[~sound]):
        span = slice(*np.searchsorted(index, [lane, lane + 1]))
        keep[span] = mend(pieces[span])
    return pieces[keep]


def chained(pieces: np.ndarray, lanes: int, budgets: np.ndarray) -> np.ndarray:
    """The pieces that count under each scenario's budget."""
    pieces, index, begins = _in_order(pieces, lanes)
    sound = _follows(pieces["first"], pieces["first"] + pieces["count"], begins)
    sound &= _follows(pieces["start"], pieces["used"], begins)
    return _mended(pieces, index, sound, lambda of_lane: _best_chain(of_lane, budgets[of_lane["point"][0]]))


def united(pieces: np.ndarray, lanes: int, counts: np.ndarray, group: int, *, gaps: bool) -> np.ndarray:
    """The pieces that count towards each fixed count. Without `gaps`, only those before a lane's first gap."""
    pieces, index, begins = _in_order(_within_count(pieces, counts[pieces["point"]], group), lanes)
    sound = _follows(pieces["first"], pieces["first"] + pieces["count"], begins)
    return _mended(pieces, index, sound, lambda of_lane: _union(of_lane, group, gaps))


def _within_count(pieces: np.ndarray, counts: np.ndarray, group: int) -> np.ndarray:
    """Drop records beyond the count, and a last record whose size suits another count than the present one."""
    stop = pieces["first"] + pieces["count"]
    records = -(-counts // group)
    last_size = pieces["replications"] - (pieces["count"] - 1) * group
    new_stop = np.minimum(stop, records)
    size = np.where(new_stop == stop, last_size, group)
    wrong = size != np.where(new_stop == records, counts - (records - 1) * group, group)
    pieces["count"] = new_stop - wrong - pieces["first"]
    pieces["replications"] = (pieces["count"] - 1) * group + np.where(wrong, group, size)
    return pieces[pieces["count"] > 0]


def _union(pieces: np.ndarray, group: int, gaps: bool) -> np.ndarray:
    """With a fixed count, any copy of a record serves. Trim overlaps in place."""
    stop = pieces["first"] + pieces["count"]
    covered = np.concatenate([[0], np.maximum.accumulate(stop)[:-1]])
    extra = np.clip(covered - pieces["first"], 0, pieces["count"])
    keep = extra < pieces["count"]
    if not gaps:
        keep &= np.cumsum(pieces["first"] > covered) == 0
    pieces["first"] += extra
    pieces["row"] += extra
    pieces["count"] -= extra
    pieces["replications"] -= extra * group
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
    link = min(ended, key=lambda index: pieces["segment"][index]) if ended else reached[max(reached)]
    keep = np.zeros(len(pieces), bool)
    while link >= 0:
        keep[link] = True
        link = previous[link]
    return keep
