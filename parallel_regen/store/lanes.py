"""A run's stored records in the form that the estimators read."""

from __future__ import annotations

import numpy as np

from ..estimators.lanes import Lanes
from .records import Records
from .survey import Survey


def lanes_of(survey: Survey, point: int, *, started_only: bool = True) -> Lanes:
    """With `started_only`, lanes that a partial run has not reached are left out, rather than counted as empty."""
    plan, records, done = survey.plan, Records(survey, point), survey.done[point]
    keep = done | (survey.counts[point] > 0) if started_only else np.ones(plan.lanes, bool)
    outputs = plan.model.outputs
    return Lanes(
        read=records.read,
        width=records.width,
        counts=survey.counts[point][keep],
        completed=survey.completed[point][keep],
        budget=plan.points[point].budget,
        group=plan.group,
        last_size=records.last_size if records.last_size < plan.group else None,
        cuts=survey.cuts(point)[keep] if plan.model.layout.cuts and (done[keep].all() or not started_only) else None,
        clock=outputs.index(plan.clock) if plan.clock and not plan.real_clock else None,
        moments={outputs.index(name): 1 + len(outputs) + at for at, name in enumerate(plan.model.layout.moments)},
    )
