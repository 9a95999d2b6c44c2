"""Open files across a fork, which shares their offsets and copies what their buffers have not yet written."""

from __future__ import annotations

import builtins
import contextlib
import ctypes
import fcntl
import gc
import io
import logging
import os
import stat
import sys
import tempfile
from collections.abc import Iterator
from typing import IO, Any

_BUFFERED = (io.TextIOWrapper, io.BufferedWriter, io.BufferedRandom)
_COPIED_BYTES = 1 << 20


def _open_files() -> Iterator[tuple[int, int, os.stat_result]]:
    """Each regular file but the standard streams: its descriptor, its flags and its status."""
    with contextlib.suppress(OSError):
        for descriptor in map(int, os.listdir("/dev/fd")):
            with contextlib.suppress(OSError):
                status = os.fstat(descriptor)
                if descriptor > 2 and stat.S_ISREG(status.st_mode):
                    yield descriptor, fcntl.fcntl(descriptor, fcntl.F_GETFL), status


def _path(descriptor: int) -> str | bytes:
    """A name by which the same file opens with an offset of its own."""
    if hasattr(fcntl, "F_GETPATH"):
        return fcntl.fcntl(descriptor, fcntl.F_GETPATH, bytes(1024)).rstrip(b"\0")
    return f"/dev/fd/{descriptor}"


def _reopen(path: str | bytes, flags: int, offset: int, descriptor: int) -> None:
    opened = os.open(path, flags & os.O_ACCMODE)
    os.lseek(opened, offset, os.SEEK_SET)
    os.dup2(opened, descriptor, inheritable=os.get_inheritable(descriptor))
    os.close(opened)


def _is_log(descriptor: int, flags: int, status: os.stat_result) -> bool:
    if flags & os.O_ACCMODE == os.O_RDWR and not flags & os.O_APPEND:
        return os.lseek(descriptor, 0, os.SEEK_CUR) == status.st_size > 0 or not status.st_size
    return flags & os.O_ACCMODE != os.O_RDONLY


def own_offsets() -> None:
    """Give a child its own offset in each open file. A log keeps the shared one, so that lines follow each other."""
    for descriptor, flags, status in list(_open_files()):
        with contextlib.suppress(OSError):
            if not _is_log(descriptor, flags, status):
                _reopen(_path(descriptor), flags, os.lseek(descriptor, 0, os.SEEK_CUR), descriptor)


def divert_logs() -> None:
    """In a child whose replications are thrown away, and so do not belong in the model's logs.

    A file that it opens to append to is replaced by a private copy, unless it has also opened that file otherwise.
    """
    for descriptor, flags, _ in list(_open_files()):
        if flags & os.O_ACCMODE == os.O_WRONLY or flags & os.O_APPEND:
            _reopen(os.devnull, flags, 0, descriptor)
    real_open = builtins.open
    copies: dict[str, IO[bytes] | None] = {}  # None for a file that is not diverted

    def diverted(file: Any, mode: str = "r", *arguments: Any, **keywords: Any) -> Any:
        path = os.path.abspath(os.fsdecode(file)) if isinstance(file, str | bytes | os.PathLike) else None
        if path and "w" in mode:
            copies[path] = None
        elif path and "a" in mode and path not in copies:
            copies[path] = private = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115 - it lasts as long as the child
            with contextlib.suppress(OSError), real_open(path, "rb") as original:
                private.write(original.read(_COPIED_BYTES) if os.path.isfile(path) else b"")
        copy = copies.get(path) if path else None
        if not copy:
            return real_open(file, mode, *arguments, **keywords)
        sys.audit("open", path, mode, os.O_WRONLY)
        return real_open(f"/dev/fd/{copy.fileno()}", mode, *arguments, **keywords)

    builtins.open = io.open = diverted  # type: ignore[assignment]


def buffers() -> list[Any]:
    """The log handlers, and then the writable files. After `gc.freeze`, only those that were made since."""
    if not any(flags & os.O_ACCMODE != os.O_RDONLY and status.st_nlink for _, flags, status in _open_files()):
        return []
    objects = gc.get_objects()
    kinds = {kind for kind in set(map(type, objects)) if issubclass(kind, (logging.Handler, *_BUFFERED))}
    candidates = [one for one in objects if type(one) in kinds]
    return sorted(filter(_can_be_flushed, candidates), key=lambda one: not isinstance(one, logging.Handler))


def _can_be_flushed(stream: Any) -> bool:
    """A compressed file is left alone: what several processes add to it cannot be read."""
    with contextlib.suppress(ValueError):
        raw = getattr(getattr(stream, "buffer", stream), "raw", None)
        return isinstance(stream, logging.Handler) or (isinstance(raw, io.FileIO) and stream.writable())
    return False


def flush(files: list[Any]) -> None:
    """Flush these, the standard streams, and C's own."""
    for stream in (*files, sys.stdout, sys.stderr):
        with contextlib.suppress(Exception):
            stream.flush()
    ctypes.CDLL(None).fflush(None)
