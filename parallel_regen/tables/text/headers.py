"""Finding a text table's header, in the forms that people and programs give it."""

from __future__ import annotations

import re
from typing import NamedTuple

from ...errors import InputError
from .. import cell_text
from .lines import SPACE, Line, split

Row = tuple[int, list[str]]  # a line's number, and its cells
_LEGEND = re.compile(r'@\s*(?:s([0-9]+)\s+legend|legend\s+string\s+([0-9]+))\s+"(.*)"', re.IGNORECASE)
_AXIS = re.compile(r'@\s*xaxis\s+label\s+"(.*)"', re.IGNORECASE)


class Header(NamedTuple):
    names: list[str] | None
    line: int  # 0 if there is none
    first_line: int  # of the data
    doubt: str = ""


def as_names(text: str, delimiter: str, width: int) -> list[str] | None:
    """A line's cells, if there is one for each column. Between columns of spaces, a name may hold a single space."""
    tries = [split(text, delimiter)]
    if delimiter == SPACE:
        tries += [re.split(r"\s{2,}|\t", text.strip()), [text.strip()]]
    for names in tries:
        names = [cell_text.tidy(name) for name in names]
        while len(names) > width and not names[-1]:
            names.pop()
        if len(names) == width:
            return names
    return None


def find(above: list[Line], delimiter: str, numeric: list[bool], where: str) -> tuple[Line | None, int | None]:
    """Among the lines above the first sound row: the header, and the first that is a row with a bad cell."""
    width = len(numeric)
    headers: list[Line] = []
    bad_rows: list[int] = []
    for line in above:
        names = as_names(line[1], delimiter, width)
        parts = split(line[1], delimiter) if names is None else names
        wanted = [part for part, is_numeric in zip(parts, numeric, strict=False) if is_numeric]
        data_like = [cell_text.is_number(part) or bool(cell_text.NOT_A_HEADING.fullmatch(part)) for part in wanted]
        padded_title = names is not None and width > 1 and not any(names[1:]) and not cell_text.is_number(names[0])
        if padded_title and not (headers and all(data_like)):
            continue
        if all(data_like) or (names is not None and any(map(cell_text.is_number, wanted))):
            bad_rows.append(line[0])
        elif names is not None:
            headers.append(line)
    if not headers:
        return None, min(bad_rows, default=None)
    if len(headers) > 1 and headers[-2][0] == headers[-1][0] - 1:
        title = delimiter == SPACE and SPACE in headers[-2][1].strip() and width == 1
        if not title:
            raise InputError(
                f"{where}: line {headers[-2][0]} and line {headers[-1][0]} ({headers[-1][1].strip()[:40]!r}) both "
                "hold text in every column, so either may be the header: mend the second, or give the header's line "
                "with --header"
            )
    return headers[-1], None


def over_row_names(lines: list[Line], rows: list[Row], width: int) -> Header | None:
    """The header of a table from R, which gives each row a name, and the header no cell for those."""
    at = next((at for at, (_, row) in enumerate(rows) if len(row) >= width), 0)
    if not at or not any(cell_text.is_number(cell) or cell_text.NO_VALUE.fullmatch(cell) for cell in rows[at][1][1:]):
        return None
    number, names = rows[at - 1]
    labels = [row[0].strip() for _, row in rows[at:]]
    if (
        len(names) != width - 1
        or not all(names)
        or any(map(cell_text.is_number, names))
        or len(set(labels)) < len(labels)
    ):
        return None
    quoted = all(text.startswith('"') for _, text in lines[at - 1 :])
    counted = labels == [str(count + 1) for count in range(len(labels))]
    if quoted or counted or not any(map(cell_text.is_number, labels)):
        return Header(["", *map(cell_text.tidy, names)], number, number + 1)
    return None


def _stands_out(first: int, column: list[str]) -> bool | None:
    """Whether a whole number is unlike the cells below it. None if pandas would not have written those so."""
    values = [(cell_text.number(cell, "."), cell_text.number(cell, ",")) for cell in column]
    numbers = [value for pair in values for value in pair if value is not None]
    whole = {cell.strip().lstrip("-").isdecimal() for cell in column if cell_text.is_number(cell)}
    if len(whole) > 1:
        return None
    if whole != {True}:
        return True
    spread = max(numbers) - min(numbers)
    return len(column) >= 10 and not min(numbers) - spread - 1 <= first <= max(numbers) + spread + 1


def numbered(rows: list[Row], delimiter: str, width: int, where: str) -> Header | None:
    """The header 0, 1, 2, ... that pandas gives columns with no names, which looks like a row of data."""
    number, first = rows[0]
    below = [row for _, row in rows[1:] if len(row) >= width]
    if below and first == ["", *map(str, range(width - 1))]:
        return Header(["", *(f"column{at + 1}" for at in range(1, width))], number, number + 1)
    if number != 1 or len(below) < 2 or first != list(map(str, range(width))):
        return None
    unlike = [_stands_out(at, [row[at] for row in below]) for at in range(width)]
    if None in unlike:
        return None
    start = f"line 1 of {where} ({delimiter.join(first)[:40]!r})"
    if any(unlike):
        doubt = f"{start} was taken for the header that pandas gives unnamed columns; if it is data, give --header 0"
        return Header([""] * width, 1, 2, doubt)
    doubt = f"{start} was taken for data; if it is the header that pandas gives unnamed columns, give --header 1"
    return Header(None, 0, 1, f"{doubt}, and otherwise --header 0")


def in_comments(comments: list[str], delimiter: str, width: int) -> list[str] | None:
    """The names in the legends of an .xvg file, or in the last comment, where numpy.savetxt puts the header."""
    if any(text.lstrip().startswith("@") for text in comments):
        legends = {int(match[1] or match[2]) + 1: match[3] for match in map(_LEGEND.search, comments) if match}
        legends[0] = next((match[1] for match in map(_AXIS.search, comments) if match), "")
        return [legends.get(at, "").strip() or (f"column{at + 1}" if at else "") for at in range(width)]
    names = as_names(comments[-1].lstrip("# "), delimiter, width) if comments else None
    if names and (any(map(cell_text.is_number, names)) or (width == 1 and SPACE in names[0])):
        return None
    return names
