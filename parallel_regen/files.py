"""Files on any file system: whole writes, patience with a network's faults, and text that people saved."""

from __future__ import annotations

import codecs
import contextlib
import errno
import fnmatch
import os
import secrets
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TypeVar

from .errors import Error, InputError

Result = TypeVar("Result")
PathLike = str | os.PathLike[str]

# NFS gives ESTALE for what another node has replaced, and Lustre gives ESHUTDOWN while a client reconnects.
_TRANSIENT = (errno.ESTALE, errno.ETIMEDOUT, errno.EAGAIN, errno.ESHUTDOWN)
PAUSES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0, 2.0, 4.0)  # seconds before each further try


class _Transient(Error):
    """A fault of the file system that may pass."""


def _transient(error: OSError, path: object) -> _Transient:
    return _Transient(
        f"the file system fails on {path or 'a file of the run'}: {error.strerror}. What was stored is safe: check "
        "that the file system is mounted and well on this node, and try again"
    )


def retrying(function: Callable[[], Result]) -> Result:
    """Call `function`, and again after a transient fault. It must open its files anew, since a handle stays stale."""
    for pause in (*PAUSES, None):
        try:
            return function()
        except _Transient as error:
            message = str(error)
        except OSError as error:
            if error.errno not in _TRANSIENT:
                raise
            message = str(_transient(error, error.filename))
        if pause:
            time.sleep(pause)
    raise Error(message)  # a plain Error, so that a caller that retries too does not multiply the wait


def read_bytes(path: Path) -> bytes:
    return retrying(path.read_bytes)


def _unreadable(path: Path, error: OSError) -> InputError:
    return InputError(f"cannot read {path}: {error.strerror}. Ask its owner for access, as by `chmod -R g+rX`")


def exists(path: Path) -> bool:
    try:
        return retrying(path.exists)
    except PermissionError as error:
        raise _unreadable(path.parent, error) from None


def listing(folder: Path, pattern: str) -> list[Path]:
    """The sorted paths whose names match, if the folder exists. `Path.glob` may take a fault for an empty folder."""
    try:
        names = retrying(lambda: os.listdir(folder))
    except (FileNotFoundError, NotADirectoryError):
        return []
    except PermissionError as error:
        raise _unreadable(folder, error) from None
    return [folder / name for name in sorted(fnmatch.filter(names, pattern))]


def contents(folder: Path, pattern: str) -> Iterator[bytes]:
    """The content of each file whose name matches. One that has just been removed is passed over."""
    for path in listing(folder, pattern):
        try:
            yield read_bytes(path)
        except FileNotFoundError:
            pass
        except PermissionError as error:
            raise _unreadable(path, error) from None


def remove(path: Path) -> None:
    """Remove a file that does no harm if it stays."""
    with contextlib.suppress(OSError, Error):
        retrying(path.unlink)


def now(folder: Path) -> float:
    """The time by the clock that stamps this folder's files, which on NFS is the server's and not this node's."""
    probe = folder / f".clock.{secrets.token_hex(4)}.tmp"
    try:
        retrying(probe.touch)
        return retrying(probe.stat).st_mtime
    except OSError:  # a folder that this user may only read
        return time.time()
    finally:
        remove(probe)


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
        retrying(lambda: _sync(path.parent))
    except FileExistsError:
        raise
    except OSError as error:
        raise write_error(path, error) from None
    finally:
        remove(temporary)


def _rename_exclusive(temporary: Path, path: Path) -> None:
    try:
        os.link(temporary, path)  # atomic on NFS and Lustre, with no lock
    except OSError as error:
        if temporary.stat().st_nlink > 1:  # NFS made the link, and lost its own answer
            return
        if error.errno in _TRANSIENT:
            raise
        if error.errno == errno.EEXIST or path.exists():
            raise FileExistsError(path) from None
        temporary.replace(path)  # a file system without hard links


def write_error(path: Path, error: OSError) -> Error:
    if error.errno in _TRANSIENT:
        return _transient(error, path)
    cause = error.strerror or str(error)
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return Error(f"cannot write {path}: {cause}. The disk or quota is full: free some space and try again")
    return InputError(f"cannot write {path}: {cause}. Choose a folder that exists and that you may write in")


def write_text(path: Path, text: str, *, exclusive: bool = False) -> None:
    def write() -> None:
        with replacing(path, exclusive=exclusive) as temporary:
            temporary.write_text(text, encoding="utf-8", errors="surrogateescape")

    retrying(write)


def make_folder(path: Path) -> None:
    try:
        retrying(lambda: path.mkdir(parents=True, exist_ok=True))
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
    # In UTF-16 without a mark, every other byte of Latin text is zero.
    even, odd = start[0:2000:2], start[1:2000:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.6 * len(zeros) and letters.count(0) < 0.1 * len(letters):
            return encoding
    return None
