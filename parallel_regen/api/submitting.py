"""Sending a run to Slurm: for the first time, its missing tasks, or the next round of a sequential rule."""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Mapping
from pathlib import Path

from .. import rules
from ..backends import sbatch, slurm
from ..backends.local import Local
from ..backends.slurm import Submission
from ..engine.planning import check_time_cap
from ..engine.program import Program
from ..engine.signals import Signals
from ..errors import InputError, resume_command
from ..options.running import RunOptions
from ..options.slurm import SlurmOptions
from ..report.display import Display
from ..simulator.loading import end_any_import
from ..store import job, plan_file
from ..store.folder import RunFolder
from ..store.plan import Plan
from ..store.survey import Survey
from . import run_folder
from .request import Request


def checked_options(
    folder: RunFolder, given: Mapping[str, object], extension: RunOptions, dry_run: bool
) -> SlurmOptions:
    """The last submission's options with these laid over them, if the run may be submitted now."""
    plan, last = folder.plan(), slurm.last_submission(folder.path)
    options = sbatch.checked(job.overridden_slurm(last.get("options", {"array": plan.tasks}), given))
    if options.array not in (None, plan.tasks):
        raise InputError(f"the plan divides this run into {plan.tasks} tasks: leave out --array, or use --mpi")
    check_time_cap(extension, options.array or 1)
    if dry_run and rules.extension(plan, extension):
        raise InputError("--dry-run cannot extend a run: leave out one or the other")
    if not dry_run:
        slurm.require()
        # The aggregation job counts only if it may yet submit a round of its own.
        jobs = last.get("jobs", [])
        if slurm.queued(jobs if plan.undecided() else jobs[:-1]):
            raise InputError(f"the last submission is still queued: wait, or `scancel {' '.join(jobs)}`")
    return options


def submit_missing(folder: RunFolder, plan: Plan, options: SlurmOptions, dry_run: bool = False) -> Submission:
    survey = Survey(folder, plan)
    while survey.all_done and not survey.complete and not dry_run:
        decision = rules.rule_of(survey.plan).decide(survey, Display().note, out_of_time=False)
        survey = Survey(folder, plan_file.amend(folder.path, survey.plan, decision))
    if survey.complete:
        return Submission(folder.path, "", [], [])
    cwd = slurm.last_submission(folder.path).get("cwd", "")
    place = Path(cwd) if os.path.isdir(cwd) else Path.cwd()
    return slurm.submit(folder.path, survey.plan, options, survey.missing_tasks(), place, dry_run=dry_run)


def next_round(path: str) -> list[str]:
    """The aggregation job's step. Returns the new jobs; a round with a failed or cancelled task starts no other."""
    folder = RunFolder(path)
    survey = Survey(folder)
    if not survey.all_done:
        return []
    options = sbatch.checked(slurm.last_submission(folder.path).get("options", {"array": survey.plan.tasks}))
    return submit_missing(folder, survey.plan, options).jobs


def wait(path: Path, note: Callable[[str], None]) -> None:
    followed: list[str] = []
    while (jobs := slurm.last_submission(path).get("jobs", [])) != followed:
        followed, began, shown = jobs, time.monotonic(), None
        while (states := slurm.queued(jobs)) != {}:
            if states != shown:
                listed = ", ".join(f"{number} {state}" for state, number in (states or {}).items())
                note(f"Slurm: {listed or 'no answer; trying again'}")
            shown = states
            time.sleep(min(30, 0.5 + (time.monotonic() - began) / 30))


def submit_request(request: Request, given: Mapping[str, object], dry_run: bool) -> Submission:
    end_any_import()
    options = sbatch.checked(job.overridden_slurm(request.slurm, given))
    tasks, workers = options.array or 1, options.mpi - 1 if options.mpi else options.cores
    if not dry_run:
        slurm.require()
    with Signals() as signals:
        draft = request.plan(request.command, workers, tasks, Local(1, signals).aside)
    if not draft.model.origin:
        raise InputError(f"a Slurm job cannot load {draft.model.name} by name: define it at the top level of a file")
    if run_folder.existing(request.folder, draft, request.options):
        remedy = f"Submit what is missing with: {resume_command(request.folder)} --submit"
        raise InputError(f"{request.folder} holds this run already. {remedy}")
    program = Program(request.model, draft)  # so that a model's mistake shows now, not after the wait in the queue
    preview = slurm.submit(request.folder, draft, options, list(range(tasks)), Path.cwd(), dry_run=True)
    if dry_run:
        return preview
    with Signals() as signals:
        plan = run_folder.create(request.folder, program, draft, request.options, Local(1, signals).aside)
    needed = Survey(RunFolder(request.folder), plan).missing_tasks()
    return slurm.submit(request.folder, plan, options, needed, Path.cwd())
