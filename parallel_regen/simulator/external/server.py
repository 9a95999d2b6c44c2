"""A program that a worker starts once, and then asks for one replication after another, through two pipes."""

from __future__ import annotations

import atexit
import contextlib
import fcntl
import math
import os
import select
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, TypeVar, cast

from ... import cores
from ...provenance import data_files
from . import children
from .children import CommandFailed

Answer = TypeVar("Answer")

_TICK = 0.25  # seconds between two looks at a program that is silent
_IDLE = 2.0  # seconds for which it must do nothing but wait for us, while we wait for it
_SLOW_START = 15.0  # seconds before the user is told what is being waited for
_TO_EXIT = 1.0  # seconds that it gets to tidy up, once its input has ended
_LONGEST_LINE = 1 << 24
# A worker may die at any moment, even by SIGKILL. That closes the guard's input, and the guard then kills the group.
_GUARD = 'trap "" HUP INT TERM USR1 USR2; read line; kill -s KILL -- "-$0"'


class Fault(Exception):
    """What the program did, in words that follow its name."""


class Connection:
    """One start of a program. Each wait for it is bounded by `allow`."""

    def __init__(self, arguments: Sequence[str], folder: Path, variables: Mapping[str, str]) -> None:
        self.log = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115 - it lasts as long as the program
        fcntl.fcntl(self.log, fcntl.F_SETFL, os.O_APPEND)  # so that it can be emptied while the program writes
        pipe = subprocess.PIPE
        self._child = children.start(arguments, folder, variables, stdin=pipe, stdout=pipe, stderr=self.log)
        self.pid = self._child.pid
        nowhere = subprocess.DEVNULL
        self._guard = subprocess.Popen(
            ["/bin/sh", "-c", _GUARD, str(self.pid)], stdin=pipe, stdout=nowhere, stderr=nowhere, process_group=0
        )
        self._input = cast(IO[bytes], self._child.stdin)
        self._output = cast(IO[bytes], self._child.stdout)
        os.set_blocking(self._input.fileno(), False)
        self._writable = select.poll()
        self._writable.register(self._input, select.POLLOUT)
        self._readable = select.poll()
        self._readable.register(self._output, select.POLLIN)
        self.unread = bytearray()
        self.is_busy = False  # if it stays so, an exchange was cut off, and the next would get its answer
        self.allow(None)
        _open.append(self)

    def allow(self, seconds: float | None, on_delay: Callable[[], None] | None = None) -> None:
        """From now on. `on_delay` is called once if the program keeps us waiting."""
        self._began = time.monotonic()
        self._seconds = seconds or math.inf
        self._on_delay = on_delay

    def _ended(self) -> Fault:
        try:
            return Fault(children.how_it_ended(self._child.wait(_TO_EXIT)))
        except subprocess.TimeoutExpired:
            return Fault("closed its standard input or output")

    def _check_time(self) -> None:
        waited = time.monotonic() - self._began
        if waited > self._seconds:
            raise Fault(f"timed out after {self._seconds:g} s")
        if self._on_delay and waited > _SLOW_START:
            self._on_delay()
            self._on_delay = None

    def _wait(self, pipe: select.poll) -> None:
        self._check_time()
        idle_since = math.inf
        used = -1  # its CPU time
        while not pipe.poll(1000 * _TICK):
            self._check_time()
            if self._child.poll() is not None:  # something that it started still holds the pipe
                raise self._ended()
            before, used = used, children.family_nanoseconds(self.pid)
            if used != before or not children.waits_for_input(self.pid):
                idle_since = time.monotonic()
            elif time.monotonic() > idle_since + _IDLE:
                raise Fault("hangs: it waits for more input. Flush its output after each line, and read no further")

    def send(self, request: bytes) -> None:
        try:
            while request := request[self._input.write(request) or 0 :]:
                self._wait(self._writable)
        except BrokenPipeError:
            raise self._ended() from None

    def _receive(self) -> None:
        self._wait(self._readable)
        if not (more := self._output.read(1 << 16)):
            raise self._ended()
        self.unread += more

    def read(self, size: int) -> bytearray:
        while len(self.unread) < size:
            self._receive()
        taken = self.unread[:size]
        del self.unread[:size]
        return taken

    def read_line(self) -> str:
        while (end := self.unread.find(b"\n")) < 0:
            if len(self.unread) > _LONGEST_LINE:
                raise Fault(f"printed {_LONGEST_LINE:,} bytes with no end of line")
            self._receive()
        return self.read(end + 1).decode(errors="replace").strip().lstrip("\ufeff")

    def take_log(self) -> str:
        """What it has written to standard error since the last call."""
        if not (size := self.log.seek(0, os.SEEK_END)):
            return ""
        text = os.pread(self.log.fileno(), size, 0).decode(errors="replace")
        self.log.truncate(0)
        return text

    def close(self) -> None:
        with contextlib.suppress(ValueError):
            _open.remove(self)
        self._input.close()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._child.wait(0 if self.is_busy else _TO_EXIT)
        children.end(self.pid)
        self._guard.kill()
        self._child.wait()
        self._guard.wait()
        self.disown()

    def disown(self) -> None:
        """Let go of its files. A forked process does only this, since the program is its parent's."""
        self._child.returncode = self._guard.returncode = 0
        for file in (self._input, self._output, self.log, cast(IO[bytes], self._guard.stdin)):
            file.close()


_open: list[Connection] = []


@dataclass(eq=False)
class Server:
    """A program that is started when it is first needed, and again after it has been ended."""

    arguments: Sequence[str]
    folder: Path
    shown: str  # how messages name it
    greet: Callable[[Connection], object]  # returns once the program is ready for requests
    timeout: float | None  # for a replication
    start_timeout: float | None = None
    sources: Mapping[str, str | None] = field(default_factory=dict)  # the files that a start reads, with their digests
    variables: Mapping[str, str] = field(default_factory=dict)
    _connection: Connection | None = None

    def _exchange(self, connection: Connection, talk: Callable[[Connection], Answer], when: str = "") -> Answer:
        connection.is_busy = True
        children.on_child(connection.pid)
        try:
            answer = talk(connection)
            connection.is_busy = False
            return answer
        except Fault as fault:
            said = children.tail(connection.log, 4000) or "(empty)"
            connection.close()
            raise CommandFailed(f"{when}the program {fault}\n  {self.shown}\nIts standard error:\n{said}") from None
        finally:
            children.on_child(0)

    def _say_it_is_slow(self) -> None:
        print(f"still waiting for this program to say that it is ready: {self.shown}", file=sys.stderr, flush=True)

    def _check_sources(self) -> None:
        for path, digest in self.sources.items():
            if data_files.digest(path) != digest:
                raise CommandFailed(f"the file {path} was changed while the run went on: restore it, and resume")

    def start(self) -> Connection:
        """Unless it is running. What it prints as it starts is shown only if it fails."""
        if connection := self._connection:
            if children.is_wanted(connection.pid) and not connection.is_busy:
                return connection
            self.close()
        self._check_sources()
        connection = self._connection = Connection(self.arguments, self.folder, cores.ONE_THREAD | dict(self.variables))
        connection.allow(self.start_timeout, self._say_it_is_slow)
        self._exchange(connection, self.greet, "before it was ready, ")
        connection.take_log()
        return connection

    def ask(self, talk: Callable[[Connection], Answer]) -> Answer:
        """One replication. What the program prints meanwhile goes where a Python model's printing would."""
        connection = self.start()
        connection.allow(self.timeout)
        answer = self._exchange(connection, talk)
        if printed := connection.take_log():
            print(printed, end="", file=sys.stderr, flush=True)
        return answer

    def close(self) -> None:
        if self._connection in _open:
            self._connection.close()
        self._connection = None


def close_all() -> None:
    for connection in list(_open):
        connection.close()


@contextlib.contextmanager
def closing() -> Iterator[None]:
    """The programs that are started meanwhile end with the block."""
    try:
        yield
    finally:
        close_all()


def _disown_all() -> None:
    while _open:
        _open.pop().disown()


atexit.register(close_all)
os.register_at_fork(after_in_child=_disown_all)
