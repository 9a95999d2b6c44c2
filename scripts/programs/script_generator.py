"""Script K of a seed: ordinary Python, with no decorator and no `rng` among the model's parameters."""

from __future__ import annotations

import ast
import dataclasses
import random
import re

from .generator import SUBJECTS, Program, draw_settings, tidy, write_model
from .grammar import CORE, DEFINITIONS, SCRIPT, Definition
from .imports import IMPORTS
from .scope import Outline, Scope

_SUBJECTS = {subject: weight / 2 for subject, weight in SUBJECTS.items()} | {
    "counters": 1.2,
    "dataclasses": 1.5,
    "draws": 1.5,
    "enumerations": 1.0,
    "library": 1.5,
    "mixed": 1.0,
    "module": 1.5,
    "named tuples": 1.0,
    "numpy": 1.5,
    "objects": 3.5,
    "ordered sets": 1.0,
    "records": 1.5,
    "text": 1.5,
}
_UNIFORMS = (
    "rng.random()",
    "random.random()",
    "rd.random()",
    "uniform01()",
    "np.random.random()",
    "npr.rand()",
    "rand()",
)
_RISKY_SHARE = 0.3


def generate_script(seed: int, number: int) -> Program:
    chance = random.Random(f"script {seed} {number}")
    how_many = chance.choices((0, 1, 2), (1, 5, 4))[0]
    subjects = tuple(chance.choices(list(_SUBJECTS), list(_SUBJECTS.values()), k=how_many))
    is_risky = chance.random() < _RISKY_SHARE
    outline = Outline(chance, subjects, is_risky, length=chance.choice((5, 8)), common=(CORE, SCRIPT))
    scope = Scope(outline)
    write_model(scope, chance.randint(2, 3))

    # With no subjects, the holes of a definition cannot call that definition again.
    top_level = Scope(dataclasses.replace(outline, subjects=(), common=(CORE,)))
    definitions: dict[Definition, str] = {}
    _define("\n".join([*outline.helpers, scope.definition("model", ())]), top_level, definitions)
    scope.lines[:0] = [scope.choose(one.reset) for one in definitions if one.reset]
    model = scope.definition("model", ("count", "rate"))

    source = _respelled("\n".join([*definitions.values(), *outline.helpers, model]), chance)
    imports = [IMPORTS[name] for name in _names(source) if name in IMPORTS]
    return Program(number, tidy("\n".join([*imports, source])) + "\n", draw_settings(chance), is_script=True)


def _names(source: str) -> list[str]:
    return sorted({node.id for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Name)})


def _define(source: str, top_level: Scope, definitions: dict[Definition, str]) -> None:
    """Add the definitions that `source` mentions, each after those that it mentions itself."""
    for name in _names(source):
        definition = DEFINITIONS.get(name)
        if definition and definition not in definitions:
            definitions[definition] = top_level.choose(definition.write(top_level))
            _define(definitions[definition], top_level, definitions)
            definitions[definition] = definitions.pop(definition)


def _respelled(source: str, chance: random.Random) -> str:
    """The commonest draw, in two of the ways to write it."""
    spellings = chance.sample(_UNIFORMS, 2)
    return re.sub(r"\brng\.random\(\)", lambda _: chance.choice(spellings), source)
