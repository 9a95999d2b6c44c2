"""Signals that ask a run to save and stop."""

from __future__ import annotations

import contextlib
import signal
import threading
from collections.abc import Iterator
from typing import Any

from ..errors import Interrupted


class Signals:
    """While entered, a signal only sets `received`; the loops look at it many times a second."""

    def __init__(self) -> None:
        self.received: int | None = None
        self._raising = False
        self._before: dict[int, Any] = {}

    def __enter__(self) -> Signals:
        if threading.current_thread() is threading.main_thread():
            numbers = [signal.SIGTERM, signal.SIGUSR1, signal.SIGINT]
            numbers += [signal.SIGHUP] * (signal.getsignal(signal.SIGHUP) != signal.SIG_IGN)  # respect nohup
            self._before = {number: signal.signal(number, self._handle) for number in numbers}
        return self

    def __exit__(self, *details: object) -> None:
        for number, handler in self._before.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)

    def _handle(self, number: int, frame: object) -> None:
        self.received = self.received or number
        if self._raising:
            self._raising = False
            raise KeyboardInterrupt  # the one exception that no library swallows

    @contextlib.contextmanager
    def at_once(self) -> Iterator[None]:
        """For loading and compiling, when there is nothing to save."""
        self._raising = True
        try:
            if not self.received:
                yield
            else:
                raise KeyboardInterrupt
        except BaseException:
            if not self.received:
                raise
        finally:
            self._raising = False
        if self.received:
            raise Interrupted(f"stopped by {signal.Signals(self.received).name} before any work began", self.received)
