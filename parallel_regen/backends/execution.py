"""Carrying out a run on whichever backend this process was started under."""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Callable
from pathlib import Path
from typing import Protocol

from .. import cores
from ..compiler.announcing import announce_by
from ..engine.checks.stored_model import check_copy
from ..engine.coordinator.progress import Progress
from ..engine.coordinator.scheduler import Scheduler
from ..engine.lane_loop.channels import compile_drains
from ..engine.lane_loop.program import Program
from ..engine.signals import Signals
from ..errors import Error
from ..simulator.definition import Model
from ..simulator.loading import end_any_import
from ..store import heartbeat
from ..store.folder import RunFolder
from ..store.plan import Plan
from ..store.survey import Survey
from ..store.targets import target_of
from . import restarting_series
from .assignment import Assignment
from .local.processes import Local
from .mpi.backend import Mpi
from .mpi.ranks import Ranks
from .mpi.world import checked_world

Backend = Local | Mpi


class Display(Protocol):
    def begin(self, plan: Plan, folder: Path, workers: int, backend: str) -> None: ...

    def note(self, text: str) -> None: ...

    def compiling(self) -> None: ...

    def show(self, progress: Progress) -> None: ...

    def end(self) -> None: ...


def folder_of(path: Path, plan: Plan, task: int | None) -> RunFolder:
    """An array's task reads only its own files, where its share is fixed."""
    return RunFolder(path, task if target_of(plan).shares_are_fixed else None)


def _tidied(folder: RunFolder, assignment: Assignment, display: Display) -> Survey:
    survey = Survey(folder, assignment.plan)
    for problem in survey.problems:
        moved = "it is moved to damaged/, and " if problem.movable else ""
        display.note(f"{problem}; {moved}any work that it held is redone")
    folder.tidy(survey.segments, survey.problems)
    heartbeat.tidy(folder.path, assignment.task)
    return survey


def _finish(backend: Backend, folder: RunFolder, assignment: Assignment, signals: Signals, display: Display) -> Survey:
    plan = assignment.plan
    task = assignment.task
    survey = _tidied(folder, assignment, display)
    if not len(survey.missing(task)) and not plan.undecided(task):
        return survey
    replayed = restarting_series.stored_starts(survey, task) if restarting_series.needs_replay(plan) else None
    del survey
    with signals.at_once():
        compile_drains(plan.model.layout, plan.group)
    display.begin(plan, folder.path, backend.workers, backend.name)
    try:
        with backend.pool(assignment) as pool:
            return Scheduler(pool, folder, plan, task, signals, display.show).run()
    except Error as error:
        folder.write_ledger(plan)
        if replayed is not None and restarting_series.is_time_limit(error):
            restarting_series.check_advance(Survey(folder), replayed)
        raise
    finally:
        display.end()


def _coordinate(backend: Backend, assignment: Assignment, signals: Signals, display: Display) -> RunFolder:
    assignment = dataclasses.replace(assignment, workers=backend.workers)
    folder = folder_of(assignment.folder, assignment.plan, assignment.task)
    with backend.sharing(assignment, folder) if isinstance(backend, Mpi) else contextlib.nullcontext():
        survey = _finish(backend, folder, assignment, signals, display)
        folder.write_ledger(assignment.plan, survey.segments)
    return folder


def execute(
    prepare: Callable[[Backend, Signals], Assignment],
    model: Callable[[Plan], Model],
    workers: int | None,
    display: Display,
) -> RunFolder:
    """`prepare` runs on the coordinator alone. Under MPI, each other rank then loads the model with `model`."""
    end_any_import()
    # Before signals are caught: a rank that hangs while MPI starts must still be killable.
    world = checked_world()
    ranks = None if world is None else Ranks(world)
    if ranks:
        ranks.roll_call()
    if ranks is None or ranks.rank == 0:
        announce_by(display.compiling)
    with Signals() as signals:
        if ranks is None:
            local = Local(workers or cores.usable(), signals)
            return _coordinate(local, prepare(local, signals), signals, display)
        mpi = Mpi(ranks, signals)
        folder = None  # rank 0's, which remembers the segments that it has checked

        def lead() -> Path:
            nonlocal folder
            if workers not in (None, mpi.workers):
                started = f"the launcher started {mpi.workers} beside the coordinator"
                display.note(f"--workers {workers} is ignored: {started}")
            folder = _coordinate(mpi, prepare(mpi, signals), signals, display)
            return folder.path

        def follow(assignment: Assignment) -> Assignment:
            loaded = assignment.plan.model.applied_to(model(assignment.plan))
            check_copy(assignment.folder, assignment.plan, loaded)
            compile_drains(assignment.plan.model.layout, assignment.plan.group)
            return dataclasses.replace(assignment, program=Program(loaded, assignment.plan))

        path = mpi.together(lead, follow)
        return folder or RunFolder(path)
