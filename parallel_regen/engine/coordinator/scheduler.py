"""The coordinator: it deals the missing work to workers as they come free, on any backend."""

from __future__ import annotations

import math
import signal
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...errors import Error, Interrupted, resume_command
from ...rules import rule_of
from ...store import checkpoints, notes, plan_file
from ...store.folder import RunFolder
from ...store.heartbeat import Heartbeat
from ...store.notes import FailedScenario
from ...store.plan import Amendment, Plan
from ...store.survey import Survey
from ..lane_loop.failures import failure_error
from ..messages import Chunk, Died, Failure, Pool, Ready, Report, Save, Saving, Signalled, Stop, Stopped
from ..signals import Signals
from .backlog import Backlog
from .deaths import Deaths
from .progress import Progress
from .set_aside import SetAside

_TRIES = 3  # of a round that stores nothing
# How long workers that were told to stop may stay silent.
_STOP_SECONDS = 4.0  # after a failure
_SAVE_SECONDS = 25.0  # after a signal, or at the time limit


@dataclass(eq=False)
class Scheduler:
    pool: Pool
    folder: RunFolder
    plan: Plan
    task: int | None
    signals: Signals
    show: Callable[[Progress], None]

    def __post_init__(self) -> None:
        self.backlog = Backlog(self.plan, self.pool.size)
        self.heartbeat = Heartbeat(self.folder.path, self.task)
        self.progress = Progress(self.plan)
        self.deaths = Deaths(self.pool.size)
        self.set_aside = SetAside()
        self.awaited = set(range(self.pool.size))  # the workers that have yet to say Ready
        self.idle: list[int] = []
        self.running: dict[int, tuple[np.ndarray, int]] = {}  # each busy worker's chunk and its units
        self.unsaved: dict[int, list[np.ndarray]] = {}  # the chunks that a worker's death might lose
        self.lived: dict[int, int] = {}  # the units that each worker has finished since it started
        self.has_saved: set[int] = set()  # workers that have saved since they last finished a chunk
        self.states: checkpoints.Places = {}
        self.reached = (0, -1)  # the last scenario and lane that were dealt
        self.shown_at = 0.0
        self.stopping = False

    def run(self) -> Survey:
        """Work until the files hold all of the plan, or of the task's share. Workers are stopped in any case."""
        try:
            return self._rounds()
        except Interrupted:
            if failure := self._stop_workers(_SAVE_SECONDS):  # then it is not true that the work is saved
                raise failure_error(failure, self.plan, self.folder.path) from None
            raise
        finally:
            self.heartbeat.stop()
            self._stop_workers(_STOP_SECONDS)

    def _survey(self) -> Survey:
        notes.set_aside(self.folder.path, self.set_aside.unsaved)
        self.set_aside.unsaved.clear()
        survey = Survey(self.folder, self.plan)
        self.states = checkpoints.latest(survey)
        return survey

    def _rounds(self) -> Survey:
        """Deal what the files lack, and then ask the stop rule whether it wants more, until it does not."""
        limit = rule_of(self.plan).time_limit if self.plan.undecided(self.task) else math.inf
        deadline = time.monotonic() + limit
        fruitless = 0
        before = first_reach = None
        while True:
            survey = self._survey()
            work = survey.missing(self.task)
            if first_reach is None:
                first_reach = survey.reach
            if not len(work):
                if not self.plan.undecided(self.task):
                    return survey
                late = time.monotonic() > deadline
                self._amend(rule_of(survey.plan).decide(survey, self.progress.notes.append, out_of_time=late))
                continue
            fruitless = fruitless + 1 if before == (len(work), survey.replications) else 0
            if fruitless >= _TRIES:
                reasons = "; ".join(map(str, survey.problems[:3])) or "segments vanish after they are written"
                raise Error(f"the run does not advance: {reasons}. Check the file system, then resume")
            before = len(work), survey.replications
            self.progress.begin(survey, work, self.task)
            self.set_aside.begin(work["point"], len(self.plan.scenarios))
            owed = self._owed(work, first_reach) if limit < math.inf else work
            self.backlog.add(owed if len(owed) else work)
            until = math.inf if len(owed) else deadline
            del survey, work, owed  # they may be large, and the round may last for hours
            if not self._deal(until):
                self._stop_workers(_SAVE_SECONDS)
                self._amend(rule_of(self.plan).at_time_limit(self._survey(), first_reach))
                return self._survey()

    def _owed(self, work: np.ndarray, first_reach: np.ndarray) -> np.ndarray:
        """The work that no time limit cuts short: the first target, so that there is something to report, and the gaps
        below what was stored at the start, so that a resume never shrinks a run."""
        if not self.plan.amendments:
            return work
        owed = work.copy()
        owed["stop"] = np.minimum(work["stop"], -(-first_reach[work["point"]] // self.plan.group) * self.plan.group)
        return np.asarray(owed[owed["record"] * self.plan.group < owed["stop"]])

    def _amend(self, changes: Amendment) -> None:
        self.plan = plan_file.amend(self.folder.path, self.plan, changes)
        self.show(self.progress)

    def _deal(self, deadline: float) -> bool:
        """Deal the backlog and have it saved. False if the deadline came first."""
        while self.awaited:  # so that each worker gets one lane before any gets two
            self._listen()
        while True:
            while self.idle and (chunk := self.backlog.take()):
                self._give(self.idle.pop(), *chunk)
            if not self.running and not self.awaited:
                break
            if time.monotonic() > deadline:
                return False
            self._listen()
        self._save_all()
        return True

    def _save_all(self) -> None:
        self.awaited = set(self.idle)
        self.idle = []
        for worker in self.awaited:
            self.pool.send(worker, Save())
        while self.awaited:
            self._listen()
        self.unsaved.clear()
        self.backlog.clear()  # what a late death put back is found again by the next survey

    def _give(self, worker: int, work: np.ndarray, units: int) -> None:
        if self.set_aside.failed:
            work = work[[scenario not in self.set_aside.failed for scenario in work["point"].tolist()]]
        if not len(work):
            self.idle.append(worker)
            return
        self.running[worker] = (work, units)
        self.reached = max(self.reached, work[-1].item()[:2])
        if self.pool.replaces:
            self.unsaved.setdefault(worker, []).append(work)
        lanes = work[["point", "lane"]].tolist() if self.states else []
        states = {lane: self.states[lane] for lane in lanes if lane in self.states}
        self.pool.send(worker, Chunk(work.tobytes(), states, save=self.deaths.repeated))

    def _receive(self) -> tuple[int, object]:
        worker, message = self.pool.receive(0.1) or (0, None)
        if isinstance(message, Report | Ready | Stopped) and message.saved:
            self.folder.expect(message.saved)
            self.has_saved.add(worker)
        return worker, message

    def _listen(self) -> None:
        worker, message = self._receive()
        if number := self.signals.received or (message.number if isinstance(message, Signalled) else None):
            raise Interrupted(
                f"stopped by {signal.Signals(number).name}; finished work is saved. Carry on with: "
                f"{resume_command(self.folder.path)}{self.progress.stuck_replaying()}",
                number,
            )
        if isinstance(message, Report):
            self._on_report(worker, message)
        elif isinstance(message, Ready):
            self.awaited.discard(worker)
            self.idle.append(worker)
        elif isinstance(message, Failure):
            self._on_failure(message)
        elif isinstance(message, Died):
            self._on_death(worker, message)
        if time.monotonic() >= self.shown_at + 0.1:
            self.shown_at = time.monotonic()
            self.show(self.progress)
            if self.heartbeat.due() and self.running:
                self.heartbeat.beat(self.pool.size, self.reached)

    def _on_report(self, worker: int, report: Report) -> None:
        self.progress.add(report)
        self.deaths.memory = max(self.deaths.memory, report.memory)
        if report.seconds is None:
            return
        work, units = self.running.pop(worker)
        self.backlog.measure(int(work["point"][0]), units, report.seconds)
        self.set_aside.finished(work["point"])
        self.lived[worker] = self.lived.get(worker, 0) + units
        self.idle.append(worker)
        if self.pool.replaces and worker in self.has_saved:  # then only the chunk just finished can be unsaved
            self.has_saved.remove(worker)
            self.unsaved[worker] = self.unsaved[worker][-1:]

    def _on_failure(self, failure: Failure, *, crash: bool = False) -> None:
        is_alone = len(self.plan.scenarios) == 1 or self.plan.design  # whose blocks need every part
        if failure.address is None or is_alone or not rule_of(self.plan).sets_failures_aside:
            raise failure_error(failure, self.plan, self.folder.path, crash=crash)
        first = self.set_aside.add(FailedScenario(*failure.address, failure.what, crash))
        if self.set_aside.common:
            notes.forget_failures(self.folder.path)
            raise Error(notes.failure_text(min(self.set_aside.failed.values()), self.plan, self.folder.path))
        if first and len(self.set_aside.failed) == 1:
            label = self.plan.label(failure.address.scenario)
            self.progress.notes.append(f"the scenario {label} failed; it is set aside, like any other")
            self.backlog.add(self.backlog.remove(self.set_aside.probes))  # which puts them first in line

    def _on_death(self, worker: int, death: Died) -> None:
        was_running = self.running.pop(worker, None) is not None
        self.idle = [other for other in self.idle if other != worker]
        self.awaited.add(worker)
        self.has_saved.discard(worker)
        survey = self._survey()
        lived = self.lived.pop(worker, 0)
        if failure := self.deaths.note(death, was_running, survey.replications):
            self._on_failure(failure, crash=True)
        elif self.deaths.repeated:  # chunks are now saved one by one, and must be short enough to be finished
            self.backlog.limit(lived)
        if leak := self.deaths.leak(death):
            notes.warn(self.folder.path, leak)
            self.progress.notes.append(str(leak))
        elif not self.deaths.repeated:
            self.progress.notes.append(f"a worker died ({death.how}); another redoes its unsaved work")
        self.show(self.progress)
        self.backlog.add(self.backlog.within(survey.missing(self.task), self.unsaved.pop(worker, [])))

    def _stop_workers(self, patience: float) -> Failure | None:
        """Only the first call does anything. Returns a worker's failure to save, if there was one."""
        waiting = set() if self.stopping else set(range(self.pool.size))
        self.stopping = True
        self.pool.replaces = False
        failure = None
        heard = time.monotonic()
        for worker in waiting:
            self.pool.send(worker, Stop())
        while waiting and time.monotonic() < heard + patience:
            worker, message = self._receive()
            if isinstance(message, Stopped | Died):
                waiting.discard(worker)
            elif isinstance(message, Failure) and message.address is None:
                failure = message
            if isinstance(message, Stopped | Saving):
                heard = time.monotonic()
        if waiting:
            self.progress.notes.append(
                f"{len(waiting)} workers did not answer: their work since the last checkpoint is not saved"
            )
            self.show(self.progress)
        return failure
