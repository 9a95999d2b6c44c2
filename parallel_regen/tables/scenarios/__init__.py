"""A table of scenarios as people save it. The model's settings say what its headings and its cells mean."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from ...notices import Notice
from ..sheets import Sheet, read_sheet
from .headings import Defaults, Headings, columns_of
from .scenario_rows import scenario_rows
from .values import names_in, values_of


@dataclass(frozen=True)
class Scenarios:
    size: int
    cells: dict[str, list[object]]  # by setting; None stands for an empty cell
    labels: list[object]  # empty if the scenarios have no names
    notices: list[Notice]


def _read(sheet: Sheet, headings: Headings, *, indexed: bool = False) -> Scenarios:
    columns = columns_of(sheet, headings, indexed=indexed)
    sheet = scenario_rows(sheet, columns)
    labels = [] if columns.name is None else names_in(sheet, columns.name)
    return Scenarios(len(sheet.rows), values_of(sheet, columns), labels, sheet.notices)


def from_table(source: object, defaults: Defaults) -> Scenarios:
    headings = Headings(defaults)
    return _read(read_sheet(source, headings.worth), headings)


def from_pandas(frame: Any, defaults: Defaults) -> Scenarios:
    """The scenarios in a data frame. An index that is named for settings holds those; any other of text, the names."""
    headings = Headings(defaults)
    if any(headings.worth(str(name)) for name in frame.index.names if name is not None and name not in frame.columns):
        frame = frame.reset_index()
    names = list(map(str, frame.columns))
    columns = [column.astype(object).where(column.notna(), None).tolist() for _, column in frame.items()]
    labelled = any(isinstance(label, str) for label in frame.index) or frame.index.inferred_type == "categorical"
    if labelled:
        names.insert(0, "")
        columns.insert(0, frame.index.tolist())
    rows = list(zip(*columns, strict=True))
    sheet = Sheet("the data frame", names, list(rows), range(1, len(rows) + 1))
    return _read(sheet, headings, indexed=labelled)
