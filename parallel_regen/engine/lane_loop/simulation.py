"""The lane loop on its own thread."""

from __future__ import annotations

import contextlib
import ctypes
import itertools
import math
import os
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from ...simulator.external import executable
from ...simulator.results import misfits
from ...simulator.results.buffers import Callback
from ...store.plan import Plan
from ...store.scenarios import Scenario
from ...store.segment import Batch, Checkpoint
from ...streams.addressed import WORDS, save_words
from ..messages import Failure
from . import failures, loop, states
from .collector import Collector
from .loop import CHILD, DEADLINE, ENDED, PAUSE, ROWS, STEP, STREAM, Order
from .program import Program, order_of
from .python_kit import children_nanoseconds
from .value_places import expected_of

_GRACE = 0.1  # seconds past t before a replication that will be thrown away is left unfinished
_STALL_SECONDS, _STALL_REPLICATIONS = 10.0, 1000
_WORTH_A_CHECKPOINT = 0.05  # seconds; a lane of a series that ends sooner is quicker to run again than to store


class Halt(BaseException):
    """Raised inside a Python model whose result is no longer wanted."""


def interrupt(thread: threading.Thread) -> None:
    if thread.is_alive():
        ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread.ident or 0), ctypes.py_object(Halt))


class Simulation:
    """Runs one chunk of work, and hands its records to `sink`, which is only ever called under one lock.

    `order` gives each point's order, where that is not the plan's own. `checkpoint` finds a lane's latest state.
    With `whole`, no record is handed over once a replication has returned more than a record holds: see misfits.py.
    """

    def __init__(
        self,
        program: Program,
        plan: Plan,
        work: np.ndarray,
        control: np.ndarray,
        sink: Callable[[Batch], None],
        *,
        order: Callable[[Scenario], Order] | None = None,
        checkpoint: Callable[[int, int], Checkpoint | None] = lambda point, lane: None,
        whole: bool = False,
    ) -> None:
        self._program, self._plan, self._work, self._control, self._sink = program, plan, work, control, sink
        self._order_at, self._checkpoint = order or (lambda point: order_of(plan, point)), checkpoint
        self._order = self._order_at(plan.scenarios[int(work["point"][0])])
        self._collector = Collector(program, plan, work, self._order, control, sink)
        self.stopped = threading.Event()
        self.failure: Failure | None = None
        self.error: BaseException | None = None  # that the model raised
        self._lock, self._parked = threading.RLock(), threading.Event()
        self._halted = False
        self._state: states.State | None = None  # of the lane that a checkpointed series is running
        self._began, self._waited, self._end = time.monotonic(), 0.0, math.inf
        self._cpu_clock: int | None = None
        misfits.listen(expected_of(program.model, plan) if whole else None)
        control[:] = 0
        control[STEP] = -1
        executable.on_child = lambda pid: control.__setitem__(CHILD, pid)
        for buffer in program.buffers:
            buffer.make_room = self._make_room
        self._thread = threading.Thread(target=self._run, daemon=True)
        usual = threading.stack_size(64 << 20)
        self._thread.start()
        threading.stack_size(usual)

    @property
    def remaining(self) -> np.ndarray:
        """The work that is not yet collected."""
        return self._collector.remaining

    @property
    def busy(self) -> float:
        """Seconds spent in the loop."""
        return min(self._end, time.monotonic()) - self._began - self._waited

    @property
    def alive(self) -> bool:
        return self._end == math.inf

    def _run(self) -> None:
        if hasattr(time, "pthread_getcpuclockid"):  # asked here, since asking of a thread that has ended can crash
            self._cpu_clock = time.pthread_getcpuclockid(threading.get_ident())
        try:
            if (result := self._call_loops()) > loop.HALTED:
                self._reject(result)
        except Halt:
            pass
        except BaseException as error:
            self.error = error
            self._fail(failures.raised(self._program.model, error, self._program.compiled))
        finally:
            self._end = time.monotonic()
            self._parked.set()
            self.stopped.set()

    def _call_loops(self) -> int:
        """The loop is called for each point, or for each lane where a lane has a state of its own."""
        program, work, control, found = self._program, self._work, self._control, self._collector
        callback = Callback(self._host)
        handle = ctypes.cast(callback, ctypes.c_void_p).value if program.compiled else self._host
        rest = (program.channels, handle, control, found.rows, found.marks, found.endings)
        starts = np.arange(len(work)) if program.model.state else np.flatnonzero(np.diff(work["point"], prepend=-1))
        own_orders = len(self._plan.scenarios.attributes.get("budget", ())) > 1
        for first, stop in itertools.pairwise([*starts.tolist(), len(work)]):
            point, lane, record = work[first].item()[:3]
            control[loop.SCENARIO : loop.REPLICATION + 1] = point, lane, record * self._order.group
            order = self._order_at(self._plan.scenarios[point]) if own_orders else self._order
            given, for_cuts = program.arguments(point)
            began = time.monotonic()
            if program.model.state:
                state = self._resumed_state(point, lane + order.lane_offset, record * self._order.group)
                given = for_cuts = (state, *given[1:])
            if (result := program.loop(work[first:stop], order, given, for_cuts, *rest)) != loop.FINISHED:
                return result
            if program.model.state and time.monotonic() - began > _WORTH_A_CHECKPOINT:
                self._host()
            if self._halted:
                break
        return loop.FINISHED

    def _resumed_state(self, point: int, lane: int, first_step: int) -> states.State:
        """Where work is redone, the stored state may lie beyond its first step. It is then of no use."""
        rng, state = self._program.first_state(self._plan.seed, point, lane)
        save_words(rng, self._control, STREAM)
        self._control[STEP] = 0
        if (found := self._checkpoint(point, lane)) and found.step <= first_step:
            words, state = states.from_bytes(found.content, state, with_globals=not self._program.compiled)
            self._control[STREAM : STREAM + WORDS], self._control[STEP] = words, found.step
        self._state = state
        return state

    def _keep_state(self) -> None:
        """While the loop is parked between two records, its state and its stream belong to the step in `control`."""
        control, step = self._control, int(self._control[STEP])
        if self._state is not None and step > 0 and step % self._order.group == 0:
            content = states.to_bytes(self._state, control[STREAM:], with_globals=not self._program.compiled)
            self._sink(
                Batch.of_checkpoint(Checkpoint(int(control[loop.SCENARIO]), int(control[loop.LANE]), step, content))
            )
            control[STEP] = -1

    def _fail(self, what: str) -> None:
        self._control[STEP] = -1
        if not self._halted:
            self.failure = Failure(what, tuple(self._control[loop.SCENARIO : loop.REPLICATION + 1].tolist()))

    def _reject(self, result: int) -> None:
        self._fail(failures.rejected(self._program.model, self._plan, result, self._collector.rows[-1].tolist()))

    @contextlib.contextmanager
    def _serving(self) -> Iterator[None]:
        """Work that the loop's own thread does for us. An exception cannot travel through compiled code."""
        with self._lock:
            try:
                yield
            except BaseException as error:
                if not self._halted:
                    self.failure, self._halted = Failure(str(error) or repr(error), None), True
                self._control[PAUSE] = 1

    def _host(self) -> int:
        """Called by the loop between records. The time spent here is charged to nothing."""
        arrived = time.monotonic()
        self._parked.set()
        with self._serving():
            try:
                self.collect()
            finally:
                self._collector.rewind()
                self._control[[PAUSE, ROWS, ENDED, STEP]] = 0, 0, 0, -1
                self._parked.clear()
        self._waited += time.monotonic() - arrived
        return not self._halted

    def _make_room(self) -> None:
        """Called from within a replication when a buffer is full."""
        with self._serving():
            self.collect()
            if not (self._halted or misfits.wanted):
                self._collector.make_room()

    @contextlib.contextmanager
    def paused(self) -> Iterator[None]:
        """Collect, and hold the loop at the end of its record, so that what is done meanwhile costs no budget."""
        with self._lock:
            self._control[PAUSE] = 1
            if self._plan.real_clock or self._program.model.state:
                self._parked.wait(0.05)
            self.collect()
            yield

    def collect(self) -> None:
        with self._lock:
            parked = self._parked.is_set() and self.alive  # asked first, so that no state is ahead of the records
            if not self._halted:
                self._collector.collect()
                if parked and not misfits.wanted:
                    self._keep_state()

    def _reading(self) -> int:
        """The loop's own clock, as seen from another thread."""
        if self._plan.clock == "wall":
            return time.clock_gettime_ns(time.CLOCK_MONOTONIC)
        if self._cpu_clock is None:
            return 0
        reading = time.clock_gettime_ns(self._cpu_clock)
        if not self._program.compiled:
            reading += children_nanoseconds()
        if child := self._control[CHILD]:
            ticks = Path(f"/proc/{child}/stat").read_text().rpartition(") ")[2].split()[11:15]
            reading += sum(map(int, ticks)) * 10**9 // os.sysconf("SC_CLK_TCK")
        return reading

    def watch(self) -> None:
        """Called now and then while the loop runs: ends a lane that its rule no longer lets run, or a stalled one."""
        if not self.alive or self._halted or misfits.wanted or self._order.budget == math.inf:
            return
        if not self._plan.real_clock:
            self._end_if_stalled()
        elif not self._order.finish:
            self._end_if_late()

    def _end_if_stalled(self) -> None:
        many = self._control[loop.REPLICATION] > _STALL_REPLICATIONS + self._order.group
        if not self._collector.advanced and self.busy > _STALL_SECONDS and many:
            self.collect()
            if not self._collector.advanced:
                self._reject(loop.STALLED)
                self.halt()

    def _end_if_late(self) -> None:
        with self._lock, contextlib.suppress(OSError):
            ended, deadline = self._control[ENDED], self._control[DEADLINE]
            if deadline and self.alive and self._reading() > deadline + _GRACE * 1e9:
                self.collect()
                front = self.remaining[0] if len(self.remaining) and ended == self._collector.ended else None
                if (
                    front is not None
                    and not misfits.wanted
                    and (front["record"] or front["lane"] >= self._order.overrunning)
                ):
                    self._collector.close_lane()
                    self.halt()

    def join(self, seconds: float) -> None:
        self._thread.join(seconds)

    def halt(self) -> None:
        """Take nothing more from the loop. Compiled code cannot be stopped, and runs on to the end of its record."""
        with self._lock:
            self._halted, self._control[PAUSE] = True, 1
        if child := int(self._control[CHILD]):
            executable.kill_group(child)
        if self.alive and not self._program.compiled:
            interrupt(self._thread)
        self.stopped.set()
