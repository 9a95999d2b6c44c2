"""Parsers of options' values. Each takes the option's name, for its message, and text or a Python value."""

from __future__ import annotations

import math
import numbers
import os
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar, get_args

from .. import durations, limits
from ..durations import bare_number
from ..errors import InputError, unknown
from .literals import Compile, Missing

LEVEL = 0.95  # of every interval, unless another is asked for
Item = TypeVar("Item")


class Typed(str):
    """Text from a command line or a file. Where no default gives the type, it may stand for a number or a list."""


@dataclass(frozen=True)
class Amount:
    """A budget: a duration, or a number whose unit is the clock's."""

    value: float
    written: object
    is_duration: bool


@dataclass(frozen=True)
class HalfWidth:
    value: float
    relative: bool


@dataclass(frozen=True)
class Task:
    index: int  # counted from 0
    count: int
    first: int  # the number that the user's scheduler gives task 0


def whole(what: str, value: object, most: int, least: int = 1) -> int:
    """A whole number, which may be written like 1e6."""
    number = bare_number(value)
    if number is None or not number.is_integer() or number < least:
        raise InputError(f"{what} {value!r} must be a whole number, {least} or more")
    has_digits = isinstance(value, numbers.Integral) or str(value).strip().isdecimal()
    exact = int(str(value)) if has_digits else int(number)  # a float would round a large seed
    limits.check(what, exact, most, "choose a smaller one")
    return exact


def counting(most: int, least: int = 1) -> Callable[[str, object], int]:
    return lambda what, value: whole(what, value, most, least)


seed = counting(2**63 - 1, 0)


def or_auto(parse: Callable[[str, object], Item]) -> Callable[[str, object], Item | None]:
    return lambda what, value: None if isinstance(value, str) and value == "auto" else parse(what, value)


def positive(what: str, value: object, hint: str = "like 0.1") -> float:
    number = bare_number(value)
    if number is None or not 0 < number < math.inf:
        raise InputError(f"{what} {value!r} must be a finite number above zero, {hint}")
    return number


def not_negative(what: str, value: object) -> float:
    return 0.0 if bare_number(value) == 0 else positive(what, value)


def share(what: str, value: object) -> float:
    number = positive(what, value)
    if number > 1:
        raise InputError(f"{what} {value!r} must be 1 or less, like 0.1")
    return number


def proper_fraction(example: float) -> Callable[[str, object], float]:
    def parse(what: str, value: object) -> float:
        number = bare_number(value)
        if number is None or not 0 < number < 1:
            raise InputError(f"{what} {value!r} must lie between 0 and 1, like {example}")
        return number

    return parse


level = proper_fraction(LEVEL)
ratio = proper_fraction(0.5)


def seconds(what: str, value: object) -> float:
    return durations.seconds(value, what)


def amount(what: str, value: object) -> Amount:
    if bare_number(value) is None:
        return Amount(seconds(what, value), value, is_duration=True)
    return Amount(positive(what, value, "like 500 or 90s"), value, is_duration=False)


def half_width(what: str, value: object) -> HalfWidth:
    written = str(value).strip()
    number = positive(what, written.removesuffix("%"), "relative like 1% or absolute like 0.05")
    return HalfWidth(number / 100, relative=True) if written.endswith("%") else HalfWidth(number, relative=False)


def several(parse: Callable[[str, object], Item]) -> Callable[[str, object], tuple[Item, ...]]:
    """One value, a list, or text with commas."""

    def parse_all(what: str, value: object) -> tuple[Item, ...]:
        if isinstance(value, str):
            value = value.split(",")
        items = value if isinstance(value, Iterable) else [value]
        return tuple(parse(what, item) for item in items)

    return parse_all


def choice(literal: Any) -> Callable[[str, object], str]:
    """One of the values of a Literal."""
    valid = get_args(literal)

    def parse(what: str, value: object) -> str:
        if str(value) not in valid:
            raise unknown(what, value, valid)
        return str(value)

    return parse


missing = choice(Missing)


def text(what: str, value: object) -> str:
    return str(value)


def lines(what: str, value: object) -> tuple[str, ...]:
    return tuple(map(str, value if isinstance(value, list | tuple) else [value]))


def path(what: str, value: object) -> Path:
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"{what} {value!r} must be a path, as text in quotes")
    return Path(value).expanduser()


def boolean(what: str, value: object) -> bool:
    if not isinstance(value, str):
        return bool(value)
    if value.strip().lower() not in ("true", "false", "yes", "no", "1", "0"):
        raise InputError(f"{what} {value!r} must be true or false")
    return value.strip().lower() in ("true", "yes", "1")


def compiling(what: str, value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return choice(Compile)(what, value)


def column(what: str, value: object) -> str | None:
    """A table's column, by name or by number. True stands for the first, and False for none."""
    if isinstance(value, bool):
        return "1" if value else None
    return str(value)


def settings(what: str, value: object) -> dict[str, object]:
    """Only the model knows their types, so simulator/settings/ parses the values."""
    if not isinstance(value, Mapping):
        raise InputError(f"{what} must map settings' names to values, like {{arrival = 0.8}}, not {value!r}")
    return dict(value)


def as_given(what: str, value: object) -> object:
    return value


def items(what: str, value: object) -> tuple[object, ...] | None:
    """One thing of any kind, or a list of them."""
    if isinstance(value, list | tuple | dict) and not value:
        return None
    return tuple(value) if isinstance(value, list | tuple) else (value,)


def task(what: str, value: object) -> Task:
    if match := re.fullmatch(r"\s*(\d{1,18})\s*/\s*(?:(\d{1,18})\s*-\s*)?(\d{1,18})\s*", str(value)):
        number, first = int(match[1]), int(match[2] or 0)
        count = int(match[3]) - first + 1 if match[2] else int(match[3])
        if first <= number < first + count:
            return Task(number - first, whole("the number of tasks", count, limits.TASKS), first)
    raise InputError(
        f"task {value!r} must be INDEX/COUNT, with the index from 0 to COUNT - 1, like 3/16. If the indices begin at "
        "1, give their range, like 3/1-16"
    )


def estimands(what: str, value: object) -> dict[str, str] | None:
    """From a mapping, or from one or several `NAME=EXPR`. A bare expression is its own name."""
    if isinstance(value, Mapping):
        return dict(value) or None
    texts: dict[str, str] = {}
    for item in value if isinstance(value, Iterable) and not isinstance(value, str) else [value]:
        name, equals, expression = str(item).partition("=")
        # An = within backticks, or in a comparison such as >=, belongs to the expression.
        if not equals or name.count("`") % 2 or name.endswith(("<", ">", "!")) or expression.startswith("="):
            name = expression = str(item)
        if name.strip() in texts:
            raise InputError(f"estimand {name.strip()!r} is given twice: name each differently")
        texts[name.strip()] = expression
    return texts or None


def true_values(what: str, value: object) -> dict[str, float] | float:
    """A number for each estimand, or one number if there is one estimand."""

    def finite(truth: object) -> float:
        number = bare_number(truth)
        if number is None or not math.isfinite(number):
            raise InputError(f"truth {truth!r} must be a finite number")
        return number

    return {name: finite(truth) for name, truth in value.items()} if isinstance(value, Mapping) else finite(value)
