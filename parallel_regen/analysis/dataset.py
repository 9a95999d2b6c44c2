"""What is analysed, in one form whether it came from a run or from a user's table."""

from __future__ import annotations

import shlex
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from ..errors import resume_command
from ..estimators.core.lanes import Lanes
from ..notices import Notice
from ..options.analysing import AnalysisOptions
from ..options.requirements import Requirement, with_required
from ..rules import rule_of
from ..simulator.estimands.asking import check_some_vary, chosen_texts
from ..simulator.estimands.expression import Estimand, parse_all
from ..simulator.results.arranging import left_out
from ..store.lanes import lanes_of, lanes_together
from ..store.notes import failure_text, replay_command
from ..store.plan import Plan
from ..store.scenarios import Scenarios
from ..store.survey import Survey
from ..streams.points.sets import SETS
from .estimates.answerable import answerable
from .results.result_types import Analysis, Overrun, SamplingUsed

_MOST_FAILURES = 30
_NO_OPTIONS = AnalysisOptions()


@dataclass(frozen=True)
class Dataset:
    facts: Analysis  # all that is known before any estimate
    outputs: list[str]
    estimands: list[Estimand]
    scenarios: Scenarios
    lanes: Callable[[int], Lanes]  # of the scenario with this number
    series: bool = False
    overrun: str = "finish"
    fraction: float | None = None
    survey: Survey | None = None
    options: AnalysisOptions = field(default_factory=AnalysisOptions)  # with which it was analysed
    exact: list[Estimand] = field(default_factory=list)  # further estimands, which the settings alone give
    requirements: tuple[Requirement, ...] = ()

    def together(self, first: int, stop: int) -> Lanes | None:
        """The lanes of these scenarios one after another, if they can be estimated at once."""
        return lanes_together(self.survey, first, stop) if self.survey else None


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


def _gist(failure: str) -> str:
    """A traceback ends with its cause. The account of another program's failure begins with it."""
    return failure.splitlines()[0 if "\nIts standard error:\n" in failure else -1][:200]


def _failed(survey: Survey) -> Notice:
    plan = survey.plan
    path = survey.folder.path
    quoted = shlex.quote(str(path))
    first, *others = survey.notes.failed
    lines = [
        f"{1 + len(others):,} of {len(plan.scenarios):,} scenarios failed, and their estimates are withheld. Mend or "
        "remove them; `resume` tries them again",
        failure_text(first, plan, path),
    ]
    for failure in others[:_MOST_FAILURES]:
        replay = replay_command(plan, quoted, failure.lane, failure.replication, failure.point, failure.crash)
        lines.append(f"also {plan.label(failure.point)} ({_gist(failure.what)}): {replay}")
    if len(others) > _MOST_FAILURES:
        lines.append(f"and {len(others) - _MOST_FAILURES:,} more, which the files in {path / 'notes'} list")
    return Notice("failed-scenario", "\n".join(lines))


def warnings_of(survey: Survey) -> Iterator[Notice]:
    """All that is doubtful in a run, whatever is estimated from it."""
    for problem in survey.problems:
        yield Notice(problem.code, f"{problem}. It was not read; `resume` redoes any work that it held")
    if not survey.complete:
        yield _partial(survey)
    if survey.notes.failed:
        yield _failed(survey)
    if unused := left_out(survey.plan.model.layout.forms):
        yield Notice("left-out", f"some of the model's results are not estimated. {'. '.join(unused)}")
    yield from survey.notes.warnings
    yield from rule_of(survey.plan).notices(survey)


def _overrun(survey: Survey, budgets: np.ndarray) -> Overrun | None:
    if np.isnan(budgets[0]):
        return None
    parts = survey.plan.parts
    rows, shape = slice(parts * len(budgets)), (parts, len(budgets), -1)
    past = np.maximum(0, survey.used[rows].reshape(shape) - budgets[:, None]).sum(axis=0)
    past = past[survey.done[rows].reshape(shape).all(axis=0)]
    mean, longest = (past.mean(), past.max()) if past.size else (np.nan, np.nan)
    return Overrun(survey.plan.overrun, mean, longest, past.sum())


def sampling_of(lanes: Lanes) -> SamplingUsed:
    if not lanes.sobol:
        return SamplingUsed()
    sets = min(SETS, lanes.rows) if lanes.shared_sets else lanes.rows
    return SamplingUsed("sobol", round(lanes.replications / max(1, sets)), sets)


def requirements_of(plan: Plan, options: AnalysisOptions) -> tuple[Requirement, ...]:
    """Those that are asked for, or else the run's own, if there is an objective for them to go with."""
    own = plan.objective[0] if plan.objective else None
    has_own = own and (not options.estimand or own in options.estimand or own not in plan.model.estimands)
    return options.require or (plan.requirements if options.minimize or options.maximize or has_own else ())


def of_run(survey: Survey, options: AnalysisOptions = _NO_OPTIONS) -> Dataset:
    plan = survey.plan
    rule = rule_of(survey.plan)
    scenarios, swept = rule.reported
    defined, variables = plan.model.estimands, plan.model.layout.variables
    requirements = requirements_of(plan, options)
    texts = with_required(chosen_texts(options.estimand or defined, defined, variables), requirements, defined)
    estimands = parse_all(texts, variables, settings=scenarios.numeric)
    check_some_vary(estimands, variables)
    answered, withheld = answerable(survey, [g for g in estimands if not g.is_exact], options.missing == "skip")
    longest = int(survey.counts.sum(axis=1).argmax())
    facts = Analysis(
        model=plan.model.name,
        complete=survey.complete,
        lanes=plan.lanes,
        replications=survey.replications,
        group=plan.group,
        warnings=[*warnings_of(survey), *withheld],
        records=int(survey.counts.sum()),
        run=str(survey.folder.path),
        compiled=plan.model.compiled,
        seed=plan.seed,
        clock=plan.clock,
        budget=(budget := scenarios[-1].budget) and budget * plan.parts,
        swept=swept,
        overrun=_overrun(survey, scenarios.budgets),
        precision=rule.precision(),
        sampling=sampling_of(lanes_of(survey, longest)) if plan.is_sobol else SamplingUsed(),
        sampling_reason=plan.sampling.reason or None,
        varied={one.name: one.law for one in plan.inputs},
    )
    return Dataset(
        facts=facts,
        outputs=plan.model.outputs,
        estimands=answered,
        scenarios=scenarios,
        lanes=lambda scenario: lanes_of(survey, scenario),
        series=plan.model.series,
        overrun=plan.overrun,
        fraction=plan.fraction if survey.all_done else None,
        survey=survey,
        exact=[g for g in estimands if g.is_exact],
        requirements=requirements,
    )
