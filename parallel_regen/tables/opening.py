"""Opening a user's table, whose kind is told by its first bytes and not by its name."""

from __future__ import annotations

import contextlib
import gzip
import io
import os
import shutil
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO, Any

from ..errors import InputError
from ..notices import Notice
from ..options.analysing import Hints
from ..store import segment
from . import spool, summaries
from .formats import arrays, json_lines, parquet, workbook
from .formats.workbook import Workbook
from .spool import Grid
from .text import decoding, text_table
from .text.text_table import Text
from .user_table import Table

Content = Table | Text | Grid | Workbook


def is_run(source: Any) -> bool:
    """Whether this names a run's folder or a file that parallel_regen wrote."""
    if not isinstance(source, str | os.PathLike) or os.fspath(source) == "-":
        return False
    path = Path(source)
    with contextlib.suppress(OSError):
        return path.is_dir() or (path.is_file() and segment.is_segment(path))
    return False


def _zip_members(raw: IO[bytes]) -> list[str]:
    """The names in a zip archive, as .xlsx and .npz files are."""
    try:
        return zipfile.ZipFile(raw).namelist()
    except zipfile.BadZipFile:
        return []
    finally:
        raw.seek(0)


def _content(
    raw: IO[bytes], path: Path | None, hints: Hints, where: str, stack: contextlib.ExitStack, as_written: bool
) -> Content:
    """The content of a file, by the reader for its kind. `path` is None if the bytes are not a file's on disk."""
    start = raw.read(4096)
    raw.seek(-len(start), io.SEEK_CUR)
    if start.startswith(b"\x1f\x8b") and not isinstance(raw, gzip.GzipFile):
        unpacked: Any = stack.enter_context(gzip.open(raw))  # noqa: SIM115
        return _content(unpacked, None, hints, where, stack, as_written)
    if path and start.startswith(b"\x93NUMPY"):
        return arrays.from_npy(path)
    if path and any(start.startswith(b"\x89HDF", offset) for offset in (0, 512, 1024, 2048)):
        from .formats.hdf5 import from_hdf5

        return from_hdf5(path, hints.dataset)
    if start.startswith(b"PAR1") and b"\0" in start:
        return parquet.read(raw, where)
    members = _zip_members(raw) if start.startswith(b"PK\3\4") else []
    if "xl/workbook.xml" in members:
        return workbook.as_written(raw, where) if as_written else workbook.read(raw, hints, where)
    if members and all(name.endswith(".npy") for name in members):
        return arrays.from_npz(raw, where, hints.dataset)
    text: Any = decoding.decode(raw, start, hints.encoding, where)
    stack.callback(text.detach)  # or it would close standard input
    if json_lines.is_json_lines(text):
        return json_lines.read(text, where, as_written)
    return Text(text_table.lines_of(text, where), hints)


@contextlib.contextmanager
def open_content(
    source: Any, hints: Hints, assumptions: list[Notice], *, as_written: bool = False
) -> Iterator[tuple[str, Content]]:
    """What messages call the source, and its content. The source is a path, `-` for standard input, or data in memory.

    `as_written` keeps the text of a workbook's and of JSON's cells. `assumptions` is added to when the reading ends.
    """
    if not isinstance(source, str | os.PathLike):
        yield "the data", arrays.from_data(source)
        return
    path = None if os.fspath(source) == "-" else Path(source)
    where = str(path or "standard input")
    try:
        with contextlib.ExitStack() as stack:
            raw: IO[bytes] = stack.enter_context(path.open("rb")) if path else sys.stdin.buffer
            if not raw.seekable() or raw.tell():
                copy = stack.enter_context(tempfile.TemporaryFile())
                shutil.copyfileobj(raw, copy)
                raw = copy
                path = None
                raw.seek(0)
            stack.enter_context(decoding.noting_legacy_text(where, assumptions))
            yield where, _content(raw, path, hints, where, stack, as_written)
    except UnicodeError as error:
        raise InputError(f"{where} cannot be decoded ({error}): give its --encoding") from None
    except (OSError, EOFError, zlib.error) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read {where}: {cause}. Give a run's folder or a table's file") from None


def open_table(source: Any, hints: Hints, by: Sequence[str] = (), lane: str | None = None) -> Table:
    """The rows of data, without empty rows and summary rows. `by` and `lane` label the scenarios and the lanes."""
    labels = [*by] if lane is None else [*by, lane]
    assumptions: list[Notice] = []
    with open_content(source, hints, assumptions) as (where, content):
        if isinstance(content, Text):
            table = text_table.read(content, where, labels)
        elif isinstance(content, Grid):
            table = spool.of_grid(content, where, labels)
        else:
            assert isinstance(content, Table)
            content.words.kept_whole = [content.position(name) for name in labels]
            table = content
    table.assumptions = assumptions
    if arrays.has_columns(source) or table.unnamed:
        table = arrays.without_empty_rows(table)
    return summaries.without_summaries(table, [table.position(name) for name in by], arrays.row_labels(source))
