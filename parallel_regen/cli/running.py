"""The commands that simulate."""

from __future__ import annotations

from typing import Any

import click

from ..errors import InputError
from ..options.running import RunOptions
from . import cluster, importing, options
from .printing import conclude, echo_json, models_print_to_stderr


def _start(model: str, command: str, everything: bool | None, csv: str | None, given: dict[str, Any]) -> None:
    with importing.for_good():
        from ..api.request import Request
        from ..api.running import start

    request = Request.of(model, **given)
    with models_print_to_stderr():
        run = start(request, command)
    conclude(run, given["task"], request.options.json, everything, csv, request.options.level)


@options.command()
@options.model
@options.of(RunOptions, "run")
@options.everything
def run(model: str, all: bool | None, **given: Any) -> None:
    """Run a model and print its estimates.

    MODEL is a built-in's name, file.py:name or package.module:name. Flags override a job file's keys.

    \b
    Examples:
      parallel-regen run mm1 --clock customers --budget 500 --lanes 4096
      mpirun -n 64 parallel-regen run my_model.py:queue --budget 20m --out runs/queue
      parallel-regen run mm1 --precision 1% --sweep arrival=0.8,0.85,0.9
    """
    _start(model, "run", all, None, given)


@options.command()
@options.model
@options.of(RunOptions, "study")
@options.everything
@options.csv
def study(model: str, all: bool | None, csv: str | None, **given: Any) -> None:
    """Measure each estimator's bias and coverage over a grid of lanes and budgets.

    \b
    Examples:
      parallel-regen study jobs/study.toml --csv study.csv
      parallel-regen study exponential --clock x --lanes 1,16,256 --budgets 2,8 --repetitions 500
    """
    _start(model, "study", all, csv, given)


@options.command()
@options.stored
@options.of(RunOptions, "resume")
@options.everything
@options.text("--task", "I", "Do only this array task's share.")
@options.text("--model", "MODEL", "Where the model now is, if it has moved.")
@options.described(
    "--submit", "Slurm", is_flag=True, help="Submit the missing tasks, with the last submission's options or these."
)
@options.slurm
def resume(run: str, submit: bool | None, json: bool | None, all: bool | None, **given: Any) -> None:
    """Finish a run, or extend it to a larger budget, count or precision.

    \b
    Examples:
      parallel-regen resume runs/queue
      parallel-regen resume runs/queue --budget 40m
      parallel-regen resume runs/queue --submit --wait
    """
    with importing.for_good():
        from ..api.stored_run import open

    slurm, dry_run, wait = cluster.split(given)
    if submit:
        quiet = given.pop("quiet")
        for name in (name for name in ("workers", "checkpoint", "task", "model") if given.pop(name) is not None):
            raise InputError(f"--{name} does not go with --submit: leave it out")
        with models_print_to_stderr():
            submission = open(run).resubmit(slurm=slurm, dry_run=dry_run, **given)
        cluster.follow(submission, dry_run, wait, json, all, quiet)
        return
    if dry_run or wait or any(value is not None for value in slurm.values()):
        raise InputError("Slurm's options apply only with --submit: add it")
    with models_print_to_stderr():
        finished = open(run).resume(**given)
    conclude(finished, given["task"], json, all)


@options.command()
@options.stored
@click.argument("lane", type=int)
@click.argument("replication", type=int)
@click.option("--point", type=int, default=0, metavar="I", help="Of a sweep, from 0.")
@click.option("--python", is_flag=True, help="Run it uncompiled, so that breakpoint() works.")
@options.text("--model", "MODEL", "Where the model now is, if it has moved.")
@options.json
def replay(run: str, lane: int, replication: int, json: bool | None, **given: Any) -> None:
    """Run one replication again, alone, print its outputs, and compare them with the stored record.

    \b
    Example:
      parallel-regen replay runs/queue 3 1207
    """
    with importing.for_good():
        from ..api.stored_run import open

    with models_print_to_stderr():
        outputs, matches, _ = open(run)._replay(lane, replication, **given)
    if json:
        echo_json({"lane": lane, "replication": replication, "outputs": outputs, "matches": matches})
    else:
        click.echo("\n".join(f"{name} = {value!r}" for name, value in outputs.items()))


COMMANDS = [run, study, resume, replay]
