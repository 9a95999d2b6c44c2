"""The commands that simulate."""

from __future__ import annotations

from typing import Any

import click

from ..errors import InputError
from ..options.running import RunOptions
from . import cluster, flags, importing
from .printing import conclude, echo_json, models_print_to_stderr

_moved_model = flags.single(
    "--model",
    "MODEL",
    'Where the model now is, like "my_model.py:queue", if it has moved.',
    python="Give the model itself if it was defined in a notebook.",
)


def _start(model: str, command: str, show_all: bool | None, csv: str | None, given: dict[str, Any]) -> None:
    with importing.without_collection():
        from ..api.request import Request
        from ..api.running import start

    request = Request.of(model, **given)
    with models_print_to_stderr():
        run = start(request, command)
    conclude(run, given["task"], request.options.json, show_all, csv, request.options.level)


@flags.command()
@flags.model
@flags.of(RunOptions, "run")
@flags.show_all
def run(model: str, all: bool | None, **given: Any) -> None:
    """Run a model and print its estimates.

    MODEL is file.py:name, file.R:name, package.module:name, or one of those that `parallel-regen models` lists.
    JOB.toml is a job file, whose keys the flags override. Say when to stop with one of --budget, --replications,
    --precision and --within.

    \b
    Examples:
      parallel-regen run mm1 --clock customers --budget 500 --lanes 4096
      mpirun -n 64 parallel-regen run my_model.py:queue --budget 20m --out runs/queue
      parallel-regen run mm1 --precision 1% --sweep arrival=0.8,0.85,0.9
    """
    _start(model, "run", all, None, given)


@flags.command()
@flags.model
@flags.of(RunOptions, "study")
@flags.show_all
@flags.csv
def study(model: str, all: bool | None, csv: str | None, **given: Any) -> None:
    """Repeat an experiment many times, to measure each estimator's bias and coverage.

    It tries each of --budgets with each number of --lanes. MODEL and JOB.toml are as for `run`.

    \b
    Examples:
      parallel-regen study jobs/study.toml --csv study.csv
      parallel-regen study exponential --clock x --lanes 1,16,256 --budgets 2,8 --repetitions 500
    """
    _start(model, "study", all, csv, given)


@flags.command()
@flags.stored_run
@flags.of(RunOptions, "resume")
@flags.show_all
@flags.single("--task", "I", "Do only the share of this task of the run's job array, numbered as `status` shows it.")
@_moved_model
@flags.single(
    "--submit",
    "",
    "Send the missing tasks to Slurm, with the last submission's options or these.",
    "Slurm",
    is_flag=True,
)
@flags.slurm
def resume(run: str, submit: bool | None, json: bool | None, all: bool | None, **given: Any) -> None:
    """Finish a run that was stopped, or extend it to a larger budget, more replications or a finer precision.

    RUN is the run's folder. What it has stored is kept.

    \b
    Examples:
      parallel-regen resume runs/queue
      parallel-regen resume runs/queue --budget 40m
      parallel-regen resume runs/queue --submit --wait
    """
    with importing.without_collection():
        from ..api.stored_run import open

    slurm, dry_run, wait = cluster.take_slurm_options(given)
    if submit:
        quiet = given.pop("quiet")
        for name in ("workers", "checkpoint", "task", "model"):
            if given.pop(name) is not None:
                raise InputError(f"--{name} does not go with --submit: leave it out")
        with models_print_to_stderr():
            submission = open(run).resubmit(slurm=slurm, dry_run=dry_run, **given)
        if wait and not dry_run:
            cluster.follow(submission, json, all, quiet)
        else:
            cluster.show_submission(submission, dry_run, json)
        return
    if dry_run or wait or any(value is not None for value in slurm.values()):
        raise InputError("Slurm's options apply only with --submit: add it")
    with models_print_to_stderr():
        finished = open(run).resume(**given)
    conclude(finished, given["task"], json, all)


@flags.command()
@flags.stored_run
@click.argument("lane", type=int)
@click.argument("replication", type=int)
@flags.single("--point", "I", "The scenario's number, counted from 0.", type=int, default=0)
@flags.single("--python", "", "Run the model as plain Python, so that breakpoint() works.", is_flag=True)
@_moved_model
@flags.json
def replay(run: str, lane: int, replication: int, json: bool | None, **given: Any) -> None:
    """Run one replication again, alone, print its outputs, and compare them with the stored record.

    RUN is the run's folder. LANE, and REPLICATION within it, are counted from 0.

    \b
    Example:
      parallel-regen replay runs/queue 3 1207
    """
    with importing.without_collection():
        from ..api.stored_run import open

    with models_print_to_stderr():
        outputs, matches, _ = open(run)._replay(lane, replication, **given)
    if json:
        echo_json({"lane": lane, "replication": replication, "outputs": outputs, "matches": matches})
    else:
        click.echo("\n".join(f"{name} = {value!r}" for name, value in outputs.items()))


COMMANDS = [run, study, resume, replay]
