"""A worker's main thread: it takes chunks, keeps checkpoints, and answers signals while the loop runs."""

from __future__ import annotations

import contextlib
import random
import resource
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path

import numpy as np

from ...errors import Error
from ...simulator.results import misfits
from ...store import checkpoints
from ...store.folder import RunFolder
from ...store.plan import Plan
from ...store.segment import Batch, Checkpoint
from ...store.survey import Survey
from ...store.targets import WORK, target_of
from ...store.widening import widened
from ...store.writer import FULL_BYTES, Writer
from ..lane_loop.channels import compile_drains
from ..lane_loop.program import Program
from ..lane_loop.simulation import Simulation
from ..messages import Chunk, Failure, Link, Ready, Report, Save, Saving, Signalled, Stop, Stopped
from ..signals import Signals

_TICK = 0.05
_SIGN_OF_LIFE, _LONGEST_SAVE = 0.5, 600.0  # seconds; a save that takes longer is taken to hang
_LEAD = 0.5  # seconds allowed for noticing that a save is due, and for pausing the loop


def report_period(workers: int) -> float:
    """Reports reach the coordinator at no more than a thousand a second, however many workers there are."""
    return max(0.5, workers / 1000)


def save_period(checkpoint: float, writing: float) -> float:
    """A save starts early enough to be on disk within `checkpoint` of the one before, if it is not far slower."""
    return max(checkpoint / 2, checkpoint - _LEAD - 2 * writing)


class Worker:
    def __init__(
        self,
        link: Link,
        program: Program,
        plan: Plan,
        folder: Path,
        task: int | None,
        control: np.ndarray,
        workers: int,
    ) -> None:
        self.link, self.program, self.plan, self.folder, self.control = link, program, plan, folder, control
        self.writer, self.target = Writer(folder, plan, task), target_of(plan)
        self.reported = plan.model.outputs  # whose totals the coordinator shows
        self.period = report_period(workers)
        self.simulation: Simulation | None = None
        self.abandoned: Simulation | None = None  # it must end before another starts, since they share `control`
        self.chunk = Chunk(b"")
        self.waiting: np.ndarray | None = None
        self.saved: deque[str] = deque()  # the segments that the coordinator has not been told of
        self.busy, self.chunk_began, self.has_failed = 0.0, 0.0, False
        self.has_misfits = False  # whether the last simulation returned what its records could not hold
        self._clear_report()

    def _clear_report(self) -> None:
        self.amount, self.replications, self.totals = 0.0, 0, np.zeros(len(self.reported))
        self.report_due = time.monotonic() + self.period

    def _take(self, batch: Batch) -> None:
        self.amount += self.target.amount_done(batch.pieces)
        if len(first := batch.pieces[batch.pieces["point"] == 0]):  # points come in order
            self.replications += int(first["replications"].sum())
            records = batch.records[: first["count"].sum()]
            layout = self.plan.model.layout
            for at, name in enumerate(self.reported):
                has_mean = name in layout.outputs and name not in layout.optional and name not in layout.unbounded
                self.totals[at] += records[:, layout.places["sum", name].start].sum() if has_mean else np.nan
        self.writer.add(batch)
        if self.writer.size >= FULL_BYTES:
            self._write()

    def _checkpoint(self, point: int, lane: int) -> Checkpoint | None:
        place = (self.chunk.states or {}).get((point, lane))
        while place:
            try:
                return checkpoints.read(self.folder, point, lane, place)
            except FileNotFoundError:  # its segment has been replaced by a later version
                later = checkpoints.latest(Survey(RunFolder(self.folder), self.plan)).get((point, lane))
                place = later if later and later != place and later.step <= place.step else None
        return None

    def _write(self) -> None:
        self.writer.busy = self.busy + (self.simulation.busy if self.simulation else 0)
        if name := self.writer.save():
            self.saved.append(name)

    def _news(self) -> tuple[str, ...]:
        return tuple(self.saved.popleft() for _ in range(len(self.saved)))

    def _patiently(self, save: Callable[[], None]) -> None:
        """Save on another thread, and meanwhile tell the coordinator, which would give up on a silent worker."""
        with ThreadPoolExecutor(1) as pool:
            future = pool.submit(save)
            for _ in range(int(_LONGEST_SAVE / _SIGN_OF_LIFE)):
                if wait([future], _SIGN_OF_LIFE).done:
                    break
                self.link.send(Saving())
            future.result()

    def _save(self) -> None:
        with self.simulation.paused() if self.simulation else contextlib.nullcontext():
            self._write()

    def _report(self, seconds: float | None) -> None:
        memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
        self.link.send(Report(self.amount, self.replications, self.totals.tolist(), seconds, self._news(), memory))
        self._clear_report()

    def _end_simulation(self) -> None:
        """Keep its finished records, and drop any in progress."""
        if simulation := self.simulation:
            try:
                with simulation.paused() if simulation.alive else contextlib.nullcontext():
                    simulation.collect()
            finally:
                simulation.halt()
                self.busy, self.simulation, self.abandoned = self.busy + simulation.busy, None, simulation

    def _halt(self) -> None:
        """Drop all further work, and save the rest."""
        self.waiting = None
        self._end_simulation()
        self._write()

    def _on_failure(self, failure: Failure, signals: Signals) -> None:
        if not self.has_failed:
            time.sleep(2 * _TICK)  # a signal to the whole job may have reached the model's child process first
        self.has_failed = True
        if failure.address is None:
            self.waiting = None
            raise Error(failure.what)
        if not signals.received:
            self.link.send(failure)

    def _widen(self) -> None:
        """Go on with records that hold what the model has returned. A segment has one layout, so a new one begins."""
        plan = widened(self.plan, [dict(misfits.wanted)])
        if plan is self.plan:
            raise Error("the model returned results that no record can hold: return the same kinds in each replication")
        self._write()
        self.writer.change_to(plan)
        self.plan, self.program = plan, Program(self.program.model, plan)
        compile_drains(plan.model.layout, plan.group)

    def _may_start(self) -> bool:
        return self.waiting is not None and not (self.abandoned and self.abandoned.alive)

    def _step(self, signals: Signals) -> None:
        if self.waiting is not None and self._may_start():
            work, self.waiting, self.abandoned = self.waiting, None, None
            if self.has_misfits:
                self._patiently(self._widen)
                self.has_misfits = False
            self.simulation = Simulation(
                self.program, self.plan, work, self.control, self._take, checkpoint=self._checkpoint, whole=True
            )
        simulation = self.simulation
        if not simulation:
            return
        has_stopped = simulation.stopped.wait(_TICK)
        if misfits.wanted and len(simulation.remaining):
            simulation.stopped.wait(_TICK)  # for more of them, since each widening may cost a compilation
            self._end_simulation()
            self.waiting, self.has_misfits = simulation.remaining, True
            return
        if not has_stopped:
            simulation.watch()
            if time.monotonic() >= self.report_due:
                with simulation.paused():
                    self._report(None)
            return
        self._end_simulation()
        rest = simulation.remaining
        if failure := simulation.failure:
            self._on_failure(failure, signals)
            if signals.received:
                return
            rest = rest[rest["point"] != (failure.address or ())[0]]  # the coordinator may let the others go on
        if len(rest):
            self.waiting = rest
            return
        if self.chunk.save:
            self._patiently(self._save)
        self._report(time.monotonic() - self.chunk_began)

    def serve(self, signals: Signals) -> None:
        # Workers that started together should not all write together.
        save_due = time.monotonic() + save_period(self.plan.checkpoint, 0) * random.SystemRandom().uniform(0.5, 1)
        halted = False
        self.link.send(Ready())
        while True:
            message = self.link.receive(0 if self.simulation or self._may_start() else _TICK)
            try:
                if isinstance(message, Stop):
                    self._patiently(self._halt)
                elif signals.received and not halted:
                    halted = True
                    self.link.send(Signalled(signals.received))
                    self._patiently(self._halt)
                elif isinstance(message, Chunk) and not halted:
                    self.chunk, self.waiting = message, np.frombuffer(message.work, WORK).copy()
                    self.chunk_began = time.monotonic()
                elif isinstance(message, Save):
                    self._patiently(self._save)
                    self.link.send(Ready(self._news()))
                if (now := time.monotonic()) >= save_due and not halted:
                    self._patiently(self._save)
                    save_due = now + save_period(self.plan.checkpoint, time.monotonic() - now)
                self._step(signals)
            except Error as error:
                halted = True
                self.link.send(Failure(str(error), None))
            if isinstance(message, Stop):
                self.link.send(Stopped(self._news()))
                return
