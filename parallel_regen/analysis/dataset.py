"""What is analysed, in one form whether it came from a run or from a user's table; and how."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import limits
from ..durations import bare_number
from ..engine.options import whole
from ..errors import InputError, resume_command, unknown
from ..estimators import intervals
from ..estimators.lanes import Lanes
from ..simulator.expression import Estimand, parse_all
from ..store.lanes import lanes_of
from ..store.survey import Survey
from .results import Analysis, Notice


@dataclass(frozen=True)
class Dataset:
    facts: Analysis  # all that is known before any estimate
    outputs: list[str]
    estimands: list[Estimand]
    settings: list[dict[str, Any]]  # of each point
    lanes: Callable[[int], Lanes]  # of a point
    series: bool = False
    overrun: str = "finish"
    fraction: float | None = None
    survey: Survey | None = None


@dataclass(frozen=True)
class Choices:
    level: float
    interval: str
    resamples: int
    seed: int
    baseline: Any
    batches: int | None
    ratio: float
    warmup: int | None


def choices_of(data: Dataset, **given: Any) -> Choices:
    """Check the user's choices; None stands for the default."""
    given = {name: value for name, value in given.items() if value is not None}
    unfit = ("interval", "resamples") if data.series else ("batches", "ratio", "warmup")
    for name in given.keys() & unfit:
        kind = "independent records" if data.series else "a series (an @pr.series model, or --series COLUMN)"
        raise InputError(f"--{name} applies only to {kind}: leave it out")
    plan = data.survey and data.survey.plan
    stored = plan and (plan.precision or plan.study)
    level = intervals.checked_level(given.get("level", stored.level if stored else 0.95))
    interval, resamples = given.get("interval", "jackknife"), 0
    if interval not in (*intervals.ANALYTIC, *intervals.BOOTSTRAP):
        raise unknown("interval", interval, [*intervals.ANALYTIC, *intervals.BOOTSTRAP])
    if interval in intervals.BOOTSTRAP or "resamples" in given:
        from ..estimators import bootstrap

        resamples = bootstrap.checked_resamples(given.get("resamples", bootstrap.RESAMPLES), level)

    def length(name: str, least: int) -> int | None:
        return None if given.get(name, "auto") == "auto" else whole(name, given[name], limits.REPLICATIONS, least)

    return Choices(
        level=level,
        interval=interval,
        resamples=resamples,
        seed=whole("seed", given.get("seed", data.facts.seed or 0), 2**63 - 1, 0),
        baseline=given.get("baseline"),
        batches=length("batches", 1),
        ratio=checked_ratio(given.get("ratio", 0.5)),
        warmup=length("warmup", 0),
    )


def checked_ratio(given: Any) -> float:
    ratio = bare_number(given)
    if ratio is None or not 0 < ratio < 1:
        raise InputError(f"ratio {given!r} must lie between 0 and 1, like 0.5")
    return ratio


def estimand_texts(given: Any) -> dict[str, str]:
    """From a mapping, or from one or several `NAME=EXPR`. A bare expression is its own name."""
    if given is None or isinstance(given, Mapping):
        return dict(given or {})
    texts: dict[str, str] = {}
    for item in [given] if isinstance(given, str) else given:
        name, equals, text = str(item).partition("=")
        if not equals or name.count("`") % 2:
            name = text = str(item)
        if name.strip() in texts:
            raise InputError(f"estimand {name.strip()!r} is given twice: name each differently")
        texts[name.strip()] = text
    return texts


def _warnings(survey: Survey) -> list[Notice]:
    plan, path = survey.plan, survey.folder.path
    found = [
        Notice(one.code, f"{one}. It was not read; `resume` redoes any work that it held") for one in survey.problems
    ]
    if not survey.complete:
        if plan.budgeted or plan.model.series:
            state = f"{np.count_nonzero(survey.done):,} of {survey.done.size:,} lanes are done"
        else:
            state = (
                f"{survey.replications:,} of {(plan.replications or 0) * len(plan.points):,} replications are stored"
            )
            state += " towards the next test of its precision" * (plan.precision is not None)
        message = (
            f"the run is partial: {state}. The estimates may be biased, since long replications are the last to end"
        )
        found.append(Notice("partial-run", f"{message}. Finish it with: {resume_command(path)}"))
    if plan.precision and plan.verdict not in (None, "reached"):
        cap = "--max-time" if plan.verdict == "time-cap" else "--max-replications"
        message = (
            f"the cap ({cap}) was reached at {plan.replications:,} replications, before the precision {plan.precision}"
        )
        remedy = f"Go on with: {resume_command(path)} {cap} ..."
        remedy += " A mean near zero needs an absolute precision" * plan.precision.relative
        found.append(Notice("precision-not-reached", f"{message}. {remedy}"))
    return found


def _overrun(survey: Survey) -> dict[str, Any] | None:
    if not survey.plan.budgeted:
        return None
    keep = [number for number, point in enumerate(survey.plan.points) if point.role == "sweep"]
    budgets = np.array([[survey.plan.points[number].budget] for number in keep])
    past = np.maximum(0, survey.used[keep] - budgets)[survey.done[keep]]
    mean, longest = (past.mean(), past.max()) if past.size else (np.nan, np.nan)
    return {"rule": survey.plan.overrun, "mean": mean, "max": longest, "total": past.sum()}


def of_run(survey: Survey, estimand: Any = None) -> Dataset:
    plan = survey.plan
    points = [point for point in plan.points if point.role == "sweep"]
    precision = dataclasses.asdict(plan.precision) | {"verdict": plan.verdict} if plan.precision else None
    facts = Analysis(
        model=plan.model.name,
        complete=survey.complete,
        lanes=plan.lanes,
        replications=survey.replications,
        group=plan.group,
        warnings=_warnings(survey),
        records=int(survey.counts.sum()),
        run=str(survey.folder.path),
        seed=plan.seed,
        clock=plan.clock,
        budget=points[-1].budget,
        swept=["budget"] if plan.study else plan.swept,
        overrun=_overrun(survey),
        precision=precision,
    )
    return Dataset(
        facts=facts,
        outputs=plan.model.outputs,
        estimands=parse_all(estimand_texts(estimand) or plan.model.estimands, plan.model.outputs),
        settings=[point.settings | ({"budget": point.budget} if plan.study else {}) for point in points],
        lanes=lambda point: lanes_of(survey, point),
        series=plan.model.series,
        overrun=plan.overrun,
        fraction=plan.fraction if survey.all_done else None,
        survey=survey,
    )
