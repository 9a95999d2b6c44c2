"""Signals that ask a run to save and stop."""

from __future__ import annotations

import contextlib
import os
import signal
import threading
from collections.abc import Iterator
from typing import Any

from ..errors import Interrupted

_UNLESS_IN_USE = (signal.SIGUSR2, signal.SIGXCPU)  # how LSF and Grid Engine warn of a limit
_CAUGHT = (signal.SIGTERM, signal.SIGUSR1, signal.SIGINT, signal.SIGHUP, *_UNLESS_IN_USE)
_entered: list[Signals] = []
_forking = threading.local()


def fork_worker() -> int:
    """The one fork whose child keeps the handlers."""
    _forking.worker = True
    try:
        return os.fork()
    finally:
        _forking.worker = False


def _before_fork() -> None:
    """A signal waits until the child has its handlers back, or a pool's terminate() could be lost on it."""
    is_the_models_fork = _entered and not getattr(_forking, "worker", False)
    _forking.mask = signal.pthread_sigmask(signal.SIG_BLOCK, _CAUGHT) if is_the_models_fork else None


def _after_fork() -> None:
    if _forking.mask is not None:
        signal.pthread_sigmask(signal.SIG_SETMASK, _forking.mask)


def _in_child() -> None:
    while _forking.mask is not None and _entered:
        _entered[-1].__exit__()
    _after_fork()


os.register_at_fork(before=_before_fork, after_in_parent=_after_fork, after_in_child=_in_child)


def _may_catch(number: int) -> bool:
    """Not HUP under nohup, nor a rarer signal for which the user's program has its own use."""
    handler = signal.getsignal(number)
    if number in _UNLESS_IN_USE:
        return handler in (signal.SIG_DFL, *(outer._handle for outer in _entered))
    return number != signal.SIGHUP or handler != signal.SIG_IGN


class Signals:
    """While entered, a signal only sets `received`; the loops look at it many times a second."""

    def __init__(self) -> None:
        self.received: int | None = None
        self._raising = False
        self._before: dict[int, Any] = {}

    def __enter__(self) -> Signals:
        if threading.current_thread() is threading.main_thread():
            self._before = {number: signal.signal(number, self._handle) for number in filter(_may_catch, _CAUGHT)}
        _entered.append(self)
        return self

    def __exit__(self, *details: object) -> None:
        if self in _entered:
            _entered.remove(self)
        for number, handler in self._before.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)

    def _handle(self, number: int, frame: object) -> None:
        self.received = self.received or number
        if self._raising:
            self._raising = False
            raise KeyboardInterrupt  # the one exception that no library swallows

    @contextlib.contextmanager
    def at_once(self) -> Iterator[None]:
        """Within it, a signal stops the run at once. It is for loading and compiling, when there is nothing to save."""
        was_raising = self._raising
        self._raising = True
        try:
            if self.received:
                raise KeyboardInterrupt
            yield
        except BaseException:
            if not self.received:
                raise
        finally:
            self._raising = was_raising
        if self.received:
            raise Interrupted(f"stopped by {signal.Signals(self.received).name} before any work began", self.received)
