"""Comparing programs in other processes, since wrong machine code may crash or never end.

A worker lives long, because numba compiles each function of its library once in a process.
"""

from __future__ import annotations

import gc
import multiprocessing
import resource
import tempfile
import time
from collections import deque
from collections.abc import Iterable, Iterator
from multiprocessing.connection import Connection, wait
from pathlib import Path

from .comparison import Outcome, Verdict, compare
from .generator import Program
from .script_comparison import compare_script

TIME_LIMIT = 180.0  # seconds for a program, on a busy machine and in a worker that has compiled nothing yet
_MOST_MEMORY = 2_000_000  # kB; machine code is never freed


def _serve(connection: Connection, folder: Path) -> None:
    while True:
        program = connection.recv()
        outcome = (compare_script if program.is_script else compare)(program, folder)
        connection.send((outcome, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss > _MOST_MEMORY))
        # What is left stays for good, and to search it again would slow each program more than the last.
        gc.collect()
        gc.freeze()


class _Worker:
    """Its process starts with its first program, and again after it has died or been stopped."""

    def __init__(self, folder: Path, time_limit: float) -> None:
        self._folder = folder
        self._time_limit = time_limit
        self._process: multiprocessing.process.BaseProcess | None = None

    def give(self, program: Program) -> None:
        if self._process is None:
            context = multiprocessing.get_context("spawn")
            self.connection, theirs = context.Pipe()
            self._process = context.Process(target=_serve, args=(theirs, self._folder), daemon=True)
            self._process.start()
            theirs.close()
        self._program = program
        self.deadline = time.monotonic() + self._time_limit
        self.connection.send(program)

    def outcome(self) -> Outcome | None:
        """None while it is at work."""
        if not self.connection.poll():
            if time.monotonic() < self.deadline:
                return None
            self.stop()
            return Outcome(self._program, Verdict.HANGS, f"no result in {self._time_limit:g} s")
        try:
            outcome, is_full = self.connection.recv()
        except (EOFError, ConnectionError):
            return Outcome(self._program, Verdict.CRASHES, f"the worker ended with status {self.stop(patience=5)}")
        if is_full:
            self.stop()
        return outcome

    def stop(self, patience: float = 0) -> int | None:
        if self._process is None:
            return None
        process = self._process
        self._process = None
        process.join(patience)
        process.kill()
        process.join()
        self.connection.close()
        return process.exitcode


def outcomes(programs: Iterable[Program], workers: int = 1, time_limit: float = TIME_LIMIT) -> Iterator[Outcome]:
    """In the order in which they end."""
    waiting = deque(programs)
    with tempfile.TemporaryDirectory() as folder:
        everyone = [_Worker(Path(folder), time_limit) for _ in range(workers)]
        busy: list[_Worker] = []
        try:
            while waiting or busy:
                for worker in everyone:
                    if waiting and worker not in busy:
                        worker.give(waiting.popleft())
                        busy.append(worker)
                wait([worker.connection for worker in busy], min(worker.deadline for worker in busy) - time.monotonic())
                for worker in list(busy):
                    if outcome := worker.outcome():
                        busy.remove(worker)
                        yield outcome
        finally:
            for worker in everyone:
                worker.stop()
