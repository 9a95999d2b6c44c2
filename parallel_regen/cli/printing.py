"""Results go to standard output; warnings, and whatever a model prints, to standard error."""

from __future__ import annotations

import contextlib
import json
import os
import shlex
import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING

import click

from ..backends import launcher
from ..errors import Error
from ..terminal import printable
from . import standard_output

if TYPE_CHECKING:
    from ..api.stored_run import Run
    from ..report.results import Results


def echo_json(content: object) -> None:
    click.echo(json.dumps(content, allow_nan=False))


def show_warnings(results: Results) -> None:
    for notice in results.warnings:
        click.echo(printable(str(notice)), err=True)


def show(results: Results, as_json: bool | None, show_all: bool | None = False, csv: str | None = None) -> None:
    from ..report.text import summary
    from ..report.text.tabular import as_text

    if as_json:
        echo_json(results.to_dict())
    elif csv != "-":
        click.echo(as_text(summary.blocks(results._analysis, bool(show_all))))
    show_warnings(results)
    if csv:
        results.to_csv(csv)


@contextlib.contextmanager
def models_print_to_stderr() -> Iterator[None]:
    """At the level of file descriptors, so that it holds for C code and for forked workers."""
    sys.stdout.flush()
    original = os.dup(1)
    os.dup2(2, 1)
    try:
        with standard_output.unguarded():
            try:
                yield
            finally:
                sys.stdout.flush()
    finally:
        if not launcher.joined():  # only rank 0, or a process without MPI, has results to print
            os.dup2(original, 1)
        os.close(original)


def conclude(
    run: Run,
    task: str | None,
    as_json: bool | None,
    show_all: bool | None,
    csv: str | None = None,
    level: float | None = None,
) -> None:
    """After a run: rank 0 prints the result, and an array task only that its share is done."""
    if launcher.joined() is not None:
        from ..backends.mpi import world

        world.load().Finalize()  # now, or the other ranks would spin through the analysis
    if launcher.joined():
        return
    if task is None:
        show(run.analyze(level=level), as_json, show_all, csv)
    elif as_json:
        echo_json({"run": str(run.path), "task": int(task.partition("/")[0])})
    else:
        click.echo(f"task {task} of {run.path} is done; `parallel-regen status` shows the whole run")
    check_outcome(run)


def check_outcome(run: Run) -> None:
    """A command that ran or waited for a run fails if its results could not be shown, or if any scenario failed."""
    folder = shlex.quote(str(run.path))
    standard_output.check(f"The run is stored: `parallel-regen analyze {folder}` prints its results")
    if failed := run._folder.notes().failed:
        plan = run._folder.plan()
        labels = "; ".join(plan.label(failure.point) for failure in failed[:5])
        raise Error(
            f"{len(failed)} of {len(plan.scenarios)} scenarios failed and were set aside, among them: {labels}. "
            f"`parallel-regen status {folder}` says why"
        )
