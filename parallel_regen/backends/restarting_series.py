"""A series written as a generator starts again whenever it is resumed, so a time limit can keep it from ever ending."""

from __future__ import annotations

import os
import signal
from collections import Counter

import numpy as np

from .. import durations
from ..errors import Error, InputError, Interrupted
from ..store.plan import Plan
from ..store.survey import Survey

_LEAST_GAIN = 0.1  # of what had to be run again; a job that is a little faster than the last gains less
_CAUSE = "is a generator, so each job first runs the stored part of a lane again"
_REMEDY = "Give the job more time, or write the series with @pr.series(state=...), which carries on from a checkpoint"


def needs_replay(plan: Plan) -> bool:
    return plan.model.series and not plan.model.checkpointed


def is_time_limit(error: Error) -> bool:
    """Whether it stands for Slurm's warning, after which the job would requeue itself."""
    return isinstance(error, Interrupted) and error.signal_number == signal.SIGUSR1 and "SLURM_JOB_ID" in os.environ


def stored_starts(survey: Survey, task: int | None) -> np.ndarray:
    """The missing work of the lanes that have begun."""
    work = survey.missing(task)
    return np.asarray(work[work["record"] > 0])


def check_advance(survey: Survey, starts: np.ndarray) -> None:
    """Fail, and so end the requeues, if the job spent its time on running the starts of these lanes again."""
    lanes = starts["point"], starts["lane"]
    gains = survey.counts[lanes] / starts["record"] - 1
    if not len(starts) or survey.done[lanes].any() or gains.max() >= _LEAST_GAIN:
        return
    raise Error(
        f"the time limit is near, and a requeue would not help: the series {survey.plan.model.name} {_CAUSE}, and this "
        f"job got little or no further. {_REMEDY}"
    )


def check_budget(plan: Plan, seconds: float) -> None:
    """Refuse a budget on a real clock that is longer than a job."""
    if plan.real_clock and plan.scenarios.has_budgets and plan.scenarios.budgets.max() >= seconds:
        raise InputError(
            f"the series {plan.model.name} {_CAUSE}. A budget of {durations.show(plan.scenarios.budgets.max())} can "
            f"never be spent in jobs that work for {durations.show(seconds)}. {_REMEDY}"
        )


def length_warning(survey: Survey, seconds: float) -> str | None:
    """A forecast that a lane will not fit in a job, from the pace of the quickest worker so far."""
    plan = survey.plan
    work = stored_starts(survey, None)
    made: Counter[str] = Counter()
    for segment in survey.segments:
        made[segment.workers[0]["name"]] += int(segment.pieces["replications"].sum())
    pace = max((made[worker["name"]] / worker["busy"] for worker in survey.workers() if worker["busy"] > 0), default=0)
    if not len(work) or not pace:
        return None
    lengths = work["stop"].astype(float)
    if plan.scenarios.has_budgets:
        spent = work["used"] / plan.scenarios.budgets[work["point"]]
        lengths = work["record"] * plan.group / np.where(spent > 0, spent, 1)
    if lengths.max() / pace < seconds:
        return None
    return (
        f"warning: the series {plan.model.name} {_CAUSE}. A whole lane takes about "
        f"{durations.show(lengths.max() / pace)}, and a job works for {durations.show(seconds)}. {_REMEDY}"
    )
