"""Making a replication seem to take more time or less, to learn which of its outputs measure that."""

from __future__ import annotations

import contextlib
import datetime
import os
import random
import resource
import signal
import threading
import time
import timeit
import types
from collections.abc import Iterator
from typing import Any

import numpy as np

from ....simulator.external.children import kill_group
from ...lane_loop.loop import CHILD
from .spies import Namespaces, stand_in_for, standing_in

_CLOCKS = ("time", "perf_counter", "process_time", "thread_time", "monotonic", "clock_gettime")
_DATETIME, _USAGE = datetime.datetime, resource.getrusage


class SteadyClocks:
    """Clocks that move by `tick` seconds at each reading. Only the moment at which a replication begins differs."""

    def __init__(self, tick: float) -> None:
        self._tick = tick
        self._ticks = 0
        self._pause = random.Random(os.urandom(8)).randrange

    def pause(self) -> None:
        self._ticks += self._pause(1 << 14)

    def _seconds(self, *_: int) -> float:
        self._ticks += 1
        return self._ticks * self._tick

    def _nanoseconds(self, *_: int) -> int:
        self._ticks += 1
        return self._ticks * (round(self._tick * 1e9) + 3)  # so that the last digits move too

    def _times(self) -> os.times_result:
        return os.times_result((self._seconds(),) * 5)

    def _usage(self, who: int) -> resource.struct_rusage:
        return resource.struct_rusage((self._seconds(), self._seconds(), *_USAGE(who)[2:]))

    def _now(self, tz: datetime.tzinfo | None = None) -> datetime.datetime:
        return _DATETIME.fromtimestamp(self._seconds(), tz)

    def running(self, namespaces: Namespaces) -> contextlib.AbstractContextManager[None]:
        steady = dict.fromkeys(_CLOCKS, self._seconds) | {f"{name}_ns": self._nanoseconds for name in _CLOCKS}
        users_time = types.ModuleType("time")  # the engine waits on the real time.monotonic
        vars(users_time).update(vars(time) | steady)
        holder = types.SimpleNamespace(monotonic=time.monotonic, time=time)  # for names that only users' modules get
        dates = stand_in_for(_DATETIME, _DATETIME, dict.fromkeys(("now", "utcnow", "today"), self._now))
        stand_ins: list[tuple[Any, str, Any]] = [
            *((time, name, clock) for name, clock in steady.items() if name != "monotonic"),
            (timeit, "default_timer", self._seconds),
            (os, "times", self._times),
            (resource, "getrusage", self._usage),
            (datetime, "datetime", dates),
            (holder, "monotonic", self._seconds),
            (holder, "time", users_time),
        ]
        return standing_in(stand_ins, namespaces)


@contextlib.contextmanager
def stalling(control: np.ndarray, running: float, stopped: float) -> Iterator[None]:
    """An executable's clocks are out of reach, so it is really held up: it runs and is stopped by turns, in seconds."""
    over = threading.Event()

    def stall() -> None:
        while not over.wait(running):
            if child := int(control[CHILD]):
                kill_group(child, signal.SIGSTOP)
                over.wait(stopped)
                kill_group(child, signal.SIGCONT)

    thread = threading.Thread(target=stall, daemon=True)
    thread.start()
    try:
        yield
    finally:
        over.set()
        thread.join()
