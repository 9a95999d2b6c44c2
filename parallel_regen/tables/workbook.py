"""An .xlsx sheet, through openpyxl. It becomes lines of text, so that its title and header are found as a CSV's."""

from __future__ import annotations

import contextlib
import dataclasses
import itertools
import warnings
from collections.abc import Iterator, Sequence
from typing import IO, Any

from ..errors import InputError
from ..options.analysing import Hints
from ..simulator.expression import find_name
from .extras import library
from .lines import Line
from .text_table import Text

_SAMPLE = 1000  # the rows that show which columns are in use


@contextlib.contextmanager
def _reading(where: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
        raise InputError(f"{where} is not a whole .xlsx workbook ({error}): save it again") from None


def _rows(sheet: Any, where: str) -> Iterator[Sequence[object]]:
    with _reading(where):
        sheet.reset_dimensions()  # some programs store wrong ones, which would cut the table short
        yield from sheet.iter_rows(values_only=True)


def _sheet(book: Any, name: str | None, where: str) -> Any:
    sheets = book.worksheets
    if name is not None:
        return sheets[find_name(name, [sheet.title for sheet in sheets], "sheet")]
    used = [sheet for sheet in sheets if any(cell is not None for row in _rows(sheet, where) for cell in row)]
    if len(used) != 1:
        titles = ", ".join(sheet.title for sheet in used[:20])
        raise InputError(f"{where} holds {titles or 'no cells'}: choose one sheet with --dataset")
    return used[0]


def _text(cell: object, decimal: str) -> str:
    if isinstance(cell, float):
        return repr(cell).replace(".", decimal)
    text = "" if cell is None else " ".join(str(cell).split())
    # In quotes, a cell that starts with # makes no comment of its row.
    return '"' + text.replace('"', '""') + '"' if '"' in text or (text.startswith("#") and text[1:2] != " ") else text


def _lines(rows: Iterator[Sequence[object]], decimal: str) -> Iterator[Line]:
    sample = list(itertools.islice(rows, _SAMPLE))
    used = [at for row in sample for at, cell in enumerate(row) if cell is not None] or [0]
    first, width = min(used), max(used) + 1 - min(used)
    waiting: list[Line] = []  # formatting alone makes empty rows below a table, and those are no part of it
    for number, row in enumerate(itertools.chain(sample, rows), 1):
        texts = [_text(cell, decimal) for cell in row[first:]]
        waiting.append((number, "\t".join(texts + [""] * (width - len(texts)))))
        if any(texts):
            yield from waiting
            waiting.clear()


def read(raw: IO[bytes], hints: Hints, where: str) -> Text:
    """A formula gives the value that was stored with it."""
    openpyxl = library("openpyxl", "xlsx", where)
    with _reading(where), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of styles and extensions, which are not read
        book = openpyxl.load_workbook(raw, read_only=True, data_only=True, keep_links=False)
    decimal = hints.decimal or "."
    lines = _lines(_rows(_sheet(book, hints.dataset, where), where), decimal)
    return Text(lines, dataclasses.replace(hints, delimiter="tab", decimal=decimal), "row")
