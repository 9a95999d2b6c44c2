"""Sending a run to Slurm: for the first time, its missing tasks, or the next round of a sequential rule."""

from __future__ import annotations

import os
import shlex
import shutil
import time
from collections import Counter
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from .. import files, rules
from ..backends import launcher, restarting_series
from ..backends.local.processes import Local
from ..backends.slurm import container, queueing, sbatch, slurm_tools, submissions
from ..backends.slurm.queueing import Submission
from ..backends.slurm.submissions import Record
from ..compiler.announcing import announce_by
from ..engine.planning.new_plan import check_time_cap
from ..engine.signals import Signals
from ..errors import Error, InputError, resume_command
from ..options.running import RunOptions
from ..options.slurm import SlurmOptions
from ..report.display import Display
from ..simulator.loading import end_any_import
from ..store import job, notes
from ..store.folder import RunFolder
from ..store.plan import Plan
from ..store.survey import Survey
from . import rounds, run_folder
from .request import Request


def _check_queue_is_clear(path: Path, last: Record, plan: Plan) -> None:
    # The aggregation job counts only if it may yet submit a round of its own.
    states = last.states(path, aggregation=plan.undecided())
    if states is None:
        raise Error("squeue does not answer, so the last submission may still be queued: try again when it does")
    if states:
        jobs = last.jobs
        if not last.settled:
            jobs = sorted({task.job for task in slurm_tools.tasks_from(path.resolve() / "slurm", last.cluster) or []})
        cancel = shlex.join(["scancel", *slurm_tools.on(last.cluster), *jobs])
        raise InputError(f"the last submission is still queued: wait, or `{cancel}`")


def _warn_of_site(options: SlurmOptions, folder: Path) -> None:
    for doubt in container.warnings(folder.resolve(), Path.cwd()):
        Display().note(f"warning: {doubt}")
    program = next(iter(shlex.split(options.launcher)), "")
    if options.mpi and (warning := launcher.signal_warning(program)):
        Display().note(f"warning: {warning}")


def _check_replay_fits(folder: RunFolder, plan: Plan, options: SlurmOptions) -> None:
    seconds = sbatch.working_seconds(options)
    if seconds and restarting_series.needs_replay(plan):
        survey = Survey(folder, plan)
        if not survey.all_done:
            restarting_series.check_budget(plan, seconds)
        if warning := restarting_series.length_warning(survey, seconds):
            Display().note(warning)


def _inherited_options(path: Path, last: Record, plan: Plan) -> dict[str, Any]:
    if last.jobs and files.exists(path / "segments"):
        return sbatch.once_started(last.options)
    return last.options or {"array": plan.tasks}


def _show_stored_commands(options: SlurmOptions, given: Mapping[str, object]) -> None:
    """Whoever made the last submission wrote these, and it may have been someone else."""
    lines = [] if given.get("setup") else [line for text in options.setup for line in text.splitlines()]
    if options.mpi and not given.get("launcher"):
        lines.append(f"{options.launcher} ...")
    for line in lines:
        Display().note(f"the jobs execute: {line}")


def checked_options(
    folder: RunFolder, given: Mapping[str, object], extension: RunOptions, dry_run: bool
) -> SlurmOptions:
    """The last submission's options with these laid over them, if the run may be submitted now."""
    plan = folder.plan()
    last = submissions.last(folder.path)
    options = sbatch.checked(job.overridden_slurm(_inherited_options(folder.path, last, plan), given))
    if (options.array or 0) > plan.tasks:
        raise InputError(f"the plan divides this run into {plan.tasks} tasks: give no larger --array, or use --mpi")
    check_time_cap(extension, plan.tasks if options.array else 1)
    changes = rules.extension(plan, extension)
    if dry_run and changes:
        raise InputError("--dry-run cannot extend a run: leave out one or the other")
    _check_replay_fits(folder, plan.amended(changes), options)
    _warn_of_site(options, folder.path)
    _show_stored_commands(options, given)
    if not dry_run:
        slurm_tools.require()
        _check_queue_is_clear(folder.path, last, plan)
    return options


def _submit_rest(survey: Survey, options: SlurmOptions, last: Record, dry_run: bool = False) -> Submission:
    """If all that was asked for is stored, the stop rule first says whether it wants more."""
    folder = survey.folder
    if not dry_run:
        survey = rounds.after_asking(survey)
    if survey.complete:
        return Submission(folder.path, "", [], [])
    cwd = Path(last.cwd) if os.path.isdir(last.cwd) else Path.cwd()
    return queueing.submit(folder.path, survey.plan, options, survey.missing_tasks(), cwd, last, dry_run=dry_run)


def submit_missing(folder: RunFolder, plan: Plan, options: SlurmOptions, dry_run: bool = False) -> Submission:
    """Scenarios that failed are tried again, unless a verdict was reached without them."""
    last = submissions.last(folder.path)
    if plan.verdict is None and not dry_run:
        notes.forget_failures(folder.path)
    return _submit_rest(Survey(folder, plan), options, last, dry_run)


def next_round(path: Path) -> list[str] | None:
    """The aggregation job's step. Returns the new jobs, or None if the run was never sent to Slurm.

    A round with a failed or cancelled task starts no other.
    """
    survey = Survey(RunFolder(path))
    last = submissions.last(path)
    if not last.number:
        return None
    if not survey.all_done:
        return []
    return _submit_rest(survey, sbatch.checked(_inherited_options(path, last, survey.plan)), last).jobs


def _states_text(states: list[str] | None) -> str:
    if states is None:
        return "no answer; trying again"
    return ", ".join(f"{number} {state.strip().lower()}" for state, number in sorted(Counter(states).items()))


def wait(path: Path, note: Callable[[str], None]) -> None:
    """A submission may start the next round, so follow each in turn until no new one has come."""
    followed = Record()
    while (last := submissions.last(path)) != followed:
        slurm_tools.require("squeue")
        followed = last
        began = time.monotonic()
        shown = ""
        while text := _states_text(last.states(path)):
            if text != shown:
                note(f"Slurm: {text}")
            shown = text
            time.sleep(min(30, 0.5 + (time.monotonic() - began) / 30))


def _was_only_refused(path: Path) -> bool:
    """Whether the folder holds nothing but a plan that Slurm would not take, which a new one may replace."""
    last = submissions.last(path)
    if not last.number or last.jobs or not last.settled or not files.exists(path / "plan.json"):
        return False
    has_work = any(files.exists(path / part) for part in ("segments", "amendments", "live"))
    return not has_work and slurm_tools.tasks_from(path.resolve() / "slurm", last.cluster) == []


def _remove_plan(path: Path) -> None:
    for part in ("notes", "inputs"):
        shutil.rmtree(path / part, ignore_errors=True)
    files.remove(path / "plan.json")


def _already_there(path: Path) -> InputError:
    return InputError(f"{path} holds this run already. Submit what is missing with: {resume_command(path)} --submit")


def submit_request(request: Request, given: Mapping[str, object], dry_run: bool) -> Submission:
    end_any_import()
    announce_by(Display(bool(request.options.quiet)).compiling)
    options = sbatch.checked(job.overridden_slurm(request.slurm, given))
    tasks = options.array or 1
    workers = options.mpi - 1 if options.mpi else options.cores  # rank 0 coordinates
    if not dry_run:
        slurm_tools.require()
    drafts = request.drafts(request.command, workers, tasks)
    if not drafts.origin:
        raise InputError(f"a Slurm job cannot load {drafts.model.name} by name: define it at the top level of a file")
    last = submissions.last(request.folder)
    replacing = _was_only_refused(request.folder)
    with Signals() as signals:
        aside = Local(1, signals).aside
        if not replacing and run_folder.existing(request.folder, drafts, aside):
            raise _already_there(request.folder)
        with signals.at_once():
            prepared = run_folder.prepare(drafts, aside)  # so that a mistake shows now, not after the wait in the queue
    draft = prepared.plan
    if (seconds := sbatch.working_seconds(options)) and restarting_series.needs_replay(draft):
        restarting_series.check_budget(draft, seconds)
    _warn_of_site(options, request.folder)
    preview = queueing.submit(request.folder, draft, options, list(range(tasks)), Path.cwd(), last, dry_run=True)
    if dry_run:
        return preview
    if replacing:
        _remove_plan(request.folder)
    with Signals() as signals:
        plan = run_folder.create(request.folder, prepared, Local(1, signals).aside)
    if plan is None:
        raise _already_there(request.folder)
    request.store_notices()
    needed = Survey(RunFolder(request.folder), plan).missing_tasks()
    return queueing.submit(request.folder, plan, options, needed, Path.cwd(), last)
