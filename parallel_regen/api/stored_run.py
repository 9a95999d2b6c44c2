"""A stored run: analysing, exporting, replaying and resuming it."""

from __future__ import annotations

import dataclasses
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from .. import rules
from ..backends.execution import Assignment, Backend, execute
from ..backends.local.processes import Local
from ..engine.checks import stored_model
from ..engine.lane_loop.program import Program
from ..engine.messages import Aside
from ..engine.signals import Signals
from ..errors import InputError, unknown
from ..files import PathLike
from ..options.declaring import options_of, parsed
from ..options.literals import FigureFormat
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
from .keywords import AnalysisKeywords, Count, Duration, ExtensionKeywords

# A worker imports this module, so what only analysing or submitting needs is imported where it is used.
if TYPE_CHECKING:
    from pandas import DataFrame

    from ..backends.slurm.queueing import Submission
    from ..engine.replaying.replay import Replayed
    from ..report.results import Results


class Run:
    """A run that is stored in a folder, or in a merged file. `run`, `study` and `open` give one.

    Each method reads the files as they then are, so a run that is still going can be looked at too.

    Examples:
        >>> run = pr.run("mm1", replications=100, seed=1, out="queue")
        >>> run
        <run of mm1 in queue>
        >>> run.analyze().estimate().estimand
        'mean_wait'
    """

    def __init__(self, folder: RunFolder, model: Model | None = None) -> None:
        self._folder = folder if folder.task is None else RunFolder(folder.path)  # the whole run, not a task's share
        self._model = model
        self._folder.plan()  # raises if this is no run

    @property
    def path(self) -> Path:
        """The run's folder, or the merged file.

        Examples:
            >>> pr.run("mm1", replications=100, out="queue").path.name
            'queue'
        """
        return self._folder.path

    def __repr__(self) -> str:
        return f"<run of {self._folder.plan().model.name} in {self.path}>"

    def analyze(self, **options: Unpack[AnalysisKeywords]) -> Results:
        """Estimate from what is stored. The model is not needed, and nothing is simulated.

        Args:
            **options: The keywords of `pr.analyze` that are not about a table, such as `estimand`, `level`, `interval`,
                `baseline`, `minimize` and `maximize`.

        Returns:
            The estimates with their confidence intervals and warnings.

        Raises:
            InputError: An option is wrong, or an estimand needs what the run did not store.

        Examples:
            >>> run = pr.run("mm1", replications=100, seed=1)
            >>> estimate = run.analyze(estimand="cycle = customers", level=0.99).estimate()
            >>> estimate.estimand, estimate.level
            ('cycle', 0.99)
        """
        from . import analysing

        return analysing.analyze(self, **options)

    def report(
        self,
        path: PathLike,
        *,
        figures: PathLike | None = None,
        format: FigureFormat = "png",
        **options: Unpack[AnalysisKeywords],
    ) -> None:
        """Write one HTML page with the estimates and figures, which needs no other file.

        Args:
            path: The file to write.
            figures: A folder in which to save each figure too.
            format: The format of those files. The default is "png".
            **options: The keywords of `analyze`.

        Raises:
            InputError: An option is wrong, or the file cannot be written there.

        Examples:
            >>> run = pr.run("mm1", replications=100, seed=1)
            >>> run.report("queue.html", level=0.9)
        """
        from . import analysing

        analysing.write_report(self, path, figures, format, **options)

    def status(self) -> Results:
        """Tell how far the run has got.

        Returns:
            The estimates so far. Printed, they also show the lanes that are done, running and missing, and what to do
                next. `to_dict` has those under the key "status".

        Examples:
            >>> run = pr.run("mm1", replications=100, seed=1)
            >>> status = run.status().to_dict()["status"]
            >>> status["done"], status["missing"]
            (1, 0)
        """
        from ..analysis import status
        from ..analysis.dataset import of_run
        from ..analysis.method import method_of
        from ..options.analysing import AnalysisOptions
        from ..report.results import Results
        from . import analysing

        survey = Survey(self._folder)
        data = of_run(survey)
        analysis = analysing.estimated(data, method_of(data, AnalysisOptions()), as_study=False)
        return Results(dataclasses.replace(analysis, status=status.status(survey)), data)

    def _survey_with_warnings(self) -> Survey:
        """Records that are copied out carry no warnings, so those are printed now."""
        from ..analysis.dataset import warnings_of

        survey = Survey(self._folder)
        for notice in warnings_of(survey):
            print(notice, file=sys.stderr)
        return survey

    def export(self, path: PathLike) -> None:
        """Write every record as CSV. A record is a replication's cost `tau` and outputs, or their sums over a group.

        Args:
            path: The file to write, or "-" for standard output.

        Raises:
            InputError: The file cannot be written there.

        Examples:
            >>> run = pr.run("mm1", replications=100, seed=1)
            >>> run.export("queue.csv")
            >>> with open("queue.csv") as file:
            ...     print(file.readline().strip())
            lane,record,replications,tau,wait,customers
        """
        from ..store import exporting

        survey = self._survey_with_warnings()
        exporting.export(survey, Path(path))
        for notice in exporting.notices_of(survey.plan):
            print(notice, file=sys.stderr)

    def merge(self, path: PathLike) -> None:
        """Copy the run into one HDF5 file, which `open` reads too. The copy can be analysed, but not resumed.

        Args:
            path: The file to write.

        Raises:
            InputError: The file cannot be written there.

        Examples:
            >>> run = pr.run("mm1", replications=100, seed=1)
            >>> run.merge("queue.h5")
            >>> pr.open("queue.h5").analyze().estimate() == run.analyze().estimate()
            True
        """
        from ..store import exporting

        exporting.merge(self._survey_with_warnings(), Path(path))

    def to_frame(self) -> DataFrame:
        """Read every record into a pandas data frame.

        Returns:
            A row for each record, with the columns of `export`. If the run has groups, a row holds sums.

        Raises:
            InputError: pandas is not installed.

        Examples:
            >>> run = pr.run("mm1", replications=100, seed=1)
            >>> run.to_frame()[["wait", "customers"]].shape
            (100, 2)
        """
        from ..report.results import import_pandas
        from ..store import exporting

        pandas = import_pandas()
        survey = self._survey_with_warnings()
        names = exporting.header(survey)
        blocks = []
        for columns, labels in exporting.blocks(survey):
            label_columns = [[label] * len(columns[0]) for label in labels]
            blocks.append(pandas.DataFrame(dict(zip(names, [*columns, *label_columns], strict=True))))
        if not blocks:
            blocks.append(pandas.DataFrame(np.empty((0, len(names))), columns=names))
        frame = pandas.concat(blocks, ignore_index=True)
        if notices := list(exporting.notices_of(survey.plan)):
            print(*notices, sep="\n", file=sys.stderr)
            frame.attrs["note"] = ". Also, ".join(notice.message for notice in notices)
        return frame

    def replay(
        self, lane: int, replication: int, *, point: int = 0, python: bool = False, model: Reference | None = None
    ) -> dict[str, Any]:
        """Run one replication again, alone, with the random numbers that it had.

        Standard error is told whether it matches the stored record.

        Args:
            lane: The lane's number, counted from 0.
            replication: The replication's number within that lane, counted from 0.
            point: The scenario's number, counted from 0.
            python: Run the model as plain Python, so that breakpoint() works.
            model: Where the model now is, like "my_model.py:queue", if it has moved. Give the model itself if it was
                defined in a notebook.

        Returns:
            The replication's outputs by name.

        Raises:
            InputError: The run has no such lane or scenario, or the model is gone or has other outputs.
            Error: The model failed.

        Examples:
            >>> run = pr.run("mm1", replications=100, seed=1)
            >>> sorted(run.replay(0, 17))
            ['customers', 'wait']
        """
        return self._replay(lane, replication, point, python, model).outputs

    def _find_model(self, plan: Plan, given: Reference | None) -> Model:
        return stored_model.reloaded_model(self._folder, plan, given or self._model)

    def _checked_index(self, what: str, value: object, count: int, first: int = 0) -> int:
        """Counted from 0, where the user counts from `first`."""
        index = whole(what, value, 2**61, 0) - first
        if not 0 <= index < count:
            raise InputError(f"{self.path} has no {what} {value}: they run from {first} to {first + count - 1}")
        return index

    def _replay(self, lane: int, replication: int, point: int, python: bool, model: Reference | None) -> Replayed:
        from ..engine.replaying.replay import replay

        plan = self._folder.plan()
        lane = self._checked_index("lane", lane, plan.lanes)
        scenario = self._checked_index("point", point, len(plan.scenarios))
        replication = whole("replication", replication, 2**61, 0)
        loaded = self._find_model(plan, model)
        changes = stored_model.changes_of(self.path, plan, loaded)
        if DECLARATION in changes.changed or (plan.legacy and list(loaded.outputs) != plan.model.outputs):
            raise InputError(f"the source of the model {plan.model.name} has changed its outputs: restore them")
        if changed := stored_model.described(changes):
            print(f"warning: the model's source has changed since the run, in {changed}", file=sys.stderr)
        replayed = replay(loaded, Survey(self._folder, plan), scenario, lane, replication, python)
        print(replayed.said, file=sys.stderr)
        return replayed

    def _plan_to_continue(self, model: Reference | None, quiet: bool) -> Plan:
        """Nothing is executed yet. If the plan chooses the code, and not the caller, it is named."""
        if self._folder.merged:
            raise InputError(f"{self.path} is a merged copy, which cannot grow: resume the run's folder")
        plan = self._folder.plan()
        if model is None and self._model is None:
            stored_model.check_before_loading(self.path, plan)
            if not quiet and (code := stored_model.to_be_executed(self.path, plan)):
                Display().note(f"the run executes {', and '.join(code)}")
        return plan

    def _continued(
        self, plan: Plan, model: Reference | None, options: RunOptions, aside: Aside, task: int | None = None
    ) -> tuple[Plan, Program]:
        """Check the model before anything is written; then record a larger target, if one is asked for."""
        changes = rules.extension(plan, options)
        loaded = self._find_model(plan, model)
        plan = run_folder.take_up(self.path, plan, loaded, aside, extended=bool(changes))
        program = Program(loaded, plan)
        run_folder.check_program(self.path, plan, task, program, aside, extended=bool(changes))
        return plan_file.insist(self.path, plan, lambda latest: rules.extension(latest, options)), program

    def resume(
        self,
        *,
        workers: int | None = None,
        budget: Duration | None = None,
        replications: Count | None = None,
        precision: float | str | None = None,
        within: float | None = None,
        max_replications: Count | None = None,
        max_time: Duration | None = None,
        checkpoint: Duration | None = None,
        task: int | None = None,
        model: Reference | None = None,
        quiet: bool = False,
    ) -> Run:
        """Finish the run, or extend it to a larger budget, more replications or a finer precision.

        What is stored is kept. The work is done here, or under an MPI launcher, wherever the run began.

        Args:
            workers: The number of local workers. By default each usable core has one.
            budget: Run until each lane has spent this: a time like "90s", "1h30m" or "01:30:00", or a number in the
                units of the clock.
            replications: Run this many replications of each scenario. For a series it is each lane's length.
            precision: Run until the half-width of every confidence interval is this: relative like "1%", or absolute
                like 0.05.
            within: Run until one scenario is known to be within this much of the best, as `minimize` or `maximize`
                ranks them, and to meet what `require` asks. It may be 0 if the settings alone rank them.
            max_replications: The most replications, with `precision` or `within`.
            max_time: The most time, like "20m", with `precision` or `within`.
            checkpoint: The most time between a worker's saves. A new run's default is "60s".
            task: Do only the share of this task of the run's job array, numbered as `status` shows it.
            model: Where the model now is, like "my_model.py:queue", if it has moved. Give the model itself if it was
                defined in a notebook.
            quiet: Show no progress.

        Returns:
            The run, as it then is.

        Raises:
            InputError: The model has changed or is gone, or the run cannot be extended in that way.
            Interrupted: A signal stopped the run, which can be resumed again.
            Error: The model failed, or the results could not be stored.

        Examples:
            >>> run = pr.run("mm1", replications=100, seed=1)
            >>> run.resume(replications=250).analyze().to_dict()["replications"]
            250
        """
        keywords = locals()
        options = parsed(RunOptions, {name: keywords.get(name) for name in options_of(RunOptions, "resume")})

        def prepare(backend: Backend, signals: Signals) -> Assignment:
            plan = self._plan_to_continue(model, quiet)
            index = None if task is None else self._checked_index("task", task, plan.tasks, plan.first_task)
            with signals.at_once():
                plan, program = self._continued(plan, model, options, backend.aside, index)
            if task is None and plan.verdict is None:
                notes.forget_failures(self.path)
            # For this resume only. A lasting change is an Amendment.
            plan = dataclasses.replace(plan, checkpoint=options.checkpoint or plan.checkpoint)
            return Assignment(self.path, plan, index, program)

        folder = execute(prepare, lambda plan: self._find_model(plan, model), options.workers, Display(quiet))
        return Run(folder, self._model)

    def resubmit(
        self,
        *,
        slurm: Mapping[str, object] | None = None,
        dry_run: bool = False,
        **extension: Unpack[ExtensionKeywords],
    ) -> Submission:
        """Send the tasks that have work left to a Slurm cluster, and return at once.

        Args:
            slurm: Options that override those of the last submission. The keys are as in `submit`.
            dry_run: Only give the script and the commands: write and submit nothing.
            **extension: The keywords of `resume` that extend the run: `budget`, `replications`, `precision`, `within`,
                `max_replications` and `max_time`.

        Returns:
            The script and the jobs that were submitted. There are none if nothing is missing.

        Raises:
            InputError: An option is wrong, the model has changed, or the last submission is still queued.
            Error: Slurm refused the jobs, or did not answer.

        Examples:
            >>> half_done = pr.run("mm1", replications=100, task="0/2", out="queue")
            >>> submission = half_done.resubmit(slurm={"mpi": 4}, dry_run=True)
            >>> "#SBATCH --ntasks=4" in submission.script
            True
        """
        from . import submitting

        for name in extension.keys() - ExtensionKeywords.__annotations__:
            raise unknown("option", name, ExtensionKeywords.__annotations__)
        asked = parsed(RunOptions, extension)
        options = submitting.checked_options(self._folder, slurm or {}, asked, dry_run)
        plan = self._plan_to_continue(None, quiet=False)
        if not dry_run:
            with Signals() as signals, signals.at_once():
                plan, _ = self._continued(plan, None, asked, Local(1, signals).aside)
        return submitting.submit_missing(self._folder, plan, options, dry_run)

    def wait(self, *, quiet: bool = False) -> Run:
        """Wait until the last submission's jobs have left Slurm's queue, with any later rounds that they start.

        Args:
            quiet: Do not tell of the jobs' states as they change.

        Returns:
            This run. If a job failed, `status` shows what is missing.

        Examples:
            A run that was never submitted has nothing to wait for:

            >>> run = pr.run("mm1", replications=100, seed=1)
            >>> run.wait().status().to_dict()["complete"]
            True
        """
        from . import submitting

        submitting.wait(self.path, (lambda text: None) if quiet else Display().note)
        return self


def open(path: PathLike) -> Run:
    """Open a stored run, which may be finished, interrupted or still going. None of its content is executed.

    Args:
        path: The run's folder, or a file that `Run.merge` wrote.

    Returns:
        The run.

    Raises:
        InputError: There is no run there.

    Examples:
        >>> run = pr.run("mm1", replications=100, out="queue")
        >>> pr.open("queue")
        <run of mm1 in queue>
    """
    return Run(RunFolder(path))
