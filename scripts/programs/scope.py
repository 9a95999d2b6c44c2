"""A function while it is written: its variables, its lines, and the filling of templates."""

from __future__ import annotations

import contextlib
import itertools
import random
import re
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from .grammar import CORE, EXPRESSIONS, KINDS, LEAVES, STATEMENTS, Construct, Templates

_HOLE = re.compile(r"\$([a-z_]+)")
_DEEPEST_EXPRESSION = 2
_DEEPEST_BLOCK = 2
_LEAF_CHANCE = 0.6
_OWN_SUBJECT_CHANCE = 0.6
_SECOND_VARIABLE_CHANCE = 0.08


def indented(text: str) -> str:
    return textwrap.indent(text, "    ")


@dataclass
class Outline:
    """What the functions of one program share."""

    chance: random.Random
    subjects: tuple[str, ...]
    risky: bool
    length: int  # of every array
    common: tuple[str, ...] = (CORE,)  # the subjects that all programs of its sort have
    helpers: list[str] = field(default_factory=list)
    serials: Iterator[int] = field(default_factory=itertools.count)


class Scope:
    """Variables are made at the top level, before the statement that first needs them, so all paths have them."""

    def __init__(self, outline: Outline, is_helper: bool = False) -> None:
        self.outline = outline
        self.chance = outline.chance
        self.is_helper = is_helper
        self.lines: list[str] = []
        self.variables: dict[str, str] = {}  # the kind of each name
        self.borrowed: set[str] = set()  # the variables that the caller digests
        self._locals: dict[str, str] = {}  # the type of each name that only the open blocks have
        self._expression_depth = 0
        self._block_depth = 0

    def name(self, stem: str) -> str:
        return f"{stem}{next(self.outline.serials)}"

    def choose(self, templates: Templates) -> str:
        return templates if isinstance(templates, str) else self.chance.choice(templates)

    def fill(self, templates: Templates) -> str:
        bound: dict[str, str] = {}

        def filled(hole: re.Match[str]) -> str:
            if hole[1] not in KINDS:
                return self._expression(hole[1])
            if hole[1] not in bound:
                bound[hole[1]] = self.variable(hole[1])
            return bound[hole[1]]

        return _HOLE.sub(filled, self.choose(templates))

    def fill_with(self, templates: Templates, **types: str) -> str:
        """The holes can also read these names."""
        with self._reading(types):
            return self.fill(templates)

    def readable(self, *kinds: str) -> list[str]:
        """The names of these kinds or types that there are already."""
        return [name for name, kind in (self.variables | self._locals).items() if kind in kinds]

    def variable(self, *kinds: str) -> str:
        """A variable of one of these kinds: mostly one that there is, so that statements act on each other."""
        known = [name for name, kind in self.variables.items() if kind in kinds and kind != "out"]
        if known and self.chance.random() > _SECOND_VARIABLE_CHANCE:
            return self.chance.choice(known)
        return self.declare(self.chance.choice(kinds))

    def container(self, *kinds: str) -> tuple[str, str]:
        """A variable of one of these kinds, and the template of what may be stored in it."""
        name = self.variable(*kinds)
        return name, str(KINDS[self.variables[name]].item)

    def declare(self, kind: str) -> str:
        with self._at_top_level():
            value = self.fill(KINDS[kind].start(self))
        name = self.name(kind)
        self.lines.append(f"{name} = {value}")
        self.variables[name] = kind
        return name

    def add_statement(self) -> None:
        self.lines.append(self._statement())

    def block(self, **types: str) -> str:
        """An indented statement, which can also read these names."""
        self._block_depth += 1
        with self._reading(types):
            text = self._statement()
        self._block_depth -= 1
        return indented(text)

    def digests(self) -> list[str]:
        """Write the digests of the containers, and give the names of all the numbers that stand for the variables."""
        numbers = []
        for name, kind in self.variables.items():
            digest = KINDS[kind].digest
            if digest is None:
                numbers.append(name)
            elif name not in self.borrowed:
                out = f"of_{name}"
                self.lines.append(f"{out} = 1.0\n{digest.format(name=name, out=out)}")
                numbers.append(out)
        return numbers

    def definition(self, name: str, parameters: Sequence[str]) -> str:
        return f"def {name}({', '.join(parameters)}):\n" + indented("\n".join(self.lines))

    def function(self, signature: str, body: Templates, **types: str) -> str:
        """A function or a method with variables of its own, whose holes can also read these names."""
        inner = Scope(self.outline, is_helper=True)
        inner.lines.append(inner.fill_with(body, **types))
        return f"def {signature}:\n" + indented("\n".join(inner.lines))

    def _statement(self) -> str:
        own = self.outline.subjects and self.chance.random() < _OWN_SUBJECT_CHANCE
        subjects = self.outline.subjects if own else self.outline.common
        may_nest = self._block_depth + self.is_helper < _DEEPEST_BLOCK
        allowed = [one for one in STATEMENTS if (self.outline.risky or not one.risky) and (may_nest or not one.nests)]
        construct = self._draw(allowed, subjects)
        text = self.fill(construct.write(self))
        # Were it to raise at every address, the rest of the program would go untried.
        return f"if rng.random() < 0.3:\n{indented(text)}" if construct.risky else text

    def _expression(self, of_type: str) -> str:
        ends = self._expression_depth >= _DEEPEST_EXPRESSION or self.chance.random() < _LEAF_CHANCE
        if ends or of_type not in EXPRESSIONS:
            write = LEAVES[of_type]
        else:
            write = self._draw(EXPRESSIONS[of_type], (*self.outline.common, *self.outline.subjects)).write
        self._expression_depth += 1
        text = self.fill(write(self))
        self._expression_depth -= 1
        return f"({text})"

    def _draw(self, constructs: Sequence[Construct], subjects: Sequence[str]) -> Construct:
        fitting = [one for one in constructs if one.subject in subjects]
        return self.chance.choices(fitting, [one.weight for one in fitting])[0]

    @contextlib.contextmanager
    def _reading(self, types: dict[str, str]) -> Iterator[None]:
        outer = self._locals
        self._locals = outer | types
        yield
        self._locals = outer

    @contextlib.contextmanager
    def _at_top_level(self) -> Iterator[None]:
        """Only leaves are written here, or one variable's start could call for another without end."""
        outer = self._locals
        depth = self._expression_depth
        self._locals = {}
        self._expression_depth = _DEEPEST_EXPRESSION
        yield
        self._locals = outer
        self._expression_depth = depth
