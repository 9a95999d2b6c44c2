"""What is analysed, in one form whether it came from a run or from a user's table."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from ..errors import resume_command
from ..estimators.lanes import Lanes
from ..notices import Notice
from ..rules import rule_of
from ..simulator.expression import Estimand, parse_all
from ..store.lanes import lanes_of
from ..store.points import Points
from ..store.survey import Survey
from .results import Analysis, Overrun


@dataclass(frozen=True)
class Dataset:
    facts: Analysis  # all that is known before any estimate
    outputs: list[str]
    estimands: list[Estimand]
    points: Points
    lanes: Callable[[int], Lanes]  # of a point
    series: bool = False
    overrun: str = "finish"
    fraction: float | None = None
    survey: Survey | None = None


def _partial(survey: Survey) -> Notice:
    if survey.target.by_record:
        state = f"{survey.replications:,} of {survey.target.total:,.0f} replications are stored"
    else:
        state = f"{np.count_nonzero(survey.done):,} of {survey.done.size:,} lanes are done"
    if survey.plan.sequential:
        state += f" towards the next test of its {survey.plan.rule}"
    return Notice(
        "partial-run",
        f"the run is partial: {state}. The estimates may be biased, since long replications are the last to end. "
        f"Finish it with: {resume_command(survey.folder.path)}",
    )


def warnings_of(survey: Survey) -> Iterator[Notice]:
    """All that is doubtful in a run, whatever is estimated from it."""
    for one in survey.problems:
        yield Notice(one.code, f"{one}. It was not read; `resume` redoes any work that it held")
    if not survey.complete:
        yield _partial(survey)
    yield from survey.notes.warnings
    yield from rule_of(survey.plan).notices(survey)


def _overrun(survey: Survey, budgets: np.ndarray) -> Overrun | None:
    if np.isnan(budgets[0]):
        return None
    past = np.maximum(0, survey.used[: len(budgets)] - budgets[:, None])[survey.done[: len(budgets)]]
    mean, longest = (past.mean(), past.max()) if past.size else (np.nan, np.nan)
    return Overrun(survey.plan.overrun, mean, longest, past.sum())


def of_run(survey: Survey, estimands: Mapping[str, str] | None = None) -> Dataset:
    plan, rule = survey.plan, rule_of(survey.plan)
    points, swept = rule.reported
    facts = Analysis(
        model=plan.model.name,
        complete=survey.complete,
        lanes=plan.lanes,
        replications=survey.replications,
        group=plan.group,
        warnings=list(warnings_of(survey)),
        records=int(survey.counts.sum()),
        run=str(survey.folder.path),
        seed=plan.seed,
        clock=plan.clock,
        budget=points[-1].budget,
        swept=swept,
        overrun=_overrun(survey, points.budgets),
        precision=rule.precision(),
    )
    return Dataset(
        facts=facts,
        outputs=plan.model.outputs,
        estimands=parse_all(estimands or plan.model.estimands, plan.model.outputs),
        points=points,
        lanes=lambda point: lanes_of(survey, point),
        series=plan.model.series,
        overrun=plan.overrun,
        fraction=plan.fraction if survey.all_done else None,
        survey=survey,
    )
