"""From `--set` and `--sweep` to a plan's points."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping

from .. import limits
from ..errors import InputError
from ..options.running import RunOptions
from ..simulator import settings
from ..simulator.model import Model
from ..store.points import Points


def _swept_values(name: str, given: object) -> list[object]:
    values = settings.split_values(given) if isinstance(given, str) else given
    listed = list(values) if isinstance(values, Iterable) and not isinstance(values, Mapping) else [values]
    if not listed:
        raise InputError(f"the sweep of {name} has no values: write it like {name}=0.8,0.9")
    return listed


def points_of(model: Model, options: RunOptions) -> tuple[Points, list[str]]:
    """The points, and the settings that tell them apart."""
    fixed = settings.flattened(model.defaults, options.set or {})
    swept = {
        name: _swept_values(name, given)
        for name, given in settings.flattened(model.defaults, options.sweep or {}).items()
    }
    for name in swept.keys() & fixed.keys():
        raise InputError(f"setting {name} is both set and swept: keep one")
    size = math.prod(map(len, swept.values()))
    limits.check("the number of sweep points", size, limits.POINTS, "sweep fewer values")
    first = fixed | {name: values[0] for name, values in swept.items()}
    columns = {name: [value] for name, value in settings.stored(model.defaults, first).items()}
    repeats = size
    for name, values in swept.items():
        stored = settings.stored_column(model.defaults, name, values)
        if len(set(map(repr, stored))) < len(stored):
            raise InputError("the sweep lists a value twice: give each once")
        repeats //= len(values)
        columns[name] = [value for value in stored for _ in range(repeats)] * (size // repeats // len(values))
    return Points(size, columns), list(swept)
