"""Opening a user's table, whose kind is told by its first bytes and not by its name."""

from __future__ import annotations

import contextlib
import gzip
import io
import os
import shutil
import sys
import tempfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from ..errors import InputError
from ..options.analysing import Hints
from ..store import segment
from . import table, text_table
from .table import Table


def is_run(source: Any) -> bool:
    """Whether this names a run's folder or a file that parallel_regen wrote."""
    if not isinstance(source, str | os.PathLike) or os.fspath(source) == "-":
        return False
    path = Path(source)
    with contextlib.suppress(OSError):
        return path.is_dir() or (path.is_file() and segment.is_segment(path))
    return False


@contextlib.contextmanager
def opened(source: Any, hints: Hints) -> Iterator[tuple[str, Table | IO[str]]]:
    """A file's path, `-` for standard input, or data in memory."""
    if not isinstance(source, str | os.PathLike):
        yield "the data", table.from_data(source)
        return
    path, piped = Path(source), os.fspath(source) == "-"
    where = "standard input" if piped else str(path)
    try:
        with contextlib.ExitStack() as stack:
            raw: Any = sys.stdin.buffer if piped else stack.enter_context(path.open("rb"))
            if not raw.seekable():
                copy = stack.enter_context(tempfile.TemporaryFile())
                shutil.copyfileobj(raw, copy)
                raw, piped = copy, True
                raw.seek(0)
            start = raw.read(4096)
            raw.seek(-len(start), io.SEEK_CUR)
            if start.startswith(b"\x1f\x8b"):
                raw = stack.enter_context(gzip.open(raw))
                start = raw.read(4096)
                raw.seek(0)
            elif not piped and start.startswith(b"\x93NUMPY"):
                yield where, table.from_npy(path)
                return
            elif not piped and any(start.startswith(b"\x89HDF", offset) for offset in (0, 512, 1024, 2048)):
                yield where, table.from_hdf5(path, hints.dataset)
                return
            text: Any = text_table.decode(raw, start, hints.encoding, where)
            stack.callback(text.detach)  # or it would close standard input
            yield where, text
    except (OSError, EOFError, zlib.error) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read {where}: {cause}. Give a run's folder or a table's file") from None


def open_table(source: Any, hints: Hints, labels: str | int | None = None) -> Table:
    with opened(source, hints) as (where, content):
        return content if isinstance(content, Table) else text_table.read(content, hints, where, labels)
