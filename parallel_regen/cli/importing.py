"""The imports inside a command, which take most of a short command's time."""

from __future__ import annotations

import contextlib
import gc
from collections.abc import Iterator


@contextlib.contextmanager
def for_good() -> Iterator[None]:
    """What an import makes lasts as long as the process, so the collector need not look at it, now or later.

    A user's model is never loaded in here: its open files are found through the collector.
    """
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
