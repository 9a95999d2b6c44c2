"""Working out a text table's delimiter, header and decimal mark from its first lines, or saying why it cannot."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass

from ... import limits
from ...errors import InputError
from ...options.analysing import Hints
from .. import cell_text
from ..user_table import no_rows
from . import headers
from .headers import Header, Row
from .lines import SPACE, Line, is_comment, split

_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": SPACE, "whitespace": SPACE, "comma": ",", "semicolon": ";"}
_DECLARED = re.compile(r'"?sep=(.)"?')  # Excel's first line


@dataclass(frozen=True)
class Dialect:
    delimiter: str
    decimal: str | None  # None while no cell has shown it
    names: list[str]  # empty where a column has none
    first_line: int  # of the data
    skipped: list[Line]  # text above the header
    doubt: str = ""  # on whether the first line is a header


def _delimiter_named(given: str) -> str:
    delimiter = _DELIMITER_NAMES.get(given.lower(), given)
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise InputError(f"--delimiter {given!r} must be one character, `tab` or `space`")
    return delimiter


def _delimiter(lines: list[Line], hints: Hints, where: str) -> str:
    if hints.delimiter:
        return _delimiter_named(hints.delimiter)
    if declared := _DECLARED.fullmatch(lines[0][1]):
        return declared[1]
    data = [re.sub(r'"[^"]*"', "0", text) for _, text in lines if re.search(r"[0-9]", text)][-50:]
    for delimiter in "\t;|,":
        if 2 * sum(delimiter in (text.strip() if delimiter == "\t" else text) for text in data) > len(data):
            break
    else:
        # Commas in a minority of lines are either decimal commas or rows cut short; the header tells which.
        delimiter = "," if any("," in text for text in data) else SPACE
    return _comma_or_space(lines, data, hints, where) if delimiter == "," else delimiter


def _comma_or_space(lines: list[Line], data: list[str], hints: Hints, where: str) -> str:
    """The delimiter of lines with commas, which may instead mark decimals. `data` are some lines that hold digits."""
    numeric = [text for text in data if not re.search(r"[^-+0-9.,eEdD\s]", text)]
    words = [word for text in numeric for word in text.split()]
    if not words or not all(re.fullmatch(r"[-+]?[0-9]+(,[0-9]+)?([eEdD][-+]?[0-9]+)?", word) for word in words):
        return "," if any("," in text for text in numeric or data) else SPACE
    if hints.decimal:
        return SPACE if hints.decimal == "," else ","
    above = [text for _, text in lines if not re.fullmatch(r"[-+0-9.,eEdD\s]*[0-9][\s,]*", text)][:5]
    if len(words) > len(numeric) or (above and not any("," in text for text in above)) or "," not in "".join(words):
        return SPACE
    if above:
        return ","
    number, text = next(line for line in lines if "," in line[1])
    raise InputError(
        f"{where}, line {number}: {text.strip()[:40]!r} may be two columns or one number with a decimal comma: "
        "say which with --delimiter , or --decimal ,"
    )


def _decimal_mark(rows: list[Row], delimiter: str, where: str) -> str | None:
    marked = [(number, cell, cell_text.decimal_marks(cell)) for number, row in rows for cell in row]
    votes = Counter(marks for _, _, marks in marked if marks)
    if votes["."] or votes[","]:
        return "," if votes[","] > votes["."] else "."
    for number, cell, marks in marked:
        if marks and "," in cell and delimiter != ";":
            raise InputError(
                f"{where}, line {number}: the comma in {cell.strip()!r} may mark decimals or thousands: "
                "say which with --decimal , or --decimal ."
            )
        if marks:
            return "," if "," in cell else "."
    return None


def _numeric_columns(rows: list[Row], where: str) -> list[bool]:
    """For each column, whether most of its cells are numbers."""
    widest = max((len(row) for _, row in rows), default=0)
    limits.check(f"the number of columns in {where}", widest, limits.COLUMNS, "keep fewer")
    filled = [row for _, row in rows if any(map(cell_text.is_number, row))]
    if not filled:
        raise InputError(f"{where} holds no numbers: check the file, or give its --delimiter")
    # Delimiters at the end of every line, beyond the last cell that holds anything, make no columns.
    reach = max(position + 1 for _, row in rows for position, cell in enumerate(row) if cell.strip())
    filled = [row[:reach] for row in filled]
    width = Counter(map(len, reversed(filled))).most_common(1)[0][0]
    full = [row for row in filled if len(row) == width]
    return [2 * sum(map(cell_text.is_number, column)) >= len(full) for column in zip(*full, strict=True)]


def _first_sound_line(rows: list[Row], numeric: list[bool]) -> int:
    """The first line with a number in each column of numbers."""
    width = len(numeric)
    for number, row in rows:
        wanted = [cell for cell, is_numeric in zip(row, numeric, strict=False) if is_numeric]
        if len(row) >= width and not "".join(row[width:]).strip() and wanted and all(map(cell_text.is_number, wanted)):
            return number
    return next(number for number, row in rows if any(map(cell_text.is_number, row)))


def _given_header(sample: list[Line], line: int, delimiter: str, width: int, where: str) -> Header:
    if not line:
        return Header(None, 0, 1)
    text = dict(sample).get(line, "").lstrip("# ")
    names = headers.as_names(text, delimiter, width) if text else None
    if names is None and text and (short := headers.as_names(text, delimiter, width - 1)):
        names = ["", *short]
    if names is None:
        raise InputError(f"{where}, line {line} does not hold {width} names, one for each column: check --header")
    return Header(names, line, line + 1)


def _detected_header(lines: list[Line], rows: list[Row], delimiter: str, numeric: list[bool], where: str) -> Header:
    width = len(numeric)
    first = _first_sound_line(rows, numeric)
    if header := headers.over_row_names(lines, rows, width) or headers.numbered(rows, delimiter, width, where):
        return header
    line, bad_row = headers.find([line for line in lines if line[0] < first], delimiter, numeric, where)
    if line is None:
        return Header(None, 0, bad_row or first)
    return Header(headers.as_names(line[1], delimiter, width), line[0], line[0] + 1)


def detect(sample: list[Line], hints: Hints, where: str) -> Dialect:
    """The dialect of a table. `sample` holds the file's first lines that are not blank."""
    if hints.decimal not in (None, ".", ","):
        raise InputError(f"--decimal {hints.decimal!r} must be . or ,")
    lines = [line for line in sample if not is_comment(line[1]) and line[0] >= (hints.header or 0)]
    if not lines:
        raise no_rows(where)
    delimiter = _delimiter(lines, hints, where)
    lines = [line for line in lines if not _DECLARED.fullmatch(line[1])]
    rows = [(number, split(text, delimiter)) for number, text in lines if number != hints.header]
    numeric = _numeric_columns(rows, where)
    width = len(numeric)
    if hints.header is None:
        names, header_line, first, doubt = _detected_header(lines, rows, delimiter, numeric, where)
    else:
        names, header_line, first, doubt = _given_header(sample, hints.header, delimiter, width, where)
    skipped = [line for line in lines if line[0] < first and line[0] != header_line]
    if names is None and skipped and delimiter != SPACE and delimiter in skipped[-1][1].strip(delimiter):
        raise InputError(
            f"{where}, line {skipped[-1][0]} has {len(split(skipped[-1][1], delimiter))} cells and the rows below have "
            f"{width}: mend it, or give --delimiter and --decimal, or --header 0 if there is no header"
        )
    if names is None and hints.header is None:
        comments = [text for number, text in sample if number < first and is_comment(text)]
        names = headers.in_comments(comments, delimiter, width)
    decimal = hints.decimal or _decimal_mark([row for row in rows if row[0] >= first], delimiter, where)
    return Dialect(delimiter, decimal, names or [""] * width, first, skipped, doubt)
