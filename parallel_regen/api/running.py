"""Starting runs and studies: here, under an MPI launcher, or through Slurm."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from ..backends.execution import Assignment, Backend, execute
from ..engine.checks.stored_model import found_model
from ..engine.lane_loop.channels import compile_drains
from ..engine.lane_loop.program import Program
from ..engine.signals import Signals
from ..errors import unknown
from ..report.display import Display
from ..simulator.definition import Model
from ..simulator.loading import Reference
from ..store.folder import RunFolder
from . import run_folder
from .request import JOB_KEYS, Request
from .stored_run import Run

if TYPE_CHECKING:
    from ..backends.slurm.queueing import Submission

PathLike = str | os.PathLike[str]


def start(request: Request, command: str) -> Run:
    (task, tasks), options = request.task(), request.options

    def prepare(backend: Backend, signals: Signals) -> Assignment:
        with signals.at_once():
            draft = request.plan(command, backend.workers, tasks, backend.aside)
            plan = run_folder.existing(request.folder, draft, options)
            if plan:
                run_folder.take_up(request.folder, plan, found_model(RunFolder(request.folder), plan, request.model))
                plan = run_folder.with_passing(request.folder, plan, request.model, backend.aside)
            program = Program(request.model, plan or draft)
            compile_drains(draft.model.layout, group=1)  # for the trial and the pilot, which are forked
        if plan:
            run_folder.check_program(request.folder, plan, task, program, backend.aside)
        else:
            plan = run_folder.create(request.folder, program, draft, options, backend.aside)
            request.store_notices()
        return Assignment(request.folder, plan, task, program)

    folder = execute(prepare, lambda plan: request.model, options.workers, Display(bool(options.quiet)))
    return Run(folder, request.reference if isinstance(request.reference, Model) else None)


def run(
    model: Reference,
    *,
    budget: float | str | None = None,
    replications: int | None = None,
    precision: float | str | None = None,
    within: float | None = None,
    clock: str | None = None,
    lanes: int | None = None,
    workers: int | None = None,
    seed: int | None = None,
    set: Mapping[str, object] | None = None,
    sweep: Mapping[str, Sequence[object]] | None = None,
    scenarios: object = None,
    minimize: str | None = None,
    maximize: str | None = None,
    estimand: Mapping[str, str] | Sequence[str] | str | None = None,
    missing: str | None = None,
    controls: bool | None = None,
    group: int | str | None = None,
    overrun: str | None = None,
    fraction: float | None = None,
    checkpoint: float | str | None = None,
    level: float | None = None,
    min_replications: int | None = None,
    max_replications: int | None = None,
    max_time: float | str | None = None,
    out: PathLike | None = None,
    task: str | None = None,
    quiet: bool | None = None,
) -> Run:
    """Run a model to the end of its budget, count or precision, and return the stored run.

    `model` is a model, a built-in's name, `file.py:name`, `package.module:name`, a job file, or a mapping like a job
    file's [model] table. Under an MPI launcher every rank makes this call, and every rank gets the run.
    """
    return start(Request.of(**locals()), "run")


def study(
    model: Reference,
    *,
    lanes: Sequence[int] | int | None = None,
    budgets: Sequence[float | str] | float | str | None = None,
    repetitions: int | None = None,
    truth: Mapping[str, float] | float | None = None,
    clock: str | None = None,
    workers: int | None = None,
    seed: int | None = None,
    set: Mapping[str, object] | None = None,
    estimand: Mapping[str, str] | Sequence[str] | str | None = None,
    missing: str | None = None,
    controls: bool | None = None,
    group: int | str | None = None,
    fraction: float | None = None,
    checkpoint: float | str | None = None,
    level: float | None = None,
    out: PathLike | None = None,
    task: str | None = None,
    quiet: bool | None = None,
) -> Run:
    """Repeat each cell of a grid of lanes × budgets. The run's `analyze` gives each estimator's bias and coverage."""
    return start(Request.of(**locals()), "study")


def submit(
    model: Reference, *, slurm: Mapping[str, object] | None = None, dry_run: bool = False, **options: object
) -> Submission:
    """Submit a run or a study to Slurm. `slurm` holds the keys of a job file's [slurm] table; `options` are `run`'s.

    `open(submission.folder).wait()` follows it to its result.
    """
    from .submitting import submit_request

    if "task" in options:
        raise unknown("option", "task", JOB_KEYS)
    return submit_request(Request.of(model, **options), slurm or {}, dry_run)
