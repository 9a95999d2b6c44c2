"""A stored run: analysing, exporting, replaying and resuming it."""

from __future__ import annotations

import dataclasses
import os
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import limits, rules
from ..backends.execution import Assignment, Backend, execute
from ..backends.local.processes import Local
from ..engine.checks.stored_model import changes_of, described, found_model
from ..engine.lane_loop.program import Program
from ..engine.messages import Aside
from ..engine.signals import Signals
from ..errors import InputError, unknown
from ..options.declaring import options_of, parsed
from ..options.running import RunOptions
from ..options.values import whole
from ..report.display import Display
from ..simulator.definition import Model
from ..simulator.identity import DECLARATION
from ..simulator.loading import Reference
from ..store import notes, plan_file
from ..store.folder import RunFolder
from ..store.plan import Plan
from ..store.survey import Survey
from . import run_folder

# A worker imports this module, so what only analysing or submitting needs is imported where it is used.
if TYPE_CHECKING:
    from ..backends.slurm.queueing import Submission
    from ..engine.replaying.replay import Replayed
    from ..report.results import Results

PathLike = str | os.PathLike[str]
_EXTENSIONS = [name for name, one in options_of(RunOptions).items() if "resume" in one.commands]


class Run:
    """A run's folder, or a merged file. Each method reads the files as they then are. `open` and `run` make one."""

    def __init__(self, folder: RunFolder, model: Model | None = None) -> None:
        self._folder, self._model = folder if folder.task is None else RunFolder(folder.path), model
        self._folder.plan()

    @property
    def path(self) -> Path:
        return self._folder.path

    def __repr__(self) -> str:
        return f"<run of {self._folder.plan().model.name} in {self.path}>"

    def analyze(self, **options: Any) -> Results:
        """The estimates. The options are those of `parallel_regen.analyze`."""
        from . import analysing

        return analysing.analyze(self, **options)

    def report(self, path: PathLike, **options: Any) -> None:
        """Write one HTML page. `figures` names a folder for the plots, in `format`; the rest is as in `analyze`."""
        from . import analysing

        analysing.write_report(self, path, **options)

    def status(self) -> Results:
        """The estimates so far, with the lanes' states under the key `status`."""
        from ..analysis import status
        from ..analysis.dataset import of_run
        from ..analysis.method import choices_of
        from ..options.analysing import AnalysisOptions
        from ..report.results import Results
        from . import analysing

        survey = Survey(self._folder)
        data = of_run(survey)
        found = analysing.estimated(data, choices_of(data, AnalysisOptions()), as_study=False)
        return Results(dataclasses.replace(found, status=status.status(survey)), data)

    def _whole(self) -> Survey:
        from ..analysis.dataset import warnings_of

        survey = Survey(self._folder)
        for notice in warnings_of(survey):
            print(notice, file=sys.stderr)
        return survey

    def export(self, path: PathLike) -> None:
        """Write every record as CSV."""
        from ..store import exporting

        survey = self._whole()
        exporting.export(survey, Path(path))
        if notice := exporting.sums_notice(survey.plan):
            print(notice, file=sys.stderr)

    def merge(self, path: PathLike) -> None:
        """Copy the run into one HDF5 file, which `open` reads too."""
        from ..store import exporting

        exporting.merge(self._whole(), Path(path))

    def to_frame(self) -> Any:
        """Every record in a pandas data frame, with the columns of `export`."""
        from ..report.results import pandas
        from ..store import exporting

        library, survey = pandas(), self._whole()
        names = exporting.header(survey)
        frames = [
            library.DataFrame(
                dict(zip(names, [*columns, *([label] * len(columns[0]) for label in labels)], strict=True))
            )
            for columns, labels in exporting.blocks(survey)
        ]
        frame = library.concat(
            frames or [library.DataFrame(np.empty((0, len(names))), columns=names)], ignore_index=True
        )
        if notice := exporting.sums_notice(survey.plan):
            print(notice, file=sys.stderr)
            frame.attrs["note"] = notice.message
        return frame

    def replay(
        self, lane: int, replication: int, *, point: int = 0, python: bool = False, model: Reference | None = None
    ) -> dict[str, Any]:
        """Run one replication again and return its outputs. With `python` it runs uncompiled, for a debugger.

        Standard error is told whether it matches the stored record.
        """
        return self._replay(lane, replication, point, python, model).outputs

    def _replay(self, lane: int, replication: int, point: int, python: bool, model: Reference | None) -> Replayed:
        from ..engine.replaying.replay import replay

        plan = self._folder.plan()
        for what, value, count in (("lane", lane, plan.lanes), ("point", point, len(plan.scenarios))):
            if whole(what, value, limits.LANES, 0) >= count:
                raise InputError(f"{self.path} has no {what} {value}: they run from 0 to {count - 1}")
        number, loaded = (
            whole("replication", replication, 2**61, 0),
            found_model(self._folder, plan, model or self._model),
        )
        changes = changes_of(self.path, plan, loaded)
        if DECLARATION in changes.changed or (plan.legacy and list(loaded.outputs) != plan.model.outputs):
            raise InputError(f"the source of the model {plan.model.name} has changed its outputs: restore them")
        if changed := described(changes):
            print(f"warning: the model's source has changed since the run, in {changed}", file=sys.stderr)
        replayed = replay(loaded, Survey(self._folder, plan), int(point), int(lane), number, python)
        print(replayed.said, file=sys.stderr)
        return replayed

    def _continued(
        self, model: Reference | None, options: RunOptions, aside: Aside, task: int | None = None
    ) -> tuple[Plan, Program]:
        """Check the model before anything is written; then record a larger target, if one is asked for."""
        if self._folder.merged:
            raise InputError(f"{self.path} is a merged copy, which cannot grow: resume the run's folder")
        plan = self._folder.plan()
        changes = rules.extension(plan, options)
        loaded = found_model(self._folder, plan, model or self._model)
        run_folder.take_up(self.path, plan, loaded, extended=bool(changes))
        plan = run_folder.with_passing(self.path, plan, loaded, aside)
        program = Program(loaded, plan)
        run_folder.check_program(self.path, plan, task, program, aside, extended=bool(changes))
        return plan_file.amend(self.path, plan, changes), program

    def resume(
        self,
        *,
        workers: int | None = None,
        budget: float | str | None = None,
        replications: int | None = None,
        precision: float | str | None = None,
        within: float | None = None,
        max_replications: int | None = None,
        max_time: float | str | None = None,
        checkpoint: float | str | None = None,
        task: int | None = None,
        model: Reference | None = None,
        quiet: bool = False,
    ) -> Run:
        """Finish the run, on any backend. A larger budget, count or precision extends it without redoing work."""
        keywords = locals()
        options = parsed(RunOptions, {name: keywords.get(name) for name in options_of(RunOptions, "resume")})

        def prepare(backend: Backend, signals: Signals) -> Assignment:
            tasks = self._folder.plan().tasks
            if task is not None and whole("task", task, limits.TASKS, 0) >= tasks:
                raise InputError(f"{self.path} has no task {task}: they run from 0 to {tasks - 1}")
            with signals.at_once():
                plan, program = self._continued(model, options, backend.aside, None if task is None else int(task))
            if task is None and plan.verdict is None:
                notes.forget_failures(self.path)
            plan = dataclasses.replace(plan, checkpoint=options.checkpoint or plan.checkpoint)
            return Assignment(self.path, plan, None if task is None else int(task), program)

        def load(plan: Plan) -> Model:
            return found_model(self._folder, plan, model or self._model)

        return Run(execute(prepare, load, options.workers, Display(quiet)), self._model)

    def resubmit(
        self, *, slurm: Mapping[str, object] | None = None, dry_run: bool = False, **extension: object
    ) -> Submission:
        """Submit the tasks that have work left. `slurm` overrides the last submission's options.

        `extension` takes `resume`'s budget, replications, precision, max_replications and max_time.
        """
        from . import submitting

        for name in extension.keys() - _EXTENSIONS:
            raise unknown("option", name, _EXTENSIONS)
        asked = parsed(RunOptions, extension)
        options = submitting.checked_options(self._folder, slurm or {}, asked, dry_run)
        with Signals() as signals, signals.at_once():
            plan, _ = self._continued(None, asked, Local(1, signals).aside)
        return submitting.submit_missing(self._folder, plan, options, dry_run)

    def wait(self, *, quiet: bool = False) -> Run:
        """Return when the last submission's Slurm jobs, and any later rounds of a precision, have left the queue."""
        from . import submitting

        submitting.wait(self.path, (lambda text: None) if quiet else Display().note)
        return self


def open(path: PathLike) -> Run:
    """Open a run's folder, or a file that `merge` wrote. None of its content is executed."""
    return Run(RunFolder(path))
