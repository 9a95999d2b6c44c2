"""A plan's scenarios, from `--scenarios`, `--sweep` and `--set`: each row of the table with each cell of the grid."""

from __future__ import annotations

import itertools
import math
import numbers
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from ... import limits
from ...errors import InputError
from ...notices import Notice
from ...options.running import RunOptions
from ...options.values import Typed
from ...simulator import function_source
from ...simulator.definition import LIBRARY, Model
from ...simulator.settings import ranges, resolution
from ...simulator.settings.conversion import is_untyped
from ...store.scenarios import Scenarios
from ...streams.varied.inputs import Input
from . import varied
from .guessed_fields import guessed_fields
from .scenario_table import ScenarioTable, scenario_table

Warn = Callable[[Notice], None]


def _written_values(defaults: Mapping[str, object], name: str, text: str) -> Iterator[object]:
    """What looks like a range is one, unless the setting is known to be something other than a number."""
    default = resolution.default_at(defaults, name)
    is_numeric = isinstance(default, numbers.Real) or (is_untyped(default) and not resolution.is_text(defaults, name))
    for part in resolution.split_values(text):
        yield from (is_numeric and isinstance(part, Typed) and ranges.values_in(name, part)) or [part]


def _swept_values(defaults: Mapping[str, object], name: str, given: object) -> list[object]:
    values = _written_values(defaults, name, given) if isinstance(given, str) else given
    listed = list(values) if isinstance(values, Iterable) and not isinstance(values, Mapping) else [values]
    if not listed:
        raise InputError(f"the sweep of {name} has no values: write it like {name}=0.8,0.9")
    return listed


def _each_repeated(values: list[object], times: int) -> list[object]:
    return list(itertools.chain.from_iterable(zip(*[values] * times, strict=True)))


def _with_first_as_setting(model: Model) -> Model:
    """Any first parameter but `rng` is a setting once it is given a value."""
    first = function_source.first_parameter(model.function) if model.is_users_python and not model.state else None
    may_be_set = first and first.name != "rng" and first.kind == first.POSITIONAL_OR_KEYWORD
    return model.taking_rng(False) if may_be_set else model


class Asked(NamedTuple):
    model: Model  # as its settings show it to be
    scenarios: Scenarios
    swept: list[str]  # the settings that tell those apart
    inputs: tuple[Input, ...]


def _check_not_varied(names: Iterable[str], examples: Mapping[str, object]) -> None:
    for name in names:
        if any(f"{name}.".startswith(f"{other}.") for other in examples):
            raise InputError(f"setting {name} is both varied and given a value: keep one")


def _moved_settings(model: Model, columns: Mapping[str, list[object]]) -> Iterator[Notice]:
    """C finds a setting by its place, which only the last array's length leaves as it is."""
    for name, default in list(model.defaults.items())[:-1] if model.kind == LIBRARY else ():
        if sizes := {np.size(value) for value in columns.get(name, ()) if isinstance(value, list)} - {np.size(default)}:
            yield Notice(
                "moved-settings",
                f"{name} has {min(sizes)} values in place of {np.size(default)}, so the settings after it reach "
                f"{model.name} at other places. Unless the function allows for that, keep the length, or list it last",
            )


def scenarios_of(model: Model, options: RunOptions, warn: Warn | None = None) -> Asked:
    """`warn` is told of what is doubtful in a table."""
    as_declared = model
    model = _with_first_as_setting(model)
    warn = warn or (lambda notice: None)
    inputs = varied.inputs_of(model, options, warn)
    examples = varied.examples_of(model, inputs)
    given = resolution.flattened(model.defaults, options.set or {})
    fixed = given | examples
    swept = {
        name: _swept_values(model.defaults, name, given)
        for name, given in resolution.flattened(model.defaults, options.sweep or {}, is_sweep=True).items()
    }
    for name in swept.keys() & given.keys():
        raise InputError(f"setting {name} is both set and swept: keep one")
    table = ScenarioTable() if options.scenarios is None else scenario_table(options.scenarios, model.defaults, fixed)
    if as_declared.defaults.keys() >= {name.partition(".")[0] for name in (*fixed, *swept, *table.columns)}:
        model = as_declared
    for notice in table.notices:
        warn(notice)
    _check_not_varied((*given, *swept, *table.columns), examples)
    for name in swept.keys() & table.columns.keys():
        raise InputError(f"setting {name} is both swept and given by the scenarios: keep one")
    repeats = math.prod(map(len, swept.values()))
    size = table.size * repeats
    limits.check("the number of scenarios", size, limits.SCENARIOS, "list or sweep fewer")
    first = fixed | {name: values[0] for name, values in (table.columns | swept).items()}
    columns = {name: [value] for name, value in resolution.stored(model.defaults, first).items()}
    columns |= {name: _each_repeated(values, repeats) for name, values in table.columns.items()}
    attributes = {"name": _each_repeated(list(table.names), repeats)} if table.names else {}
    for name, values in swept.items():
        stored = resolution.stored_column(model.defaults, name, values)
        if len(set(map(repr, stored))) < len(stored):
            raise InputError("the sweep lists a value twice: give each once")
        repeats //= len(values)
        columns[name] = _each_repeated(stored, repeats) * (size // repeats // len(values))
    for notice in _moved_settings(model, columns):
        warn(notice)
    laws = {setting.name: [one.law, columns.pop(setting.name)[0]] for one in inputs for setting in one.settings}
    scenarios = Scenarios(size, columns, attributes, laws)
    for notice in guessed_fields(model.defaults, scenarios, inputs):
        warn(notice)
    return Asked(model, scenarios, [*table.columns, *swept], inputs)
