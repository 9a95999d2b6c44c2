"""Writing files so that a reader sees all of one or none of it, and decoding text that people saved."""

from __future__ import annotations

import codecs
import contextlib
import errno
import os
import secrets
from collections.abc import Iterator
from pathlib import Path

from .errors import Error, InputError


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # some file systems cannot sync a folder
            raise
    finally:
        os.close(descriptor)


@contextlib.contextmanager
def replacing(path: Path, *, exclusive: bool = False) -> Iterator[Path]:
    """Yield a temporary name to write and close; then sync it and rename it to `path`.

    With `exclusive`, raise FileExistsError rather than replace a file.
    """
    temporary = path.with_name(f".{path.name[:200]}.{secrets.token_hex(4)}.tmp")
    try:
        yield temporary
        _sync(temporary)
        if exclusive:
            _rename_exclusive(temporary, path)
        else:
            temporary.replace(path)
        _sync(path.parent)
    except FileExistsError:
        raise
    except OSError as error:
        raise write_error(path, error) from None
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


def _rename_exclusive(temporary: Path, path: Path) -> None:
    try:
        os.link(temporary, path)  # atomic on NFS and Lustre, with no lock
    except OSError:
        if path.exists():
            raise FileExistsError(path) from None
        temporary.replace(path)  # a file system without hard links


def write_error(path: Path, error: OSError) -> Error:
    cause = error.strerror or str(error)
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return Error(f"cannot write {path}: {cause}. The disk or quota is full: free some space and try again")
    return InputError(f"cannot write {path}: {cause}. Choose a folder that exists and that you may write in")


def write_text(path: Path, text: str, *, exclusive: bool = False) -> None:
    with replacing(path, exclusive=exclusive) as temporary:
        temporary.write_text(text, encoding="utf-8", errors="surrogateescape")


def make_folder(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise write_error(path, error) from None


def marked_encoding(start: bytes) -> str | None:
    """The encoding that a file's first bytes show, by a byte-order mark or by where their zeros lie."""
    marks = [
        (codecs.BOM_UTF32_LE, "utf-32"),
        (codecs.BOM_UTF32_BE, "utf-32"),
        (codecs.BOM_UTF8, "utf-8-sig"),
        (codecs.BOM_UTF16_LE, "utf-16"),
        (codecs.BOM_UTF16_BE, "utf-16"),
    ]
    for mark, encoding in marks:
        if start.startswith(mark):
            return encoding
    even, odd = start[0:2000:2], start[1:2000:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.6 * len(zeros) and letters.count(0) < 0.1 * len(letters):
            return encoding
    return None
