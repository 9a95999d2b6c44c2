"""A table that can be read only from its start, copied to temporary files in which any rows can be reached."""

from __future__ import annotations

import copy
import os
import tempfile
import weakref
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..store.records import read_into
from .table import Table, empty_rows_note, listed
from .words import EMPTY, NUMBER, Block, Words, side_by_side


@dataclass(frozen=True)
class Grid:
    """A table whose cells have types, some rows at a time: their places in the file, and an array for each column."""

    names: list[str]
    chunks: Iterator[tuple[np.ndarray, list[np.ndarray]]]
    unit: str


class Spool:
    """One file holds each row's values and then its place. The other holds the codes, with holes where all are 0."""

    def __init__(self, where: str, names: list[str], unit: str, labels: Sequence[str]) -> None:
        self.words, self._width, self._rows = Words(len(names)), len(names), 0
        self._heading = Table(where, names, 1, lambda *_: [], self.words, unit)
        self.words.whole = [self._heading.position(name) for name in labels]
        self._numeric = np.zeros(len(names), bool)
        self._values, self._codes = tempfile.TemporaryFile(), tempfile.TemporaryFile()  # noqa: SIM115
        for file in (self._values, self._codes):
            weakref.finalize(self, file.close)

    def add(self, block: Block, places: np.ndarray) -> None:
        self._values.write(np.ascontiguousarray(np.column_stack([block.values, places])).data)
        if block.codes.any():
            self._codes.seek(self._rows * self._width * 4)
            self._codes.write(np.ascontiguousarray(block.codes, np.int32).data)
        self._numeric |= np.isfinite(block.values).any(axis=0)
        self._rows += len(places)

    def _fetch(self, columns: Sequence[int], start: int, stop: int) -> list[Block]:
        values = np.empty((stop - start, self._width + 1))
        read_into(self._values.fileno(), values, start * (self._width + 1) * 8)
        codes = np.empty((stop - start, self._width), np.int32)
        read_into(self._codes.fileno(), codes, start * self._width * 4)
        return [Block(values, codes).column(column) for column in columns]

    def _place(self, row: int) -> int:
        return int(np.frombuffer(os.pread(self._values.fileno(), 8, ((row + 1) * (self._width + 1) - 1) * 8))[0])

    def table(self) -> Table:
        if not self._rows:
            raise InputError(f"{self._heading.where} holds no rows: give a table with one number or more")
        self._values.flush()
        self._codes.flush()
        self._codes.truncate(self._rows * self._width * 4)
        table = copy.copy(self._heading)
        table.rows, table.fetch, table.place = self._rows, self._fetch, self._place
        table.text = set(np.flatnonzero(~self._numeric).tolist())
        return table


def of_grid(grid: Grid, where: str, labels: Sequence[str]) -> Table:
    spool, left_out = Spool(where, grid.names, grid.unit, labels), list[int]()
    for places, arrays in grid.chunks:
        block = side_by_side([spool.words.coded(array, column) for column, array in enumerate(arrays)])
        empty = (np.isnan(block.values) & np.isin(block.codes, (NUMBER, EMPTY))).all(axis=1)
        if not empty.all():
            spool.add(block.take(~empty), places[~empty])
        left_out += places[empty].tolist()
    table = spool.table()
    if left_out:
        table.notes.append(empty_rows_note(listed(grid.unit, left_out), where))
    return table
