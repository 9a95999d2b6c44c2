"""A worker's main thread: it takes chunks, keeps checkpoints, and answers signals while the loop runs."""

from __future__ import annotations

import random
import time
from pathlib import Path

import numpy as np

from ..errors import Error
from ..store.plan import Plan
from ..store.targets import WORK, target_of
from ..store.writer import FULL_BYTES, Writer
from .messages import Chunk, Failure, Link, Ready, Report, Save, Signalled, Stop, Stopped
from .program import Program, order_of
from .signals import Signals
from .simulation import Simulation

_TICK = 0.05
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
        self.link, self.program, self.plan, self.control = link, program, plan, control
        self.writer, self.target = Writer(folder, plan, task), target_of(plan)
        self.period = report_period(workers)
        self.simulation: Simulation | None = None
        self.abandoned: Simulation | None = None  # it must end before another starts, since they share `control`
        self.waiting: tuple[int, np.ndarray] | None = None
        self.saves, self.busy, self.chunk_began = 0, 0.0, 0.0
        self._clear_report()

    def _clear_report(self) -> None:
        self.amount, self.replications, self.totals = 0.0, 0, np.zeros(len(self.plan.model.outputs))
        self.report_due = time.monotonic() + self.period

    def _take(self, pieces: np.ndarray, cuts: np.ndarray, records: np.ndarray) -> None:
        point, replications = pieces["point"][0], int(pieces["replications"].sum())
        self.amount += self.target.amount_done(pieces)
        if point == 0:
            self.replications += replications
            self.totals += [records[:, 1 + output].sum() for output in range(len(self.totals))]
        self.writer.add(pieces, cuts, records)
        if self.writer.size >= FULL_BYTES:
            self._write()

    def _write(self) -> None:
        self.writer.busy = self.busy + (self.simulation.busy if self.simulation else 0)
        self.writer.save()
        self.saves += 1

    def _save(self) -> None:
        if self.simulation:
            with self.simulation.paused():
                self._write()
        else:
            self._write()

    def _report(self, seconds: float | None) -> None:
        self.link.send(Report(self.amount, self.replications, self.totals.tolist(), seconds, self.saves))
        self._clear_report()

    def _halt(self) -> None:
        """Drop the record in progress and all further work, and save the rest."""
        simulation, self.waiting = self.simulation, None
        if simulation:
            try:
                simulation.collect()
            finally:
                simulation.halt()
                self.busy, self.simulation, self.abandoned = self.busy + simulation.busy, None, simulation
        self._write()

    def _step(self, signals: Signals) -> None:
        if self.waiting and not (self.abandoned and self.abandoned.alive):
            (point, work), self.waiting, self.abandoned = self.waiting, None, None
            order = order_of(self.plan, self.plan.points[point])
            self.simulation = Simulation(self.program, self.plan, point, order, work, self.control, self._take)
        simulation = self.simulation
        if not simulation:
            return
        if not simulation.stopped.wait(_TICK):
            simulation.watch()
            if time.monotonic() >= self.report_due:
                with simulation.paused():
                    self._report(None)
            return
        if simulation.failure:
            time.sleep(2 * _TICK)  # a signal to the whole job may have reached the model's child process first
            if not signals.received:
                self.link.send(simulation.failure)
            self._halt()
            return
        simulation.collect()
        self.busy, self.simulation, self.abandoned = self.busy + simulation.busy, None, simulation
        if len(simulation.remaining):
            self.waiting = int(simulation.remaining["point"][0]), simulation.remaining
        else:
            self._report(time.monotonic() - self.chunk_began)

    def serve(self, signals: Signals) -> None:
        # Workers that started together should not all write together.
        save_due = time.monotonic() + save_period(self.plan.checkpoint, 0) * random.SystemRandom().uniform(0.5, 1)
        halted = False
        self.link.send(Ready())
        while True:
            message = self.link.receive(0 if self.simulation else _TICK)
            try:
                if isinstance(message, Stop):
                    self._halt()
                elif signals.received and not halted:
                    halted = True
                    self.link.send(Signalled(signals.received))
                    self._halt()
                elif isinstance(message, Chunk) and not halted:
                    self.waiting = message.point, np.frombuffer(message.work, WORK).copy()
                    self.chunk_began = time.monotonic()
                elif isinstance(message, Save):
                    self._save()
                    self.link.send(Ready())
                if (now := time.monotonic()) >= save_due and not halted:
                    self._save()
                    save_due = now + save_period(self.plan.checkpoint, time.monotonic() - now)
                self._step(signals)
            except Error as error:
                halted = True
                self.link.send(Failure(str(error), None))
            if isinstance(message, Stop):
                self.link.send(Stopped())
                return
