"""Messages between MPI ranks. Every wait sleeps, since a blocking call would spin a core."""

from __future__ import annotations

import math
import pickle
import socket
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...errors import Error, InputError, Interrupted
from .world import load

WORK, READING, LIFELINE = range(3)  # tags
# The coordinator must answer promptly. The others are many, and may share their cores.
_LONGEST_SLEEP_OF_FIRST, _LONGEST_SLEEP = 0.01, 0.05


class Complaint(NamedTuple):
    """An error on its way to the other ranks."""

    message: str
    exit_code: int

    def error(self, *, relayed: bool) -> Error:
        if self.exit_code > 128:
            error: Error = Interrupted(self.message, self.exit_code - 128)
        else:
            error = InputError(self.message) if self.exit_code == InputError.exit_code else Error(self.message)
        error.relayed = relayed
        return error


class Ranks:
    """A communicator of our own, so that a script may use the world for its own messages."""

    def __init__(self, world: Any) -> None:
        self._mpi = load()
        self.rank, self.size = world.Get_rank(), world.Get_size()
        self.meanwhile: Callable[[], None] = lambda: None  # called during every wait
        self.status = self._mpi.Status()
        self._heard = time.monotonic()
        self._sending: list[Any] = []
        self.comm, request = world.Idup()
        self._until(request.Test)

    def _until(self, attempt: Callable[[], Any], timeout: float = math.inf) -> Any:
        """The sleep is a small share of the time since the last message, so a busy line answers at once."""
        longest = _LONGEST_SLEEP if self.rank else _LONGEST_SLEEP_OF_FIRST
        deadline = time.monotonic() + timeout
        while True:
            result = attempt() or attempt()  # the first call may only move a message into view
            if result:
                self._heard = time.monotonic()
                return result
            self.meanwhile()
            now = time.monotonic()
            if now >= deadline:
                return None
            self._sending = [request for request in self._sending if not request.Test()]
            if self._sending:  # a long message moves only while its sender keeps calling MPI
                self._heard = max(self._heard, now - 0.01)
            time.sleep(min(longest, (now - self._heard) / 8 + 1e-4))

    def post(self, message: Any, rank: int, tag: int = WORK) -> None:
        """Send without waiting for the receiver, which may be asleep."""
        request = self.comm.isend(message, rank, tag)
        if not request.Test():
            self._sending.append(request)

    def answer(self, message: Any, tag: int = WORK) -> None:
        """Send to rank 0, which is always listening."""
        self.comm.send(message, 0, tag)
        self._heard = time.monotonic()

    def arrived(self, tag: int, source: int | None = None) -> tuple[int, Any] | None:
        """A message and the rank that sent it, if there is one."""
        message = self.comm.improbe(self._mpi.ANY_SOURCE if source is None else source, tag, self.status)
        return (self.status.Get_source(), message.recv()) if message else None

    def receive(self, timeout: float = math.inf, tag: int = WORK, source: int | None = None) -> Any:
        """Like `arrived`, but it waits."""
        return self._until(lambda: self.arrived(tag, source), timeout)

    def broadcast(self, message: Any = None, root: int = 0) -> Any:
        """All ranks call this, and get the root's message. MPI passes it down a tree."""
        content = pickle.dumps(message) if self.rank == root else b""
        size = np.array([len(content)], np.int64)
        self._until(self.comm.Ibcast(size, root).Test)
        buffer = bytearray(content or int(size[0]))
        self._until(self.comm.Ibcast(buffer, root).Test)
        return message if self.rank == root else pickle.loads(buffer)

    def roll_call(self, error: Error | None = None) -> None:
        """All ranks call this. If any has an error, all raise that of the lowest, and rank 0 is to report it."""
        offered = np.array([self.rank if error else self.size], np.int64)
        lowest = np.zeros(1, np.int64)
        self._until(self.comm.Iallreduce(offered, lowest, self._mpi.MIN).Test)
        if lowest[0] < self.size:
            where = f"rank {self.rank} on {socket.gethostname()}: " if self.rank else ""
            complaint = Complaint(f"{where}{error}", error.exit_code) if error else None
            raise self.broadcast(complaint, int(lowest[0])).error(relayed=self.rank > 0)

    def flush(self) -> None:
        """Wait a while for all that was posted to leave."""
        self._until(lambda: not self._sending, timeout=5)

    def close(self) -> None:
        """All ranks call this. They leave together, since those that came early to MPI's end would spin there."""
        self.flush()
        self._until(self.comm.Ibarrier().Test)
        self.comm.Free()
