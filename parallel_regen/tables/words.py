"""The text in a table's cells. Each distinct word gets a code, so that a block of cells is two plain arrays."""

from __future__ import annotations

import decimal
import math
import numbers
from collections import Counter
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from . import cells, summary_labels

NUMBER, EMPTY, FORGOTTEN, FALSE, TRUE = range(5)
_MOST = 500_000  # words kept of a table


class Block(NamedTuple):
    """Cells, as rows by columns or as one column."""

    values: np.ndarray  # NaN where a cell holds no number
    codes: np.ndarray

    def column(self, at: int) -> Block:
        return Block(self.values[:, at], self.codes[:, at])

    def take(self, rows: np.ndarray | slice) -> Block:
        return Block(self.values[rows], self.codes[rows])

    def labels(self) -> np.ndarray:
        """Of one column: a number from 0 for each cell, equal where the cells are equal."""
        finite = np.isfinite(self.values)
        distinct, labels = np.unique(self.values[finite], return_inverse=True)
        if finite.all():
            return labels
        found = np.empty(len(finite), int)
        found[finite] = labels
        found[~finite] = len(distinct) + np.unique(self.codes[~finite], return_inverse=True)[1]
        return found


def side_by_side(columns: Sequence[Block]) -> Block:
    return Block(*(np.column_stack(parts) for parts in zip(*columns, strict=True)))


def end_to_end(blocks: Sequence[Block]) -> Block:
    return Block(*(np.concatenate(parts) for parts in zip(*blocks, strict=True)))


class Words:
    """To bound memory, a column's words beyond its share are FORGOTTEN, unless the column is one of `whole`."""

    def __init__(self, width: int) -> None:
        self.texts = ["", "", "some text", "false", "true"]
        self.whole: Collection[int] = ()
        self._codes = {"": EMPTY}
        self._room, self._used = _MOST // max(5, width), Counter[int]()

    def code(self, text: str, column: int) -> int:
        if text not in self._codes:
            if column not in self.whole and self._used[column] >= self._room:
                telling = summary_labels.is_mentioned(text) or cells.NO_VALUE.fullmatch(text)
                if not telling or self._used[column] >= 2 * self._room:
                    return FORGOTTEN
            self._used[column] += 1
            self._codes[text] = len(self.texts)
            self.texts.append(text)
        return self._codes[text]

    def no_value(self, block: Block) -> np.ndarray:
        """Where a cell says that it has no value, as an empty one, NA and NaN do. Other text and infinity do not."""
        found = np.isnan(block.values)
        codes, inverse = np.unique(block.codes[found], return_inverse=True)
        found[found] = np.array([bool(cells.NO_VALUE.fullmatch(self.texts[code])) for code in codes], bool)[inverse]
        return found

    def _cell(self, cell: object, column: int) -> tuple[float, int]:
        cell = cells.plain(cell)
        if isinstance(cell, bool):
            return cell, TRUE if cell else FALSE
        if isinstance(cell, numbers.Real | decimal.Decimal):
            try:
                return float(cell), NUMBER
            except OverflowError:
                return math.inf, NUMBER
        return math.nan, EMPTY if cell is None else self.code(str(cell)[:1000], column)

    def coded(self, array: np.ndarray, column: int) -> Block:
        """A column of any type."""
        if array.dtype.kind == "b" and array.ndim == 1:
            return Block(array.astype(float), np.where(array, TRUE, FALSE).astype(np.int32))
        if array.dtype.kind in "iuf" and array.ndim == 1:
            return Block(array.astype(float, copy=False), np.zeros(len(array), np.int32))
        items = array.astype(str) if array.dtype.kind in "mM" else array
        pairs = np.array([self._cell(cell, column) for cell in items.tolist()], float).reshape(-1, 2)
        return Block(pairs[:, 0], pairs[:, 1].astype(np.int32))
