"""Working out a text table's delimiter, header and decimal mark from its first lines, or saying why it cannot."""

from __future__ import annotations

import csv
import re
from collections import Counter
from dataclasses import dataclass

from .. import limits
from ..errors import InputError
from ..options.analysing import Hints
from . import cells

SPACE = " "
_NAMES = {"tab": "\t", "\\t": "\t", "space": SPACE, "whitespace": SPACE, "comma": ",", "semicolon": ";"}
_DECLARED = re.compile(r'"?sep=(.)"?')  # Excel's first line
_WORD = re.compile(r'"([^"]*)"|(\S+)')

Line = tuple[int, str]  # its number, from 1, and its text


@dataclass(frozen=True)
class Dialect:
    delimiter: str
    decimal: str | None  # None while no cell has shown it
    names: list[str]  # empty where a column has none
    first_line: int  # of the data
    skipped: list[Line]  # text above the header


def is_comment(text: str) -> bool:
    return text.lstrip().startswith("#") and not cells.SPREADSHEET_ERROR.match(text.lstrip())


def is_blank(text: str) -> bool:
    """A spreadsheet saves an empty row as bare delimiters."""
    return not text.strip(" \t\r\n,;|\x1a\u00a0\ufeff")


def split(text: str, delimiter: str) -> list[str]:
    if delimiter == SPACE:
        return [quoted or bare for quoted, bare in _WORD.findall(text.partition(" # ")[0])]
    if '"' not in text:
        return text.split(delimiter)
    try:
        return next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return text.split(delimiter)


def delimiter_named(given: str) -> str:
    delimiter = _NAMES.get(given.lower(), given)
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise InputError(f"--delimiter {given!r} must be one character, `tab` or `space`")
    return delimiter


def _delimiter(lines: list[Line], hints: Hints, where: str) -> str:
    if hints.delimiter:
        return delimiter_named(hints.delimiter)
    if declared := _DECLARED.fullmatch(lines[0][1]):
        return declared[1]
    texts = [text for _, text in lines]
    data = [re.sub(r'"[^"]*"', "0", text) for text in texts if re.search(r"[0-9]", text)][-50:]
    for delimiter in "\t;|,":
        if 2 * sum(delimiter in (text.strip() if delimiter == "\t" else text) for text in data) > len(data):
            break
    else:
        # Commas in a minority of lines are either decimal commas or rows cut short; the header tells which.
        delimiter = "," if any("," in text for text in data) else SPACE
    if delimiter != ",":
        return delimiter
    numeric = [text for text in data if not re.search(r"[^-+0-9.,eEdD\s]", text)]
    words = [word for text in numeric for word in text.split()]
    if not words or not all(re.fullmatch(r"[-+]?[0-9]+(,[0-9]+)?([eEdD][-+]?[0-9]+)?", word) for word in words):
        return "," if any("," in text for text in numeric or data) else SPACE
    if hints.decimal:
        return SPACE if hints.decimal == "," else ","
    above = [text for text in texts if not re.fullmatch(r"[-+0-9.,eEdD\s]*[0-9][\s,]*", text)][:5]
    if len(words) > len(numeric) or (above and not any("," in text for text in above)) or "," not in "".join(words):
        return SPACE
    if above:
        return ","
    number, text = next(line for line in lines if "," in line[1])
    raise InputError(
        f"{where}, line {number}: {text.strip()[:40]!r} may be two columns or one number with a decimal comma: "
        "say which with --delimiter , or --decimal ,"
    )


def _as_names(text: str, delimiter: str, width: int) -> list[str] | None:
    """A line's cells, if there is one for each column. Between columns of spaces, a name may hold a single space."""
    tries = [split(text, delimiter)]
    if delimiter == SPACE:
        tries += [re.split(r"\s{2,}|\t", text.strip()), [text.strip()]]
    for names in tries:
        names = [cells.tidy(name) for name in names]
        while len(names) > width and not names[-1]:
            names.pop()
        if len(names) == width:
            return names
    return None


def _find_header(above: list[Line], delimiter: str, numeric: list[bool], where: str) -> tuple[Line | None, int | None]:
    """Among the lines above the first sound row: the header, and the first that is a row with a bad cell."""
    width, headers, bad_rows = len(numeric), list[Line](), list[int]()
    for line in above:
        names = _as_names(line[1], delimiter, width)
        parts = split(line[1], delimiter) if names is None else names
        wanted = [part for part, is_numeric in zip(parts, numeric, strict=False) if is_numeric]
        data_like = [cells.is_number(part) or bool(cells.MISSING.fullmatch(part)) for part in wanted]
        padded_title = names is not None and width > 1 and not any(names[1:]) and not cells.is_number(names[0])
        if padded_title and not (headers and all(data_like)):
            continue
        if all(data_like) or (names is not None and any(map(cells.is_number, wanted))):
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


def decimal_mark(rows: list[tuple[int, list[str]]], delimiter: str, where: str) -> str | None:
    marked = [(number, cell, cells.decimal_marks(cell)) for number, row in rows for cell in row]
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


def detect(sample: list[Line], hints: Hints, where: str) -> Dialect:
    """`sample` holds the file's first lines that are not blank."""
    if hints.decimal not in (None, ".", ","):
        raise InputError(f"--decimal {hints.decimal!r} must be . or ,")
    lines = [line for line in sample if not is_comment(line[1]) and line[0] >= (hints.header or 0)]
    if not lines:
        raise InputError(f"{where} holds no rows: give a table with one number or more")
    delimiter = _delimiter(lines, hints, where)
    lines = [line for line in lines if not _DECLARED.fullmatch(line[1])]
    rows = [(number, split(text, delimiter)) for number, text in lines if number != hints.header]
    limits.check(
        f"the number of columns in {where}", max((len(row) for _, row in rows), default=0), limits.COLUMNS, "keep fewer"
    )
    filled = [row for _, row in rows if any(map(cells.is_number, row))]
    if not filled:
        raise InputError(f"{where} holds no numbers: check the file, or give its --delimiter")
    # Delimiters at the end of every line, beyond the last cell that holds anything, make no columns.
    reach = max(position + 1 for _, row in rows for position, cell in enumerate(row) if cell.strip())
    filled = [row[:reach] for row in filled]
    width = Counter(map(len, reversed(filled))).most_common(1)[0][0]
    full = [row for row in filled if len(row) == width]
    numeric = [2 * sum(map(cells.is_number, column)) >= len(full) for column in zip(*full, strict=True)]

    def sound(row: list[str]) -> bool:
        wanted = [cell for cell, is_numeric in zip(row, numeric, strict=False) if is_numeric]
        return len(row) >= width and not "".join(row[width:]).strip() and all(map(cells.is_number, wanted))

    first = next((number for number, row in rows if sound(row)), rows[-1][0] + 1)
    if hints.header is None:
        header, bad_row = _find_header([line for line in lines if line[0] < first], delimiter, numeric, where)
        first = header[0] + 1 if header else bad_row or first
    else:
        header, first = next((line for line in sample if line[0] == hints.header), None), hints.header + 1
    skipped = [line for line in lines if line[0] < first and line != header]
    names = _as_names(header[1].lstrip("# "), delimiter, width) if header else None
    if hints.header and names is None:
        raise InputError(
            f"{where}, line {hints.header} does not hold {width} names, one for each column: check --header"
        )
    if names is None and skipped and delimiter != SPACE and delimiter in skipped[-1][1].strip(delimiter):
        raise InputError(
            f"{where}, line {skipped[-1][0]} has {len(split(skipped[-1][1], delimiter))} cells and the rows below have "
            f"{width}: mend it, or give --delimiter and --decimal, or --header 0 if there is no header"
        )
    if names is None and hints.header is None:  # numpy.savetxt writes the header as a comment
        comments = [text.lstrip("# ") for number, text in sample if number < first and is_comment(text)]
        names = _as_names(comments[-1], delimiter, width) if comments else None
        if names and (any(map(cells.is_number, names)) or (width == 1 and SPACE in names[0])):
            names = None
    decimal = hints.decimal or decimal_mark([row for row in rows if row[0] >= first], delimiter, where)
    return Dialect(delimiter, decimal, names or [""] * width, first, skipped)
