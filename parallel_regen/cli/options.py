"""Options that several commands share. Values stay text here; the Python interface checks them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import click

from ..simulator.built_in import BUILT_IN

Decorator = Callable[[Any], Any]
PATH = click.Path()


def together(*decorators: Decorator) -> Decorator:
    def apply(function: Any) -> Any:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


def _pairs(context: click.Context, option: click.Parameter, given: tuple[str, ...]) -> dict[str, str] | None:
    pairs: dict[str, str] = {}
    for text in given:
        name, equals, value = text.partition("=")
        if not equals or not name.strip():
            raise click.BadParameter(f"{text!r} must be written {option.metavar}")
        if name.strip() in pairs:
            raise click.BadParameter(f"{name.strip()} is given twice")
        pairs[name.strip()] = value
    return pairs or None


def pairs(name: str, metavar: str, help: str) -> Decorator:
    return click.option(name, metavar=metavar, multiple=True, callback=_pairs, help=help)


def _listed(context: click.Context, option: click.Parameter, given: tuple[str, ...]) -> list[str] | None:
    return list(given) or None


def repeated(name: str, metavar: str, help: str) -> Decorator:
    return click.option(name, metavar=metavar, multiple=True, callback=_listed, help=help)


def text(name: str, metavar: str, help: str) -> Decorator:
    return click.option(name, metavar=metavar, help=help)


def flag(name: str, help: str) -> Decorator:
    return click.option(name, is_flag=True, default=None, help=help)


def _models(context: click.Context, option: click.Parameter, start: str) -> list[Any]:
    from click.shell_completion import CompletionItem

    return [name for name in BUILT_IN if start and name.startswith(start)] or [CompletionItem(start, type="file")]


model = click.argument("model", metavar="MODEL|JOB.toml", shell_complete=_models)
stored = click.argument("run", type=PATH)
json = flag("--json", "Print one JSON object.")
output = together(json, flag("--all", "Show every estimator, and the bias forecast."))
csv = click.option("--csv", type=PATH, metavar="FILE", help="Also write the results as CSV.")
workers = text("--workers", "W", "Local processes [default: the usable cores].")
quiet = flag("--quiet", "Show no progress.")
level = click.option("--level", type=float, metavar="0.95", help="The confidence level.")
checkpoint = text("--checkpoint", "60s", "The most time between a worker's saves.")
figures = together(
    click.option("--figures", type=PATH, metavar="DIR", help="Also save each figure there."),
    click.option("--format", type=click.Choice(["png", "svg", "pdf"]), default="png", help="Of those figures."),
)
target = together(
    text("--budget", "T", "Time for each lane: 90s, 1h30m, 01:30:00, or a number in the clock's units."),
    text("--replications", "N", "Run replications 0..N-1; for a series, each lane's length."),
    text("--precision", "1%", "Run until each interval's half-width is this: relative, or absolute without the %."),
    text("--max-replications", "N", "The cap on the count, with --precision."),
    text("--max-time", "T", "The cap on the time, with --precision."),
)
common = together(
    text("--clock", "wall|cpu|OUTPUT", "What a replication's cost is measured in [default: wall]."),
    text("--seed", "S", "[default: drawn, printed and stored]"),
    pairs("--set", "NAME=VALUE", "A setting of the model; may be repeated."),
    text("--group", "auto|M", "Replications summed in each stored record [default: auto]."),
    text("--fraction", "0.1", "The share of lanes that `preselected` lets overrun."),
    level,
    checkpoint,
    click.option("--out", type=PATH, metavar="DIR", help="The run's folder [default: a new one under runs/]."),
)
of_run = together(
    target,
    text("--min-replications", "N", "The least count, with --precision [default: 100]."),
    text("--lanes", "P", "Sequences of replications, each under the budget [default: the workers]."),
    text(
        "--overrun",
        "finish|first|never|preselected",
        "Which lanes finish the record in progress at t [default: finish].",
    ),
    pairs("--sweep", "NAME=A,B,C", "Run at each value, with common random numbers; repeat for a grid."),
    common,
)
task = text("--task", "I/N", "Do the share of task I of N, from 0, in your own job array.")
slurm = together(
    text("--array", "N", "Submit a job array of N tasks."),
    text("--mpi", "RANKS", "Submit one MPI job instead."),
    text("--nodes", "N", "Of the MPI job."),
    text("--launcher", "COMMAND", "Of the MPI job, such as 'srun --mpi=pmi2' or mpirun [default: srun]."),
    text("--partition", "NAME", "Slurm's partition."),
    text("--account", "NAME", "Slurm's account."),
    text("--time", "T", "Each task's time limit, as Slurm writes it or like 2h."),
    text("--memory", "SIZE", "Memory a node, like 2G."),
    text("--cores", "N", "Cores, and so workers, in each array task [default: 1]."),
    text("--throttle", "N", "The most tasks that run at once."),
    text("--requeues", "N", "How often a task may requeue itself at its time limit [default: 10]."),
    repeated("--setup", "LINE", "A shell line to run first, like 'module load openmpi'; may be repeated."),
    repeated("--sbatch", "OPTION", "Any further sbatch option, like --sbatch=--qos=long; may be repeated."),
    flag("--dry-run", "Print the script and the commands; write and submit nothing."),
    flag("--wait", "Follow the jobs, and print the result."),
)
reading = together(
    text("--delimiter", "CHAR", "A table's delimiter, or `tab` or `space` [default: detected]."),
    text("--decimal", ".|,", "Its decimal mark [default: detected]."),
    click.option(
        "--header", type=click.IntRange(0), metavar="LINE", help="Its header's line; 0 for none [default: detected]."
    ),
    text("--encoding", "NAME", "Its encoding [default: as marked, else UTF-8 or Windows-1252]."),
    text("--dataset", "NAME", "The dataset or group of an HDF5 file."),
)
bootstrap = together(
    click.option("--resamples", type=int, metavar="2000", help="Of the bootstrap."),
    text("--seed", "S", "Of the bootstrap [default: the run's, or 0]."),
)
of_analysis = together(
    repeated("--estimand", "NAME=EXPR", "Estimate this in place of the stored estimands; may be repeated."),
    level,
    text("--interval", "METHOD", "jackknife (default), delta, skew, percentile, bc, bca or studentized."),
    bootstrap,
    pairs("--baseline", "NAME=VALUE", "The sweep point that differences are from [default: the first]."),
    text("--tau", "COLUMN", "A table's column of costs."),
    text("--lane", "COLUMN", "A table's column of lanes."),
    text("--budget", "T", "The budget of a table's lanes."),
    text("--series", "COLUMN", "Take this column of a table as one long run."),
    text("--batches", "B", "Of a series [default: from the data]."),
    text("--ratio", "R", "Of the jackknifed variance estimators [default: 0.5]."),
    text("--warmup", "auto|N", "Observations to discard in each lane of a series [default: auto]."),
    reading,
)
