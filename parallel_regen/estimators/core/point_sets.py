"""Adding up records of Sobol' points to one row for each set. Only the sets are independent.

A set's error can vanish by chance. Where an output jumps at a value of one draw, the count beyond the jump takes one
of two values, and all the sets may show the likelier. But a sum's variance seldom falls faster than 1/n as its set
grows (Owen 1997). So where the sets vary much less than their first halves, quarters and so on allow, the difference is
made up by adding contrasts within those. They add up to zero, so the estimate stays as it is.

A jump whose chance is near ½, ⅛ or the like vanishes all at once, where two parts of a set cancel. Its contrast is then
the jump itself, and is held against the sets however large they grow.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from ...simulator.estimands.expression import Estimand
from ...streams.points.sets import SETS, places_of_records
from . import intervals
from .intervals import Number, Spread

# At that fastest rate, a contrast of two parts of n / 2^k points has 3.5·2^k times the variance of the sum of n. The
# least variance that is believed is under half of what that gives, so that chance seldom brings it into play.
_CONTRAST = 8.0
# Two parts' squared contrast over the variance of their sum: for a straight line, and beyond which there is a jump, as
# judged from many neighbours or from the first parts alone. A wave of a sine has 9.6.
_SMOOTH, _STEP, _CANCELLING = 7.0, 11.0, 28.0
_NEIGHBOURS, _FOR_JUMPS = 8, 4096  # records
# A jump's square over the sets' least variance, at which the interval allows for three jumps that were not seen.
_JUMP = 14.0
_UNSEEN_SIZE = 20  # standard deviations
_FAR_RECORDS = 2 * SETS  # so few, of the size of those that carry the records' variance, may carry that of the sets
_FAR_END = 0.7  # of the records' skewness, that each set is then taken to have
_MOST_LENT_SKEW = 0.42  # beyond which Hall's interval lengthens very fast
_DENSE = 128  # values, of which no smooth law leaves two neighbours a standard deviation apart
AMPLE_POINTS = 1 << 16  # beyond which a stop rule does not wait for a rare event


def unseen_margin(se_at_random: np.ndarray, count: int, error: float, g: Estimand) -> np.ndarray:
    """How far a stop rule must allow a rare event to move the estimate of g, with this chance of error on one side.

    Points can be precise long before they meet an event that random sampling would have waited for. One that is unmet
    may have a chance of -log(error) / count. The margin is never more than random sampling's own.

    A variance squares a far value, and the mean of a tail divides it by the tail's share. They get the whole margin.
    """
    size = math.inf if any(term.kind in ("var", "cvar") for term in g.terms) else _UNSEEN_SIZE
    factor = min(float(intervals.quantile(1 - 2 * error)), -math.log(error) * size / math.sqrt(count))
    return se_at_random * (factor if count < AMPLE_POINTS else 0.0)


def skew_of_sets(sets: Spread, records: Spread) -> np.ndarray:
    """The skew of an estimate from sets, where the furthest record of each may carry their variance.

    That is so of a long tail, however large the sets grow. Those that all fall short of it look nearly symmetric, and
    a stop rule favours them. But the records show the tail's shape, and its far end has much the same.
    """
    with np.errstate(all="ignore"):
        is_carried = records.effective * np.square(sets.se / records.se) < _FAR_RECORDS
        least = np.minimum(_FAR_END * np.abs(records.skew) * np.sqrt((records.degrees + 1) / SETS), _MOST_LENT_SKEW)
        is_understated = sets.skew * np.sign(records.skew) < least
    is_tail = ~intervals.are_like_events(records.skew, records.effective)
    return np.where(is_carried & is_tail & is_understated, np.copysign(least, records.skew), sets.skew)


def largest_jump(values: np.ndarray) -> float:
    """Among single points' values: one that cancels, or a gap that is no accident of their number; or else 0."""
    gap = float(np.diff(np.sort(values))[1:-1].max())
    cancelling = math.sqrt(squared_jumps(lambda start, stop: values[start:stop, None], len(values)).max())
    return max(cancelling, gap if gap > values.std() * min(1, _DENSE / len(values)) else 0.0)


def hides_jump(jump: Number, se: np.ndarray, replications: np.ndarray) -> np.ndarray:
    """Whether the sets differ by fewer than two such jumps in all. Their count may then be one that is only likely."""
    return np.asarray(np.square(se * replications) < 2 * np.square(jump))


class SetSums(NamedTuple):
    numbers: np.ndarray  # of the sets that have records
    sizes: np.ndarray  # their replications
    sums: np.ndarray  # (sets, columns)


@np.errstate(all="ignore")
def squared_jumps(read: Callable[[int, int], np.ndarray], whole: int) -> np.ndarray:
    """For each column, of the jumps that cancel within pairs, fours and eights of records: (3, columns), mostly zeros.

    The many such neighbours show a jump that is too small a part of the spread for the first of each set to show.
    """
    first = SETS * _NEIGHBOURS  # from here on, so many neighbours are of one set
    count = min(whole - first, _FOR_JUMPS) // _NEIGHBOURS * _NEIGHBOURS
    if count < first:
        return np.zeros((1, 1))
    sums, jumps = read(first, first + count), []
    while len(sums) > count // _NEIGHBOURS:
        contrast, sums = np.square(sums[::2] - sums[1::2]).mean(axis=0), sums[::2] + sums[1::2]
        spread = sums.var(axis=0)
        by_chance = _SMOOTH * (1 + 8 / math.sqrt(len(sums)))
        jumps.append(np.where(contrast > max(_STEP, by_chance) * spread, contrast - _SMOOTH * spread, 0))
    return np.array(jumps)


def _made_up(sums: np.ndarray, sizes: np.ndarray, parts: np.ndarray, share: float, jumps: np.ndarray) -> np.ndarray:
    """`parts` holds sums over stretches that double in length. Together they are this `share` of the points."""
    halvings = parts.shape[1] - 1
    parts = parts - parts.mean(axis=0)
    so_far = np.cumsum(parts, axis=1)
    contrasts = so_far[:, :-1] - parts[:, 1:]
    spreads = np.square(contrasts).sum(axis=0)
    cancels = spreads > _CANCELLING * np.square(so_far[:, 1:]).sum(axis=0)
    allowed = spreads / np.where(cancels, _JUMP, (_CONTRAST / share * 2.0 ** np.arange(halvings, 0, -1))[:, None])
    allowed[: len(jumps)] = np.maximum(allowed[: len(jumps)], SETS * jumps / _JUMP)
    seen = np.square(sums - np.outer(sizes, sums.sum(axis=0) / sizes.sum())).sum(axis=0)
    level, column = allowed.argmax(axis=0), np.arange(sums.shape[1])
    lacking = allowed[level, column] - seen
    is_short = np.isfinite(lacking) & (lacking > 0)
    return np.where(is_short, sums + contrasts[:, level, column] * np.sqrt(lacking / spreads[level, column]), sums)


@np.errstate(all="ignore")
def set_sums(
    read: Callable[[int, int], np.ndarray],
    spans: Iterable[tuple[int, int]],
    sizes_of: Callable[[int, int], np.ndarray],
    numbers: np.ndarray | None,
    whole: int,
) -> SetSums:
    """`numbers` are those of the records, if they do not count from 0. The first `whole` have no gap, and one size."""
    halvings = max(0, (whole // SETS).bit_length() - 1)  # every set has its first 2**halvings records
    totals = np.zeros((SETS, halvings + 2, read(0, 1).shape[1]))
    sizes = np.zeros(SETS)
    for start, stop in spans:
        of_set, place = places_of_records(np.arange(start, stop) if numbers is None else numbers[start:stop])
        part = np.minimum(np.frexp(place)[1], halvings + 1)
        begins = np.flatnonzero(np.diff(of_set * (halvings + 2) + part, prepend=-1))
        np.add.at(totals, (of_set[begins], part[begins]), np.add.reduceat(read(start, stop), begins))
        sizes += np.bincount(of_set, sizes_of(start, stop), SETS)
    present = np.flatnonzero(sizes)
    sums = totals.sum(axis=1)
    if halvings:
        sums = _made_up(sums, sizes, totals[:, :-1], (SETS << halvings) / whole, squared_jumps(read, whole))
    return SetSums(present, sizes[present], sums[present])
