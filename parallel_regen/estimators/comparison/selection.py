"""Whether one scenario is within δ of the best, from scenarios that hold unequal numbers of paired records.

Scenario i, which holds n records, is compared with the first n of a rival j. That gives a lower limit for μ_j - μ_i.
It is *beaten* if some rival's limit is above 0, and *settled* if it is beaten or the leader's limit is at least -δ.

Let b be the true best. If all are settled and the leader trails b by more than δ, then b is settled too, so one of
the limits for μ_j - μ_b is wrong. There are k - 1 of those at each count. Each is given its share of 1 - level, at
every count that may ever be looked at, so all hold together. It does not matter how the leader, the rivals or the
counts were then chosen from the data, and nothing is assumed of how the means lie.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..core.lanes import Lanes
from .looks import HOPELESS, Goal, Look

_RIVALS = 3  # beside the leader
_FEW_SCENARIOS = 2_000  # so many can be looked at again in every round


class Standing(NamedTuple):
    """The arrays have an entry for each scenario. One with no records is beaten."""

    leader: int
    unsettled: np.ndarray
    beaten: np.ndarray
    merit: np.ndarray  # the estimate, with its sign changed where less is better


def _look(lanes: Lanes, goal: Goal, records: int) -> Look:
    return Look(lanes, goal, records, (1 - goal.level) / max(1, len(lanes.counts) - 1))


def _ranked(scenarios: np.ndarray, merits: np.ndarray) -> np.ndarray:
    """The best first; among equals, the first."""
    return scenarios[np.argsort(-merits, kind="stable")]


def _judge(lanes: Lanes, goal: Goal, records: int, standing: Standing, eligible: np.ndarray, *, in_full: bool) -> None:
    """Fill in the entries of the scenarios that hold just this many records."""
    look = _look(lanes, goal, records)
    scenarios = np.flatnonzero(lanes.counts == records)
    standing.merit[scenarios], low = look.limits(np.array([standing.leader]), scenarios)
    others = scenarios != standing.leader
    standing.beaten[scenarios] = others & ((low > 0) | (np.isnan(standing.merit[scenarios]) & (records >= HOPELESS)))
    standing.unsettled[scenarios] = others & ~standing.beaten[scenarios] & ~(low >= -goal.within)
    doubtful = scenarios[others & ~standing.beaten[scenarios] & (standing.unsettled[scenarios] | in_full)]
    if len(doubtful):
        equal, longer = scenarios[eligible[scenarios]], np.flatnonzero(eligible & (lanes.counts > records))
        ranked = _ranked(np.append(equal, longer), np.append(standing.merit[equal], look.merits(longer)))
        standing.beaten[doubtful] = look.limits(ranked[:_RIVALS], doubtful)[1] > 0
        standing.unsettled[doubtful] &= ~standing.beaten[doubtful]


def standing(lanes: Lanes, goal: Goal, *, in_full: bool = False, eligible: np.ndarray | None = None) -> Standing:
    """Each scenario is one of `lanes`. The leader is the apparent best of those that hold the most records.

    Only the `eligible` may lead or beat another. A scenario that holds more records than the leader is unsettled.

    Unless `in_full`, many scenarios that were dropped early are not looked at while later ones are still unsettled,
    and a settled one is not tried against further rivals.
    """
    counts = lanes.counts
    eligible = np.ones(len(counts), bool) if eligible is None else eligible
    most = int(counts[eligible].max())
    unknown = np.full(len(counts), np.nan)
    result = Standing(int((counts * eligible).argmax()), unsettled=counts > 0, beaten=counts == 0, merit=unknown)
    if most > 1:
        with np.errstate(all="ignore"):
            longest = np.flatnonzero(eligible & (counts == most))
            result = result._replace(leader=int(_ranked(longest, _look(lanes, goal, most).merits(longest))[0]))
            for records in np.unique(counts[(counts > 1) & (counts <= most)])[::-1].tolist():
                many = np.count_nonzero(counts >= records) > _FEW_SCENARIOS
                if many and not in_full and result.unsettled[counts > records].any():
                    result.unsettled[counts <= records] = False
                    break
                _judge(lanes, goal, records, result, eligible, in_full=in_full)
    result.unsettled[result.leader] = False
    return result
