"""Starting runs and studies: here, under an MPI launcher, or through Slurm."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Literal, Unpack

from ..backends.execution import Assignment, Backend, execute
from ..engine.checks.stored_model import reloaded_model
from ..engine.lane_loop.channels import compile_drains
from ..engine.lane_loop.program import Program
from ..engine.messages import Aside
from ..engine.planning.new_plan import Drafts
from ..engine.signals import Signals
from ..errors import unknown
from ..files import PathLike
from ..options.literals import Compile, Missing, OverrunRule, Sampling
from ..report.display import Display
from ..simulator.loading import Reference
from ..store.folder import RunFolder
from ..store.plan import Plan
from . import run_folder
from .keywords import Count, Duration, Estimands, JobKeywords, Requirements
from .request import JOB_KEYS, Request
from .stored_run import Run

if TYPE_CHECKING:
    from ..backends.slurm.queueing import Submission


def start(request: Request, command: str) -> Run:
    """Carry out a new run, or carry on the same one if its folder holds it already."""
    task, tasks = request.task()
    options = request.options

    def begin(drafts: Drafts, aside: Aside, signals: Signals) -> Assignment | None:
        with signals.at_once():
            prepared = run_folder.prepare(drafts, aside)
        if (plan := run_folder.create(request.folder, prepared, aside)) is None:
            return None
        request.store_notices()
        return Assignment(request.folder, plan, task, prepared.program)

    def carry_on(stored: Plan, aside: Aside, signals: Signals) -> Assignment:
        with signals.at_once():
            model = reloaded_model(RunFolder(request.folder), stored, request.model)
            plan = run_folder.take_up(request.folder, stored, model, aside)
            program = Program(model, plan)
            compile_drains(plan.model.layout, group=1)  # for the check, which is forked
        run_folder.check_program(request.folder, plan, task, program, aside)
        return Assignment(request.folder, plan, task, program)

    def prepare(backend: Backend, signals: Signals) -> Assignment:
        with signals.at_once():
            drafts = request.drafts(command, backend.workers, tasks)
        while True:  # a second time, if another task of the array has stored its plan meanwhile
            with signals.at_once():
                stored = run_folder.existing(request.folder, drafts, backend.aside)
            if stored:
                return carry_on(stored, backend.aside, signals)
            if assignment := begin(drafts, backend.aside, signals):
                return assignment

    folder = execute(prepare, lambda plan: request.model, options.workers, Display(bool(options.quiet)))
    return Run(folder, request.model if callable(request.reference) else None)


def run(
    model: Reference,
    *,
    budget: Duration | None = None,
    replications: Count | None = None,
    precision: float | str | None = None,
    within: float | None = None,
    clock: str | None = None,
    lanes: int | None = None,
    workers: int | None = None,
    seed: int | None = None,
    set: Mapping[str, object] | None = None,
    sweep: Mapping[str, Iterable[object]] | None = None,
    scenarios: object = None,
    vary: object = None,
    compile: Compile | bool | None = None,
    minimize: str | None = None,
    maximize: str | None = None,
    require: Requirements | None = None,
    sensitivity: bool | None = None,
    estimand: Estimands | None = None,
    missing: Missing | None = None,
    controls: bool | None = None,
    sampling: Sampling | None = None,
    group: int | Literal["auto"] | None = None,
    overrun: OverrunRule | None = None,
    fraction: float | None = None,
    checkpoint: Duration | None = None,
    level: float | None = None,
    min_replications: Count | None = None,
    max_replications: Count | None = None,
    max_time: Duration | None = None,
    out: PathLike | None = None,
    task: str | None = None,
    quiet: bool | None = None,
) -> Run:
    """Run a model, and store its results in a folder.

    Say when to stop with one of `budget`, `replications`, `precision` and `within`. A replication is one call of the
    model, a lane is a sequence of them such as one core would run, and an estimand is what you want to know. Under an
    MPI launcher every rank makes this call, and every rank gets the run.

    Args:
        model: A function or a `Model`; the name of a built-in one, like "mm1"; "file.py:name", "file.R:name" or
            "package.module:name"; the path of a job file, whose keys the keywords override; or a mapping like a job
            file's [model] table.
        budget: Run until each lane has spent this: a time like "90s", "1h30m" or "01:30:00", or a number in the units
            of the clock.
        replications: Run this many replications of each scenario. For a series it is each lane's length.
        precision: Run until the half-width of every confidence interval is this: relative like "1%", or absolute like
            0.05.
        within: Run until one scenario is known to be within this much of the best, as `minimize` or `maximize` ranks
            them, and to meet what `require` asks. It may be 0 if the settings alone rank them.
        clock: What measures the cost of a replication: "wall" time, which is the default under a budget, "cpu" time, or
            the name of one of the model's outputs.
        lanes: The number of lanes, or for a study several numbers to try. By default a run under a budget has a lane
            for each worker.
        workers: The number of local workers. By default each usable core has one.
        seed: The seed of all random numbers. By default one is drawn, printed and stored.
        set: Give a setting of the model another value than its default. For example `{"arrival": 0.8}`.
        sweep: Run a scenario at each value of a setting, all with the same random numbers. Several settings make a
            grid. A range has both ends and perhaps a step, like "10..200" or "0..1/0.05". For example `{"arrival":
            [0.8, 0.9]}`.
        scenarios: A table with a row for each scenario, a column for each setting, and perhaps a column "name". Give a
            path, a data frame, a list of dicts, a dict of columns, or a dict from names to dicts.
        vary: Draw an uncertain setting anew for each replication, from a law of NumPy like "arrival=normal(0.8, 0.02)".
            Or draw several together, as a row of a table that has a column for each. Give a dict like `{"arrival":
            "normal(0.8, 0.02)"}`, which may also hold frozen laws of SciPy; a path or a data frame; or a list of those.
        compile: Whether to compile a Python function, whatever its decorator says. "auto", the default, compiles it if
            it can be, and otherwise runs it as plain Python with a warning. "yes" insists. True and False stand for
            "yes" and "no".
        minimize: Find the scenario where this estimand or setting is least, and the others that may be the best.
        maximize: Find the scenario where this estimand or setting is greatest, and the others that may be the best.
        require: A limit that the best scenario must meet, and the miss that can be borne, like "late <= 0.1 within
            0.005". It goes with `minimize` or `maximize`. For several, give a list.
        sensitivity: Find how much of each estimand's uncertainty comes from each setting of `vary`. `precision` then
            aims at those shares.
        estimand: Estimate this in place of the model's estimands, like "mean_wait = wait / customers". For several,
            give a list, or a mapping from names to expressions.
        missing: "skip" lets NaN or None mean that a replication has no value. By default it is an error.
        controls: Cut the variance by control variates from the model's own random draws.
        sampling: "sobol" spreads the draws evenly, by quasi-Monte Carlo, which can cut the variance many times. "auto"
            does so if a short pilot shows a gain. The default is "random".
        group: How many replications are summed in each record. The default, "auto", is 1 except in a very large run.
        overrun: Which lanes complete the record in progress when the budget ends: all ("finish", the default), those
            with no record yet ("first"), only a `fraction` of those ("preselected"), or none ("never").
        fraction: The share of lanes that "preselected" lets go past the budget. The default is 0.1.
        checkpoint: The most time between a worker's saves. A new run's default is "60s".
        level: The confidence level. The default is 0.95.
        min_replications: The fewest replications, with `precision` or `within`.
        max_replications: The most replications, with `precision` or `within`.
        max_time: The most time, like "20m", with `precision` or `within`.
        out: The run's folder. By default it is a new one under runs/. If it holds this very run, that is carried on.
        task: Do only one task's share, in a job array of your own: "3/16" is task 3 of 16, counted from 0, and "3/1-16"
            is task 3 of those from 1 to 16.
        quiet: Show no progress.

    Returns:
        The stored run, whose `analyze` gives the estimates.

    Raises:
        InputError: An option is wrong, the model cannot be loaded or compiled, or `out` holds something else.
        Interrupted: A signal stopped the run, which can be resumed.
        Error: The model failed, or the results could not be stored. If only some scenarios fail, the run is returned,
            and its analysis has the warning "failed-scenario".

    Examples:
        The mean wait in a queue at two arrival rates, whose true values are 0.25 and 1:

        >>> run = pr.run("mm1", sweep={"arrival": [0.2, 0.5]}, replications=100_000, seed=1)
        >>> results = run.analyze()
        >>> round(results.estimate(arrival=0.2).value, 2), round(results.estimate(arrival=0.5).value, 1)
        (0.25, 1.0)
    """
    return start(Request.of(**locals()), "run")


def study(
    model: Reference,
    *,
    lanes: Iterable[int] | int | None = None,
    budgets: Iterable[Duration] | Duration | None = None,
    repetitions: int | None = None,
    truth: Mapping[str, float] | float | None = None,
    clock: str | None = None,
    workers: int | None = None,
    seed: int | None = None,
    set: Mapping[str, object] | None = None,
    compile: Compile | bool | None = None,
    estimand: Estimands | None = None,
    missing: Missing | None = None,
    controls: bool | None = None,
    group: int | Literal["auto"] | None = None,
    fraction: float | None = None,
    checkpoint: Duration | None = None,
    level: float | None = None,
    out: PathLike | None = None,
    task: str | None = None,
    quiet: bool | None = None,
) -> Run:
    """Repeat an experiment many times, to measure each estimator's bias and how often its interval holds the truth.

    It tries each of `budgets` with each number of `lanes`.

    Args:
        model: A function or a `Model`; the name of a built-in one, like "mm1"; "file.py:name", "file.R:name" or
            "package.module:name"; the path of a job file, whose keys the keywords override; or a mapping like a job
            file's [model] table.
        lanes: The number of lanes, or for a study several numbers to try. By default a run under a budget has a lane
            for each worker.
        budgets: The budgets to try: times like "2s", or numbers on the clock.
        repetitions: How often to repeat the experiment for each budget and number of lanes.
        truth: The true value of the estimand. By default it is exact if the model knows it, and else from a further
            run. For several estimands, map their names to values, like `{"mean_wait": 9}`.
        clock: What measures the cost of a replication: "wall" time, which is the default under a budget, "cpu" time, or
            the name of one of the model's outputs.
        workers: The number of local workers. By default each usable core has one.
        seed: The seed of all random numbers. By default one is drawn, printed and stored.
        set: Give a setting of the model another value than its default. For example `{"arrival": 0.8}`.
        compile: Whether to compile a Python function, whatever its decorator says. "auto", the default, compiles it if
            it can be, and otherwise runs it as plain Python with a warning. "yes" insists. True and False stand for
            "yes" and "no".
        estimand: Estimate this in place of the model's estimands, like "mean_wait = wait / customers". For several,
            give a list, or a mapping from names to expressions.
        missing: "skip" lets NaN or None mean that a replication has no value. By default it is an error.
        controls: Cut the variance by control variates from the model's own random draws.
        group: How many replications are summed in each record. The default, "auto", is 1 except in a very large run.
        fraction: The share of lanes that "preselected" lets go past the budget. The default is 0.1.
        checkpoint: The most time between a worker's saves. A new run's default is "60s".
        level: The confidence level. The default is 0.95.
        out: The run's folder. By default it is a new one under runs/. If it holds this very run, that is carried on.
        task: Do only one task's share, in a job array of your own: "3/16" is task 3 of 16, counted from 0, and "3/1-16"
            is task 3 of those from 1 to 16.
        quiet: Show no progress.

    Returns:
        The stored study. Its `analyze` gives a row for each budget, number of lanes and estimator.

    Raises:
        InputError: An option is wrong, the model cannot be loaded or compiled, or `out` holds something else.
        Interrupted: A signal stopped the study, which can be resumed.
        Error: The model failed, or the results could not be stored.

    Examples:
        The true mean is 1. To average what has finished within the budget is far off, and to let it finish is not:

        >>> study = pr.study("exponential", clock="x", budgets=[2], lanes=[200], repetitions=50, seed=1)
        >>> cells = study.analyze().to_dict()["study"]["cells"]
        >>> means = {cell["estimator"]: round(cell["mean"], 1) for cell in cells}
        >>> means["pooled/completed"], means["pooled/finish"]
        (0.6, 1.0)
    """
    return start(Request.of(**locals()), "study")


def submit(
    model: Reference,
    *,
    slurm: Mapping[str, object] | None = None,
    dry_run: bool = False,
    **options: Unpack[JobKeywords],
) -> Submission:
    """Send a run or a study to a Slurm cluster, and return at once.

    `pr.open(submission.folder).wait()` follows it to its result.

    Args:
        model: A function or a `Model`; the name of a built-in one, like "mm1"; "file.py:name", "file.R:name" or
            "package.module:name"; the path of a job file, whose keys the keywords override; or a mapping like a job
            file's [model] table.
            The jobs load it by name, so a function or a `Model` must be defined at the top level of a file.
        slurm: How to submit it, by these keys, which override a job file's [slurm] table:

            - `array`: Submit a job array of this many tasks.
            - `mpi`: Submit one MPI job of this many processes, in place of an array. The first only hands out the work.
            - `nodes`: The number of nodes for the MPI job.
            - `launcher`: What starts the MPI job, like "srun --mpi=pmi2" or "mpiexec". The default is "srun".
            - `partition`: The Slurm partition to run in.
            - `account`: The Slurm account to charge.
            - `time`: Each task's time limit, as Slurm writes it or like "2h".
            - `memory`: The memory on each node, like "2G".
            - `cores`: The cores, and so workers, of each array task. The default is 1.
            - `throttle`: The most tasks that run at once.
            - `requeues`: How often a task may requeue itself at its time limit. The default is 10.
            - `setup`: A shell line to run first, like "module load openmpi". For several, give a list.
            - `sbatch`: Any further option of sbatch, like "--qos=long". For several, give a list.
        dry_run: Only give the script and the commands: write and submit nothing.
        **options: Any keyword of `run` or of `study`, but for `task`.

    Returns:
        The run's folder, the script, and the jobs that were submitted.

    Raises:
        InputError: An option is wrong, the model cannot be loaded or compiled, or `out` is not a new folder.
        Error: Slurm refused the jobs, or did not answer.

    Examples:
        >>> submission = pr.submit("mm1", budget="1h", slurm={"mpi": 64, "time": "2h"}, dry_run=True)
        >>> "#SBATCH --ntasks=64" in submission.script
        True
    """
    from .submitting import submit_request

    if "task" in options:
        raise unknown("option", "task", JOB_KEYS)
    return submit_request(Request.of(model, **options), slurm or {}, dry_run)
