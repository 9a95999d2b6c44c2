"""A table as columns of plain Python cells, for uses that need its text as well as its numbers."""

from __future__ import annotations

import contextlib
import itertools
import re
from collections.abc import Iterable, Sequence
from typing import IO

import numpy as np

from ..errors import InputError
from ..options.analysing import Hints
from . import cells
from .dialect import SPACE, Dialect, Line, decimal_mark, delimiter_named, detect, is_comment, split
from .opening import opened
from .table import Table
from .text_table import lines_of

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


def _of_text(file: IO[str], hints: Hints, where: str) -> tuple[list[str], list[list[object]]]:
    lines = lines_of(file, where)
    sample = list(itertools.islice(lines, 200 + (hints.header or 0)))
    dialect = _evident(sample, hints, where) or detect(sample, hints, where)
    width, flat = len(dialect.names), list[str]()
    for number, text in itertools.chain(sample, lines):
        if number < dialect.first_line or ("#" in text and is_comment(text)):
            continue
        row = split(text, dialect.delimiter)
        if len(row) != width and (len(row) < width or "".join(row[width:]).strip()):
            raise InputError(
                f"{where}, line {number} has {len(row)} cells where the other rows have {width}: mend the line, or "
                "start it with # to leave it out"
            )
        flat += row[:width]
    return dialect.names, [_column(flat[at::width], dialect.decimal or ".") for at in range(width)]


def _plain(values: Iterable[object]) -> list[object]:
    if isinstance(values, np.ndarray) and values.dtype.kind in "biuf" and not np.isnan(values).any():
        return values.tolist()
    return [cells.plain(cell) for cell in values]


def read_rows(source: object, hints: Hints = _DETECTED) -> dict[str, list[object]]:
    """Each named column's cells: numbers as numbers, text as text, and None where a cell is empty.

    Empty rows are left out, and so is a column with no name among others that have one, such as pandas' index.
    """
    with opened(source, hints) as (where, content):
        if isinstance(content, Table):
            names = ["" if at in content.unnamed else name for at, name in enumerate(content.names)]
            columns = [_plain(values) for values in content.fetch(range(len(names)), 0, content.rows)]
        else:
            names, columns = _of_text(content, hints, where)
    if not any(names):
        names = [f"column{at + 1}" for at in range(len(names))]
    for name in filter(None, names):
        if names.count(name) > 1:
            raise InputError(f"{where} has two columns named {name!r}: rename one")
    if all(None in column for column in columns):
        filled = [any(cell is not None for cell in row) for row in zip(*columns, strict=True)]
        columns = [list(itertools.compress(column, filled)) for column in columns]
    return {name: column for name, column in zip(names, columns, strict=True) if name}
