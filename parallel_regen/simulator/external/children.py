"""The processes that a model runs in: how they are started and ended, and what they are doing."""

from __future__ import annotations

import contextlib
import os
import resource
import signal
import subprocess
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import IO, Any

from ...errors import Error

# A child that saw these would take itself for one of the launcher's ranks.
_LAUNCHER = ("PMI_", "PMIX_", "OMPI_", "HYDRA_", "SLURM_STEP_")
_TICK = 10**9 // os.sysconf("SC_CLK_TCK")  # nanoseconds

on_child: Callable[[int], None] = lambda pid: None  # noqa: E731 - a worker sets this, to learn of the running child
_running: dict[int, int] = {}  # each child that is still wanted, with the most CPU time that it has shown


class CommandFailed(Error):
    """The message already holds the command and its standard error, so no traceback is shown."""


def start(
    arguments: Sequence[str], folder: Path, variables: Mapping[str, str] = {}, **streams: Any
) -> subprocess.Popen[bytes]:
    """In a group of its own, Ctrl-C does not pass for a failure, and `end` reaches its children.

    `variables` supplies what the environment lacks.
    """
    environment = {name: value for name, value in os.environ.items() if not name.startswith(_LAUNCHER)}
    try:
        child = subprocess.Popen(
            arguments, bufsize=0, cwd=folder, env={**variables, **environment}, process_group=0, **streams
        )
    except OSError as error:
        raise CommandFailed(f"{arguments[0]} cannot be started in {folder}: {error.strerror}") from None
    _running[child.pid] = 0
    return child


def kill_group(pid: int, number: int = signal.SIGKILL) -> None:
    with contextlib.suppress(ProcessLookupError, PermissionError):
        os.killpg(pid, number)


def end(pid: int) -> None:
    """Kill a child and all that it started."""
    _running.pop(pid, None)
    kill_group(pid)


def is_wanted(pid: int) -> bool:
    """False as soon as `end` is called, though the process takes a moment to go."""
    return pid in _running


def how_it_ended(status: int) -> str:
    return f"exited with status {status}" if status >= 0 else f"was killed by signal {-status}"


def tail(file: IO[bytes], size: int) -> str:
    file.seek(max(0, file.seek(0, os.SEEK_END) - size))
    return file.read().decode(errors="replace").strip().lstrip("\ufeff")


# The rest reads Linux's /proc.


def can_be_watched() -> bool:
    return os.path.exists("/proc/thread-self/children")


def _read(path: str) -> bytes:
    with open(path, "rb", buffering=0) as file:
        return file.readall()


def _family(pid: int) -> Iterator[tuple[int, list[str]]]:
    """A process and its live descendants, each with its threads' folders. A wrapper script leaves the work to those."""
    with contextlib.suppress(OSError):  # any of them may end meanwhile
        threads = [f"/proc/{pid}/task/{thread}" for thread in os.listdir(f"/proc/{pid}/task")]
        yield pid, threads
        for thread in threads:
            with contextlib.suppress(OSError):
                for child in _read(f"{thread}/children").split():
                    yield from _family(int(child))


def family_nanoseconds(pid: int) -> int:
    """The CPU time of a process, and of all that it has started."""
    total = 0
    for member, _ in _family(pid):
        with contextlib.suppress(OSError):
            total += time.clock_gettime_ns(~member << 3 | 2)  # the clock that clock_getcpuclockid(3) gives
            ended_children = _read(f"/proc/{member}/stat").rpartition(b") ")[2].split()[13:15]
            total += _TICK * sum(map(int, ended_children))
    return total


def cpu_nanoseconds() -> int:
    """The CPU time of this process's children, finished or not."""
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    total = round((usage.ru_utime + usage.ru_stime) * 1e9)
    for pid, before in list(_running.items()):
        # A descendant's time is rounded down to ticks when it ends, but no clock may run backwards.
        now = max(before, family_nanoseconds(pid))
        if pid in _running:
            _running[pid] = now
        total += now
    return total


def waits_for_input(pid: int) -> bool:
    """Whether every thread of a process and its descendants is reading an empty pipe, or waiting for one that is."""
    try:
        places = [_read(f"{thread}/wchan") for _, threads in _family(pid) for thread in threads]
    except OSError:
        return False
    return bool(places) and all(place.endswith((b"pipe_read", b"pipe_wait", b"do_wait")) for place in places)


os.register_at_fork(after_in_child=_running.clear)
