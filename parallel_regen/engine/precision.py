"""The precision rule. It is tested on replications 0..N-1 at fixed counts N, and reads only the files.

So it stops at the same N for any number of workers, and quick replications are not favoured.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np

from ..estimators.intervals import FEW_EFFECTIVE, quantile
from ..estimators.jackknife import RecordSets, Summary, summarize
from ..simulator.expression import parse_all
from ..store import plan as plans
from ..store.lanes import lanes_of
from ..store.plan import Plan, Precision
from ..store.survey import Survey

_GROWTH = 1.25
_LONGEST_STEP = 8


def counts(precision: Precision, group: int) -> Iterator[int]:
    """The counts at which the rule may be tested. The last is the cap."""
    least = max(precision.least, 1000 * group if group > 1 else 0)
    for step in itertools.count():
        count = math.ceil(least * _GROWTH**step / group) * group
        yield min(count, precision.max_replications)
        if count >= precision.max_replications:
            return


def shortfall(precision: Precision, summary: Summary) -> float:
    """How many times more replications seem to be needed. At 1 or less, the precision is reached.

    A sample with no spread, or whose spread comes from a few records, says nothing of the error yet: a rare event or
    a long cycle may be still to come.
    """
    value, se = float(summary.value[0]), float(summary.jackknife_se[0])
    if not se > 0:
        return math.inf
    half = float(quantile(precision.level, summary.n[0] - 1)) * se
    # Relative to the truth, which may be smaller than the estimate by the half-width.
    allowed = precision.target * abs(value) / (1 + precision.target) if precision.relative else precision.target
    return max(min(half / allowed, 1e100) ** 2 if allowed else math.inf, FEW_EFFECTIVE / float(summary.effective[0]))


def decide(survey: Survey, note: Callable[[str], None], *, out_of_time: bool) -> Plan:
    """With the present count stored, record either a verdict or the next count."""
    plan = survey.plan
    assert plan.precision and plan.replications
    estimands, needed = parse_all(plan.model.estimands, plan.model.outputs), 0.0
    for point in range(len(plan.points)):
        lanes = lanes_of(survey, point)
        summaries = summarize(lanes, [RecordSets(lanes, g, lanes.counts) for g in estimands])
        for g, summary in zip(estimands, summaries, strict=True):
            if not summary.jackknife_se[0] > 0 and plan.amendments == 1:
                note(
                    f"{g.name} has shown no spread, so the run goes on until it does, or to its cap of "
                    f"{plan.precision.max_replications:,}. If it is a constant, leave it out of the model's estimands"
                )
        needed = max(needed, *(shortfall(plan.precision, summary) for summary in summaries))
    later = [count for count in counts(plan.precision, plan.group) if count > plan.replications]
    reached = needed <= 1 and plan.replications >= plan.precision.least
    if reached or not later or out_of_time:
        verdict = "reached" if reached else "time-cap" if later else "count-cap"
        return plans.amend(survey.folder.path, plan, verdict=verdict)
    # Counts well short of the forecast are passed over: each test costs a pause, and gives luck another chance.
    goal = max(plan.precision.least, plan.replications * min(needed, _LONGEST_STEP))
    return plans.amend(survey.folder.path, plan, replications=next((n for n in later if n >= goal), later[-1]))


def out_of_time(survey: Survey) -> Plan:
    """End at the last fixed count that is stored whole."""
    plan, gaps = survey.plan, survey.missing()
    assert plan.precision and plan.replications
    whole = int(np.min(gaps["record"] * plan.group, initial=plan.replications))
    count = max((n for n in counts(plan.precision, plan.group) if n <= whole), default=max(1, whole))
    return plans.amend(survey.folder.path, plan, replications=count, verdict="time-cap")
