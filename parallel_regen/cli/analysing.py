"""The commands that read a run or a table."""

from __future__ import annotations

from typing import Any

import click

from ..errors import InputError
from ..options.analysing import AnalysisOptions, Hints
from ..terminal import printable
from . import importing, options
from .printing import show

_source = click.argument("source", metavar="RUN|FILE", type=click.Path(allow_dash=True))


@options.command()
@_source
@options.of_analysis
@options.output
@options.csv
@click.option(
    "--rows",
    type=click.Choice(["estimates", "scenarios", "differences", "curves"]),
    help="What --csv has a row for [default: estimates].",
)
def analyze(source: str, json: bool | None, all: bool | None, csv: str | None, rows: str | None, **given: Any) -> None:
    """Estimate from a run, or from a table: CSV, TSV, columns of spaces, .npy, HDF5, or - for standard input.

    \b
    Examples:
      parallel-regen analyze runs/queue --estimand 'cycle=customers' --interval bca
      parallel-regen analyze cycles.csv --estimand 'wait / n' --tau seconds --lane core --budget 60
      parallel-regen analyze waits.txt --series 1 --warmup auto
      parallel-regen analyze runs/designs --minimize cost --rows scenarios --csv designs.csv
    """
    with importing.for_good():
        from ..api.analysing import analyze

    if rows and not csv:
        raise InputError("--rows says what --csv writes: add --csv FILE, or --csv - for standard output")
    results = analyze(source, **given)
    if csv == "-" and not json:
        for notice in results.warnings:
            click.echo(printable(str(notice)), err=True)
    else:
        show(results, json, all)
    if csv:
        results.to_csv(csv, rows)


@options.command()
@_source
@click.argument("page", metavar="FILE.html", type=options.PATH)
@options.figures
@options.of_analysis
def report(source: str, page: str, **given: Any) -> None:
    """Write one self-contained HTML page for a run, a study or a table.

    \b
    Example:
      parallel-regen report runs/queue queue.html --figures figures --format pdf
    """
    with importing.for_good():
        from ..api.analysing import write_report

    write_report(source, page, **given)


@options.command()
@options.stored
@click.argument("file", metavar="FILE.csv", type=options.PATH)
def export(run: str, file: str) -> None:
    """Write every record as CSV; - is standard output.

    \b
    Example:
      parallel-regen export runs/queue queue.csv
    """
    with importing.for_good():
        from ..api.stored_run import open

    open(run).export(file)


@options.command()
@options.stored
@click.argument("file", metavar="FILE.h5", type=options.PATH)
def merge(run: str, file: str) -> None:
    """Copy a run into one HDF5 file, which analyze, export and report also read.

    \b
    Example:
      parallel-regen merge runs/queue queue.h5
    """
    with importing.for_good():
        from ..api.stored_run import open

    open(run).merge(file)


@options.command()
@click.argument("file", type=click.Path(allow_dash=True))
@options.text("--service", "COLUMN", "The service times [default: the only column].")
@options.text("--rate", "R", "The known arrival rate.")
@options.text("--gaps", "COLUMN", "The interarrival times, if the rate is not known.")
@options.text("--time", "T[,T...]", "When [default: a curve up to the longest service].")
@options.of(AnalysisOptions, only=("level", "resamples", "seed"))
@options.text(
    "--interval",
    "METHOD",
    "With --rate: jackknife, normal, jackknife-reduced. With --gaps: paired, separated. Or percentile, bc.",
)
@click.option("--plot", type=options.PATH, metavar="FILE", help="Save the curve as .png, .svg or .pdf.")
@options.of(Hints)
@options.json
@options.csv
def occupancy(file: str, json: bool | None, csv: str | None, **given: Any) -> None:
    """Estimate M(t), the mean number in service in an M/G/∞ queue, from service times.

    \b
    Examples:
      parallel-regen occupancy calls.csv --service duration --rate 2.5 --time 10
      parallel-regen occupancy calls.csv --service duration --gaps gap --plot curve.png
    """
    with importing.for_good():
        from ..api.analysing import occupancy

    results = occupancy(file, **given)
    show(results, json, sum(row.recommended for row in results.estimates) == 1, csv)


COMMANDS = [analyze, report, export, merge, occupancy]
