"""Which of a table's columns have their means estimated when no estimand is given."""

from __future__ import annotations

from collections.abc import Collection, Sequence

import numpy as np

from ...errors import InputError
from ...notices import Notice
from ...tables.column_roles import Role
from ...tables.user_table import Table


def _first_gaps(table: Table, columns: Sequence[int]) -> dict[int, int]:
    """For each column that has one, the first row that says it has no value."""
    first_rows: dict[int, int] = {}
    for start, stop in table.spans():
        for column, cells in zip(columns, table.columns(columns, start, stop), strict=True):
            if column not in first_rows and np.isnan(cells.values).any():
                gaps = table.words.no_value(cells)
                if gaps.any():
                    first_rows[column] = start + int(np.argmax(gaps))
    return first_rows


def _names(table: Table, columns: Sequence[int]) -> str:
    more = f" and {len(columns) - 20:,} more" if len(columns) > 20 else ""
    return ", ".join(table.names[column] for column in columns[:20]) + more


def default_columns(
    table: Table, roles: Sequence[Role], reserved: Collection[int], cost: int | None, *, gaps: bool
) -> tuple[list[int], list[Notice]]:
    """The columns of results, and a notice of the others. `gaps` says that missing values are allowed."""
    others = [at for at in range(len(table.names)) if at not in reserved]
    numeric = [at for at in others if at not in table.text | table.unnamed]
    results = [at for at in numeric if not roles[at].index]
    columns = [at for at in results if roles[at].labels is None] or results
    if not columns and cost is not None:
        columns = [cost]
    if not columns and (len(numeric) > 1 or not others):
        raise InputError(
            f"no column of {table.where} looks like a result, since each numbers, times or labels the rows: name one "
            f"with --estimand. The columns are {_names(table, range(len(table.names)))}"
        )
    columns = columns or numeric or others
    reasons = []
    if left_out := [at for at in others if at not in numeric and at not in columns]:
        reasons.append(f"the columns that hold no numbers or have no name: {_names(table, left_out)}")
    if left_out := [at for at in numeric if at not in columns]:
        reasons.append(
            f"the columns that seem to number, time or label the rows, unless --estimand names them: "
            f"{_names(table, left_out)}"
        )
    gapped = {} if gaps or len(columns) < 2 else _first_gaps(table, columns)
    if 0 < len(gapped) < len(columns):  # with none left, the reader's error says more
        columns = [at for at in columns if at not in gapped]
        first = min(gapped, key=gapped.__getitem__)
        reasons.append(
            f"the columns with missing values: {_names(table, sorted(gapped))}. The first is in "
            f"{table.fault(gapped[first], first)}. Give --missing skip to use the rows that have a value"
        )
    return columns, [Notice("skipped-column", "no mean is given for " + "; nor for ".join(reasons))] if reasons else []
