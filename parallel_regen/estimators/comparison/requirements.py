"""Which scenarios meet a limit, and the best among those.

A scenario *misses* a requirement if its confidence limit on the good side falls short of the limit. Otherwise it
*meets* it if its confidence limit on the bad side is within the tolerance. It is accepted if it meets them all.

Let b be the best of the scenarios that truly meet every limit. The choice is wrong only if some scenario is accepted
that misses a limit by more than the tolerance, or b is found to miss one, or b is found worse than a rival. The first
takes one wrong limit among k scenarios, and the second one among b's requirements. The third is as in selection.py, and
cannot happen where the settings alone rank the scenarios. These kinds share 1 - level equally.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...options.requirements import Requirement
from ..core.lanes import Lanes
from .looks import HOPELESS, Goal, Look
from .selection import Standing

_ROUNDING = 1e-15


class Errors(NamedTuple):
    accepting: float  # of one confidence limit, on the bad side
    rejecting: float  # of one on the good side
    ranking: float  # of all the comparisons


def errors_for(level: float, scenarios: int, requirements: int, *, is_ranked_exactly: bool) -> Errors:
    share = (1 - level) / ((2 if is_ranked_exactly else 3) if requirements else 1)
    return Errors(share / scenarios, share / max(1, requirements), share)


def errors_of_sides(requirement: Requirement, errors: Errors) -> tuple[float, float]:
    """Of the upper confidence limit, and of the lower."""
    return (errors.rejecting, errors.accepting) if requirement.sign > 0 else (errors.accepting, errors.rejecting)


class Verdict(NamedTuple):
    """Of one requirement, with an entry for each scenario."""

    meets: np.ndarray
    misses: np.ndarray
    seems_to_meet: np.ndarray  # by its estimate


def verdict_of(requirement: Requirement, value: np.ndarray, low: np.ndarray, high: np.ndarray) -> Verdict:
    """`low` and `high` are confidence limits, with the errors of their sides. NaN decides nothing."""
    estimate, *ends = (requirement.sign * (figure - requirement.limit) for figure in (value, low, high))
    worst, best = ends if requirement.sign > 0 else ends[::-1]
    rounding = _ROUNDING * abs(requirement.limit)
    misses = best < -rounding if "=" in requirement.comparison else best <= rounding
    return Verdict(~misses & (worst >= -requirement.within - rounding), misses, estimate >= -requirement.within / 2)


def exact_verdict(requirement: Requirement, values: np.ndarray) -> Verdict:
    meets = verdict_of(requirement, values, values, values).meets
    return Verdict(meets, ~meets, meets)


@np.errstate(all="ignore")
def sequential_verdict(lanes: Lanes, requirement: Requirement, goal: Goal, errors: Errors) -> Verdict:
    """Each scenario is one of `lanes`, and is judged by all that it holds. `goal` has the required estimand."""
    value, low, high = np.full((3, len(lanes.counts)), np.nan)
    of_high, of_low = errors_of_sides(requirement, errors)
    by_count = {count: np.flatnonzero(lanes.counts == count) for count in np.unique(lanes.counts).tolist() if count > 1}
    # Where one scenario has shown no event, the others tell how large one may be.
    ranges = [Look(lanes, goal, count, of_high).least_range(scenarios) for count, scenarios in by_count.items()]
    goal = dataclasses.replace(goal, least_unseen=min(filter(math.isfinite, ranges), default=0.0))
    for count, scenarios in by_count.items():
        value[scenarios], high[scenarios] = Look(lanes, goal.towards(True), count, of_high).upper_limits(scenarios)
        low[scenarios] = -Look(lanes, goal.towards(False), count, of_low).upper_limits(scenarios)[1]
    verdict = verdict_of(requirement, value, low, high)
    return verdict._replace(misses=verdict.misses | (np.isnan(value) & (lanes.counts >= HOPELESS)))


def together(verdicts: Sequence[Verdict], possible: np.ndarray) -> Verdict:
    """Of all the requirements. A scenario that is not `possible` misses them."""
    meets = np.all([possible, *(verdict.meets for verdict in verdicts)], axis=0)
    misses = np.any([~possible, *(verdict.misses for verdict in verdicts)], axis=0)
    return Verdict(meets, misses, np.all([possible, *(verdict.seems_to_meet for verdict in verdicts)], axis=0))


def exact_standing(merit: np.ndarray, verdict: Verdict, within: float) -> Standing:
    """Where the settings alone give the merits. If none is accepted, the leader is -1."""
    if not verdict.meets.any():
        return Standing(-1, ~verdict.misses, verdict.misses, merit)
    leader = int(np.where(verdict.meets, merit, -np.inf).argmax())
    lead = merit - merit[leader]
    return Standing(leader, ~verdict.misses & (lead > 0) & (lead >= within), verdict.misses | (lead < 0), merit)
