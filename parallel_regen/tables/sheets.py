"""A sheet: a short table whose headings are known beforehand, as rows of cells that are not yet read as numbers.

Nothing is guessed from the cells. The header is the row, and the delimiter the one, that show most of those headings.
"""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..errors import InputError
from ..notices import Notice
from ..options.analysing import Hints
from . import cell_text
from .formats.workbook import Workbook
from .opening import open_content
from .spool import Grid
from .text.lines import SPACE, Line, is_blank, is_comment, split
from .text.text_table import Text
from .user_table import Table, listed

Worth = Callable[[str], int]  # of a heading, as evidence of the header; 0 if it is not known
_SEARCHED = 100  # the rows among which the header is looked for
_NO_DELIMITER = "\x1f"
# Excel's first line, a code fence, and the rule under a header.
_DECORATION = re.compile(r'"?sep=."?|```\w*|[-=+:|\s]*[-=]{3}[-=+:|\s]*')


@dataclass
class Sheet:
    """A cell is None if it is empty, or text, or `Written`, or any value from memory."""

    where: str
    names: list[str]
    rows: list[Sequence[object]]  # one from a text file may be too long or too short
    places: Sequence[int]
    unit: str = "row"
    delimiter: str = ""
    commented: set[int] = field(default_factory=set)  # the places of the lines that start with #
    notices: list[Notice] = field(default_factory=list)

    def place(self, places: Sequence[int]) -> str:
        return f"{listed(self.unit, places)} of {self.where}"

    def note_titles(self, places: Sequence[int]) -> None:
        if places:
            message = f"the text in {self.place(places)} stands above the header, and was taken for a title"
            self.notices.append(Notice("skipped-lines", message))


def _rank(names: Sequence[str], worth: Worth) -> tuple[int, bool, int]:
    """How much a row is like the header: by its known headings, then its having no number, then their worth."""
    worths = list(map(worth, names))
    known = sum(map(bool, worths))
    return known, not any(map(cell_text.is_number, names)), sum(worths) if known else sum(map(bool, names))


def _lacks_row_names(header: str, names: list[str], below: list[str], delimiter: str) -> bool:
    """R gives each row a name, and the header no cell for those."""
    rows = [split(text, delimiter) for text in below]
    if not rows or any(len(row) != len(names) + 1 for row in rows):
        return False
    counted = all(row[0] == str(count) for count, row in enumerate(rows, 1))
    return all(text.startswith('"') for text in [header, *below]) or (counted and len(rows) > 2)


def _header_readings(text: str, below: list[str]) -> Iterator[tuple[str, list[str]]]:
    """Each delimiter that this line may have as a header, with its names."""
    for delimiter in "\t;|," + SPACE:
        names = split(text, delimiter)
        if _lacks_row_names(text, names, below, delimiter):
            yield delimiter, ["", *names]
        elif len(names) > 1 and delimiter != SPACE:
            yield delimiter, names
    yield _NO_DELIMITER, split(text, _NO_DELIMITER)
    for names in (re.split(r"\s{2,}", text.strip()), split(text, SPACE)):
        if any(len(split(row, SPACE)) == len(names) for row in below[:1]):  # or any title would do
            yield SPACE, names


def _is_commented(text: str) -> bool:
    return text.lstrip().startswith("#") and is_comment(text)


def _header(lines: list[Line], worth: Worth) -> tuple[int, str, list[str]]:
    """Its position, delimiter and names. A comment is the header, as `numpy.savetxt` writes it, if no other line is."""
    candidates = []
    for at, (_, text) in enumerate(lines):
        below = [other for _, other in lines[at + 1 :] if not _is_commented(other)][:5]
        commented = _is_commented(text) and not re.match(r"\s*#\s*[,;|\t]", text)  # a column may be headed #
        for delimiter, names in _header_readings(text.lstrip("# ") if commented else text, below):
            names = list(map(cell_text.tidy, names))
            rank = _rank(names, worth)
            is_delimited = delimiter not in (SPACE, _NO_DELIMITER)  # a title has spaces too
            candidates.append(((rank[0] > 0, not commented, is_delimited, *rank), at, delimiter, names))
    return max(candidates, key=lambda reading: reading[0])[1:]


def _of_text(text: Text, where: str, worth: Worth) -> Sheet:
    lines = [line for line in text.lines if not is_blank(line[1]) and not _DECORATION.fullmatch(line[1])]
    if not lines:
        return Sheet(where, [], [], [])
    uncommented = (at for at, line in enumerate(lines) if not _is_commented(line[1]))
    searched = next(itertools.islice(uncommented, _SEARCHED, None), len(lines))
    at, delimiter, names = _header(lines[:searched], worth)
    # Files that were joined repeat their header.
    body = [line for line in lines[at + 1 :] if line[1] != lines[at][1] or len(names) == 1]
    rows: list[Sequence[object]] = [
        [cell_text.tidy(cell) or None for cell in split(line, delimiter)] for _, line in body
    ]
    commented = {number for number, line in body if _is_commented(line)}
    sheet = Sheet(where, names, rows, [number for number, _ in body], "line", delimiter, commented)
    sheet.note_titles([number for number, line in lines[:at] if not _is_commented(line)])
    return sheet


def _tidied(cell: object) -> object:
    return (cell_text.tidy(cell) or None) if isinstance(cell, str) else cell


def _texts(row: Sequence[object]) -> list[str]:
    return [cell.text if isinstance(cell, cell_text.Written) else cell_text.tidy(str(cell or "")) for cell in row]


def _of_workbook(book: Workbook, where: str, worth: Worth) -> Sheet:
    headers = {}
    for title, rows in book.sheets.items():
        ranks = {at: _rank(_texts(row), worth) for at, row in enumerate(rows[:_SEARCHED]) if any(row)}
        if ranks:
            headers[title] = max(ranks.items(), key=lambda header: header[1])
    if not headers:
        return Sheet(where, [], [], [])
    best = max(rank[0] for _, rank in headers.values())
    title, *rivals = (title for title, (_, rank) in headers.items() if rank[0] == best)
    if rivals:
        raise InputError(f"{where} has the sheets {', '.join([title, *rivals])}: save the one that is meant by itself")
    at = headers[title][0]
    rows = book.sheets[title]
    body = [list(map(_tidied, row)) for row in rows[at + 1 :]]
    sheet = Sheet(where, _texts(rows[at]), list(body), range(at + 2, len(rows) + 1))
    sheet.commented = {place for place, row in zip(sheet.places, body, strict=True) if str(row[0]).startswith("# ")}
    sheet.note_titles([number for number, row in enumerate(rows[:at], 1) if any(row)])
    if len(headers) > 1:
        sheet.notices.append(Notice("skipped-lines", f"of the sheets of {where}, only {title!r} was read"))
    return sheet


def _python_cells(values: np.ndarray) -> list[object]:
    if values.dtype.kind in "biuf" and not np.isnan(values).any():
        return values.tolist()
    return [_tidied(cell_text.python_value(cell)) for cell in values]


def _of_grid(grid: Grid, where: str) -> Sheet:
    rows: list[Sequence[object]] = []
    places: list[int] = []
    for chunk_places, arrays in grid.chunks:
        rows += zip(*map(_python_cells, arrays), strict=True)
        places += chunk_places.tolist()
    return Sheet(where, grid.names, rows, places, grid.unit)


def _as_grid(table: Table) -> Grid:
    names = ["" if at in table.unnamed else name for at, name in enumerate(table.names)]
    arrays = [np.asarray(part) for part in table.fetch(range(len(names)), 0, table.rows)]
    return Grid(names, iter([(np.arange(table.rows) + 1, arrays)]), table.unit)


def read_sheet(source: object, worth: Worth) -> Sheet:
    """The sheet in a file or in data in memory, without its empty rows."""
    assumptions: list[Notice] = []
    with open_content(source, Hints(), assumptions, as_written=True) as (where, content):
        if isinstance(content, Text):
            sheet = _of_text(content, where, worth)
        elif isinstance(content, Workbook):
            sheet = _of_workbook(content, where, worth)
        else:
            sheet = _of_grid(content if isinstance(content, Grid) else _as_grid(content), where)
    filled = [any(cell is not None for cell in row) for row in sheet.rows]
    sheet.rows = list(itertools.compress(sheet.rows, filled))
    sheet.places = list(itertools.compress(sheet.places, filled))
    sheet.notices += assumptions
    return sheet
