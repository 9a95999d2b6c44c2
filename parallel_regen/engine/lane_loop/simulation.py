"""The lane loop on its own thread."""

from __future__ import annotations

import contextlib
import ctypes
import itertools
import math
import threading
import time
from collections.abc import Callable, Iterator

import numpy as np

from ...simulator.external import children
from ...simulator.results import misfits
from ...simulator.results.buffers import Callback
from ...store.plan import Plan
from ...store.scenarios import Scenario
from ...store.segment import Batch, Checkpoint
from ...streams.addressed import WORDS, save_words
from ..messages import Address, Failure
from . import failures, loop, states
from .array_watch import ArrayWatch
from .collector import Collector
from .loop import ADDRESS, CHILD, DEADLINE, ENDED, PAUSE, ROWS, STEP, STREAM, Order
from .orders import order_of
from .program import Program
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

    `order` gives each scenario's order, where that is not the plan's own. `checkpoint` finds a lane's latest state.
    With `stops_at_misfit`, nothing is handed over once a replication has returned more than a record holds.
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
        checkpoint: Callable[[int, int], Checkpoint | None] = lambda scenario, lane: None,
        stops_at_misfit: bool = False,
    ) -> None:
        self._program = program
        self._plan = plan
        self._work = work
        self._control = control
        self._sink = sink
        self._order_at = order or (lambda scenario: order_of(plan, scenario))
        self._checkpoint = checkpoint
        self._order = self._order_at(plan.scenarios[int(work["point"][0])])
        self._collector = Collector(program, plan, work, self._order, control, sink)
        self.stopped = threading.Event()
        self.failure: Failure | None = None
        self.error: BaseException | None = None  # that the model raised
        self._lock = threading.RLock()
        self._parked = threading.Event()  # set while the loop waits between two records, and once it has ended
        self._halted = False
        self._arrays = ArrayWatch()
        self._state: states.State | None = None  # of the lane that a checkpointed series is running
        self._began = time.monotonic()
        self._waited = 0.0
        self._end = math.inf
        self._cpu_clock: int | None = None
        misfits.listen(expected_of(program.model, plan) if stops_at_misfit else None)
        control[:] = 0
        control[STEP] = -1
        children.on_child = lambda pid: control.__setitem__(CHILD, pid)
        for buffer in program.buffers:
            buffer.make_room = self._make_room
        self._thread = threading.Thread(target=self._run, daemon=True)
        usual_stack = threading.stack_size(64 << 20)
        self._thread.start()
        threading.stack_size(usual_stack)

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
            elif change := self._arrays.change():
                self.failure = Failure(change, None)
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
        """The loop is called for each scenario, or for each lane where a lane has a state of its own."""
        program = self._program
        work = self._work
        collector = self._collector
        callback = Callback(self._host)
        handle = ctypes.cast(callback, ctypes.c_void_p).value if program.compiled else self._host
        rest = (program.channels, handle, self._control, collector.rows, collector.marks, collector.endings)
        starts = np.arange(len(work)) if program.model.state else np.flatnonzero(np.diff(work["point"], prepend=-1))
        own_orders = self._plan.scenarios.budgets_differ
        for first, stop in itertools.pairwise([*starts.tolist(), len(work)]):
            scenario, lane, record = work[first].item()[:3]
            self._control[ADDRESS] = scenario, lane, record * self._order.group
            order = self._order_at(self._plan.scenarios[scenario]) if own_orders else self._order
            given, for_cuts = program.arguments.at(scenario)
            if program.model.start:  # now, so that it is charged to no budget
                program.model.start()
            began = time.monotonic()
            if program.model.state:
                state = self._resumed_state(scenario, lane + order.lane_offset, record * self._order.group)
                given = for_cuts = (state, *given[1:])
            self._arrays.watch(program.arguments.shared(scenario))
            if (result := program.loop(work[first:stop], order, given, for_cuts, *rest)) != loop.FINISHED:
                return result
            if program.model.state and time.monotonic() - began > _WORTH_A_CHECKPOINT:
                self._host()
            if self._halted:
                break
        return loop.FINISHED

    def _resumed_state(self, scenario: int, lane: int, first_step: int) -> states.State:
        """Where work is redone, the stored state may lie beyond its first step. It is then of no use."""
        rng, state = self._program.first_state(self._plan.seed, scenario, lane)
        save_words(rng, self._control, STREAM)
        self._control[STEP] = 0
        if (checkpoint := self._checkpoint(scenario, lane)) and checkpoint.step <= first_step:
            words, state = states.from_bytes(checkpoint.content, state, with_globals=not self._program.compiled)
            self._control[STREAM : STREAM + WORDS], self._control[STEP] = words, checkpoint.step
        self._state = state
        return state

    def _keep_state(self) -> None:
        """While the loop is parked between two records, its state and its stream belong to the step in `control`."""
        control = self._control
        step = int(self._control[STEP])
        if self._state is not None and step > 0 and step % self._order.group == 0:
            content = states.to_bytes(self._state, control[STREAM:], with_globals=not self._program.compiled)
            checkpoint = Checkpoint(int(control[loop.SCENARIO]), int(control[loop.LANE]), step, content)
            self._sink(Batch.of_checkpoint(checkpoint))
            control[STEP] = -1

    def _fail(self, what: str) -> None:
        self._control[STEP] = -1
        if not self._halted:
            self.failure = Failure(what, Address(*self._control[ADDRESS].tolist()))

    def _reject(self, result: int) -> None:
        self._fail(failures.rejected(self._program.model, self._plan, result, self._collector.rows[-1].tolist()))

    @contextlib.contextmanager
    def _serving(self) -> Iterator[None]:
        """Guards the engine's own work on the loop's thread, since an exception cannot travel through compiled code."""
        with self._lock:
            try:
                yield
            except BaseException as error:
                if not self._halted:
                    self.failure = Failure(str(error) or repr(error), None)
                    self._halted = True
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
        return time.clock_gettime_ns(self._cpu_clock) + (0 if self._program.compiled else children.cpu_nanoseconds())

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
            ended = self._control[ENDED]
            deadline = self._control[DEADLINE]
            if deadline and self.alive and self._reading() > deadline + _GRACE * 1e9:
                self.collect()
                if not len(self.remaining) or ended != self._collector.ended:  # the late lane has ended meanwhile
                    return
                running = self.remaining[0]
                if not misfits.wanted and (running["record"] or running["lane"] >= self._order.overrunning):
                    self._collector.close_lane()
                    self.halt()

    def join(self, seconds: float) -> None:
        self._thread.join(seconds)

    def halt(self) -> None:
        """Take nothing more from the loop. Compiled code cannot be stopped, and runs on to the end of its record."""
        with self._lock:
            self._halted = True
            self._control[PAUSE] = 1
        if child := int(self._control[CHILD]):
            children.end(child)
        if self.alive and not self._program.compiled:
            interrupt(self._thread)
        self.stopped.set()
