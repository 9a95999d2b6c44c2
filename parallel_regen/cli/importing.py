"""The imports inside a command, which take most of a short command's time."""

from __future__ import annotations

import contextlib
import gc
from collections.abc import Iterator


@contextlib.contextmanager
def without_collection() -> Iterator[None]:
    """What an import makes lasts as long as the process, so the garbage collector need not look at it, now or later.

    Never load a user's model in here: its open files are found through the collector.
    """
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
