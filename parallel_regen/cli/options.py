"""Flags from the tables of options. Values stay text here; the Python interface parses them."""

from __future__ import annotations

import functools
from collections.abc import Callable, Collection
from typing import Any

import click

from ..options.analysing import AnalysisOptions, Columns, Hints
from ..options.declaring import flag, options_of
from ..options.running import RunOptions
from ..options.slurm import SlurmOptions
from ..options.values import Typed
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


class _Headed(click.Option):
    def __init__(self, *args: Any, heading: str, **details: Any) -> None:
        super().__init__(*args, **details)
        self.heading = heading


class Command(click.Command):
    """Its help lists the options under their headings."""

    def format_options(self, context: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(context):
            if record := parameter.get_help_record(context):
                sections.setdefault(getattr(parameter, "heading", "Options"), []).append(record)
        for heading, records in sections.items():
            with formatter.section(heading):
                formatter.write_dl(records)


command = functools.partial(click.command, cls=Command)


def described(name: str, heading: str, **details: Any) -> Decorator:
    return click.option(name, cls=_Headed, heading=heading, **details)


def text(name: str, metavar: str, help: str) -> Decorator:
    return click.option(name, metavar=metavar, help=help)


def of(table: type, command: str | None = None, *, only: Collection[str] = (), but: Collection[str] = ()) -> Decorator:
    """The flags of a table of options: those that the command takes, or `only` some of them."""
    return together(
        *(
            described(flag(name), one.heading, metavar=one.metavar or None, help=one.help, **_FORMS[one.form])
            for name, one in options_of(table, command).items()
            if name in (only or [name]) and name not in but
        )
    )


def _models(context: click.Context, option: click.Parameter, start: str) -> list[Any]:
    from click.shell_completion import CompletionItem

    return [name for name in BUILT_IN if start and name.startswith(start)] or [CompletionItem(start, type="file")]


model = click.argument("model", metavar="MODEL|JOB.toml", shell_complete=_models)
stored = click.argument("run", type=PATH)
json = of(RunOptions, only=["json"])
everything = described(
    "--all", "Output", is_flag=True, default=None, help="Show every estimator, and the bias forecast."
)
output = together(json, everything)
csv = described("--csv", "Output", type=PATH, metavar="FILE", help="Also write the results as CSV.")
figures = together(
    described("--figures", "Output", type=PATH, metavar="DIR", help="Also save each figure there."),
    described("--format", "Output", type=click.Choice(["png", "svg", "pdf"]), default="png", help="Of those figures."),
)
slurm = together(
    of(SlurmOptions),
    described("--dry-run", "Slurm", is_flag=True, help="Print the script and the commands; write and submit nothing."),
    described("--wait", "Slurm", is_flag=True, help="Follow the jobs, and print the result."),
)
of_analysis = together(of(AnalysisOptions), of(Columns), of(Hints))
