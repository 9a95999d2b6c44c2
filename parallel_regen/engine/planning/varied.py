"""From what `--vary` was given to a plan's inputs, and whether the rest of the run suits them."""

from __future__ import annotations

import numbers
import os
import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ... import limits
from ...errors import InputError
from ...notices import Notice
from ...options.analysing import Hints
from ...options.running import RunOptions
from ...simulator.definition import LIBRARY, Model
from ...simulator.estimands.expression import find_name
from ...simulator.settings import laws, resolution
from ...streams.varied.inputs import ROWS, Drawn, Input, settings_of

_NAMED = 4  # settings of a table, in its name


def _setting_in(heading: str, defaults: Mapping[str, Any]) -> str | None:
    try:
        resolution.default_at(defaults, heading)
        return heading
    except InputError:
        pass
    try:
        return list(defaults)[find_name(heading, list(defaults), "setting")]
    except InputError:
        return None


def _of_table(source: object, defaults: Mapping[str, Any], warn: Callable[[Notice], None]) -> Input:
    from ...tables.opening import open_table

    table = open_table(source, Hints())
    named = {at: setting for at, name in enumerate(table.names) if (setting := _setting_in(name, defaults))}
    if not named:
        raise InputError(
            f"no column of {table.where} names a setting: head each with one of {', '.join(defaults)}. A law is given "
            'like NAME="normal(5, 1)"'
        )
    limits.check(
        f"the number of cells in {table.where}", table.rows * len(named), limits.VARIED_CELLS, "keep fewer rows"
    )
    for notice in (*table.assumptions, *(Notice("skipped-lines", note) for note in table.notes)):
        warn(notice)
    if others := [name for at, name in enumerate(table.names) if at not in named and at not in table.unnamed]:
        unused = f"these columns of {table.where} name no setting, and are not used: {', '.join(others[:20])}"
        warn(Notice("skipped-column", f"{unused}. Every row is as likely as any other"))
    try:
        rows = table.reader(list(named))(0, table.rows)
    except InputError as error:  # whose remedies are flags of `analyze`
        cause = re.split(r"\. (?:Mend or|It is held)", str(error))[0]
        raise InputError(f"{cause}. Each cell of a varied setting must be a number: mend or remove the row") from None
    is_whole = ((rows == np.trunc(rows)) & (np.abs(rows) < 2**53)).all(axis=0).tolist()
    settings = [Drawn(name, whole) for name, whole in zip(named.values(), is_whole, strict=True)]
    name = ", ".join(list(named.values())[:_NAMED]) + (
        f" and {len(named) - _NAMED} more" if len(named) > _NAMED else ""
    )
    where = Path(source).name if isinstance(source, str | os.PathLike) else "a table"
    return Input(name, f"a row of {where}", settings, ROWS, [rows.tolist()])


def _is_column(value: object) -> bool:
    return not isinstance(value, str | Mapping) and np.ndim(value) == 1  # type: ignore[arg-type]


def _inputs(item: object, defaults: Mapping[str, Any], warn: Callable[[Notice], None]) -> Iterator[Input]:
    if isinstance(item, str) and "=" in item and not os.path.exists(item):
        name, _, law = item.partition("=")
        item = {name.strip(): law}
    if isinstance(item, Mapping) and not all(map(_is_column, item.values())):
        for name, law in resolution.flattened(defaults, item, is_sweep=True).items():
            resolution.default_at(defaults, name)  # which refuses a name that is no setting's
            yield laws.input_of(name, law)
    else:
        yield _of_table(item, defaults, warn)


def inputs_of(model: Model, options: RunOptions, warn: Callable[[Notice], None]) -> tuple[Input, ...]:
    inputs = tuple(one for item in options.vary or () for one in _inputs(item, model.defaults, warn))
    names = [setting.name for setting, _ in settings_of(inputs)]
    for name, count in Counter(names).items():
        if count > 1 or any(other.startswith(f"{name}.") for other in names):
            raise InputError(f"setting {name} is varied twice: keep one")
    limits.check("the number of varied values", sum(one.width for one in inputs), limits.VARIED_COLUMNS, "vary fewer")
    if inputs and model.series:
        raise InputError("--vary needs replications, and a series is one long run: make each replication a long run")
    if options.sensitivity and not inputs:
        raise InputError('--sensitivity is to the settings that are varied: give some, like --vary "rate=normal(5, 1)"')
    return inputs


def _check_fits(model: Model, setting: Drawn, sample: np.ndarray) -> None:
    default = resolution.default_at(model.defaults, setting.name)
    if (setting.is_whole or isinstance(default, numbers.Integral)) and np.abs(sample).max() >= 2**53:
        raise InputError(f"the values of {setting.name} reach 2^53, where whole numbers lose digits: use smaller ones")
    if model.kind == LIBRARY and setting.width != np.size(default):
        raise InputError(
            f"{setting.name} must keep the {np.size(default)} values of its default, by which C finds the rest"
        )


def examples_of(model: Model, inputs: tuple[Input, ...]) -> dict[str, Any]:
    """A value of each varied setting, which has the type of them all. Its least and its most must suit it too."""
    examples = {}
    for one in inputs:
        for setting, columns in settings_of([one]):
            own = one.sample[:, columns]
            _check_fits(model, setting, own)
            ends = own[[own[:, 0].argmin(), own[:, 0].argmax()]].tolist()
            resolution.stored_column(model.defaults, setting.name, setting.choices or list(map(setting.value, ends)))
            if one.method == ROWS and not setting.is_whole:  # whose fractions may be few
                own = np.array(one.arguments[0])[:, columns]
            # A whole number would take the type of a default that is one, and the fractions would be cut off.
            examples[setting.name] = setting.value(own[(own % 1 > 0).any(axis=1).argmax()].tolist())
    return examples
