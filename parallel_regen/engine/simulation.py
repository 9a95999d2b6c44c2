"""The lane loop on its own thread, and the collecting of what it has published."""

from __future__ import annotations

import contextlib
import ctypes
import math
import os
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from ..errors import Error
from ..simulator import command
from ..simulator.loading import users_traceback
from ..store.plan import Plan
from ..store.segment import PIECE
from . import loop
from .loop import CHILD, DEADLINE, ENDED, PAUSE, ROWS, Order
from .messages import Failure
from .program import Program
from .python_kit import children_nanoseconds

_SCRATCH_VALUES = 1 << 17
_LANES_AT_ONCE = 1 << 13
_GRACE = 0.1  # seconds past t before a replication that will be thrown away is left unfinished
_STALL_SECONDS, _STALL_REPLICATIONS = 10.0, 1000
_Callback = ctypes.CFUNCTYPE(ctypes.c_int64)

Sink = Callable[[np.ndarray, np.ndarray, np.ndarray], None]  # pieces, cuts, records


class _Halt(BaseException):
    """Raised inside a Python model whose result is no longer wanted."""


class Simulation:
    """Runs one chunk of work, and hands its records to `sink`, which is only ever called under one lock."""

    def __init__(
        self, program: Program, plan: Plan, point: int, order: Order, work: np.ndarray, control: np.ndarray, sink: Sink
    ) -> None:
        self._program, self._plan, self._point, self._order = program, plan, point, order
        self._control, self._sink, self._work = control, sink, work
        self.remaining = work.copy()  # its first row moves on as records are collected
        self.stopped = threading.Event()
        self.failure: Failure | None = None
        self._stored, self._cut_width = len(plan.columns) - 1, plan.model.layout.cut_width
        self._rows = np.empty((_SCRATCH_VALUES // (1 + self._stored) + 3, 1 + self._stored))
        if plan.real_clock:
            self._rows.fill(0)  # touched now, so that no page fault is charged to a replication
        self._endings = np.zeros((min(len(work), _LANES_AT_ONCE), 3 + self._cut_width))
        self._row = self._ended = 0  # how much of the two is collected
        self._lock, self._parked = threading.RLock(), threading.Event()
        self._halted = self._advanced = False
        self._began, self._waited, self._end = time.monotonic(), 0.0, math.inf
        self._cpu_clock: int | None = None
        control[:] = 0
        control[loop.POINT], control[loop.LANE] = point, work["lane"][0]
        control[loop.REPLICATION] = work["record"][0] * order.group
        command.on_child = lambda pid: control.__setitem__(CHILD, pid)
        self._thread = threading.Thread(target=self._run, daemon=True)
        usual = threading.stack_size(64 << 20)
        self._thread.start()
        threading.stack_size(usual)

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
        callback = _Callback(self._host)
        handle = ctypes.cast(callback, ctypes.c_void_p).value if self._program.compiled else self._host
        try:
            arguments = self._program.arguments(self._point)
            result = self._program.loop(
                self._work, self._order, arguments, handle, self._control, self._rows, self._endings
            )
            if result > loop.HALTED:
                self._fail(self._describe(result))
        except _Halt:
            pass
        except BaseException as error:
            self._fail(self._explain(error))
        finally:
            self._end = time.monotonic()
            self._parked.set()
            self.stopped.set()

    def _fail(self, what: str) -> None:
        if not self._halted:
            self.failure = Failure(what, tuple(self._control[loop.POINT : loop.REPLICATION + 1].tolist()))

    def _describe(self, result: int) -> str:
        model, (count, *values) = self._program.model, self._rows[-1].tolist()
        if result == loop.WRONG_COUNT:
            names = ", ".join([*model.outputs, *(f"the moment of {name}" for name in model.moments)])
            return f"it returned {count:.0f} values, where it declares {model.width} ({names})"
        if result == loop.NEGATIVE_COST:
            return (
                f"the clock {self._plan.clock} is {values[self._order.clock_output]:g}, and a cost cannot be negative"
            )
        if result == loop.STALLED:
            return (
                f"the clock {self._plan.clock} does not advance, so the budget would never be spent: choose "
                "another --clock"
            )
        shown = ", ".join(f"{name} = {value:g}" for name, value in zip(model.outputs, values, strict=False))
        return f"its outputs are not finite, or too large to add up: {shown}"

    def _explain(self, error: BaseException) -> str:
        if isinstance(error, Error):
            return str(error)
        if isinstance(error, StopIteration) and self._program.model.series:
            return "the series ended before the run did: let it yield for ever, with `while True`"
        if self._program.compiled:
            return f"it raised {type(error).__name__}: {' '.join(map(str, error.args))}"
        return f"it raised an exception\n{users_traceback(error)}"

    def _host(self) -> int:
        """Called by the loop between records. The time spent here is charged to nothing."""
        arrived = time.monotonic()
        self._parked.set()
        with self._lock:
            try:
                self.collect()
            except BaseException as error:  # it cannot travel through compiled code
                self.failure, self._halted = Failure(str(error) or repr(error), None), True
            self._control[[PAUSE, ROWS, ENDED]] = self._row = self._ended = 0
            self._parked.clear()
        self._waited += time.monotonic() - arrived
        return not self._halted

    @contextlib.contextmanager
    def paused(self) -> Iterator[None]:
        """Collect, and hold the loop at the end of its record, so that what is done meanwhile costs no budget."""
        with self._lock:
            self._control[PAUSE] = 1
            if self._plan.real_clock:
                self._parked.wait(0.05)
            self.collect()
            yield

    def collect(self) -> None:
        with self._lock:
            ended = filled = -1
            while ended != self._control[ENDED]:  # until both are read with no lane ending in between
                ended, filled = int(self._control[ENDED]), int(self._control[ROWS])
            if self._halted:
                return
            endings = self._endings[self._ended : ended]
            self._ended = ended
            if len(endings):
                self._hand_over(endings, closed=True)
            if filled > self._row:
                front = self.remaining[0]
                # Added one at a time, as the loop adds them, so that the sums agree to the last bit.
                used = np.cumsum(np.concatenate([[front["used"]], self._rows[self._row : filled, 0]]))[-1]
                self._hand_over(np.array([[filled, used, used, *[0] * self._cut_width]]), closed=False)

    def _hand_over(self, endings: np.ndarray, closed: bool) -> None:
        work, stops = self.remaining[: len(endings)], endings[:, 0].astype(np.int64)
        pieces = np.zeros(len(endings), PIECE)
        pieces["point"], pieces["lane"] = self._point, work["lane"]
        pieces["first"], pieces["start"] = work["record"], work["used"]
        pieces["count"] = np.diff(stops, prepend=self._row)
        pieces["before"], pieces["used"] = endings[:, 1], endings[:, 2]
        pieces["replications"] = np.minimum(
            pieces["count"] * self._order.group, work["stop"] - work["record"] * self._order.group
        )
        pieces["budget"] = self._order.budget if closed and self._order.budget < math.inf else np.nan
        records, self._row = self._rows[self._row : stops[-1]].copy(), int(stops[-1])
        self._advanced = self._advanced or bool(pieces["used"].any())
        if closed:
            self.remaining = self.remaining[len(endings) :]
        else:
            work["record"] += pieces["count"]
            work["used"] = pieces["used"]
        keep = (pieces["count"] > 0) | ~np.isnan(pieces["budget"])
        if keep.any():
            self._sink(pieces[keep], endings[keep, 3:], records)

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
        order, control = self._order, self._control
        if not self.alive or self._halted or order.budget == math.inf:
            return
        if not self._plan.real_clock:
            if (
                not self._advanced
                and self.busy > _STALL_SECONDS
                and control[loop.REPLICATION] > _STALL_REPLICATIONS + order.group
            ):
                self.collect()
                if not self._advanced:
                    self._fail(self._describe(loop.STALLED))
                    self.halt()
        elif not order.finish:
            with self._lock, contextlib.suppress(OSError):
                ended, deadline = control[ENDED], control[DEADLINE]
                if deadline and self.alive and self._reading() > deadline + _GRACE * 1e9:
                    self.collect()
                    front = self.remaining[0] if len(self.remaining) and ended == self._ended else None
                    if front is not None and (front["record"] or front["lane"] >= order.overrunning):
                        self._hand_over(np.array([[self._row, front["used"], front["used"]]]), closed=True)
                        self.halt()

    def halt(self) -> None:
        """Take nothing more from the loop. Compiled code cannot be stopped, and runs on to the end of its record."""
        with self._lock:
            self._halted, self._control[PAUSE] = True, 1
        if child := int(self._control[CHILD]):
            command.kill_group(child)
        if self.alive and not self._program.compiled:
            ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(self._thread.ident or 0), ctypes.py_object(_Halt))
        self.stopped.set()
