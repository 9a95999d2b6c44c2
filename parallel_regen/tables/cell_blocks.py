"""Blocks of a table's cells, as two plain arrays: each cell's value, and a code for its text.

Each distinct text, called a word, gets a code from the table's `Words`. The first five codes are fixed.
"""

from __future__ import annotations

import decimal
import math
import numbers
from collections import Counter
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from . import cell_text, summary_labels

NUMBER, EMPTY, FORGOTTEN, FALSE, TRUE = range(5)
_MOST_WORDS = 500_000  # words kept of a table


class Block(NamedTuple):
    """Cells, as rows by columns or as one column."""

    values: np.ndarray  # NaN where a cell holds no number
    codes: np.ndarray

    def column(self, at: int) -> Block:
        return Block(self.values[:, at], self.codes[:, at])

    def take(self, rows: np.ndarray | slice) -> Block:
        return Block(self.values[rows], self.codes[rows])

    def is_empty(self) -> np.ndarray:
        """Where a cell holds nothing. In a data frame, that is NaN."""
        return np.isnan(self.values) & np.isin(self.codes, (NUMBER, EMPTY))

    def labels(self) -> np.ndarray:
        """Of one column: a number from 0 for each cell, equal where the cells are equal."""
        finite = np.isfinite(self.values)
        distinct, of_numbers = np.unique(self.values[finite], return_inverse=True)
        if finite.all():
            return of_numbers
        labels = np.empty(len(finite), int)
        labels[finite] = of_numbers
        labels[~finite] = len(distinct) + np.unique(self.codes[~finite], return_inverse=True)[1]
        return labels


def side_by_side(columns: Sequence[Block]) -> Block:
    return Block(*(np.column_stack(parts) for parts in zip(*columns, strict=True)))


def end_to_end(blocks: Sequence[Block]) -> Block:
    return Block(*(np.concatenate(parts) for parts in zip(*blocks, strict=True)))


class Words:
    """The texts in a table's cells, by code.

    To bound memory, a column's words beyond its share are FORGOTTEN, unless the column is one of `kept_whole`. Words
    that mark a summary or a missing value have a second share.
    """

    def __init__(self, width: int) -> None:
        self.texts = ["", "", "some text", "false", "true"]
        self.kept_whole: Collection[int] = ()
        self._codes = {"": EMPTY}
        self._room = _MOST_WORDS // max(5, width)
        self._used = Counter[int]()

    def code(self, text: str, column: int) -> int:
        if text not in self._codes:
            if column not in self.kept_whole and self._used[column] >= self._room:
                is_marker = summary_labels.is_mentioned(text) or cell_text.NO_VALUE.fullmatch(text)
                if not is_marker or self._used[column] >= 2 * self._room:
                    return FORGOTTEN
            self._used[column] += 1
            self._codes[text] = len(self.texts)
            self.texts.append(text)
        return self._codes[text]

    def no_value(self, block: Block) -> np.ndarray:
        """Where a cell says that it has no value, as an empty one, NA and NaN do. Other text and infinity do not."""
        lacks_value = np.isnan(block.values)
        codes, inverse = np.unique(block.codes[lacks_value], return_inverse=True)
        says_so = np.array([bool(cell_text.NO_VALUE.fullmatch(self.texts[code])) for code in codes], bool)
        lacks_value[lacks_value] = says_so[inverse]
        return lacks_value

    def _cell(self, cell: object, column: int) -> tuple[float, int]:
        cell = cell_text.python_value(cell)
        if isinstance(cell, bool):
            return cell, TRUE if cell else FALSE
        if isinstance(cell, numbers.Real | decimal.Decimal):
            try:
                return float(cell), NUMBER
            except OverflowError:
                return math.inf, NUMBER
        return math.nan, EMPTY if cell is None else self.code(str(cell)[:1000], column)

    def coded(self, array: np.ndarray, column: int) -> Block:
        """An array of any type, as the block of one column."""
        if array.dtype.kind == "b" and array.ndim == 1:
            return Block(array.astype(float), np.where(array, TRUE, FALSE).astype(np.int32))
        if array.dtype.kind in "iuf" and array.ndim == 1:
            return Block(array.astype(float, copy=False), np.zeros(len(array), np.int32))
        items = array.astype(str) if array.dtype.kind in "mM" else array
        pairs = np.array([self._cell(cell, column) for cell in items.tolist()], float).reshape(-1, 2)
        return Block(pairs[:, 0], pairs[:, 1].astype(np.int32))
