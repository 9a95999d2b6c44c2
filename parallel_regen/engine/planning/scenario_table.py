"""What `--scenarios` was given, in any of its forms, as checked columns of settings."""

from __future__ import annotations

import os
import sys
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from ... import limits
from ...errors import InputError
from ...notices import Notice
from ...simulator.results.result_values import is_pandas
from ...simulator.settings import resolution
from ...simulator.settings.conversion import REQUIRED
from ...simulator.settings.overrides import place
from ...simulator.settings.structures import is_record, members
from ...terminal import one_line

if TYPE_CHECKING:
    from ...tables.scenarios import Scenarios

Defaults = Mapping[str, Any]
Cells = dict[str, list[object]]  # by column; None stands for an empty cell
_NAME_COLUMNS = ("name", "scenario")
_NONE = object()  # a None that was given, unlike an empty cell
_FORMS = "a table's file, a data frame, a list of dicts of settings, or a dict from names to such dicts"


@dataclass(frozen=True)
class ScenarioTable:
    size: int = 1
    columns: Cells = field(default_factory=dict)  # as a plan stores them
    names: Sequence[str] = ()
    notices: Sequence[Notice] = ()  # on how it was read


def _cell(row: Mapping[str, object], key: str) -> object:
    return _NONE if key in row and row[key] is None else row.get(key)


def _of_dicts(rows: Iterable[object], defaults: Defaults) -> tuple[Cells, int]:
    dicts: list[Mapping[str, object]] = []
    for given in rows:
        row = given if isinstance(given, dict) or not is_record(given) else members(given)
        if not isinstance(row, Mapping):
            raise InputError(f"scenario {len(dicts) + 1:,} is {row!r:.100}, which names no settings: give {_FORMS}")
        nested = any(isinstance(value, dict) for value in row.values())
        dicts.append(resolution.flattened(defaults, row) if nested else row)
        limits.check("the number of scenarios", len(dicts), limits.SCENARIOS, "list fewer")
    keys = dict.fromkeys(key for row in dicts for key in row)
    return {str(key): [_cell(row, key) for row in dicts] for key in keys}, len(dicts)


def _of_python(given: Any, defaults: Defaults) -> tuple[Cells, list[object], int]:
    """The columns, any names that stand outside them, and the number of rows."""
    if isinstance(given, Mapping):
        if all(isinstance(row, Mapping) or is_record(row) for row in given.values()):
            return _of_dicts(given.values(), defaults)[0], list(given), len(given)
        lengths = {
            len(column) if hasattr(column, "__len__") and not isinstance(column, str) else 0
            for column in given.values()
        }
        if len(lengths) > 1 or 0 in lengths:
            raise InputError(f"the scenarios {given!r:.100} are neither named dicts nor equal columns: give {_FORMS}")
        cells = {
            str(name): column.tolist() if hasattr(column, "tolist") else list(column) for name, column in given.items()
        }
        return cells, [], lengths.pop()
    if not isinstance(given, Iterable):
        raise InputError(f"scenarios {given!r:.100} must be {_FORMS}")
    cells, size = _of_dicts(given, defaults)
    return cells, [], size


def _read(given: Any, defaults: Defaults) -> Scenarios:
    # Imported here, so that a worker, which reads no table, starts with fewer file-system calls.
    from ...tables import scenarios
    from ...tables.formats.arrays import has_columns

    if isinstance(given, Mapping) and given and all(map(is_pandas, given.values())):  # their labels pair them
        given = sys.modules["pandas"].DataFrame(dict(given))
    if has_columns(given) and hasattr(given, "index"):
        return scenarios.from_pandas(given, defaults)
    if isinstance(given, str | os.PathLike):
        return scenarios.from_table(os.path.expanduser(given), defaults)
    if has_columns(given) or hasattr(given, "dtype"):
        return scenarios.from_table(given, defaults)
    cells, labels, size = _of_python(given, defaults)
    if column := next((key for key in cells if key.lower() in _NAME_COLUMNS and key not in defaults), None):
        labels = cells.pop(column)
    return scenarios.Scenarios(size, cells, labels, [])


def _is_empty(cell: object) -> bool:
    return cell is None or (isinstance(cell, float) and cell != cell)


def _within_wholes(name: str, wholes: Mapping[str, object], defaults: Defaults) -> object:
    """The value at a dotted name, where the settings that it lies within are given these values."""
    root = place("", defaults, name)[0]
    return resolution.default_as_given(resolution.resolve({root: defaults[root]}, wholes), name)


def _filled(name: str, table: Cells, defaults: Defaults, fixed: Mapping[str, object]) -> list[object]:
    """An empty cell takes the value of `--set`, or of a whole that its row gives, or else the default."""
    cells = table[name]
    try:
        usual = fixed.get(name, resolution.default_as_given(defaults, name))
    except InputError as error:
        raise InputError(f"each column of the scenarios must be a setting, or `name`: {error}") from None
    passes_none = name not in fixed and resolution.takes_objects(defaults)
    empty = [_is_empty(cell) or (cell is _NONE and not passes_none) for cell in cells]
    cells = [None if cell is _NONE else cell for cell in cells]
    if not any(empty):
        if name in fixed:
            raise InputError(f"setting {name} is both set and given by every scenario: keep one")
        return cells
    if usual is REQUIRED:
        raise InputError(f"scenario {empty.index(True) + 1:,} has no {name}, which has no default: give it a value")
    outer = [other for other in (*fixed, *table) if name.startswith(f"{other}.") and name not in fixed]

    def in_place_of_empty(row: int) -> object:
        wholes = {other: fixed[other] for other in outer if other in fixed}
        wholes |= {other: table[other][row] for other in outer if other in table and not _is_empty(table[other][row])}
        return _within_wholes(name, wholes, defaults) if wholes else usual

    return [in_place_of_empty(row) if empty[row] else cell for row, cell in enumerate(cells)]


def _stored(name: str, cells: list[object], defaults: Defaults, names: Sequence[str]) -> list[object]:
    try:
        return resolution.stored_column(defaults, name, cells)
    except InputError:
        for row, cell in enumerate(cells):
            try:
                resolution.stored_column(defaults, name, [cell])
            except InputError as error:
                called = f" ({names[row]})" if names else ""
                raise InputError(f"in row {row + 1:,} of the scenarios{called}, {error}") from None
        raise


def _first_repeat(keys: Sequence[Hashable]) -> tuple[int, int] | None:
    """The first two rows, from 1, that are the same."""
    if len(set(keys)) == len(keys):  # the usual case, and far quicker than the search
        return None
    seen: dict[Hashable, int] = {}
    for row, key in enumerate(keys, 1):
        if seen.setdefault(key, row) != row:
            break
    return seen[key], row


def _check_distinct(columns: Cells, names: Sequence[str]) -> None:
    if names:
        if rows := _first_repeat(names):
            name = names[rows[0] - 1]
            raise InputError(f"rows {rows[0]:,} and {rows[1]:,} of the scenarios are both named {name!r}: rename one")
        return
    hashable = (
        list(map(repr, column)) if {list, dict} & set(map(type, column)) else column for column in columns.values()
    )
    if rows := _first_repeat(list(zip(*hashable, strict=True))):
        raise InputError(
            f"rows {rows[0]:,} and {rows[1]:,} of the scenarios are the same, and would get the same random numbers: "
            "keep one"
        )


def _name(label: object, row: int) -> str:
    return ("" if _is_empty(label) or label is _NONE else one_line(str(label))) or f"row {row}"


def scenario_table(given: object, defaults: Defaults, fixed: Mapping[str, object]) -> ScenarioTable:
    table = _read(given, defaults)
    if not table.size or not (table.cells or table.labels):
        raise InputError("the scenarios are empty: give a row for each scenario, and a column for each setting")
    limits.check("the number of scenarios", table.size, limits.SCENARIOS, "list fewer")
    names = [_name(label, row) for row, label in enumerate(table.labels, 1)]
    columns = {
        name: _stored(name, _filled(name, table.cells, defaults, fixed), defaults, names) for name in table.cells
    }
    _check_distinct(columns, names)
    return ScenarioTable(table.size, columns, names, table.notices)
