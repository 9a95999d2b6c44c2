"""Program K of a seed, which depends on those two numbers alone."""

from __future__ import annotations

import ast
import random
from dataclasses import dataclass

from . import constructs  # noqa: F401  (importing it fills the registers)
from .scope import Outline, Scope

DECORATOR = "@numba.njit"
# A program has few subjects: each costs compile time, and statements on one container try more than scattered ones.
SUBJECTS = {"lists": 5.0, "rows": 1.5, "dicts": 1.5, "sets": 1.0, "deques": 1.5, "heaps": 1.0, "arrays": 3.0}
_IMPORTS = "import heapq\nimport math\nfrom collections import deque\n\nimport numba\nimport numpy as np"
_RISKY_SHARE = 0.45


@dataclass(frozen=True)
class Program:
    number: int
    source: str  # of a module with a function `model(rng, *settings)`
    settings: tuple[float, ...] = ()
    is_script: bool = False  # then `model` takes no `rng`, and is translated

    def __str__(self) -> str:
        return f"{self.source}\n# settings: {self.settings}"


def generate(seed: int, number: int) -> Program:
    chance = random.Random(f"{seed} {number}")
    how_many = chance.choices((0, 1, 2), (3, 11, 1))[0]
    subjects = tuple(chance.choices(list(SUBJECTS), list(SUBJECTS.values()), k=how_many))
    outline = Outline(chance, subjects, risky=chance.random() < _RISKY_SHARE, length=chance.choice((5, 8, 24)))
    scope = Scope(outline)
    write_model(scope, chance.randint(3, 5))
    model = scope.definition("model", ("rng", "count", "rate"))
    helpers = [f"{DECORATOR}\n{tidy(helper)}" for helper in outline.helpers]
    source = "\n\n\n".join([_IMPORTS, *helpers, tidy(model)]) + "\n"
    return Program(number, source, draw_settings(chance))


def draw_settings(chance: random.Random) -> tuple[int, float]:
    """Of `count` and `rate`."""
    return chance.randint(2, 6), chance.choice((0.25, 0.7, 1.0, 2.5))


def write_model(scope: Scope, statements: int) -> None:
    for _ in range(statements):  # besides those in blocks and helpers, and the variables' starts
        scope.add_statement()
    outputs = "".join(f"{name} + 0.0, " for name in scope.digests())
    scope.lines.append(f"return ({outputs}rng.random(),)")  # the last shows whether both drew as many numbers


def tidy(source: str) -> str:
    """Without the brackets that filling a hole adds."""
    return ast.unparse(ast.parse(source))
