"""A table that can be read only from its start, copied to temporary files in which any rows can be reached."""

from __future__ import annotations

import copy
import os
import tempfile
import weakref
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..store.records import read_into
from .cell_blocks import Block, Words, side_by_side
from .user_table import Table, empty_rows_note, listed, no_rows


@dataclass(frozen=True)
class Grid:
    """A table whose cells have types, some rows at a time: their places in the file, and an array for each column."""

    names: list[str]
    chunks: Iterator[tuple[np.ndarray, list[np.ndarray]]]
    unit: str


class Spool:
    """Takes blocks of rows in their order, and then gives a `Table` that reads them back.

    One file holds each row's values and then its place. The other holds the codes, with holes where all are 0. `labels`
    name the columns all of whose words must be kept.
    """

    def __init__(self, where: str, names: list[str], unit: str, labels: Sequence[str]) -> None:
        self.words = Words(len(names))
        self._width = len(names)
        self._rows = 0
        self._template = Table(where, names, 1, lambda *_: [], self.words, unit)
        self.words.kept_whole = [self._template.position(name) for name in labels]
        self._numeric = np.zeros(len(names), bool)
        self._values = tempfile.TemporaryFile()  # noqa: SIM115
        self._codes = tempfile.TemporaryFile()  # noqa: SIM115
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
            raise no_rows(self._template.where)
        self._values.flush()
        self._codes.flush()
        self._codes.truncate(self._rows * self._width * 4)
        table = copy.copy(self._template)
        table.rows = self._rows
        table.fetch = self._fetch
        table.place = self._place
        table.text = set(np.flatnonzero(~self._numeric).tolist())
        return table


def of_grid(grid: Grid, where: str, labels: Sequence[str]) -> Table:
    spool = Spool(where, grid.names, grid.unit, labels)
    left_out: list[int] = []
    for places, arrays in grid.chunks:
        block = side_by_side([spool.words.coded(array, column) for column, array in enumerate(arrays)])
        empty = np.asarray(block.is_empty().all(axis=1))
        if not empty.all():
            spool.add(block.take(~empty), places[~empty])
        left_out += places[empty].tolist()
    table = spool.table()
    if left_out:
        table.notes.append(empty_rows_note(listed(grid.unit, left_out), where))
    return table
