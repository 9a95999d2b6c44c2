"""Workers as MPI ranks. Rank 0 coordinates.

Rank 0 broadcasts three times: the assignment, the word to start, and the end. The end may come in place of either of
the others. Whenever a rank waits, it checks segments for rank 0.
"""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import os
import secrets
import shlex
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ... import files
from ...engine.lane_loop.loop import CONTROL_SIZE
from ...engine.messages import Failure, Result, Stop, Stopped
from ...engine.signals import Signals
from ...errors import Error, InputError
from ...simulator.external import server
from ...store.folder import Checked, RunFolder, checked
from ...store.notes import replay_command
from ...store.plan import Plan
from ..assignment import Assignment
from . import crashes, lifeline
from .ranks import READING, Complaint, Ranks

_PILOT_CRASHED = "error: the model crashed (signal %d) in the pilot: run it without a launcher to learn where\n"
_SEEING_SECONDS = 3.0  # for a new file to show on another node


class _Briefing(NamedTuple):
    assignment: Assignment
    marker: Path | None  # a new file in the run's folder, which every rank must see


class _End(NamedTuple):
    folder: Path | None
    complaint: Complaint | None = None


def _crash_template(plan: Plan, folder: Path) -> str:
    name, run = (text.replace("%", "%%") for text in (plan.model.name, shlex.quote(str(folder))))
    return (
        f"error: the model {name} crashed (signal %1$d) in lane %2$ld, replication %3$ld\n"
        f"Run it again alone with: {replay_command(plan, run, '%2$ld', '%3$ld', '%4$ld', crash=True)}\n"
    )


def _unshared(marker: Path | None) -> Error | None:
    """An error if rank 0's marker does not show here. The plan would prove nothing, since a node may have a copy."""
    deadline = time.monotonic() + _SEEING_SECONDS
    while marker and not os.path.exists(marker):
        if time.monotonic() > deadline:
            return InputError(
                f"{marker.parent.absolute()} is not the folder that rank 0 writes to. The ranks must share the run's "
                "folder: give --out a full path on a file system that every node mounts"
            )
        time.sleep(0.1)
    return None


class _Link:
    def __init__(self, ranks: Ranks) -> None:
        self._ranks = ranks

    def send(self, message: Any) -> None:
        self._ranks.answer(message)

    def receive(self, timeout: float) -> Any:
        received = self._ranks.receive(timeout)
        return received[1] if received else None


class MpiPool:
    replaces = False

    def __init__(self, ranks: Ranks) -> None:
        self.ranks = ranks
        self.size = ranks.size - 1
        self.stopping = False
        self.stopped = 0  # workers that have said so

    def send(self, worker: int, message: Any) -> None:
        self.stopping = self.stopping or isinstance(message, Stop)
        self.ranks.post(message, worker + 1)

    def receive(self, timeout: float) -> tuple[int, Any] | None:
        received = self.ranks.receive(timeout)
        if received is None:
            return None
        rank, message = received
        self.stopped += isinstance(message, Stopped)
        return rank - 1, message


class Mpi:
    name = "MPI"

    def __init__(self, ranks: Ranks, signals: Signals) -> None:
        self._ranks = ranks
        self._signals = signals
        self.workers = ranks.size - 1
        self._pool: MpiPool | None = None

    def aside(self, function: Callable[[np.ndarray], Result]) -> Result | None:
        """Some MPIs hang on a fork, so rank 0 runs the pilot itself."""
        control = np.zeros(CONTROL_SIZE, np.int64)
        with self._signals.at_once(), crashes.announced(_PILOT_CRASHED, control), server.closing():
            return function(control)

    @contextlib.contextmanager
    def sharing(self, assignment: Assignment, folder: RunFolder) -> Iterator[None]:
        """Give the ranks their assignment, make sure that they see this folder, and have them check its segments."""
        marker = folder.path / f".shared.{secrets.token_hex(8)}.tmp"
        with contextlib.suppress(OSError):  # a finished run may be read-only
            files.retrying(marker.touch)
        try:
            without_program = dataclasses.replace(assignment, program=None)
            self._ranks.broadcast(_Briefing(without_program, marker if files.exists(marker) else None))
            self._ranks.roll_call()
        finally:
            files.remove(marker)
        folder.helpers = self._check_by_ranks
        try:
            yield
        finally:
            folder.helpers = None

    def _check_by_ranks(self, paths: list[Path]) -> list[Checked | None]:
        if self._pool and self._pool.stopping and self._pool.stopped < self.workers:  # one may never answer
            return []
        helpers = min(self.workers, len(paths))
        for helper in range(helpers):
            self._ranks.post(paths[helper::helpers], helper + 1, READING)
        return [result for _ in range(helpers) for result in self._ranks.receive(tag=READING)[1]]

    def _check_for_coordinator(self, plan: Plan) -> None:
        if asked := self._ranks.arrived(READING):
            self._ranks.answer([checked(path, plan) for path in asked[1]], READING)

    @contextlib.contextmanager
    def pool(self, assignment: Assignment) -> Iterator[MpiPool]:
        self._pool = MpiPool(self._ranks)
        self._ranks.broadcast()
        yield self._pool

    def together(self, lead: Callable[[], Path], follow: Callable[[Assignment], Assignment]) -> Path:
        """Rank 0 calls `lead`. The others serve what `follow` makes of its assignment. All return or raise alike."""
        with contextlib.ExitStack() as stack:
            try:
                if self._ranks.broadcast("SLURM_STEP_ID" in os.environ):
                    stack.enter_context(lifeline.held(self._ranks))
                stack.callback(self._ranks.close)
                return self._follow(follow) if self._ranks.rank else self._lead(lead)
            except Error:
                raise
            except BaseException:  # left alone, it would hang the other ranks until the time limit
                traceback.print_exc()
                self._abort(1)
                raise

    def _abort(self, code: int) -> None:
        sys.stderr.flush()
        time.sleep(0.2)  # for the launcher to pass the message on
        self._ranks.comm.Abort(code)

    def _lead(self, lead: Callable[[], Path]) -> Path:
        try:
            folder = lead()
        except Error as error:
            self._end(_End(None, Complaint(str(error), error.exit_code)))
            raise
        self._end(_End(folder))
        return folder

    def _end(self, end: _End) -> None:
        if self._pool and self._pool.stopped < self.workers:
            message, code = end.complaint or ("a rank does not answer", 1)
            print(f"error: {message}", file=sys.stderr)
            self._abort(code)
        self._ranks.broadcast(end)

    def _follow(self, follow: Callable[[Assignment], Assignment]) -> Path:
        message = self._ranks.broadcast()
        if isinstance(message, _Briefing):
            assignment = message.assignment
            with contextlib.suppress(Error):  # rank 0 has it too, and will end the run with it
                self._ranks.roll_call(_unshared(message.marker))
            self._ranks.meanwhile = functools.partial(self._check_for_coordinator, assignment.plan)
            if (message := self._ranks.broadcast()) is None:
                self._serve(assignment, follow)
                message = self._ranks.broadcast()
        if message.complaint:
            raise message.complaint.error(relayed=True)
        return Path(message.folder)

    def _serve(self, assignment: Assignment, follow: Callable[[Assignment], Assignment]) -> None:
        link = _Link(self._ranks)
        try:
            assignment = follow(assignment)
        except Error as error:
            link.send(Failure(f"rank {self._ranks.rank}: {error}", None))
            while not isinstance(link.receive(1), Stop):
                pass
            link.send(Stopped())
            return
        control = np.zeros(CONTROL_SIZE, np.int64)
        with crashes.announced(_crash_template(assignment.plan, assignment.folder), control):
            assignment.serve(link, control, self._signals)
