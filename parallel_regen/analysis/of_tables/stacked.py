"""Tables that stack several results in one column of values, as those of JAGS and OMNeT++ do. `--by` parts them."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from ...notices import Notice
from ...tables.user_table import Table
from .dependent_rows import Rows

_VALUES = re.compile(r"values?|val|result|column[0-9]+", re.IGNORECASE)  # headings that name no result
_OMNET = {"run", "type", "module", "name", "attrname", "attrvalue", "value"}


def scalars_only(table: Table) -> Table:
    """OMNeT++ exports the attributes of its runs and results as rows too, and says so in the column `type`."""
    if not _OMNET.issubset(table.names):
        return table
    kinds = table.whole_column(table.position("type")).codes
    rows = np.flatnonzero(kinds != table.words.code("scalar", table.position("type")))
    if not len(rows):
        return table
    note = f"the type in {table.places(rows)} of {table.where} is not `scalar`: left out"
    scalars = table.without(rows, note)
    scalars.text = {at for at in range(len(table.names)) if np.isnan(scalars.whole_column(at).values).all()}
    return scalars


def _starts_afresh(values: np.ndarray) -> bool:
    falls = np.flatnonzero(np.diff(values) < 0)
    return len(falls) > 0 and bool((values[falls + 1] == values[0]).all())


def pooled(table: Table, rows: Rows, by: Sequence[int], lane: int | None) -> list[Notice]:
    """A warning that lists the options, if one mean may be of several results."""
    if by:
        return []
    value = rows.outputs[0]
    if len(rows.outputs) == 1 and _VALUES.fullmatch(table.names[value]):
        names = [at for at in sorted(table.text) if at != lane and not rows.roles[at].run]
        if options := [rows.option("--by", at) for at in names if 1 < rows.labels(at).max() + 1 < table.rows]:
            message = (
                f"if the column {table.names[value]} stacks several results, its mean describes none of them. Give "
                f"the column that names them: {' or '.join(options[:10])}"
            )
            return [Notice("dependent-rows", message)]
    if len(table.names) == 2 and lane is None and rows.roles[0].index and _starts_afresh(rows.columns[0].values):
        message = (
            f"{table.names[0]} starts afresh, so the table may stack several results or runs, as a CODA file does, and "
            "they were pooled. Add a column that names each row's, and give it to --by for results, or --lane for runs"
        )
        return [Notice("dependent-rows", message)]
    return []
