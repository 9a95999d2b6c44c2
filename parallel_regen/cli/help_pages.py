"""The layout of --help: options under headings, whole summaries of the commands, and the meanings of the words."""

from __future__ import annotations

import inspect
import re
from collections.abc import Sequence
from typing import Any

import click

from ..options.declaring import flag
from . import words


class Flag(click.Option):
    """An option under a heading. scripts/write_docstrings.py takes the description of its keyword from `docstring`."""

    def __init__(self, names: Sequence[str], help: str, heading: str, python: str = "", **details: Any) -> None:
        with_flags = re.sub(r"`(\w+)`", lambda match: flag(match[1]), help)
        repeats = " May be repeated." if details.get("multiple") else ""
        super().__init__(names, help=with_flags + repeats, **details)
        self.heading = heading
        self.docstring = f"{help} {python}".strip()


class Command(click.Command):
    def get_short_help_str(self, limit: int = 0) -> str:
        """The whole first paragraph, which click would cut to one line."""
        return " ".join(inspect.cleandoc(self.help or "").partition("\n\n")[0].split())

    def format_options(self, context: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(context):
            if isinstance(parameter, click.Option) and (record := parameter.get_help_record(context)):
                sections.setdefault(getattr(parameter, "heading", "Options"), []).append(record)
        for heading, records in sections.items():
            with formatter.section(heading):
                formatter.write_dl(records)

    def format_epilog(self, context: click.Context, formatter: click.HelpFormatter) -> None:
        if meanings := words.used_in(" ".join(formatter.getvalue().split())):
            with formatter.section("Words"):
                formatter.write_dl(meanings)


class Group(click.Group):
    format_epilog = Command.format_epilog  # type: ignore[assignment]

    def list_commands(self, context: click.Context) -> list[str]:
        """In the order in which they were given, which keeps related ones together."""
        return list(self.commands)
