"""Generators that a model keeps from one replication to the next, by names that hold in any process."""

from __future__ import annotations

import functools
import sys
from collections.abc import Callable, Sequence
from typing import Any

from ....provenance.holdings import GENERATORS, attributes_of, global_generators
from ....provenance.reach import Reach
from ....simulator.definition import Model
from ....simulator.identity import reach_of

Finder = Callable[[], Any]
_NOT_SEARCHED = {"numpy", "scipy", "pandas", "numba", "parallel_regen", *sys.stdlib_module_names}


def _in_library(name: str) -> Any:
    """Looked up each time, since a library's own `seed` may put another generator there."""
    module, _, path = name.partition(":")
    return functools.reduce(lambda owner, part: getattr(owner, part, None), path.split("."), sys.modules.get(module))


def _of_libraries(libraries: set[str]) -> dict[str, Any]:
    """Those in a library's modules, or in the classes and objects that they define."""
    members = {}
    for name, module in sorted(sys.modules.copy().items()):
        library = name.partition(".")[0]
        if library not in libraries:
            continue
        for key, value in getattr(module, "__dict__", {}).copy().items():
            members[f"{name}:{key}"] = value
            kind = value if issubclass(type(value), type) else type(value)
            if str(kind.__module__).partition(".")[0] == library:
                inside = vars(value) if kind is value else attributes_of(value)
                members |= {f"{name}:{key}.{inner}": member for inner, member in inside.items()}
    return {name: value for name, value in members.items() if issubclass(type(value), GENERATORS)}


def _finder(reach: Reach, name: str) -> Finder:
    return functools.partial(reach.generators.get if name in reach.generators else _in_library, name)


def finders(reach: Reach) -> dict[str, Finder]:
    """Each such generator once. A library's has a colon in its name."""
    seen = set(map(id, global_generators()))
    by_name = {}
    libraries = (reach.libraries | {name.partition(".")[0] for name in reach.imports}) - _NOT_SEARCHED
    for name, generator in (reach.generators | _of_libraries(libraries)).items():
        if id(generator) not in seen:
            seen.add(id(generator))
            by_name[name] = _finder(reach, name)
    return by_name


def named(model: Model, names: Sequence[str]) -> list[Finder]:
    if not names:
        return []
    reach = reach_of(model)
    return [_finder(reach, name) for name in names]
