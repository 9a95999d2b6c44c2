"""`--group auto`: how many replications a record should hold, so that a run's size stays bounded."""

from __future__ import annotations

from ...estimators.distributions import digest
from ...store.plan import Plan
from ...streams.points.sets import POINT_BITS

LANE_RECORDS = 100_000
RUN_RECORDS = 100_000_000
LEAST_RECORDS = 1_000
# Samples and curves make a record large. Such records are held to this volume a scenario, down to fewer in a lane.
_SCENARIO_BYTES, _LEAST_LARGE_RECORDS = 500_000_000, 64
_SETS_A_LANE, _SETS_A_RUN = 8, 40  # at least
_LARGEST_COMPILED_SET, _LARGEST_PLAIN_SET = 1 << 20, 1 << 14  # where no clock tells how long one takes


def power_below(number: float) -> int:
    """The greatest power of two that is at most this, or else 1."""
    return 1 << int(max(1, number)).bit_length() - 1


def set_size(plan: Plan, expected: float) -> int:
    """Of Sobol' points under a budget, where a lane is expected to run so many replications.

    A lane ends a set after t, and a kill loses the one in progress. So a set is also kept short beside both.
    """
    size = min(expected / _SETS_A_LANE, expected * plan.lanes / _SETS_A_RUN)
    if plan.real_clock:
        return power_below(min(size, expected * plan.checkpoint / 2 / plan.scenarios.budgets.max(), 2**POINT_BITS))
    return power_below(min(size, _LARGEST_COMPILED_SET if plan.model.compiled else _LARGEST_PLAIN_SET))


def most_records(plan: Plan) -> float:
    return min(LANE_RECORDS, RUN_RECORDS / (plan.lanes * len(plan.scenarios)))


def _large_bytes(plan: Plan, group: int, observations: float) -> float:
    """Of the curves and samples in one record."""
    layout = plan.model.layout
    size = 8.0 * sum(map(len, layout.curves.values()))
    for channel in layout.stored_samples(group):
        values = group * (observations if channel.name in layout.tallies else 1)
        size += 16 * channel.points * digest.sample_size(values, channel.points)
    return size


def group_for(plan: Plan, most: float, fewest: float | None = None, observations: float = digest.EXACT) -> int:
    """The least power of two that keeps `most` replications a lane within the limits, and `fewest` above the floor.

    `observations` is how many a replication gives a tally.
    """
    group = 1
    fewest = fewest or most

    def volume(group: int) -> float:
        return most * plan.lanes / group * _large_bytes(plan, group, observations)

    while most / group > most_records(plan) and fewest / (2 * group) >= LEAST_RECORDS:
        group *= 2
    larger = group
    while volume(larger) > _SCENARIO_BYTES and fewest / (2 * larger) >= _LEAST_LARGE_RECORDS:
        larger *= 2
    # A sample is as large as its values until they are many, so a somewhat larger group may save nothing.
    return larger if volume(larger) < volume(group) else group
