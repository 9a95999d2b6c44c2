"""A user's table as a subject of analysis."""

from __future__ import annotations

import dataclasses

import numpy as np

from ..errors import InputError
from ..estimators.end_times import count_by
from ..estimators.lanes import BLOCK_VALUES, Lanes
from ..notices import Notice
from ..options.analysing import AnalysisOptions, Columns, Hints
from ..simulator.expression import Estimand, mean_of, parse_all
from ..store.exporting import LEADING
from ..store.points import Points
from ..tables.opening import open_table
from ..tables.table import Reader, Table
from .dataset import Dataset
from .results import Analysis


def _estimands(
    table: Table, texts: dict[str, str] | None, series: str | None, reserved: list[int], notices: list[Notice]
) -> list[Estimand]:
    if texts:
        return parse_all(texts, table.names, "column")
    if series is not None:
        columns = [table.position(series)]
    else:
        others = [column for column in range(len(table.names)) if column not in reserved]
        columns = [column for column in others if column not in table.text | table.unnamed] or reserved[:1] or others
        if left_out := [table.names[column] for column in others if column not in columns]:
            message = f"no mean is given for the columns that hold no numbers or have no name: {', '.join(left_out)}"
            notices.append(Notice("skipped-column", message))
    return [mean_of(table.names[column], column) for column in columns]


def _lanes(table: Table, lane: int | None) -> tuple[np.ndarray, np.ndarray | None]:
    """Each lane's count and, if their rows are interleaved, the order that puts them together."""
    if lane is None:
        return np.array([table.rows]), None
    if lane in table.text:
        labels = np.asarray(table.fetch([lane], 0, table.rows)[0]).astype(str)
    else:
        read = table.reader([lane])
        labels = np.concatenate(
            [read(at, min(at + BLOCK_VALUES, table.rows))[:, 0] for at in range(0, table.rows, BLOCK_VALUES)]
        )
    begins = np.flatnonzero(np.append(True, labels[1:] != labels[:-1]))
    if len(np.unique(labels[begins])) == len(begins):
        return np.diff(begins, append=table.rows), None
    return np.unique(labels, return_counts=True)[1], np.argsort(labels, kind="stable")


def _reader(table: Table, tau: int | None, columns: list[int], order: np.ndarray | None) -> Reader:
    plain = table.reader([columns[0] if tau is None else tau, *columns])

    def read(start: int, stop: int) -> np.ndarray:
        block = plain(start, stop)
        if tau is None:
            block[:, 0] = 1
        elif block[:, 0].min() < 0:
            row = start + int(np.argmax(block[:, 0] < 0)) + 1
            raise InputError(f"{table.where}, data row {row}: the cost {table.names[tau]!r} is negative. Check --tau")
        return block

    if order is None:
        return read
    rows = read(0, table.rows)[order]
    return lambda start, stop: rows[start:stop]


def _of_export(table: Table) -> tuple[int, int | None, np.ndarray | None]:
    """Of a file that `export` wrote: the group, a shorter last record's size, and the rows' order if it is lost."""
    lane, record, sizes = table.reader([0, 1, 2])(0, table.rows).T
    order = np.lexsort((record, lane))
    lane, record, sizes = lane[order], record[order], sizes[order]
    repeated = np.any((np.diff(lane) == 0) & (np.diff(record) == 0))
    if repeated or np.any(sizes[:-1] != sizes[0]) or not 1 <= sizes[-1] <= sizes[0]:
        raise InputError(
            f"{table.where} looks like the export of a sweep, or of several series: analyze the run itself"
        )
    return (
        int(sizes[0]),
        int(sizes[-1]) if sizes[-1] < sizes[0] else None,
        order if np.any(np.diff(order) < 0) else None,
    )


def _with_budget(lanes: Lanes, budget: float, notices: list[Notice]) -> tuple[Lanes, str]:
    """Find N in each lane. The data allow `finish` only if every lane goes past t."""
    completed = count_by(lanes, np.full(len(lanes.counts), budget))
    if unused := int(np.maximum(0, lanes.counts - completed - 1).sum()):
        notices.append(Notice("unused-records", f"{unused:,} rows begin after the budget is spent, and were not used"))
    short = int(np.count_nonzero(completed == lanes.counts))
    if short:
        message = (
            f"{short:,} of {len(completed):,} lanes end within the budget, so the record in progress at t is "
            "missing and the `finish` estimators are not available. The result is biased if lanes that finished "
            "nothing are left out, or if lanes stopped before t: add each lane's next record"
        )
        notices.append(Notice("biased-rule", message))
    return dataclasses.replace(lanes, completed=completed, budget=budget), "first" if short else "finish"


def of_table(table: Table, estimand: dict[str, str] | None, meaning: Columns) -> Dataset:
    tau, lane, series = meaning.tau, meaning.lane, meaning.series
    budget = meaning.budget.value if meaning.budget else None
    if budget is not None and (tau is None or series is not None):
        raise InputError("--budget needs --tau, the column of each record's cost, and does not go with --series")
    notices = [Notice("skipped-lines", note) for note in table.notes]
    tau_at, lane_at = (None if name is None else table.position(name) for name in (tau, lane))
    exported = table.names[:4] == LEADING and lane_at in (None, 0) and 0 not in table.text
    reserved = [at for at in (tau_at, lane_at) if at is not None] + [0, 1, 2, 3] * exported
    estimands = _estimands(table, estimand, series, reserved, notices)
    columns = sorted({column for g in estimands for column in g.uses})
    counts, order = _lanes(table, lane_at)
    group, last_size, restored = _of_export(table) if exported else (1, None, None)
    if restored is not None:
        order = restored
        counts = np.unique(table.reader([lane_at])(0, table.rows), return_counts=True)[1] if lane_at == 0 else counts
    lanes = Lanes(_reader(table, tau_at, columns, order), 1 + len(columns), counts, counts, None, group, last_size)
    overrun = "finish"
    if budget is not None:
        lanes, overrun = _with_budget(lanes, budget, notices)
    elif tau_at is not None and series is None:
        notices.append(Notice("no-budget", "--tau has no effect without --budget: give t for the budget estimators"))
    facts = Analysis(
        model=table.where,
        complete=True,
        lanes=len(counts),
        replications=table.rows * group - (group - (last_size or group)),
        group=group,
        warnings=notices,
        records=table.rows,
        clock=None if tau_at is None else table.names[tau_at],
        budget=budget,
    )
    estimands = [dataclasses.replace(g, uses=tuple(map(columns.index, g.uses))) for g in estimands]
    return Dataset(
        facts,
        [table.names[at] for at in columns],
        estimands,
        Points(1, {}),
        lambda point: lanes,
        series is not None,
        overrun,
    )


def load(source: object, options: AnalysisOptions, meaning: Columns, hints: Hints) -> Dataset:
    return of_table(open_table(source, hints, meaning.lane), options.estimand, meaning)
