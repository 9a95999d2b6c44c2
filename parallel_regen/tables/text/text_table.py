"""Reading a table from lines of text."""

from __future__ import annotations

import contextlib
import itertools
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import IO

import numpy as np

from ... import limits
from ...errors import InputError
from ...options.analysing import Hints
from .. import cell_text
from ..cell_blocks import FALSE, NUMBER, TRUE, Block, Words, side_by_side
from ..spool import Spool
from ..user_table import Table, empty_rows_note, listed
from .dialect import Dialect, detect
from .lines import SPACE, Line, is_blank, is_comment, split

_SAMPLE = 200
_CHUNK_CELLS = 1 << 17
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t|])\s*"(?:[^"]|"")*$')
_OMNET = re.compile(r"version [0-9]+\s+run \S")
_NUMBERED_NAME = re.compile(r"^(#[0-9]+)(?=[,;|\t])")
_SIMPLE = re.compile(r"[-+0-9.eE,;|\s]*")


def lines_of(file: IO[str], where: str) -> Iterator[Line]:
    """A file's lines with their numbers. A quoted cell may span several lines, which are then joined."""
    numbered = enumerate(iter(lambda: file.readline(limits.LINE_LENGTH + 2), ""), 1)
    for number, text in numbered:
        while '"' in text and text.count('"') % 2 and not is_comment(text) and _OPEN_QUOTE.search(text):
            more = next(numbered, None)
            if more is None or len(text) > limits.LINE_LENGTH:
                raise InputError(f"{where}, line {number}: a quotation mark is never closed")
            text = text.rstrip("\n") + " " + more[1]
        text = text.rstrip("\n\x1a")
        if len(text) > limits.LINE_LENGTH:
            raise InputError(
                f"{where}, line {number} is longer than the limit of {limits.LINE_LENGTH:,} characters: put one "
                "record on a line"
            )
        if text == "&":  # Grace ends each set of data so
            if any(not is_blank(rest) and not is_comment(rest) for _, rest in numbered):
                raise InputError(f"{where}, line {number}: another set of data follows the &. Give each its own file")
            return
        yield number, text


@dataclass(frozen=True)
class Text:
    """A table as lines, not yet split into cells."""

    lines: Iterator[Line]
    hints: Hints
    unit: str = "line"


def _sample_of(text: Text) -> list[Line]:
    """Take the first lines, enough to show the dialect."""
    sample: list[Line] = []
    rows = size = 0
    for number, line in text.lines:
        sample.append((number, line))
        is_row = not is_comment(line) or _NUMBERED_NAME.match(line)
        if is_row and not is_blank(line) and number > (text.hints.header or 0):
            rows += 1
        size += len(line)
        if rows >= _SAMPLE or (rows >= 10 and size > limits.LINE_LENGTH):
            break
    return sample


def _columns_of(lines: Iterable[Line], dialect: Dialect, place: str) -> list[list[str]]:
    width = len(dialect.names)
    flat: list[str] = []
    for number, text in lines:
        row = split(text, dialect.delimiter)
        if len(row) != width and (len(row) < width or "".join(row[width:]).strip()):
            short = ""
            if len(row) < width:
                short = f", so column {dialect.names[len(row)] or f'column{len(row) + 1}'!r} is empty"
            raise InputError(
                f"{place} {number} has {len(row)} cells where the other rows have {width}{short}: mend the line, "
                "start it with # to leave it out, or give --delimiter and --decimal"
            )
        flat += row[:width]
    return [flat[at::width] for at in range(width)]


class _Parser:
    """Turns lines into blocks. If the sample did not show the decimal mark, the first cell that does settles it."""

    def __init__(self, dialect: Dialect, words: Words, place: str) -> None:
        self.dialect = dialect
        self.decimal = dialect.decimal
        self.words = words
        self.place = place

    def parse(self, lines: list[Line]) -> Block:
        delimiter = self.dialect.delimiter
        values = self._plain_numbers([text for _, text in lines], delimiter, len(self.dialect.names))
        if values is not None:
            return Block(values, np.zeros(values.shape, np.int32))
        columns = _columns_of(lines, self.dialect, self.place)
        return side_by_side([self._column(texts, column) for column, texts in enumerate(columns)])

    def _plain_numbers(self, texts: list[str], delimiter: str, width: int) -> np.ndarray | None:
        """The usual case, in which every cell is a plain number."""
        joined = "\n".join(texts)
        if not _SIMPLE.fullmatch(joined) or (self.decimal != "." and "." in joined) or not joined.strip():
            return None
        if self.decimal == "," and delimiter != ",":
            texts = joined.replace(",", ".").split("\n")
        with contextlib.suppress(ValueError):
            block = np.loadtxt(texts, delimiter=None if delimiter == SPACE else delimiter, ndmin=2, comments=None)
            if block.shape == (len(texts), width) and np.isfinite(block).all():
                return block
        return None

    def _column(self, texts: list[str], column: int) -> Block:
        if (values := self._plain_numbers(texts, ";", 1)) is not None:
            return Block(values[:, 0], np.zeros(len(texts), np.int32))
        read = {text: self._cell(text, column) for text in dict.fromkeys(texts)}
        pairs = np.array([read[text] for text in texts])
        return Block(pairs[:, 0], pairs[:, 1].astype(np.int32))

    def _cell(self, cell: str, column: int) -> tuple[float, int]:
        if self.decimal is None and (marks := cell_text.decimal_marks(cell)):
            if len(marks) == 1:
                self.decimal = marks
            elif "," not in cell:
                self.decimal = "."
            elif self.dialect.delimiter == ";":
                self.decimal = ","
        ambiguous = self.decimal is None and "," in cell
        value = None if ambiguous else cell_text.number(cell, self.decimal or ".")
        if value is None:
            return math.nan, self.words.code(cell_text.tidy(cell).rstrip("\0"), column)
        return value, {"true": TRUE, "false": FALSE}.get(cell.strip().lower(), NUMBER)


class _Rows:
    """The lines of data, and the numbers of the empty rows among them."""

    def __init__(self, lines: Iterable[Line], dialect: Dialect) -> None:
        self.lines = lines
        self.dialect = dialect
        self.empty: list[int] = []  # written as bare delimiters or quotes
        self.gaps: list[int] = []  # lines with nothing at all, between two rows
        self.count = 0

    def __iter__(self) -> Iterator[Line]:
        waiting: list[int] = []
        for line in self.lines:
            if line[0] < self.dialect.first_line or is_comment(line[1]):
                continue
            if not is_blank(line[1]):
                if waiting:
                    self.gaps += waiting
                    waiting = []
                self.count += 1
                yield line
            elif line[1].strip(" \r\x1a\u00a0"):
                self.empty.append(line[0])
            elif self.count:
                waiting.append(line[0])

    def left_out(self) -> list[int]:
        double_spaced = len(self.gaps) >= max(2, self.count - 1)
        return sorted(self.empty if double_spaced else self.empty + self.gaps)


def _with_numbered_names(sample: list[Line], lines: Iterator[Line]) -> tuple[list[Line], Iterator[Line]]:
    """`#1` names its row, unless other rows begin with a number: then it is one of those, made a comment."""
    others = (re.split(r"[,;|\t]", text)[0] for _, text in sample if not is_comment(text))
    if not any(_NUMBERED_NAME.match(text) for _, text in sample) or any(map(cell_text.is_number, others)):
        return sample, lines

    def quoted(line: Line) -> Line:
        return line[0], _NUMBERED_NAME.sub(r'"\1"', line[1])

    return list(map(quoted, sample)), map(quoted, lines)


def read(text: Text, where: str, labels: Sequence[str] = ()) -> Table:
    """The table in these lines. `labels` name the columns all of whose words must be kept."""
    sample, rest = _with_numbered_names(_sample_of(text), text.lines)
    if _OMNET.match("\n".join(line for _, line in sample[:2])):
        raise InputError(
            f"{where} is a result file of OMNeT++, and no table: convert it with `opp_scavetool export -F CSV-R`, and "
            "give --by module --by name"
        )
    dialect = detect([line for line in sample if not is_blank(line[1])], text.hints, where)
    spool = Spool(where, dialect.names, text.unit, labels)
    parser = _Parser(dialect, spool.words, f"{where}, {text.unit}")
    rows = _Rows(itertools.chain(sample, rest), dialect)
    lines = iter(rows)
    while chunk := list(itertools.islice(lines, max(1, _CHUNK_CELLS // len(dialect.names)))):
        spool.add(parser.parse(chunk), np.array([number for number, _ in chunk]))
    table = spool.table()
    if dialect.skipped:
        titles = listed(text.unit, [number for number, _ in dialect.skipped])
        table.notes.append(f"the text in {titles} of {where} was taken for a title; if it is not, give --header")
    if dialect.doubt:
        table.notes.append(dialect.doubt)
    if empty := rows.left_out():
        table.notes.append(empty_rows_note(listed(text.unit, empty), where))
    return table
