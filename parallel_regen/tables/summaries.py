"""Rows that are labelled as a summary of others, such as a total at the foot or a mean after each group.

No row is left out without such a label. But `total` or `mean` may also name a scenario or a result, so a label counts
only where it cannot be that: among numbers, once at an end of the table, or over the sum or mean of the rows above.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from . import summary_labels
from .cell_blocks import Block, Words
from .user_table import Table

_TRIED = 10  # of the rows that share a label, those whose arithmetic is checked
_FOOT = 5  # the last rows, which are pointed out if they have no label and equal the sum of those above


@dataclass(frozen=True)
class _Label:
    text: str
    column: int  # negative for a level of a data frame's index
    rows: np.ndarray
    among_numbers: bool


def _mentions(words: Words, start: int = 0) -> list[int]:
    """The codes, from `start` on, of the texts that mention a statistic."""
    return [code for code in range(start, len(words.texts)) if summary_labels.is_mentioned(words.texts[code])]


def _columns(table: Table, index: Sequence[np.ndarray], start: int, stop: int) -> Iterator[tuple[int, Block]]:
    """Each column in these rows, with its number. The levels of a data frame's index follow, as -1, -2 and so on."""
    yield from enumerate(table.columns(range(len(table.names)), start, stop))
    for level, labels in enumerate(index, 1):
        if len(labels) > table.rows:  # the index still has the rows that the table has left out
            in_span = labels[[table.place(row) - 1 for row in range(start, stop)]]
        else:
            in_span = labels[start:stop]
        yield -level, table.words.coded(in_span, -level)


def _labels(table: Table, index: Sequence[np.ndarray]) -> list[_Label]:
    """Each text that mentions a statistic, with its rows."""
    spans = list(table.spans())
    for span in {spans[0], spans[-1]}:  # data in memory have no words until they are read
        list(_columns(table, index, *span))
    known = len(table.words.texts)
    codes = _mentions(table.words)
    rows: dict[tuple[int, int], list[int]] = {}
    number_counts: dict[int, int] = {}
    for start, stop in spans if codes else ():
        columns = list(_columns(table, index, start, stop))
        codes += _mentions(table.words, known)
        known = len(table.words.texts)
        for column, cells in columns:
            number_counts[column] = number_counts.get(column, 0) + int(np.isfinite(cells.values).sum())
            for row in np.flatnonzero(np.isin(cells.codes, codes)).tolist():
                rows.setdefault((column, int(cells.codes[row])), []).append(start + row)
    return [
        _Label(table.words.texts[code], column, np.array(label_rows), 2 * number_counts[column] > table.rows)
        for (column, code), label_rows in rows.items()
    ]


@dataclass(frozen=True)
class _Sums:
    """The sum, count, least and greatest value of some rows, for each column."""

    total: np.ndarray
    count: np.ndarray
    low: np.ndarray
    high: np.ndarray

    @classmethod
    def of(cls, table: Table, first: int, last: int, left_out: np.ndarray) -> _Sums:
        width = len(table.names)
        sums = cls(np.zeros(width), np.zeros(width), np.full(width, np.inf), np.full(width, -np.inf))
        for start, stop in table.spans(first, last):
            values = table.block(start, stop).values
            known = np.isfinite(values) & ~np.isin(np.arange(start, stop), left_out)[:, None]
            sums = cls(
                sums.total + values.sum(axis=0, where=known),
                sums.count + known.sum(axis=0),
                np.minimum(sums.low, values.min(axis=0, where=known, initial=np.inf)),
                np.maximum(sums.high, values.max(axis=0, where=known, initial=-np.inf)),
            )
        return sums

    def _holds_in_most(self, row: np.ndarray, equal: np.ndarray) -> bool:
        """Whether `equal` holds in half the columns or more. Others may hold a ratio, and a constant shows nothing."""
        telling = np.isfinite(row) & (self.low < self.high)
        return bool((equal & telling).any() and 2 * (equal & telling).sum() >= telling.sum())

    def add_up_to(self, row: np.ndarray) -> bool:
        return self._holds_in_most(row, np.isclose(row, self.total, rtol=1e-3, atol=0) & (row != self.high))

    def average_to(self, row: np.ndarray) -> bool:
        rounded = [np.abs(row - np.round(self.total / self.count, digits)) for digits in range(1, 13)]
        return self._holds_in_most(row, np.min(rounded, axis=0) <= 1e-12 * np.abs(row))


def _numbers_in(table: Table, row: int) -> np.ndarray:
    return table.block(row, row + 1).values[0]


class _Judge:
    """Decides whether a label marks summaries, from where its rows stand and what they add up to."""

    def __init__(self, table: Table, labels: list[_Label], by: Collection[int]) -> None:
        self.table = table
        self.by = by
        self.labelled = np.unique(np.concatenate([label.rows for label in labels]))
        # Labelled rows that follow each other share a stretch: the number of other rows above them.
        self.stretches = self.labelled - np.arange(len(self.labelled))

    def stretch_of(self, rows: np.ndarray) -> np.ndarray:
        return self.stretches[np.searchsorted(self.labelled, rows)]

    @cached_property
    def _all_data(self) -> _Sums:
        return _Sums.of(self.table, 0, self.table.rows, self.labelled)

    def _at_an_end(self, row: int) -> bool:
        return self.stretch_of(np.array(row)) in (0, self.table.rows - len(self.labelled))

    def _leads_its_row(self, row: int, column: int) -> bool:
        return bool(self.table.block(row, row + 1).is_empty()[0, : max(0, column)].all())

    def _sums_up(self, row: int) -> bool:
        """Whether it is the sum or the mean of the group above it, or, at an end, of all the data."""
        first = int(np.searchsorted(self.stretches, self.stretch_of(np.array(row))))
        start = self.labelled[first - 1] + 1 if first else 0
        scopes = [_Sums.of(self.table, start, self.labelled[first], self.labelled[:0])]
        if self._at_an_end(row):
            scopes.append(self._all_data)
        numbers = _numbers_in(self.table, row)
        return any(scope.add_up_to(numbers) or scope.average_to(numbers) for scope in scopes)

    def names_a_scenario(self, label: _Label) -> bool:
        return label.column in self.by and len(label.rows) > 1 and not label.text.lower().startswith("sub")

    def is_summary(self, label: _Label) -> bool:
        if label.among_numbers and summary_labels.names_a_statistic(label.text):
            return True
        first = int(label.rows[0])
        once_at_an_end = len(label.rows) == 1 and self._at_an_end(first)
        is_statistic = summary_labels.STATISTIC.fullmatch(label.text)
        if once_at_an_end and is_statistic and self._leads_its_row(first, label.column):
            return True
        tried = label.rows[:_TRIED].tolist()
        return not _is_in_adjacent_rows(label) and 2 * sum(map(self._sums_up, tried)) > len(tried)


def _is_in_adjacent_rows(label: _Label) -> bool:
    return bool((np.diff(label.rows) == 1).any())


def _summary_rows(table: Table, labels: list[_Label], by: Collection[int]) -> tuple[list[int], list[int]]:
    """The summary rows, and the rows whose label leaves that in doubt."""
    judge = _Judge(table, labels, by)
    labels = [label for label in labels if not judge.names_a_scenario(label)]
    summaries = {row for label in labels if judge.is_summary(label) for row in label.rows.tolist()}
    stretches = judge.stretch_of(np.array(sorted(summaries), int))
    doubtful: set[int] = set()
    for label in labels:
        if _is_in_adjacent_rows(label) or not (label.among_numbers or summary_labels.BARE.fullmatch(label.text)):
            continue
        if np.isin(judge.stretch_of(label.rows), stretches).all():  # as `SD` and `max` stand beside `Mean`
            summaries.update(label.rows.tolist())
        elif summary_labels.STATISTIC.fullmatch(label.text):
            doubtful.update(label.rows.tolist())
    return sorted(summaries), sorted(doubtful - summaries)


def _unlabelled_total(table: Table) -> list[int]:
    """A row near the foot that is the sum of those above, if there is one.

    A sum far exceeds its terms, which spares most tables the pass that adds them up.
    """
    first = max(4, table.rows - _FOOT)
    start = max(0, first - 100)
    sizes = np.abs(np.nan_to_num(table.block(start, table.rows).values))
    for row in range(first, table.rows):
        stands_out = (sizes[row - start] > 1.5 * sizes[: first - start].max(axis=0)).any()
        if stands_out and _Sums.of(table, 0, row, np.empty(0, int)).add_up_to(_numbers_in(table, row)):
            return [row]
    return []


@np.errstate(all="ignore")
def without_summaries(table: Table, by: Collection[int], index: Sequence[np.ndarray]) -> Table:
    """The table without its summary rows, and with notes on those and on any doubtful ones.

    `by` are the columns that name scenarios. `index` has the labels that stand outside the columns.
    """
    if table.rows < 3:
        return table
    labels = _labels(table, index)
    rows, doubtful = _summary_rows(table, labels, by) if labels else ([], [])
    if doubtful:
        table.notes.append(
            f"the label in {table.places(doubtful)} of {table.where} may mark a summary, or name a scenario or a "
            "result. It was taken for data: remove a summary, or give --by with the label's column"
        )
    if rows:
        note = f"a label marks {table.places(rows)} of {table.where} as a summary of other rows, such as a total"
        table = table.without(np.array(rows), f"{note}: left out. If that is data, change the label")
    if totals := _unlabelled_total(table):
        table.notes.append(
            f"the values in {table.places(totals)} of {table.where} equal the sum of the rows above, and were taken "
            "for data. If they are a total, remove the row or label it `Total`"
        )
    return table
