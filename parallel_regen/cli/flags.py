"""Flags and arguments, mostly from the tables of options. Values stay text here; the Python interface parses them."""

from __future__ import annotations

import functools
from collections.abc import Callable, Collection
from typing import Any, get_args

import click

from ..options.analysing import AnalysisOptions, Columns, Hints
from ..options.declaring import flag, options_of
from ..options.literals import FigureFormat
from ..options.running import RunOptions
from ..options.slurm import SlurmOptions
from ..options.values import Typed
from ..simulator.built_in import BUILT_IN
from .help_pages import Command, Flag

Decorator = Callable[[Any], Any]
PATH = click.Path()


def _together(*decorators: Decorator) -> Decorator:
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
        pairs[name.strip()] = Typed(value)
    return pairs or None


def _listed(context: click.Context, option: click.Parameter, given: tuple[str, ...]) -> list[str] | None:
    return list(given) or None


_FORMS: dict[str, dict[str, Any]] = {
    "text": {},
    "switch": {"is_flag": True, "default": None},
    "repeated": {"multiple": True, "callback": _listed},
    "pairs": {"multiple": True, "callback": _pairs},
    "path": {"type": PATH},
}

command = functools.partial(click.command, cls=Command)


def single(name: str, metavar: str, help: str, heading: str = "Options", **details: Any) -> Decorator:
    """One flag. Its `help` and `python` are written as those of an `Option`, and other `details` are click's."""
    return click.option(name, cls=Flag, metavar=metavar or None, help=help, heading=heading, **details)


def of(table: type, command: str | None = None, *, only: Collection[str] = (), but: Collection[str] = ()) -> Decorator:
    """The flags of a table of options: those that the command takes, or `only` some of them."""
    options = options_of(table, command)
    decorators = [
        single(flag(name), option.metavar, option.help, option.heading, python=option.python, **_FORMS[option.form])
        for name, option in options.items()
        if name in (only or options) and name not in but
    ]
    return _together(*decorators)


def _complete_model(context: click.Context, option: click.Parameter, start: str) -> list[Any]:
    from click.shell_completion import CompletionItem

    return [name for name in BUILT_IN if start and name.startswith(start)] or [CompletionItem(start, type="file")]


model = click.argument("model", metavar="MODEL|JOB.toml", shell_complete=_complete_model)
stored_run = click.argument("run", type=PATH)
json = of(RunOptions, only=["json"])
show_all = single(
    "--all", "", "Show every estimator, and a forecast of the parallel bias.", "Output", is_flag=True, default=None
)
csv = single("--csv", "FILE", "Also write the results as CSV. - is standard output.", "Output", type=PATH)
figures = _together(
    single("--figures", "DIR", "A folder in which to save each figure too.", "Output", type=PATH),
    single(
        "--format",
        "",
        'The format of those files. The default is "png".',
        "Output",
        type=click.Choice(get_args(FigureFormat)),
        default="png",
    ),
)
slurm = _together(
    of(SlurmOptions),
    single("--dry-run", "", "Only give the script and the commands: write and submit nothing.", "Slurm", is_flag=True),
    single("--wait", "", "Follow the jobs, and print the result.", "Slurm", is_flag=True),
)
of_analysis = _together(of(AnalysisOptions), of(Columns), of(Hints))
