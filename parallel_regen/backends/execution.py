"""Carrying out a run on whichever backend this process was started under."""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import numpy as np
import threadpoolctl

from .. import cores
from ..engine.messages import Link
from ..engine.program import Program
from ..engine.progress import Progress
from ..engine.scheduler import Scheduler
from ..engine.signals import Signals
from ..engine.stored_model import same_file
from ..engine.worker import Worker
from ..errors import Error
from ..simulator.loading import end_any_import
from ..simulator.model import Model
from ..store import heartbeat
from ..store.folder import RunFolder
from ..store.plan import Plan
from ..store.survey import Survey
from ..store.targets import target_of
from . import launcher
from .local import Local
from .mpi import Mpi, checked_world

Backend = Local | Mpi


class Display(Protocol):
    def begin(self, plan: Plan, folder: Path, workers: int, backend: str) -> None: ...

    def note(self, text: str) -> None: ...

    def show(self, progress: Progress) -> None: ...

    def end(self) -> None: ...


@dataclass(frozen=True)
class Assignment:
    """All that a worker needs. Between ranks it travels without the program, which each rank makes for itself."""

    folder: Path
    plan: Plan
    task: int | None
    program: Program | None
    workers: int = 0

    def without_program(self) -> Assignment:
        return dataclasses.replace(self, program=None)

    def serve(self, link: Link, control: np.ndarray, signals: Signals) -> None:
        assert self.program
        own = "built_in" in self.plan.model.origin  # these call no BLAS, and looking for one takes a while
        with contextlib.nullcontext() if own else threadpoolctl.threadpool_limits(1):
            Worker(link, self.program, self.plan, self.folder, self.task, control, self.workers).serve(signals)


def _coordinate(backend: Backend, assignment: Assignment, signals: Signals, display: Display) -> RunFolder:
    plan, task = assignment.plan, assignment.task
    folder = RunFolder(assignment.folder, task if target_of(plan).shares_are_fixed else None)
    survey = Survey(folder, plan)
    for note in assignment.program.notes if assignment.program else ():
        display.note(note)
    for problem in survey.problems:
        moved = "it is moved to damaged/, and " if problem.movable else ""
        display.note(f"{problem}; {moved}any work that it held is redone")
    folder.tidy(survey.segments, survey.problems)
    heartbeat.tidy(folder.path, task)
    if len(survey.missing(task)) or plan.undecided(task):
        display.begin(plan, folder.path, backend.workers, backend.name)
        del survey
        try:
            with backend.pool(dataclasses.replace(assignment, workers=backend.workers)) as pool:
                survey = Scheduler(pool, folder, plan, task, signals, display.show).run()
        except Error:
            folder.write_ledger(plan)
            raise
        finally:
            display.end()
    folder.write_ledger(plan, survey.segments)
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
    world = checked_world() if launcher.announced() else None
    with Signals() as signals:
        if world is None:
            local = Local(workers or cores.usable(), signals)
            return _coordinate(local, prepare(local, signals), signals, display)
        mpi, led = Mpi(world, signals), list[RunFolder]()

        def lead() -> Path:
            if workers not in (None, mpi.workers):
                display.note(
                    f"--workers {workers} is ignored: the launcher started {mpi.workers} beside the coordinator"
                )
            led.append(_coordinate(mpi, prepare(mpi, signals), signals, display))
            return led[0].path

        def follow(assignment: Assignment) -> Assignment:
            loaded = model(assignment.plan)
            if not same_file(loaded, assignment.plan):
                raise Error(
                    "its copy of the model's file differs from the coordinator's: use one file on a shared file system"
                )
            return dataclasses.replace(assignment, program=Program(loaded, assignment.plan))

        path = mpi.together(lead, follow)
        return led[0] if led else RunFolder(path)
