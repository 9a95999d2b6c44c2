"""A table of options is a frozen dataclass whose fields come from `option`. None stands for one that was not given."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypeVar, get_args

from ..errors import unknown

Table = TypeVar("Table")
Parser = Callable[[str, Any], object]  # from the option's name and whatever the user gave
# How the command line gives a value: once, as a switch, several times, as NAME=VALUE several times, or as a file.
Form = Literal["text", "switch", "repeated", "pairs", "path"]


@dataclass(frozen=True)
class Option:
    """`help` serves both --help and the docstrings, so it names another option in backticks, like `max_time`."""

    parse: Parser
    metavar: str
    help: str
    python: str = ""  # what only the docstrings add, such as the form of a value
    heading: str = ""  # in --help
    form: Form = "text"
    commands: tuple[str, ...] = ()  # those of the table's commands that take it; empty for all


def option(parse: Parser, metavar: str, help: str, *, default: object = None, **details: Any) -> Any:
    """A field of a table. `details` are the further fields of `Option`."""
    return dataclasses.field(default=default, metadata={"option": Option(parse, metavar, help, **details)})


def alternatives(literal: Any) -> str:
    """The values of a Literal, for a help text: "a", "b" or "c"."""
    *others, last = (f'"{value}"' for value in get_args(literal))
    return f"{', '.join(others)} or {last}"


def options_of(table: Any, command: str | None = None) -> dict[str, Option]:
    """A table's options by name: all of them, or those that one command takes."""
    options: dict[str, Option] = {field.name: field.metadata["option"] for field in dataclasses.fields(table)}
    if command is None:
        return options
    return {name: option for name, option in options.items() if not option.commands or command in option.commands}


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
