"""Workers as MPI ranks. Rank 0 coordinates. Every wait sleeps, since a blocking receive would spin a core."""

from __future__ import annotations

import contextlib
import shlex
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..engine.loop import CONTROL_SIZE
from ..engine.messages import Failure, Result, Stop, Stopped
from ..engine.scheduler import replay_command
from ..engine.signals import Signals
from ..errors import Error, InputError, Interrupted
from ..store.plan import Plan
from . import crashes, launcher

_LONGEST_SLEEP = 0.01
_PILOT_CRASHED = "error: the model crashed (signal %d) in the pilot: give --group 1 to learn in which replication\n"


class _End(NamedTuple):
    folder: Path | None
    message: str = ""
    exit_code: int = 0


def _crashed(plan: Plan, folder: Path) -> str:
    name, run = (text.replace("%", "%%") for text in (plan.model.name, shlex.quote(str(folder))))
    return (
        f"error: the model {name} crashed (signal %1$d) in lane %2$ld, replication %3$ld\n"
        f"Run it again alone with: {replay_command(plan, run, '%2$ld', '%3$ld', '%4$ld', crash=True)}\n"
    )


def load() -> Any:
    """mpi4py.MPI. `checked_world` initialises it."""
    try:
        import mpi4py

        mpi4py.rc.initialize, mpi4py.rc.finalize = False, True
        from mpi4py import MPI
    except (ImportError, RuntimeError, OSError) as error:
        raise InputError(
            f"no MPI library could be loaded ({str(error).splitlines()[0]}): on a cluster, `module load` the "
            "site's MPI; on a laptop, `pip install mpich`, or run without a launcher"
        ) from None
    return MPI


def library_name(mpi: Any) -> str:
    return " ".join(mpi.Get_library_version().strip("\0").splitlines()[0].split(",")[0].split())


def checked_world() -> Any:
    """The world, if it is the one that the launcher started. Otherwise each process would do the whole run."""
    mpi, (variable, size) = load(), launcher.announced() or ("", 1)
    if not mpi.Is_initialized() and variable.startswith("OMPI_") and library_name(mpi).startswith("MPICH"):
        found = "cannot start under Open MPI's launcher"  # it would abort while starting, before we could say why
    else:
        if not mpi.Is_initialized():
            mpi.Init_thread(mpi.THREAD_FUNNELED)
        if mpi.COMM_WORLD.Get_size() == size:
            return mpi.COMM_WORLD
        found = f"sees a world of {mpi.COMM_WORLD.Get_size()}"
    raise InputError(
        f"the launcher started {size} processes ({variable}), but {library_name(mpi)} {found}: the launcher does not "
        "match the MPI library. Use that library's own mpirun, or srun --mpi=pmi2; `parallel-regen doctor` shows what "
        "is loaded"
    )


class _Line:
    def __init__(self, comm: Any) -> None:
        self.comm, self.status, self._heard = comm, load().Status(), time.monotonic()

    def poll(self, timeout: float) -> Any:
        """The sleep is a small share of the time since the last message, so a busy line answers at once."""
        deadline = time.monotonic() + timeout
        while True:
            # A probe may only move a message into view, so look twice before sleeping.
            found = self.comm.improbe(status=self.status) or self.comm.improbe(status=self.status)
            now = time.monotonic()
            if found:
                self._heard = now
                return found.recv()
            if now >= deadline:
                return None
            time.sleep(min(_LONGEST_SLEEP, (now - self._heard) / 8 + 1e-4))


class _Link(_Line):
    def send(self, message: Any) -> None:
        self.comm.send(message, 0)
        self._heard = time.monotonic()

    def receive(self, timeout: float) -> Any:
        return self.poll(timeout)

    def wait(self) -> Any:
        while (message := self.poll(1)) is None:
            pass
        return message


class MpiPool(_Line):
    replaces = False

    def __init__(self, comm: Any) -> None:
        super().__init__(comm)
        self.size, self.stopped = comm.Get_size() - 1, 0

    def send(self, worker: int, message: Any) -> None:
        self.comm.send(message, worker + 1)

    def receive(self, timeout: float) -> tuple[int, Any] | None:
        message = self.poll(timeout)
        self.stopped += isinstance(message, Stopped)
        return None if message is None else (self.status.Get_source() - 1, message)


class Mpi:
    name = "MPI"

    def __init__(self, world: Any, signals: Signals) -> None:
        self._comm, self._signals = world.Dup(), signals
        self.workers = self._comm.Get_size() - 1
        self._pool: MpiPool | None = None

    def aside(self, function: Callable[[np.ndarray], Result]) -> Result | None:
        """Some MPIs hang on a fork, so rank 0 runs the pilot itself."""
        control = np.zeros(CONTROL_SIZE, np.int64)
        with self._signals.at_once(), crashes.announced(_PILOT_CRASHED, control):
            return function(control)

    @contextlib.contextmanager
    def pool(self, assignment: Any) -> Iterator[MpiPool]:
        self._pool = pool = MpiPool(self._comm)
        for worker in range(self.workers):
            pool.send(worker, assignment.without_program())
        yield pool

    def together(self, lead: Callable[[], Path], follow: Callable[[Any], Any]) -> Path:
        """Rank 0 calls `lead`. The others serve what `follow` makes of its assignment. All return or raise alike."""
        try:
            return self._lead(lead) if self._comm.Get_rank() == 0 else self._follow(follow)
        except Error:
            raise
        except BaseException:  # left alone, it would hang the other ranks until the time limit
            traceback.print_exc()
            self._abort(1)
            raise

    def _abort(self, code: int) -> None:
        sys.stderr.flush()
        time.sleep(0.2)  # for the launcher to pass the message on
        self._comm.Abort(code)

    def _lead(self, lead: Callable[[], Path]) -> Path:
        try:
            folder = lead()
        except Error as error:
            self._end(_End(None, str(error), error.exit_code))
            raise
        self._end(_End(folder))
        return folder

    def _end(self, end: _End) -> None:
        if self._pool and self._pool.stopped < self.workers:
            print(f"error: {end.message or 'a rank does not answer'}", file=sys.stderr)
            self._abort(end.exit_code or 1)
        for rank in range(1, self.workers + 1):
            self._comm.send(end, rank)
        self._comm.Free()

    def _follow(self, follow: Callable[[Any], Any]) -> Path:
        link = _Link(self._comm)
        message = link.wait()
        if not isinstance(message, _End):
            try:
                assignment = follow(message)
            except Error as error:
                link.send(Failure(f"rank {self._comm.Get_rank()}: {error}", None))
                while not isinstance(link.wait(), Stop):
                    pass
                link.send(Stopped())
            else:
                control = np.zeros(CONTROL_SIZE, np.int64)
                with crashes.announced(_crashed(assignment.plan, assignment.folder), control):
                    assignment.serve(link, control, self._signals)
            message = link.wait()
        self._comm.Free()
        if message.folder:
            return Path(message.folder)
        kind = InputError if message.exit_code == InputError.exit_code else Error
        failure = (
            Interrupted(message.message, message.exit_code - 128) if message.exit_code > 128 else kind(message.message)
        )
        failure.relayed = True
        raise failure
