"""Which of a table's rows belong to each scenario and each lane, and in what order."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ... import limits
from ...errors import InputError
from ...estimators.core.lanes import starts_of_runs
from ...store.exporting import LEADING, SET
from ...store.scenarios import Scenarios
from ...tables.cell_blocks import FALSE, TRUE, Block
from ...tables.user_table import Table


@dataclass(frozen=True)
class RowLayout:
    """Where the rows of one scenario lie in the table."""

    rows: np.ndarray | None  # lane after lane; None for the whole table as it stands
    counts: np.ndarray  # of each lane
    keys: np.ndarray | None = None  # as in Lanes
    group: int = 1
    last_size: int | None = None

    @property
    def replications(self) -> int:
        return (int(self.counts.sum()) - 1) * self.group + (self.last_size or self.group)


def _label_column(table: Table, column: int, option: str) -> Block:
    cells = table.whole_column(column)
    # A label such as `none` or `NA` may well name a scenario, but not among numbers.
    absent = table.words.no_value(cells) & ((cells.codes < FALSE) | (column not in table.text))
    for row in np.flatnonzero(absent)[:1]:
        raise InputError(f"{table.where}, {table.fault(row, column)}. Every row needs a label for {option}: mend it")
    return cells


def _settings(table: Table, cells: Block) -> list[object]:
    """One type for all, so that a baseline that is given as text can be compared with each."""
    if np.isin(cells.codes, (FALSE, TRUE)).all():
        return (cells.codes == TRUE).tolist()
    if np.isfinite(cells.values).all():
        whole = (cells.values == np.trunc(cells.values)).all()
        return [int(value) if whole else value for value in cells.values.tolist()]
    return [table.words.texts[code] if code else f"{value:.15g}" for value, code in zip(*cells, strict=True)]


def scenarios_of(table: Table, by: Sequence[int]) -> tuple[Scenarios, Sequence[np.ndarray | None]]:
    """Each scenario's settings and rows, in the order in which they first appear."""
    if not by:
        return Scenarios(1, {}), [None]
    columns = [_label_column(table, column, "--by") for column in by]
    labels = np.zeros(table.rows, int)
    for cells in columns:
        _, first, labels = np.unique(labels * table.rows + cells.labels(), return_index=True, return_inverse=True)
    limits.check("the number of scenarios", len(first), limits.SCENARIOS, "give --by a column with fewer values")
    numbers = np.argsort(np.argsort(first))[labels]
    first = np.sort(first)
    settings = {table.names[at]: _settings(table, cells.take(first)) for at, cells in zip(by, columns, strict=True)}
    rows = np.split(np.argsort(numbers, kind="stable"), np.cumsum(np.bincount(numbers))[:-1])
    return Scenarios(len(first), settings), rows


def _by_label(labels: np.ndarray, rows: np.ndarray | None) -> RowLayout:
    """A lane for each label among these rows."""
    if rows is None:
        begins = starts_of_runs(labels)
        if len(begins) == labels.max() + 1:
            return RowLayout(None, np.diff(begins, append=len(labels)))
        return RowLayout(np.argsort(labels, kind="stable"), np.bincount(labels))
    keys, counts = np.unique(labels[rows], return_counts=True)
    return RowLayout(rows[np.argsort(labels[rows], kind="stable")], counts, keys)


def _keyed_by_record(layout: RowLayout, stride: int) -> RowLayout:
    if layout.keys is None:
        return layout
    starts = np.cumsum(layout.counts) - layout.counts
    keys = np.repeat(layout.keys * stride - starts, layout.counts) + np.arange(layout.counts.sum())
    return dataclasses.replace(layout, keys=keys)


def in_lanes(table: Table, scenarios: Sequence[np.ndarray | None], lane: int, *, records: bool) -> list[RowLayout]:
    """`records` says that each row is an independent unit, as under a budget. Otherwise each lane is one."""
    labels = _label_column(table, lane, "--lane").labels()
    layouts = [_by_label(labels, rows) for rows in scenarios]
    return [_keyed_by_record(layout, table.rows) for layout in layouts] if records else layouts


def in_one_lane(table: Table, scenarios: Sequence[np.ndarray | None], runs: Sequence[int]) -> list[RowLayout]:
    """The first of the columns `runs` that tells each scenario's rows apart pairs them with the other scenarios'."""
    for column in runs if len(scenarios) > 1 else ():
        labels = table.whole_column(column).labels()
        layouts = [_by_label(labels, rows) for rows in scenarios]
        if all(layout.counts.max() == 1 for layout in layouts) and labels.max() + 1 < table.rows:
            return [RowLayout(layout.rows, np.array([len(layout.counts)]), layout.keys) for layout in layouts]
    return [RowLayout(rows, np.array([table.rows if rows is None else len(rows)])) for rows in scenarios]


def is_export(table: Table) -> bool:
    return table.names[:4] == LEADING and 0 not in table.text


def has_sets(table: Table) -> bool:
    """Whether it is the export of a run of Sobol' points, whose sets follow from the records' numbers."""
    return is_export(table) and table.names[4:5] == [SET]


def column_of_sets(table: Table) -> str | None:
    """The name of that column, in an export that has been rearranged or retitled."""
    return next((name for name in table.names if name.lower().replace(" ", "_") == SET), None)


def of_export(table: Table, scenarios: Sequence[np.ndarray | None], *, in_lanes: bool) -> list[RowLayout]:
    """The layouts of a file that `export` wrote. Its rows say where they belong and how many replications they sum."""
    everything = table.reader([0, 1, 2])(0, table.rows)
    layouts = []
    for given in scenarios:
        rows = np.arange(table.rows) if given is None else given
        rows = rows[np.lexsort((everything[rows, 1], everything[rows, 0]))]
        lane, record, sizes = everything[rows].T
        keys = (lane * (everything[:, 1].max() + 1) + record).astype(np.int64)
        if not np.diff(keys).all() or np.any(sizes[:-1] != sizes[0]) or not 1 <= sizes[-1] <= sizes[0]:
            raise InputError(
                f"{table.where} looks like the export of a sweep, or of several series: analyze the run itself, or "
                "give --by for each column that tells its scenarios apart"
            )
        counts = np.unique(lane, return_counts=True)[1] if in_lanes else np.array([len(rows)])
        last_size = int(sizes[-1]) if sizes[-1] < sizes[0] else None
        as_it_stands = given is None and (np.diff(rows) > 0).all()
        pairing_keys = None if given is None and not has_sets(table) else keys
        layouts.append(RowLayout(None if as_it_stands else rows, counts, pairing_keys, int(sizes[0]), last_size))
    return layouts
