"""Telling the user, once in a run, that it is waiting for the compiler."""

from __future__ import annotations

import mmap
from collections.abc import Callable


class _Announcer:
    """Calls `say` the first time that it is called, in this process or in any that is forked from it."""

    def __init__(self, say: Callable[[], None]) -> None:
        self._say = say
        self._said = mmap.mmap(-1, 1)  # shared with the processes that the run forks

    def __call__(self) -> None:
        if not self._said[0]:
            self._said[0] = 1
            self._say()


_announcer = _Announcer(lambda: None)


def announce_by(say: Callable[[], None]) -> None:
    """Call `say` before the next compilation. That may come as late as the run's analysis."""
    global _announcer
    _announcer = _Announcer(say)


def announce() -> None:
    """Called just before each compilation."""
    _announcer()
