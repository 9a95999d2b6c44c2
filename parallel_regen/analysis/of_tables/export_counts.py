"""Whether an export's column `x_count` is what `x` must be divided by, or just another of the model's outputs.

The header is the same in both cases. Only the rows can tell, since `export` leaves a sum empty where its count is 0.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Sequence

import numpy as np

from ...errors import InputError
from ...notices import Notice
from ...simulator.estimands.expression import Estimand
from ...store.exporting import LEADING
from ...tables.user_table import Table


def _pairs(table: Table, by: Collection[int]) -> Iterator[tuple[int, int]]:
    """Each column that may be a sum, and the later one that would be its count."""
    columns = [at for at in range(len(LEADING), len(table.names)) if at not in table.text and at not in by]
    # A name that was taken has a suffix. Counts come after the outputs, so the last of one name is the count.
    names = {at: re.sub("(_output)+$", "", table.names[at]) for at in columns}
    last = {name: at for at, name in names.items()}
    for at, name in names.items():
        if (count := last.get(f"{name}_count", at)) > at:
            yield at, count


def _is_count(table: Table, total: int, count: int) -> bool | None:
    """Whether the column `count` counts the values in `total`, or None if the rows fit either reading."""
    read = table.reader([total, count], True)
    some_empty = False
    for start, stop in table.spans():
        sums, counts = read(start, stop).T
        if (np.isnan(sums) == (counts > 0)).any():
            return False
        some_empty |= bool((counts == 0).any())
    return True if some_empty else None


def check_counts(table: Table, estimands: Sequence[Estimand], by: Collection[int]) -> list[Notice]:
    """Refuse sums that are seen to have counts, and warn of those that may have, if one is used without its count."""
    ratios = []
    for total, count in _pairs(table, by):
        if not any(total in g.uses and count not in g.uses for g in estimands):
            continue
        is_count = _is_count(table, total, count)
        if is_count:
            raise InputError(
                f"{table.where} is the export of a run in which {table.names[total]} has a count of its own, as with "
                "missing values or a tally: analyze the run itself"
            )
        if is_count is None:
            ratios.append(f"{table.names[total]} / {table.names[count]}")
    if not ratios:
        return []
    message = (
        "each column is taken for an output of the model. But an export gives a tally, or an output with missing "
        f"values, as a sum beside its count. If this one does, the mean is {', '.join(ratios)}: give that as "
        "--estimand, or analyze the run itself"
    )
    return [Notice("rows-are-sums", message)]
