"""A table as columns of plain Python cells, for uses that need its text as well as its numbers."""

from __future__ import annotations

import contextlib
import itertools
import re
from collections.abc import Sequence

import numpy as np

from ..errors import InputError
from ..options.analysing import Hints
from . import cells
from .dialect import Dialect, decimal_mark, delimiter_named, detect
from .lines import SPACE, Line, is_blank, is_comment, split
from .opening import opened
from .spool import Grid
from .table import Table
from .text_table import Text, columns_of, sample_of

_WHOLE = re.compile(r"[-+]?[0-9]{1,100}")
_NO_DELIMITER = "\n"
_DETECTED = Hints()


def _evident(sample: list[Line], hints: Hints, where: str) -> Dialect | None:
    """The dialect if the first line is a header that fits every row. Unlike `detect`, this needs no numbers."""
    lines = [line for line in sample if not is_comment(line[1]) and line[0] >= (hints.header or 0)]
    if len(lines) < 2 or hints.header == 0 or lines[0][1].lstrip('"').startswith("sep="):
        return None
    for delimiter in [delimiter_named(hints.delimiter)] if hints.delimiter else ["\t", ";", "|", ",", SPACE]:
        names = [cells.tidy(name) for name in split(lines[0][1], delimiter)]
        if len(names) == 1 and delimiter == SPACE and not any(re.search("[,;\t|]", text) for _, text in lines):
            delimiter = _NO_DELIMITER
        rows = [(number, split(text, delimiter)) for number, text in lines[1:]]
        named = sum(map(bool, names)) > 1 or delimiter == _NO_DELIMITER or hints.delimiter
        if named and not any(map(cells.is_number, names)) and all(len(row) == len(names) for _, row in rows):
            return Dialect(delimiter, hints.decimal or decimal_mark(rows, delimiter, where), names, lines[1][0], [])
    return None


def _typed(text: str, decimal: str) -> object:
    text = cells.tidy(text)
    if _WHOLE.fullmatch(text):
        return int(text)
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    value = cells.number(text, decimal)
    return (text or None) if value is None else value


def _column(texts: Sequence[str], decimal: str) -> list[object]:
    joined = " ".join(texts)
    with contextlib.suppress(ValueError):  # the usual case, many times as fast
        if re.fullmatch(r"[-+0-9 ]*", joined):
            return list(map(int, texts))
        if decimal == "." and re.fullmatch(r"[-+0-9.eE ]*", joined):
            return [int(text) if text.strip(" +-").isdecimal() else float(text) for text in texts]
    typed = {text: _typed(text, decimal) if cells.MAY_BE_NUMBER.match(text) else text.strip() for text in set(texts)}
    return [typed[text] for text in texts]


def _of_text(text: Text, where: str) -> tuple[list[str], list[list[object]]]:
    sample = [line for line in sample_of(text) if not is_blank(line[1])]
    dialect = _evident(sample, text.hints, where) or detect(sample, text.hints, where)
    lines = (
        line
        for line in itertools.chain(sample, text.lines)
        if line[0] >= dialect.first_line and not is_blank(line[1]) and not is_comment(line[1])
    )
    columns = columns_of(lines, dialect, f"{where}, {text.unit}")
    return dialect.names, [_column(texts, dialect.decimal or ".") for texts in columns]


def _plain(values: np.ndarray) -> list[object]:
    if values.dtype.kind in "biuf" and not np.isnan(values).any():
        return values.tolist()
    return [cells.plain(cell) for cell in values]


def _cells(content: Table | Text | Grid, where: str) -> tuple[list[str], list[list[object]]]:
    if isinstance(content, Text):
        return _of_text(content, where)
    if isinstance(content, Table):
        names = ["" if at in content.unnamed else name for at, name in enumerate(content.names)]
        return names, [_plain(np.asarray(part)) for part in content.fetch(range(len(names)), 0, content.rows)]
    columns: list[list[object]] = [[] for _ in content.names]
    for _, arrays in content.chunks:
        for column, array in zip(columns, arrays, strict=True):
            column += _plain(array)
    return content.names, columns


def read_rows(source: object, hints: Hints = _DETECTED) -> dict[str, list[object]]:
    """Each named column's cells: numbers as numbers, text as text, and None where a cell is empty.

    Empty rows are left out, and so is a column with no name among others that have one, such as pandas' index.
    """
    with opened(source, hints) as (where, content):
        names, columns = _cells(content, where)
    if not any(names):
        names = [f"column{at + 1}" for at in range(len(names))]
    for name in filter(None, names):
        if names.count(name) > 1:
            raise InputError(f"{where} has two columns named {name!r}: rename one")
    if all(None in column for column in columns):
        filled = [any(cell is not None for cell in row) for row in zip(*columns, strict=True)]
        columns = [list(itertools.compress(column, filled)) for column in columns]
    return {name: column for name, column in zip(names, columns, strict=True) if name}
