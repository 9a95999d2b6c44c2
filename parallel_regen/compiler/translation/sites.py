"""The places where a script draws, for controls. They are named as in streams/draw_sites.py."""

from __future__ import annotations

import collections
import dis
import itertools
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

from ...provenance.users_code import codes
from ...streams.draw_moments import TRACKED
from ...streams.draw_sites import MOST, REST, functions_reached
from ...streams.script_draws.stand_ins import NUMPYS, PYTHONS, stand_in_for

End = tuple[int | None, int | None]  # the line and the column at which the name of a drawing function ends
_DRAWING = {*TRACKED, *PYTHONS, *NUMPYS, "rvs"}
_ATTRIBUTES = ("LOAD_ATTR", "LOAD_METHOD")


def _draws(function: FunctionType, code: CodeType) -> Iterator[tuple[End, str]]:
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    for step, following in itertools.pairwise(steps):
        value = function.__globals__.get(step.argval) if step.opname == "LOAD_GLOBAL" else None
        is_draw = step.argval in _DRAWING if step.opname in _ATTRIBUTES else stand_in_for(value)
        if is_draw and not isinstance(value, ModuleType) and following.opname not in _ATTRIBUTES and step.positions:
            yield (step.positions.end_lineno, step.positions.end_col_offset), step.argval


def places_of(function: Any) -> dict[End, str]:
    places: dict[End, str] = {}
    for reached in functions_reached(function):
        for code in codes(reached.__code__):
            counts = collections.Counter[str]()
            for end, name in _draws(reached, code):
                if end not in places:
                    counts[name] += 1
                    places[end] = f"{code.co_qualname.replace('.<locals>', '')}: {name} {counts[name]}"
    return places


def draw_sites_of(function: Any) -> tuple[str, ...]:
    """The last site takes every draw that has no site of its own."""
    return (*list(dict.fromkeys(places_of(function).values()))[: MOST - 1], REST)
