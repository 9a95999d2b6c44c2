"""An .xlsx workbook, through openpyxl.

A sheet of results becomes lines of text, so that its title and header are found as a CSV's.
"""

from __future__ import annotations

import contextlib
import dataclasses
import datetime
import itertools
import re
import warnings
from collections.abc import Iterator, Sequence
from typing import IO, Any

from ...errors import InputError
from ...options.analysing import Hints
from ...simulator.estimands.expression import find_name
from ..cell_text import Written
from ..text.lines import Line
from ..text.text_table import Text
from .extras import library

_SAMPLE = 1000  # the rows that show which columns are in use
_FIXED = re.compile(r"(0[-0 ]*)(?:\.(0+))?(%?)")  # number formats such as 00000, 000-00, 0.00 and 0%
NOT_COMPUTED = "#FORMULA!"  # stands for a formula that has no stored value


@dataclasses.dataclass(frozen=True)
class Workbook:
    sheets: dict[str, list[list[object]]]  # the rows of cells, by the sheet's title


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
    if '"' in text or (text.startswith("#") and text[1:2] != " "):
        return '"' + text.replace('"', '""') + '"'
    return text


def _lines(rows: Iterator[Sequence[object]], decimal: str) -> Iterator[Line]:
    sample = list(itertools.islice(rows, _SAMPLE))
    used = [at for row in sample for at, cell in enumerate(row) if cell is not None] or [0]
    first = min(used)
    width = max(used) + 1 - min(used)
    waiting: list[Line] = []  # formatting alone makes empty rows below a table, and those are no part of it
    for number, row in enumerate(itertools.chain(sample, rows), 1):
        texts = [_text(cell, decimal) for cell in row[first:]]
        waiting.append((number, "\t".join(texts + [""] * (width - len(texts)))))
        if any(texts):
            yield from waiting
            waiting.clear()


def _load(raw: IO[bytes], where: str, **options: bool) -> Any:
    openpyxl = library("openpyxl", "xlsx", where)
    with _reading(where), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of styles and extensions, which are not read
        return openpyxl.load_workbook(raw, keep_links=False, **options)


def _shown(value: float, number_format: str) -> str:
    """A number with the zeros that its format pads it with. No digit is lost to the format's rounding."""
    plain = f"{value:.15g}"
    fixed = _FIXED.fullmatch(re.sub(r'\\|"|_.', "", number_format.partition(";")[0]))
    if not fixed or value < 0:
        return plain
    pattern, decimals, percent = fixed.groups("")
    whole, _, fraction = (f"{100 * value:.15g}" if percent else plain).partition(".")
    whole = whole.zfill(pattern.count("0"))
    if len(whole) == pattern.count("0"):
        whole = pattern.replace("0", "{}").format(*whole)
    fraction = fraction.ljust(len(decimals), "0")
    return whole + (f".{fraction}" if fraction else "") + percent


def _written(cell: Any, formula: Any) -> object:
    value = cell.value
    if value is None:
        return NOT_COMPUTED if formula.data_type == "f" and cell.data_type == "n" else None
    if isinstance(value, bool):
        return Written(value, str(value).upper())
    if isinstance(value, int | float):
        return Written(value, _shown(value, cell.number_format))
    return str(value).removesuffix(" 00:00:00") if isinstance(value, datetime.datetime) else str(value)


def as_written(raw: IO[bytes], where: str) -> Workbook:
    """Every sheet, with each number's text as it is shown. A cell that is merged over rows stands in each of them."""
    formulas = _load(raw, where)
    sheets = {}
    for sheet in _load(raw, where, data_only=True).worksheets:
        pairs = zip(sheet.iter_rows(), formulas[sheet.title].iter_rows(), strict=True)
        rows = [list(map(_written, cells, sources)) for cells, sources in pairs]
        for merged in sheet.merged_cells.ranges:
            for row in rows[merged.min_row : merged.max_row]:
                row[merged.min_col - 1] = rows[merged.min_row - 1][merged.min_col - 1]
        sheets[sheet.title] = rows
    return Workbook(sheets)


def read(raw: IO[bytes], hints: Hints, where: str) -> Text:
    """A sheet of results, as lines of text with tabs. A formula gives the value that was stored with it."""
    book = _load(raw, where, read_only=True, data_only=True)
    decimal = hints.decimal or "."
    lines = _lines(_rows(_sheet(book, hints.dataset, where), where), decimal)
    return Text(lines, dataclasses.replace(hints, delimiter="tab", decimal=decimal), "row")
