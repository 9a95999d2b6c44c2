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
from . import importing, options
from .printing import check_outcome, echo_json, models_print_to_stderr, show

if TYPE_CHECKING:
    from ..backends.slurm.queueing import Submission


def split(given: dict[str, Any]) -> tuple[dict[str, Any], bool, bool]:
    """Take Slurm's options, --dry-run and --wait out of a command's."""
    slurm = {name: given.pop(name) for name in options_of(SlurmOptions)}
    return slurm, bool(given.pop("dry_run")), bool(given.pop("wait"))


def follow(
    submission: Submission, dry_run: bool, wait: bool, as_json: bool | None, everything: bool | None, quiet: bool | None
) -> None:
    with importing.for_good():
        from ..api.stored_run import open

    folder, jobs = shlex.quote(str(submission.folder)), submission.jobs
    said = (
        f"submitted as job {', '.join(jobs[:-1])}, with the aggregation job {jobs[-1]}"
        if jobs
        else "nothing is missing"
    )
    if wait and not dry_run:
        click.echo(said, err=True)
        run = open(submission.folder).wait(quiet=bool(quiet))
        results = run.analyze()
        show(results, as_json, everything)
        if not results.to_dict()["complete"]:
            raise Error(
                f"the jobs ended with work missing: see the logs in {folder}/slurm, then "
                f"{resume_command(submission.folder)} --submit"
            )
        check_outcome(run)
    elif as_json:
        echo_json(
            {"run": str(submission.folder), "jobs": jobs, "commands": submission.commands, "script": submission.script}
        )
    elif dry_run and submission.commands:
        click.echo(
            "\n".join(
                [submission.script, "# It would be submitted with:", *(f"#   {line}" for line in submission.commands)]
            )
        )
    else:
        click.echo(f"{said}\nFollow it with: parallel-regen status {folder}")


@options.command()
@options.model
@options.slurm
@options.of(RunOptions, "run", but=("workers", "task"))
@options.everything
def submit(model: str, all: bool | None, **given: Any) -> None:
    """Submit a run, or a study's job file, to Slurm, with a job that aggregates it.

    \b
    Examples:
      parallel-regen submit my_model.py:queue --budget 8h --array 100 --cores 4 --time 9h --out runs/queue
      parallel-regen submit jobs/array.toml --wait
      parallel-regen submit mm1 --budget 1h --mpi 256 --nodes 4 --setup 'module load openmpi' --dry-run
    """
    with importing.for_good():
        from ..api.request import Request
        from ..api.submitting import submit_request

    slurm, dry_run, wait = split(given)
    request = Request.of(model, **given)
    with models_print_to_stderr():
        submission = submit_request(request, slurm, dry_run)
    if not dry_run:
        from ..store import plan_file

        click.echo(f"seed {plan_file.load(submission.folder).seed}, writing to {request.folder}", err=True)
    follow(submission, dry_run, wait, request.options.json, all, request.options.quiet)


@options.command(hidden=True)
@options.stored
def next_round(run: str) -> None:
    """For the aggregation job of an array: ask the stop rule, and submit the next round if it wants more."""
    with importing.for_good():
        from ..api.submitting import next_round

    if jobs := next_round(run):
        click.echo(f"the stop rule wants more: the next round is job {', '.join(jobs)}")


@options.command()
@options.stored
@options.output
def status(run: str, json: bool | None, all: bool | None) -> None:
    """Show the lanes done, running and missing, the estimate so far, and what to do next.

    \b
    Example:
      parallel-regen status runs/queue
    """
    with importing.for_good():
        from ..api.stored_run import open

    show(open(run).status(), json, all)


@options.command()
@click.option("--out", type=options.PATH, default=".", metavar="DIR", help="The folder that runs will be written in.")
@options.json
def doctor(out: str, json: bool | None) -> int:
    """Check MPI and its launcher, the cores, the clocks and the output folder. It exits 1 on a problem.

    \b
    Examples:
      parallel-regen doctor --out runs
      srun -n 2 parallel-regen doctor
    """
    from ..backends.doctor import checks
    from ..report.text.tabular import Tabular

    found = checks(Path(out))
    healthy = all(check.state != "problem" for check in found)
    # Where the launcher gives no size, rank 0 may see nothing wrong, so a rank that MPI does not know speaks too.
    if launcher.rank() == 0 or (launcher.joined() is None and launcher.gives_no_size()):
        if json:
            echo_json({"ok": healthy, "checks": list(map(dataclasses.asdict, found))})
        else:
            click.echo(Tabular("", [""] * 3, [[check.state, check.name, check.detail] for check in found]).text())
    return 0 if healthy else 1


COMMANDS = [submit, next_round, status, doctor]
