"""A user's table of results, whatever its form. It is read a block of rows at a time, so it may exceed memory."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from .. import limits
from ..errors import InputError
from ..notices import Notice
from ..simulator.estimands.expression import find_name
from . import cell_text
from .cell_blocks import EMPTY, NUMBER, Block, Words, end_to_end, side_by_side

Reader = Callable[[int, int], np.ndarray]
_BLOCK_CELLS = 1 << 19


def listed(unit: str, numbers: Sequence[int] | np.ndarray) -> str:
    """Like `line 11`, or `lines 3, 4 and 9`."""
    shown = [str(number) for number in numbers[:10]]
    if len(numbers) > 10:
        shown.append(f"{len(numbers) - 10:,} more")
    return f"{unit} {shown[0]}" if len(shown) == 1 else f"{unit}s {', '.join(shown[:-1])} and {shown[-1]}"


def no_rows(where: str) -> InputError:
    return InputError(f"{where} holds no rows: give a table with one number or more")


@dataclass
class Table:
    where: str  # what messages call it
    names: list[str]
    rows: int
    # Rows start..stop of these columns, each as an array of its own type or already as a Block.
    fetch: Callable[[Sequence[int], int, int], Sequence[np.ndarray | Block]]
    words: Words
    unit: str = "row"  # what the user calls the place of a row
    place: Callable[[int], int] = lambda row: row + 1  # a row's line or row number in the user's file
    unnamed: set[int] = field(default_factory=set)  # such as the index that pandas writes
    text: set[int] = field(default_factory=set)  # columns with no number at all
    notes: list[str] = field(default_factory=list)  # on rows that were left out, or perhaps should be
    assumptions: list[Notice] = field(default_factory=list)  # on what the file does not say of itself

    def __post_init__(self) -> None:
        limits.check(
            f"the number of columns in {self.where}", len(self.names), limits.COLUMNS, "keep fewer, or transpose"
        )
        if not self.rows or not self.names:
            raise no_rows(self.where)
        if any(self.names):
            self.unnamed = {position for position, name in enumerate(self.names) if not name}
        self.names = [name or f"column{position + 1}" for position, name in enumerate(self.names)]

    def position(self, name: str | int) -> int:
        """A column by name, or by its number from 1."""
        text = str(name)
        if text not in self.names and text.isdecimal() and 1 <= int(text) <= len(self.names):
            return int(text) - 1
        return find_name(text, self.names, "column")

    def spans(self, first: int = 0, last: int | None = None) -> Iterator[tuple[int, int]]:
        """The start and stop of each block of rows that is read at once."""
        step = max(1, _BLOCK_CELLS // len(self.names))
        stop = self.rows if last is None else last
        return ((start, min(start + step, stop)) for start in range(first, stop, step))

    def columns(self, columns: Sequence[int], start: int, stop: int) -> list[Block]:
        parts = zip(self.fetch(columns, start, stop), columns, strict=True)
        return [part if isinstance(part, Block) else self.words.coded(part, column) for part, column in parts]

    def block(self, start: int, stop: int) -> Block:
        return side_by_side(self.columns(range(len(self.names)), start, stop))

    def whole_column(self, column: int) -> Block:
        return end_to_end([self.columns([column], *span)[0] for span in self.spans()])

    def places(self, rows: Sequence[int] | np.ndarray) -> str:
        """Like `lines 3, 4 and 9`, for rows counted from 0. Only those that are shown are looked up."""
        return listed(self.unit, [self.place(row) if at < 10 else 0 for at, row in enumerate(rows)])

    def fault(self, row: int, column: int) -> str:
        """Where a cell that is not a finite number stands, and what it holds."""
        ((value,), (code,)) = self.columns([column], row, row + 1)[0]
        shown = str(value) if code == NUMBER else repr(self.words.texts[code][:40])
        what = "the cell is empty" if code == EMPTY else f"{shown} is not a finite number"
        return f"{self.places([row])}, column {column + 1} ({self.names[column]!r}): {what}"

    def _refusal(self, row: int, column: int) -> InputError:
        (cell,) = self.columns([column], row, row + 1)
        remedy = "Mend or remove the row; none is dropped for you, since that can bias the result"
        if self.words.no_value(cell)[0]:
            remedy += ". If the row has no such value, `analyze` and `report` take --missing skip"
        elif cell_text.is_number(self.words.texts[cell.codes[0]]):
            remedy = "It is held as text, or its decimal mark differs from the other cells': mend it, or give --decimal"
        return InputError(f"{self.where}, {self.fault(row, column)}. {remedy}")

    def reader(self, columns: Sequence[int], gaps: bool = False) -> Reader:
        """A function from a range of rows to these columns as floats.

        It raises on any cell that is not a finite number. With `gaps`, one that has no value is NaN.
        """
        for column in columns:
            if self.names.count(self.names[column]) > 1:
                raise InputError(f"{self.where} has two columns named {self.names[column]!r}: rename one")

        def read(start: int, stop: int) -> np.ndarray:
            block = np.empty((stop - start, len(columns)))
            parts = self.columns(columns, start, stop)
            for at, part in enumerate(parts):
                block[:, at] = part.values
            if not np.isfinite(block).all():
                bad = ~np.isfinite(block)
                if gaps:
                    bad &= ~self.words.no_value(side_by_side(parts))
                if bad.any():
                    row, at = np.argwhere(bad)[0]
                    raise self._refusal(start + row, columns[at])
            return block

        return read

    def without(self, rows: np.ndarray, note: str) -> Table:
        """This table less some rows, given in rising order. Messages still name the places in the user's file."""
        if len(rows) == self.rows:
            raise no_rows(self.where)
        kept_before = rows - np.arange(len(rows))

        def original(row: int) -> int:
            return row + int(np.searchsorted(kept_before, row, "right"))

        def fetch(columns: Sequence[int], start: int, stop: int) -> list[Block]:
            first = original(start)
            last = max(first, original(stop - 1) + 1)
            kept = np.ones(last - first, bool)
            kept[rows[np.searchsorted(rows, first) : np.searchsorted(rows, last)] - first] = False
            return [part.take(kept) for part in self.columns(columns, first, last)]

        table = copy.copy(self)
        table.rows = self.rows - len(rows)
        table.fetch = fetch
        table.notes = [*self.notes, note]
        table.place = lambda row: self.place(original(row))
        return table


def empty_rows_note(places: str, where: str) -> str:
    return (
        f"no values are in {places} of {where}, left out as empty. If a replication failed there, the result may be "
        "biased, since failed ones are seldom typical: mend or remove the row"
    )
