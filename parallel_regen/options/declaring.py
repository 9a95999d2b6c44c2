"""A table of options is a frozen dataclass whose fields come from `option`. None stands for one that was not given."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypeVar

from ..errors import unknown

Table = TypeVar("Table")
Parser = Callable[[str, Any], object]  # from the option's name and whatever the user gave
# How the command line gives a value: once, as a switch, several times, as NAME=VALUE several times, or as a file.
Form = Literal["text", "switch", "repeated", "pairs", "path"]


@dataclass(frozen=True)
class Option:
    parse: Parser
    metavar: str
    help: str
    heading: str  # in --help
    form: Form
    commands: tuple[str, ...]  # those of the table's commands that take it; empty for all


def option(
    parse: Parser,
    metavar: str,
    help: str,
    *,
    heading: str = "",
    form: Form = "text",
    commands: tuple[str, ...] = (),
    default: object = None,
) -> Any:
    return dataclasses.field(
        default=default, metadata={"option": Option(parse, metavar, help, heading, form, commands)}
    )


def options_of(table: Any, command: str | None = None) -> dict[str, Option]:
    """A table's options by name: all of them, or those that one command takes."""
    found: dict[str, Option] = {field.name: field.metadata["option"] for field in dataclasses.fields(table)}
    return {name: one for name, one in found.items() if command is None or not one.commands or command in one.commands}


def parsed(table: type[Table], given: Mapping[str, object], what: str = "option") -> Table:
    """The one place where what a user typed, or passed, becomes values of the table's types."""
    known = options_of(table)
    for name in given:
        if name not in known:
            raise unknown(what, name, known)
    present = {name: value for name, value in given.items() if value is not None}
    return table(**{name: known[name].parse(name.replace("_", "-"), value) for name, value in present.items()})


def given(options: Any) -> list[str]:
    """The names of the options that were given."""
    return [field.name for field in dataclasses.fields(options) if getattr(options, field.name) is not field.default]


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")
