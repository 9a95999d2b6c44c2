"""The commands for a cluster."""

from __future__ import annotations

import dataclasses
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..backends import launcher
from ..errors import Error, resume_command
from ..options.declaring import options_of
from ..options.running import RunOptions
from ..options.slurm import SlurmOptions
from . import flags, importing
from .printing import check_outcome, echo_json, models_print_to_stderr, show

if TYPE_CHECKING:
    from ..backends.slurm.queueing import Submission

_AGAIN = 3  # the exit code of `next-round` when the array is to run again


def take_slurm_options(given: dict[str, Any]) -> tuple[dict[str, Any], bool, bool]:
    """Take Slurm's options, --dry-run and --wait out of a command's."""
    slurm = {name: given.pop(name) for name in options_of(SlurmOptions)}
    return slurm, bool(given.pop("dry_run")), bool(given.pop("wait"))


def _submitted(jobs: list[str]) -> str:
    if not jobs:
        return "nothing is missing"
    return f"submitted as job {', '.join(jobs[:-1])}, with the aggregation job {jobs[-1]}"


def show_submission(submission: Submission, dry_run: bool, as_json: bool | None) -> None:
    folder = str(submission.folder)
    if as_json:
        echo_json(
            {"run": folder, "jobs": submission.jobs, "commands": submission.commands, "script": submission.script}
        )
    elif dry_run and submission.commands:
        click.echo(f"{submission.script}\n# It would be submitted with:")
        for line in submission.commands:
            click.echo(f"#   {line}")
    else:
        click.echo(f"{_submitted(submission.jobs)}\nFollow it with: parallel-regen status {shlex.quote(folder)}")


def follow(submission: Submission, as_json: bool | None, show_all: bool | None, quiet: bool | None) -> None:
    """Wait for the jobs, and print the run's results."""
    from ..api.stored_run import open

    click.echo(_submitted(submission.jobs), err=True)
    run = open(submission.folder).wait(quiet=bool(quiet))
    results = run.analyze()
    show(results, as_json, show_all)
    if not results.to_dict()["complete"]:
        raise Error(
            f"the jobs ended with work missing: see the logs in {shlex.quote(str(submission.folder))}/slurm, then "
            f"{resume_command(submission.folder)} --submit"
        )
    check_outcome(run)


@flags.command()
@flags.model
@flags.slurm
@flags.of(RunOptions, "run", but=("workers", "task"))
@flags.show_all
def submit(model: str, all: bool | None, **given: Any) -> None:
    """Send a run or a study to a Slurm cluster.

    MODEL and the options are those of `run`. For a study, give its job file. A last, small job gathers the results.

    \b
    Examples:
      parallel-regen submit my_model.py:queue --budget 8h --array 100 --cores 4 --time 9h --out runs/queue
      parallel-regen submit jobs/array.toml --wait
      parallel-regen submit mm1 --budget 1h --mpi 256 --nodes 4 --setup 'module load openmpi' --dry-run
    """
    with importing.without_collection():
        from ..api.request import Request
        from ..api.submitting import submit_request

    slurm, dry_run, wait = take_slurm_options(given)
    request = Request.of(model, **given)
    with models_print_to_stderr():
        submission = submit_request(request, slurm, dry_run)
    if not dry_run:
        from ..store import plan_file

        click.echo(f"seed {plan_file.load(submission.folder).seed}, writing to {request.folder}", err=True)
    if wait and not dry_run:
        follow(submission, request.options.json, all, request.options.quiet)
    else:
        show_submission(submission, dry_run, request.options.json)


@flags.command()
@flags.stored_run
def next_round(run: str) -> int:
    """Between two rounds of your own job array, ask --precision or --within whether it wants more.

    RUN is the run's folder, whose tasks have all ended. It exits with 0 if the run is complete, with 3 if the same
    array is to run again, and with 1 if a task has left work undone or the run has ended with failed scenarios. For a
    run that was sent to Slurm by `submit`, it submits the next round itself.

    \b
    Example:
      parallel-regen next-round runs/queue
    """
    with importing.without_collection():
        from ..api import rounds, submitting

    if (jobs := submitting.next_round(Path(run))) is not None:
        if jobs:
            click.echo(f"the stop rule wants more: the next round is job {', '.join(jobs)}")
        return 0
    if rounds.wants_more(Path(run)):
        click.echo("the stop rule wants more: run the same array again")
        return _AGAIN
    click.echo(f"the run is complete: parallel-regen analyze {shlex.quote(run)}")
    return 0


@flags.command()
@flags.stored_run
@flags.json
@flags.show_all
def status(run: str, json: bool | None, all: bool | None) -> None:
    """Show how far a run has got, its estimates so far, and what to do next.

    RUN is the run's folder. The run may still be going.

    \b
    Example:
      parallel-regen status runs/queue
    """
    with importing.without_collection():
        from ..api.stored_run import open

    show(open(run).status(), json, all)


@flags.command()
@flags.single("--out", "DIR", "The folder that runs will be written in.", type=flags.PATH, default=".")
@flags.json
def doctor(out: str, json: bool | None) -> int:
    """Check that this machine is ready: MPI and its launcher, the cores, the timers and the output folder.

    It exits with 1 if there is a problem.

    \b
    Examples:
      parallel-regen doctor --out runs
      srun -n 2 parallel-regen doctor
    """
    from ..backends import doctor
    from ..report.text.tabular import Tabular

    checks = doctor.checks(Path(out))
    healthy = all(check.state != "problem" for check in checks)
    # Where the launcher gives no size, rank 0 may see nothing wrong, so a rank that MPI does not know speaks too.
    if launcher.rank() == 0 or (launcher.joined() is None and launcher.gives_no_size()):
        if json:
            echo_json({"ok": healthy, "checks": list(map(dataclasses.asdict, checks))})
        else:
            click.echo(Tabular("", [""] * 3, [[check.state, check.name, check.detail] for check in checks]).text())
    return 0 if healthy else 1


COMMANDS = [submit, next_round, status, doctor]
