"""The commands' standard output, which carries no control characters, and whose failure is told when a command ends.

A command goes on after a failed write, so that its warnings and its other files are not lost with it.
"""

from __future__ import annotations

import contextlib
import io
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .. import files
from ..terminal import printable


class _Descriptor(io.FileIO):
    failure: OSError | None = None

    def write(self, data: Any) -> int:
        if self.failure is None:
            try:
                return super().write(data)
            except BrokenPipeError:  # the reader has had enough, as `head` does, and click ends the command quietly
                raise
            except OSError as error:
                self.failure = error
        return len(data)


class _Guarded(io.TextIOWrapper):
    def __init__(self, original: io.TextIOWrapper) -> None:
        self.original = original
        self.descriptor = _Descriptor(original.fileno(), "w", closefd=False)
        by_line = original.line_buffering or original.write_through
        super().__init__(io.BufferedWriter(self.descriptor), original.encoding, original.errors, line_buffering=by_line)

    def write(self, text: str) -> int:
        return super().write(printable(text))


def guard() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
        if sys.stdout is sys.__stdout__:
            sys.stdout = _Guarded(sys.stdout)


@contextlib.contextmanager
def unguarded() -> Iterator[None]:
    """What a model prints is its own."""
    with contextlib.redirect_stdout(sys.stdout.original if isinstance(sys.stdout, _Guarded) else sys.stdout):
        yield


def check(advice: str = "") -> None:
    """Raise if anything could not be written."""
    if not isinstance(sys.stdout, _Guarded):
        return
    with contextlib.suppress(BrokenPipeError):
        sys.stdout.flush()
    if failure := sys.stdout.descriptor.failure:
        error = files.write_error(Path("standard output"), failure)
        raise type(error)(f"{error}. {advice}" if advice else str(error))
