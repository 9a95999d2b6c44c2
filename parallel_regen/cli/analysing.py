"""The commands that read a run or a table."""

from __future__ import annotations

from typing import Any, get_args

import click

from ..errors import InputError
from ..options.analysing import AnalysisOptions, Hints
from ..options.declaring import alternatives
from ..options.literals import EstimatedRateInterval, KnownRateInterval, Rows
from . import flags, importing
from .printing import show, show_warnings

_source = click.argument("source", metavar="RUN|FILE", type=click.Path(allow_dash=True))


@flags.command()
@_source
@flags.of_analysis
@flags.json
@flags.show_all
@flags.csv
@flags.single(
    "--rows", "", 'What `csv` has a row for. The default is "estimates".', "Output", type=click.Choice(get_args(Rows))
)
def analyze(source: str, json: bool | None, all: bool | None, csv: str | None, rows: Rows | None, **given: Any) -> None:
    """Print the estimates of a stored run, or of a table that another program wrote.

    RUN is a run's folder. FILE is delimited text such as CSV, a workbook, JSON Lines, Parquet, .npy, .npz or HDF5, or -
    for standard input.

    \b
    Examples:
      parallel-regen analyze runs/queue --estimand 'cycle=customers' --interval bca
      parallel-regen analyze cycles.csv --estimand 'wait / n' --tau seconds --lane core --budget 60
      parallel-regen analyze waits.txt --series 1 --warmup auto
      parallel-regen analyze runs/designs --minimize cost --rows scenarios --csv designs.csv
    """
    with importing.without_collection():
        from ..api.analysing import analyze

    if rows and not csv:
        raise InputError("--rows says what --csv writes: add --csv FILE, or --csv - for standard output")
    results = analyze(source, **given)
    if csv == "-" and not json:
        show_warnings(results)
    else:
        show(results, json, all)
    if csv:
        results.to_csv(csv, rows)


@flags.command()
@_source
@click.argument("page", metavar="FILE.html", type=flags.PATH)
@flags.figures
@flags.of_analysis
def report(source: str, page: str, **given: Any) -> None:
    """Write one HTML page with the estimates and figures of a run, a study or a table.

    \b
    Example:
      parallel-regen report runs/queue queue.html --figures figures --format pdf
    """
    with importing.without_collection():
        from ..api.analysing import write_report

    write_report(source, page, **given)


@flags.command()
@flags.stored_run
@click.argument("file", metavar="FILE.csv", type=flags.PATH)
def export(run: str, file: str) -> None:
    """Write every record of a run as CSV.

    RUN is the run's folder. A FILE of - is standard output.

    \b
    Example:
      parallel-regen export runs/queue queue.csv
    """
    with importing.without_collection():
        from ..api.stored_run import open

    open(run).export(file)


@flags.command()
@flags.stored_run
@click.argument("file", metavar="FILE.h5", type=flags.PATH)
def merge(run: str, file: str) -> None:
    """Copy a run into one HDF5 file, which analyze, export and report also read.

    \b
    Example:
      parallel-regen merge runs/queue queue.h5
    """
    with importing.without_collection():
        from ..api.stored_run import open

    open(run).merge(file)


@flags.command()
@click.argument("file", type=click.Path(allow_dash=True))
@flags.single("--service", "COLUMN", "The column of service times, if there are several columns.")
@flags.single("--rate", "R", "The arrival rate, if it is known.")
@flags.single("--gaps", "COLUMN", "The column of times between arrivals, if the rate is not known.")
@flags.single(
    "--time", "T[,T...]", "The time t, or several. By default they are the points of a curve up to the longest service."
)
@flags.of(AnalysisOptions, only=("level", "resamples", "seed"))
@flags.single(
    "--interval",
    "METHOD",
    f"How to make the confidence intervals. With `rate`: {alternatives(KnownRateInterval)}. With `gaps`: "
    f"{alternatives(EstimatedRateInterval)}. The first of each is the default.",
    "What to estimate",
)
@flags.single("--plot", "FILE", "A .png, .svg or .pdf file in which to draw the curve.", "Output", type=flags.PATH)
@flags.of(Hints)
@flags.json
@flags.csv
def occupancy(file: str, json: bool | None, csv: str | None, **given: Any) -> None:
    """Estimate the mean number in service at a time t, from a table of service times.

    The queue is M/G/∞: it starts empty, arrivals are Poisson, and no one waits.

    \b
    Examples:
      parallel-regen occupancy calls.csv --service duration --rate 2.5 --time 10
      parallel-regen occupancy calls.csv --service duration --gaps gap --plot curve.png
    """
    with importing.without_collection():
        from ..api.analysing import occupancy

    results = occupancy(file, **given)
    is_one_time = sum(row.recommended for row in results.estimates) == 1
    show(results, json, show_all=is_one_time, csv=csv)


COMMANDS = [analyze, report, export, merge, occupancy]
