"""Rows that summarise others, such as a total at the foot or a mean after each group. They are not data.

A row is a candidate by its label or its position, and is judged by arithmetic.
"""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from ..errors import InputError
from . import cells
from .coincidence import chance_of, in_all, near_a_statistic, together
from .table import Table
from .words import EMPTY, FORGOTTEN, Block, Words

_WHOLE__cell_chanceS, _WHOLE_ROWS = 2_000_000, 200_000  # a larger table is searched only at its two ends
_END__cell_chanceS = 20_000
_FOOT = 8  # the most summary rows in succession that are found without labels
_COLUMNS = 50  # whose arithmetic is checked
# The chances below which a row is left out if its label names a statistic, and with no label. Below the third it is
# left out if its label is odd, and is otherwise pointed out.
_NAMED, _UNLABELLED, _DOUBTFUL = 0.05, 2e-4, 4e-3


def _odd_rows(column: Block, words: Words) -> tuple[np.ndarray, np.ndarray]:
    """The rows whose label is unlike most of its column, and those of them whose label names a statistic."""
    codes, inverse, counts = np.unique(
        np.where(np.isnan(column.values), column.codes, 0), return_inverse=True, return_counts=True
    )
    texts = [words.texts[code] for code in codes]
    shapes = [re.sub(r"[0-9]+", "0", text) if code else "0" for code, text in zip(codes, texts, strict=True)]
    shape = np.unique(shapes, return_inverse=True)[1][inverse]
    named = np.array([bool(cells.SUMMARY.fullmatch(text)) for text in texts])[inverse]
    # A label that goes on for several rows is a scenario's, whatever it says.
    repeated = np.isin(inverse, inverse[1:][inverse[1:] == inverse[:-1]]) & (codes[inverse] != EMPTY)
    odd = (shape != np.bincount(shape).argmax()) & ~repeated & (codes[inverse] != FORGOTTEN)
    named &= ~repeated
    if 2 * named.sum() > len(named):
        named[:] = False
    if 2 * odd.sum() > len(odd):
        odd = (codes == EMPTY)[inverse] & (2 * counts[inverse] < len(odd))
    return odd | named, named


def _stretches(marked: np.ndarray) -> list[tuple[int, int]]:
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False))
    return list(zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True))


def _labelled(values: np.ndarray, column: Block, words: Words) -> Iterator[int]:
    """Each stretch of odd rows is held against the group above it, and against all the data."""
    odd, named = _odd_rows(column, words)
    stretches, data = _stretches(odd), values[~odd]
    starts = [0, *(stop for _, stop in stretches)]

    def chance(at: int) -> float:
        first, stop = stretches[at]
        scopes = [values[starts[at] : first], data] if first == 0 or stop == len(odd) else [values[starts[at] : first]]
        return min(chance_of(values[row], scope) for row in range(first, min(stop, first + _FOOT)) for scope in scopes)

    if not stretches:
        return
    # A few groups speak for all that are labelled alike, which keeps the cost low.
    tried = sorted({*range(min(10, len(stretches))), len(stretches) - 1})
    chances = {at: chance(at) for at in tried}
    merely_missing = words.no_value(column)[odd].all() and not _is_label(column)
    limit = _UNLABELLED if merely_missing else _DOUBTFUL
    found = list(chances.values())
    in_groups = len(stretches) > 1 and (together(found) < _NAMED if named.any() else in_all(found) < limit)
    for at, (first, stop) in enumerate(stretches):
        at_an_end = first == 0 or stop == len(odd)
        if named[first:stop].any():
            at_foot = stop == len(odd) and first >= 2 and _is_new(column, first, named)
            if at_foot or in_groups or chances.get(at, 1) < _NAMED / len(stretches):
                yield from range(first + _data_before_summary(values, first, named), stop)
        elif stop - first <= _FOOT and (in_groups or at_an_end) and chances.get(at, 0) < (1 if in_groups else limit):
            yield from range(first, stop)


def _is_label(column: Block) -> bool:
    """Whether a column holds text, or numbers that never fall. In any other, an empty cell is just a missing value."""
    numbers = column.values[np.isfinite(column.values)]
    return bool(np.mean(np.diff(numbers) < 0) < 0.25) if len(numbers) > 1 else True


def _is_new(column: Block, first: int, named: np.ndarray) -> bool:
    return not np.isin(column.codes[first:][named[first:]], column.codes[:first]).all()


def _data_before_summary(values: np.ndarray, first: int, named: np.ndarray) -> int:
    """How many odd rows from `first` are data with a name of their own, as `pilot` may be just above `Total`."""
    before = int(np.argmax(named[first:]))
    return next((at for at in range(before) if chance_of(values[first + at], values[: first + at]) < _NAMED), before)


def _foot(values: np.ndarray) -> tuple[float, range]:
    """The last rows that look most like summaries of all above them, and their chance."""
    n, size = len(values), min(_FOOT, len(values) - 5)
    best = 1.0, range(n, n)
    if size < 1 or not near_a_statistic(values, size):
        return best
    for first in range(n - 1, n - size - 1, -1):
        chances = [chance_of(values[first], values[:first])]
        if chances[0] < 0.1:
            chances += [chance_of(row, values[:first]) for row in values[first + 1 :]]
            if in_all(chances) < best[0]:
                best = in_all(chances), range(first, n)
    return best


def _group_ends(values: np.ndarray, column: Block) -> list[int]:
    """The last rows of each group that a column marks out, if those are summaries of their groups."""
    same = (column.values[1:] == column.values[:-1]) | (np.isnan(column.values[1:]) & (np.diff(column.codes) == 0))
    stops = np.append(np.flatnonzero(~same) + 1, len(values))
    if len(stops) < 2 or np.diff(stops, prepend=0).min() < 4:
        return []
    groups = list(zip([0, *stops[:9]], stops[:10], strict=False))
    for size in range(min(4, np.diff(stops, prepend=0).min() - 3), 0, -1):
        chances = []
        for start, stop in groups:
            chances += [chance_of(row, values[start : stop - size]) for row in values[stop - size : stop]]
            if max(chances) >= 1:
                break
        if in_all(chances) < _UNLABELLED:
            return [row for stop in stops.tolist() for row in range(stop - size, stop)]
    return []


def _search(block: Block, words: Words) -> tuple[list[int], list[int]]:
    """The summary rows, and rows that may be."""
    numeric = np.flatnonzero(np.isfinite(block.values).any(axis=0))[:_COLUMNS]
    values, found = block.values[:, numeric], set[int]()
    columns = [block.column(at) for at in range(min(_COLUMNS, block.values.shape[1]))]
    for column in columns:
        if column.codes[np.isnan(column.values)].any():
            found.update(_labelled(values, column, words))
    for column in columns if len(columns) > 1 and not found else ():
        found.update(_group_ends(values, column))
    if found:
        after = range(max(found) + 1, len(values))  # a few rows below the only summary may well be more of it
        return sorted(found), list(after) if len(after) <= 3 and min(found) + len(found) == after.start else []
    chance, rows = _foot(values)
    return (list(rows), []) if chance < _UNLABELLED else ([], list(rows) if chance < _DOUBTFUL else [])


def _search_ends(table: Table) -> list[int]:
    """In a large table only a sum among the last rows does harm, and only that is checked in a pass over them all."""
    size = max(2 * _FOOT, _END__cell_chanceS // len(table.names))
    if rows := [row for row in _search(table.block(0, size), table.words)[0] if row < size - _FOOT]:
        raise InputError(
            f"{table.where} has summary rows among its data, first in {table.places(rows[:1])}, and is too large for "
            "them all to be found: remove them"
        )
    start = table.rows - size
    end = table.block(start, table.rows)
    found = {start + row for row in _search(end, table.words)[0]}
    large = np.abs(end.values[-_FOOT:]) > 10 * np.abs(np.nan_to_num(end.values[:-_FOOT])).max(axis=0)
    if large.any():
        total = sum(np.nansum(table.block(*span).values, axis=0) for span in table.spans())
        for row in np.flatnonzero(large.any(axis=1)) + size - _FOOT:
            for first in range(size - _FOOT, row + 1):
                above = total - np.nansum(end.values[first:], axis=0)
                if (np.isclose(end.values[row], above, rtol=1e-6, atol=0) & large[row - size]).any():
                    found.update(range(start + first, table.rows))
    return sorted(found)


def without_summaries(table: Table) -> Table:
    if table.rows < 3:
        return table
    with np.errstate(all="ignore"):
        if table.rows <= max(2 * _FOOT, min(_WHOLE_ROWS, _WHOLE__cell_chanceS // len(table.names))):
            rows, doubtful = _search(table.block(0, table.rows), table.words)
        else:
            rows, doubtful = _search_ends(table), []
    if doubtful:
        table.notes.append(
            f"the values in {table.places(doubtful)} of {table.where} may be a sum, mean or other statistic of "
            "the rows above. They were taken for data: remove them if they are a summary"
        )
    if not rows:
        return table
    note = f"a summary of other rows, such as a total or a mean, is in {table.places(rows)} of {table.where}"
    return table.without(np.array(rows), f"{note}, and was left out")
