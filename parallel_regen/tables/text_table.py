"""Reading a text table into a temporary file of floats, with the first bad cell of each column kept for a message."""

from __future__ import annotations

import codecs
import io
import itertools
import re
import tempfile
import weakref
from collections.abc import Iterator, Sequence
from typing import IO

import numpy as np

from .. import files, limits
from ..errors import InputError
from ..options.analysing import Hints
from ..store.records import read_into
from . import cells
from .dialect import SPACE, Dialect, Line, detect, is_blank, is_comment, split
from .table import Table

_SAMPLE = 200
_CHUNK_CELLS = 1 << 17
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t|])\s*"(?:[^"]|"")*$')
_SIMPLE = re.compile(r"[-+0-9.eE,;|\s]*")


def _legacy(error: UnicodeError) -> tuple[str, int]:
    """Bytes that are not UTF-8 are read as Windows-1252. Digits are the same in every such code page."""
    assert isinstance(error, UnicodeDecodeError)
    return bytes(error.object[error.start : error.end]).decode("cp1252", "replace"), error.end


codecs.register_error("parallel_regen.legacy", _legacy)


def decode(raw: IO[bytes], start: bytes, encoding: str | None, where: str) -> IO[str]:
    marked = files.marked_encoding(start)
    if b"\0" in start and not marked and not encoding:
        raise InputError(f"{where} is not text: give CSV, TSV, columns of spaces, .npy or HDF5; save a workbook as CSV")
    chosen = marked or encoding
    try:
        return io.TextIOWrapper(raw, chosen or "utf-8", "strict" if encoding else "parallel_regen.legacy")  # type: ignore[type-var]
    except LookupError:
        raise InputError(f"--encoding {encoding!r} is not known: use a name like utf-8, cp1252 or shift_jis") from None


def lines_of(file: IO[str], where: str) -> Iterator[Line]:
    """The lines that are not blank. A quoted cell may span several."""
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
        if not is_blank(text):
            yield number, text


class _Parser:
    def __init__(self, dialect: Dialect, table: Table, labels: int | None) -> None:
        self.delimiter, self.decimal, self.table, self.labels = dialect.delimiter, dialect.decimal, table, labels
        self.width = len(table.names)
        self.numeric = np.zeros(self.width, bool)
        self.codes: dict[str | float, int] = {}

    def parse(self, lines: list[Line]) -> np.ndarray:
        block = self._quickly([text for _, text in lines])
        if block is None:
            block = np.array([self._row(*line) for line in lines])
        elif self.labels is not None:
            block[:, self.labels] = [
                self.codes.setdefault(label, len(self.codes)) for label in block[:, self.labels].tolist()
            ]
        self.numeric |= np.isfinite(block).any(axis=0)
        return block

    def _quickly(self, texts: list[str]) -> np.ndarray | None:
        """The usual case, in which every cell is a plain number."""
        joined = "\n".join(texts)
        if not _SIMPLE.fullmatch(joined) or (self.decimal != "." and "." in joined):
            return None
        if self.decimal == "," and self.delimiter != ",":
            texts = joined.replace(",", ".").split("\n")
        try:
            block = np.loadtxt(
                texts, delimiter=None if self.delimiter == SPACE else self.delimiter, ndmin=2, comments=None
            )
        except ValueError:
            return None
        return block if block.shape == (len(texts), self.width) and np.isfinite(block).all() else None

    def _row(self, number: int, text: str) -> list[float]:
        parts = split(text, self.delimiter)
        if len(parts) < self.width or "".join(parts[self.width :]).strip():
            short = f", so column {self.table.names[len(parts)]!r} is empty" if len(parts) < self.width else ""
            raise InputError(
                f"{self.table.where}, line {number} has {len(parts)} cells where the other rows have {self.width}"
                f"{short}: mend the line, start it with # to leave it out, or give --delimiter and --decimal"
            )
        return [self._cell(number, column, cell) for column, cell in enumerate(parts[: self.width])]

    def _cell(self, number: int, column: int, cell: str) -> float:
        if self.decimal is None and (marks := cells.decimal_marks(cell)):
            self.decimal = marks if len(marks) == 1 else "," if "," in cell and self.delimiter == ";" else None
            self.decimal = self.decimal or (None if "," in cell else ".")
        value = None if self.decimal is None and "," in cell else cells.number(cell, self.decimal or ".")
        if column == self.labels and cell.strip():
            return self.codes.setdefault(cells.tidy(cell) if value is None else value, len(self.codes))
        if value is None and column not in self.table.bad_cells:
            what = f"{cell.strip()[:40]!r} is not a finite number" if cell.strip() else "the cell is empty"
            remedy = "Mend or remove the row; none is dropped for you, since that can bias the result"
            if cells.is_number(cell):
                remedy = "Its decimal mark differs from the other cells': mend it, or give --decimal"
            place = f"line {number}, column {column + 1} ({self.table.names[column]!r})"
            self.table.bad_cells[column] = f"{self.table.where}, {place}: {what}. {remedy}"
        return np.nan if value is None else value


def read(file: IO[str], hints: Hints, where: str, labels: str | int | None = None) -> Table:
    """`labels` is a column whose cells may be any text; equal cells get equal numbers."""
    spool = tempfile.TemporaryFile()  # noqa: SIM115 - it lives as long as the table

    def fetch(wanted: Sequence[int], start: int, stop: int) -> list[np.ndarray]:
        block = np.empty((stop - start, len(dialect.names)))
        read_into(spool.fileno(), block, start * block.shape[1] * 8)
        return [block[:, column] for column in wanted]

    weakref.finalize(fetch, spool.close)
    try:
        lines = lines_of(file, where)
        sample: list[Line] = []
        rows = size = 0
        for line in lines:
            sample.append(line)
            rows, size = rows + (not is_comment(line[1]) and line[0] > (hints.header or 0)), size + len(line[1])
            if rows >= _SAMPLE or (rows >= 10 and size > limits.LINE_LENGTH):
                break
        dialect = detect(sample, hints, where)
        table = Table(where, list(dialect.names), 1, fetch)
        parser, table.rows = _Parser(dialect, table, None if labels is None else table.position(labels)), 0
        data = (
            line for line in itertools.chain(sample, lines) if line[0] >= dialect.first_line and not is_comment(line[1])
        )
        while chunk := list(itertools.islice(data, max(1, _CHUNK_CELLS // parser.width))):
            spool.write(parser.parse(chunk).data)
            table.rows += len(chunk)
        spool.flush()
    except UnicodeError as error:
        raise InputError(f"{where} cannot be decoded ({error}): give its --encoding") from None
    table.text = set(np.flatnonzero(~parser.numeric).tolist())
    if dialect.skipped:
        numbers = ", ".join(str(number) for number, _ in dialect.skipped[:10])
        table.notes.append(f"line {numbers} of {where} was taken for a title; if it is not, give --header")
    return table
