"""A worker's main thread: it takes chunks, keeps checkpoints, and answers signals while the loop runs."""

from __future__ import annotations

import contextlib
import random
import resource
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass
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
_SIGN_OF_LIFE = 0.5  # seconds between two messages during a save
_LONGEST_SAVE = 600.0  # seconds; a save that takes longer is taken to hang
_LEAD = 0.5  # seconds allowed for noticing that a save is due, and for pausing the loop


def report_period(workers: int) -> float:
    """Reports reach the coordinator at no more than a thousand a second, however many workers there are."""
    return max(0.5, workers / 1000)


def save_period(checkpoint: float, writing: float) -> float:
    """A save starts early enough to be on disk within `checkpoint` of the one before, if it is not far slower."""
    return max(checkpoint / 2, checkpoint - _LEAD - 2 * writing)


@dataclass(eq=False)
class Worker:
    link: Link
    program: Program
    plan: Plan
    folder: Path
    task: int | None
    control: np.ndarray
    workers: int  # in the whole job

    def __post_init__(self) -> None:
        self.writer = Writer(self.folder, self.plan, self.task)
        self.target = target_of(self.plan)
        self.reported = self.plan.model.outputs  # whose totals the coordinator shows
        self.simulation: Simulation | None = None
        self.abandoned: Simulation | None = None  # it must end before another starts, since they share `control`
        self.chunk = Chunk(b"")
        self.waiting: np.ndarray | None = None  # work that no simulation has yet begun
        self.saved: deque[str] = deque()  # the segments that the coordinator has not been told of
        self.busy = 0.0  # seconds that the ended simulations spent in the loop
        self.chunk_began = 0.0
        self.has_failed = False
        self.has_misfits = False  # whether the last simulation returned what its records could not hold
        self._clear_report()

    def _clear_report(self) -> None:
        self.amount = 0.0
        self.replications = 0
        self.totals = np.zeros(len(self.reported))
        self.report_due = time.monotonic() + report_period(self.workers)

    def _take(self, batch: Batch) -> None:
        self.amount += self.target.amount_done(batch.pieces)
        self._add_to_totals(batch)
        self.writer.add(batch)
        if self.writer.size >= FULL_BYTES:
            self._write()

    def _add_to_totals(self, batch: Batch) -> None:
        """For the running estimate, which is that of the first scenario. Its records lead any batch."""
        pieces = batch.pieces[batch.pieces["point"] == 0]
        if not len(pieces):
            return
        self.replications += int(pieces["replications"].sum())
        records = batch.records[: pieces["count"].sum()]
        layout = self.plan.model.layout
        for number, name in enumerate(self.reported):
            has_mean = name in layout.outputs and name not in layout.optional and name not in layout.unbounded
            self.totals[number] += records[:, layout.places["sum", name].start].sum() if has_mean else np.nan

    def _checkpoint(self, scenario: int, lane: int) -> Checkpoint | None:
        place = (self.chunk.states or {}).get((scenario, lane))
        while place:
            try:
                return checkpoints.read(self.folder, scenario, lane, place)
            except FileNotFoundError:  # its segment has been replaced by a later version
                later = checkpoints.latest(Survey(RunFolder(self.folder), self.plan)).get((scenario, lane))
                place = later if later and later != place and later.step <= place.step else None
        return None

    def _write(self) -> None:
        self.writer.busy = self.busy + (self.simulation.busy if self.simulation else 0)
        if name := self.writer.save():
            self.saved.append(name)

    def _newly_saved(self) -> tuple[str, ...]:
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
        saved = self._newly_saved()
        self.link.send(Report(self.amount, self.replications, self.totals.tolist(), seconds, saved, memory))
        self._clear_report()

    def _end_simulation(self) -> None:
        """Keep its finished records, and drop any in progress."""
        if simulation := self.simulation:
            try:
                with simulation.paused() if simulation.alive else contextlib.nullcontext():
                    simulation.collect()
            finally:
                simulation.halt()
                self.busy += simulation.busy
                self.simulation = None
                self.abandoned = simulation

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

    def _start_simulation(self) -> None:
        work = self.waiting
        assert work is not None
        self.waiting = self.abandoned = None
        if self.has_misfits:
            self._patiently(self._widen)
            self.has_misfits = False
        self.simulation = Simulation(
            self.program, self.plan, work, self.control, self._take, checkpoint=self._checkpoint, stops_at_misfit=True
        )

    def _step(self, signals: Signals) -> None:
        """Start any work that waits, and attend to the simulation for one tick."""
        if self._may_start():
            self._start_simulation()
        simulation = self.simulation
        if not simulation:
            return
        has_stopped = simulation.stopped.wait(_TICK)
        if misfits.wanted and len(simulation.remaining):
            simulation.stopped.wait(_TICK)  # for more of them, since each widening may cost a compilation
            self._end_simulation()
            self.waiting = simulation.remaining
            self.has_misfits = True
        elif has_stopped:
            self._on_stopped(simulation, signals)
        else:
            simulation.watch()
            if time.monotonic() >= self.report_due:
                with simulation.paused():
                    self._report(None)

    def _on_stopped(self, simulation: Simulation, signals: Signals) -> None:
        """Go on with what is left of the chunk, or report that it is done."""
        self._end_simulation()
        rest = simulation.remaining
        if failure := simulation.failure:
            self._on_failure(failure, signals)
            if signals.received:
                return
            assert failure.address
            rest = rest[rest["point"] != failure.address.scenario]  # the coordinator may let the others go on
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
                    self.chunk = message
                    self.waiting = np.frombuffer(message.work, WORK).copy()
                    self.chunk_began = time.monotonic()
                elif isinstance(message, Save):
                    self._patiently(self._save)
                    self.link.send(Ready(self._newly_saved()))
                if (now := time.monotonic()) >= save_due and not halted:
                    self._patiently(self._save)
                    save_due = now + save_period(self.plan.checkpoint, time.monotonic() - now)
                self._step(signals)
            except Error as error:
                halted = True
                self.link.send(Failure(str(error), None))
            if isinstance(message, Stop):
                self.link.send(Stopped(self._newly_saved()))
                return
