"""From a text file's bytes to its characters. A code page cannot be told from the bytes, so its use is reported."""

from __future__ import annotations

import codecs
import contextlib
import io
import re
from collections.abc import Iterator
from contextvars import ContextVar
from typing import IO

from ... import files
from ...errors import InputError
from ...notices import Notice

# The first word that was not UTF-8. A codec's error handler is global, and can tell its caller in no other way.
_legacy_words: ContextVar[list[str]] = ContextVar("legacy_words")
_WORD = re.compile(rb'[^\s,;|"]{0,30}')


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    """Read the bytes that are not UTF-8 as Windows-1252, and note the first such word. Digits are the same in all."""
    assert isinstance(error, UnicodeDecodeError)
    words = _legacy_words.get([])
    if not words:
        before = _WORD.findall(bytes(error.object[: error.start])[::-1][:30])[0][::-1]
        after = _WORD.findall(bytes(error.object[error.start :])[:30])[0]
        words.append((before + after).decode("cp1252", "replace"))
    return bytes(error.object[error.start : error.end]).decode("cp1252", "replace"), error.end


codecs.register_error("parallel_regen.legacy", _as_windows_1252)


@contextlib.contextmanager
def noting_legacy_text(where: str, assumptions: list[Notice]) -> Iterator[None]:
    """Add a notice to `assumptions` if any text that is read meanwhile is not UTF-8."""
    words: list[str] = []
    token = _legacy_words.set(words)
    try:
        yield
    finally:
        _legacy_words.reset(token)
    if words:
        message = (
            f"{where} is not in the encoding UTF-8, and was read as Windows-1252, which gives {words[0]!r}. If that is "
            "garbled, save the file as UTF-8; `analyze` also takes --encoding"
        )
        assumptions.append(Notice("assumed-form", message))


def decode(raw: IO[bytes], start: bytes, encoding: str | None, where: str) -> IO[str]:
    chosen = files.marked_encoding(start) or encoding
    # A zero byte alone may be the padding of a fixed-width export.
    if not chosen and b"\0" in start and re.search(rb"^\0|[\x01-\x06\x0e-\x19]", start):
        raise InputError(
            f"{where} is not text, nor a whole .xlsx, Parquet, .npy, .npz or HDF5 file: save it as one of those, or "
            "as CSV"
        )
    try:
        return io.TextIOWrapper(raw, chosen or "utf-8", "strict" if encoding else "parallel_regen.legacy")  # type: ignore[type-var]
    except LookupError:
        raise InputError(f"--encoding {encoding!r} is not known: use a name like utf-8, cp1252 or shift_jis") from None
