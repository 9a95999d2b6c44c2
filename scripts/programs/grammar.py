"""The registers of constructs, from which programs are drawn.

A construct is a function that returns a template, or several to choose from. A template is Python with holes:

- `$int`, `$real`, `$test` or another type of expression is a new expression each time;
- `$out`, `$ints` or another kind of variable is one variable throughout the template, which is made if need be.

Whatever may rightly differ in its last digits is only ever added to `$out`, which nothing reads. All else must be
exact, since it may decide a branch or an index. Values of `$int`, `$real` and `$test` are Python's own, not NumPy's.

A script's template may also mention a module of `imports.py` or a definition, which is then written above the model.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .scope import Scope

Templates = str | Sequence[str]
Writer = Callable[["Scope"], Templates]

CORE = "core"  # the subject that every program has
SCRIPT = "script"  # the subject that every script has as well
IN_ORDER = "for item in {name}:\n    {out} = {out} * 1.1 + item"


@dataclass(frozen=True)
class Construct:
    write: Writer
    subject: str
    weight: float
    risky: bool = False  # it can raise
    nests: bool = False  # it holds other statements


@dataclass(frozen=True)
class Kind:
    """A kind of variable. `start` writes its first value, and `digest` folds the variable `{name}` into `{out}`."""

    start: Writer
    subject: str
    digest: str | None  # None for a number, which is an output as it is
    item: str | None  # the template of what may be stored in it


@dataclass(frozen=True)
class Definition:
    """A class, a function or a table at the top level of a script."""

    write: Writer
    reset: Templates | None  # what the model begins with, if replications change it


STATEMENTS: list[Construct] = []
EXPRESSIONS: dict[str, list[Construct]] = defaultdict(list)
LEAVES: dict[str, Writer] = {}
KINDS: dict[str, Kind] = {}
DEFINITIONS: dict[str, Definition] = {}


def statement(
    subject: str = CORE, weight: float = 1.0, *, risky: bool = False, nests: bool = False
) -> Callable[[Writer], Writer]:
    def register(write: Writer) -> Writer:
        STATEMENTS.append(Construct(write, subject, weight, risky, nests))
        return write

    return register


def expression(of_type: str, subject: str = CORE, weight: float = 1.0) -> Callable[[Writer], Writer]:
    def register(write: Writer) -> Writer:
        EXPRESSIONS[of_type].append(Construct(write, subject, weight))
        return write

    return register


def leaf(of_type: str) -> Callable[[Writer], Writer]:
    """The simplest expressions of a type, with which a deep one ends."""

    def register(write: Writer) -> Writer:
        LEAVES[of_type] = write
        return write

    return register


def kind(subject: str = CORE, digest: str | None = None, item: str | None = None) -> Callable[[Writer], Writer]:
    """The function's name is the kind's, and its hole's."""

    def register(start: Writer) -> Writer:
        KINDS[start.__name__] = Kind(start, subject, digest, item)
        return start

    return register


def definition(*names: str, reset: Templates | None = None) -> Callable[[Writer], Writer]:
    """The names are those that it defines. Only `Scope.function` can put holes in it."""

    def register(write: Writer) -> Writer:
        DEFINITIONS.update(dict.fromkeys(names, Definition(write, reset)))
        return write

    return register
