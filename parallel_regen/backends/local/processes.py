"""Workers as forked processes. They inherit the compiled loop, so a model from a script or notebook just works."""

from __future__ import annotations

import contextlib
import dataclasses
import gc
import mmap
import os
import selectors
import signal
import threading
import traceback
import warnings
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from multiprocessing.connection import Connection, Pipe
from typing import Any

import numpy as np

from ... import cores
from ...engine.checks.stored_model import check_copy
from ...engine.lane_loop import loop
from ...engine.messages import Address, Died, Failure, Link, Result, Stop
from ...engine.signals import Signals, fork_worker
from ...engine.worker import hosting
from ...errors import Error
from ...simulator import thread_bound
from ...simulator.external import server
from ...simulator.external.children import kill_group
from ..assignment import Assignment
from . import inherited_files

Serve = Callable[[Link, np.ndarray], None]


class _Link:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def send(self, message: Any) -> None:
        with contextlib.suppress(OSError):
            self._connection.send(message)

    def receive(self, timeout: float) -> Any:
        try:
            return self._connection.recv() if self._connection.poll(timeout) else None
        except (EOFError, OSError):
            return Stop()


@dataclass
class _Process:
    pid: int
    connection: Connection
    control: np.ndarray  # shared, so that it still tells what a dead worker was running

    def end(self) -> int:
        """Kill it if it lives, and whatever it started. Returns its wait status."""
        self.connection.close()
        status = 0
        with contextlib.suppress(ProcessLookupError, ChildProcessError):
            os.kill(self.pid, signal.SIGKILL)
            status = os.waitpid(self.pid, 0)[1]
        if child := int(self.control[loop.CHILD]):
            kill_group(child)
        return status


def _settle_in(line: Connection, others: list[Connection]) -> None:
    """The first steps of a child."""
    for connection in others:  # or a worker would not notice the coordinator's death
        connection.close()
    os.register_at_fork(after_in_child=line.close)  # nor the coordinator a worker's, while the model's pool lives
    gc.freeze()  # so that what it inherits stays shared, and is never finalised twice
    inherited_files.own_offsets()
    if thread_bound.openmp_is_started():  # numba then raises TERM in place of a parallel loop, and skips the loop
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _end_group_when_abandoned(link: Link) -> None:
    """A signal to the coordinator's group does not reach another group."""
    while link.receive(60) is None:
        pass
    kill_group(os.getpid())


def _fork(serve: Serve, others: list[Connection]) -> _Process:
    control = np.frombuffer(mmap.mmap(-1, 8 * loop.CONTROL_SIZE), np.int64)
    try:
        ours, theirs = Pipe()
        inherited_files.flush([])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # of BLAS's threads, which are ready for a fork
            pid = fork_worker()
    except OSError as error:
        raise Error(f"cannot start a worker: {error.strerror}. Use fewer --workers") from None
    if pid:
        theirs.close()
        return _Process(pid, ours, control)
    try:
        _settle_in(theirs, [ours, *others])
        serve(_Link(theirs), control)
    except BaseException:
        traceback.print_exc()
    finally:
        inherited_files.flush([])
        os._exit(0)


class LocalPool:
    def __init__(self, size: int, serve: Serve) -> None:
        self.size = size
        self.replaces = True
        self._serve = serve
        self._processes: dict[int, _Process] = {}
        self._selector = selectors.PollSelector()
        self._readable: deque[int] = deque()

    def start(self, worker: int) -> None:
        process = _fork(self._serve, [other.connection for other in self._processes.values()])
        self._processes[worker] = process
        self._selector.register(process.connection, selectors.EVENT_READ, worker)

    def send(self, worker: int, message: Any) -> None:
        if worker in self._processes:
            _Link(self._processes[worker].connection).send(message)

    def receive(self, timeout: float) -> tuple[int, Any] | None:
        if not self._readable:
            self._readable.extend(key.data for key, _ in self._selector.select(timeout))
        if not self._readable:
            return None
        worker = self._readable.popleft()
        process = self._processes[worker]
        with contextlib.suppress(EOFError, OSError):
            return worker, process.connection.recv()
        self._selector.unregister(process.connection)
        code = os.waitstatus_to_exitcode(self._processes.pop(worker).end())
        if self.replaces:
            self.start(worker)
        if code == -signal.SIGTERM and thread_bound.openmp_is_started():
            return worker, Failure(thread_bound.OPENMP, None)
        how = f"exit status {code}" if code >= 0 else signal.Signals(-code).name
        return worker, Died(how, Address(*process.control[loop.ADDRESS].tolist()))

    def close(self) -> None:
        for process in self._processes.values():
            process.connection.close()
            with contextlib.suppress(ProcessLookupError):
                os.kill(process.pid, signal.SIGKILL)  # all first, so that they are torn down side by side
        for process in self._processes.values():
            process.end()


class Local:
    name = "local"

    def __init__(self, workers: int, signals: Signals) -> None:
        self.workers = workers
        self._signals = signals
        thread_bound.avoid_openmp()

    def aside(self, function: Callable[[np.ndarray], Result]) -> Result | None:
        """Call a function that runs the model, in a process that may crash or be left mid-replication."""

        def serve(link: Link, control: np.ndarray) -> None:
            os.setsid()  # so that the processes which the model starts can be ended with this one
            threading.Thread(target=_end_group_when_abandoned, args=(link,), daemon=True).start()
            inherited_files.divert_logs()
            with server.closing():
                result = function(control)
            link.send(result)

        process = _fork(serve, [])
        try:
            with self._signals.at_once():
                return process.connection.recv()
        except EOFError:
            return None
        finally:
            kill_group(process.pid)
            process.end()

    @contextlib.contextmanager
    def pool(self, assignment: Assignment) -> Iterator[LocalPool]:
        plan = assignment.plan
        inherited = assignment.program
        assert inherited
        logs = [] if inherited.compiled else inherited_files.buffers()
        inherited_files.flush(logs)  # or each worker would write what they hold
        if assignment.may_call_blas:
            cores.find_libraries()

        def flush_logs() -> None:
            inherited_files.flush([] if inherited.compiled else inherited_files.buffers() + logs)

        def serve(link: Link, control: np.ndarray) -> None:
            try:
                program = hosting.reloaded_if_unforkable(inherited, plan, plan.model.parts.get("unforkable", ()))
                if program is not inherited:
                    check_copy(assignment.folder, plan, program.model)
            except Error as error:
                link.send(Failure(f"a worker could not load the model again: {error}", None))
                return
            workers_assignment = dataclasses.replace(assignment, program=program)
            workers_assignment.serve(hosting.LastWords(link, flush_logs), control, self._signals)

        pool = LocalPool(self.workers, serve)
        try:
            for worker in range(self.workers):
                pool.start(worker)
            yield pool
        finally:
            pool.close()
