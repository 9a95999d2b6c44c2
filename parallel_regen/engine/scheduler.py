"""The coordinator: it deals the missing work to workers as they come free, on any backend."""

from __future__ import annotations

import math
import shlex
import signal
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import numpy as np

from ..errors import Error, Interrupted, resume_command
from ..rules import rule_of
from ..simulator.model import COMPILED
from ..store import plan_file
from ..store.folder import RunFolder
from ..store.heartbeat import Heartbeat
from ..store.plan import Amendment, Plan
from ..store.survey import Survey
from .backlog import Backlog
from .messages import Chunk, Died, Failure, Pool, Ready, Report, Save, Signalled, Stop, Stopped
from .progress import Progress
from .signals import Signals

_TRIES = 3  # of a replication that kills its worker, and of a round that stores nothing
_STOP_SECONDS, _SAVE_SECONDS = 4.0, 25.0  # for workers to answer Stop, after a failure and after a signal


def replay_command(plan: Plan, folder: object, lane: object, replication: object, point: object, crash: bool) -> str:
    """Compiled code checks no index, so a crash in it is best replayed as Python, which does."""
    command = f"parallel-regen replay {folder} {lane} {replication}"
    if len(plan.points) > 1:
        command += f" --point {point}"
    return f"{command} --python" if crash and plan.model.kind == COMPILED else command


def failure_error(failure: Failure, plan: Plan, folder: Path, *, crash: bool = False) -> Error:
    if failure.address is None:
        return Error(f"{failure.what}\nWhat was stored is safe. Carry on with: {resume_command(folder)}")
    point, lane, replication = failure.address
    where = f"lane {lane}, replication {replication}"
    if label := plan.label(point):
        where += f" at {label}"
    replay = replay_command(plan, shlex.quote(str(folder)), lane, replication, point, crash)
    return Error(f"the model {plan.model.name} failed in {where}: {failure.what}\nRun it again alone with: {replay}")


class Scheduler:
    def __init__(
        self,
        pool: Pool,
        folder: RunFolder,
        plan: Plan,
        task: int | None,
        signals: Signals,
        show: Callable[[Progress], None],
    ) -> None:
        self.pool, self.folder, self.plan, self.task, self.signals, self.show = pool, folder, plan, task, signals, show
        self.backlog, self.heartbeat = Backlog(plan, pool.size), Heartbeat(folder.path, task)
        self.progress = Progress(plan)
        self.starting, self.idle = set(range(pool.size)), list[int]()
        self.running: dict[int, tuple[int, int]] = {}  # each busy worker's point and units
        self.unsaved: dict[int, list[np.ndarray]] = {}  # the chunks that a worker's death might lose
        self.saves: dict[int, int] = {}
        self.deaths: Counter[tuple[int, ...]] = Counter()
        self.stored_at_death, self.reached, self.shown = -1, (0, -1), 0.0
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

    def _rounds(self) -> Survey:
        limit = rule_of(self.plan).time_limit if self.plan.undecided(self.task) else math.inf
        deadline, fruitless, before = time.monotonic() + limit, 0, None
        while True:
            survey = Survey(self.folder, self.plan)
            work = survey.missing(self.task)
            if len(work):
                fruitless = fruitless + 1 if before == (len(work), survey.replications) else 0
                if fruitless >= _TRIES:
                    reasons = "; ".join(map(str, survey.problems[:3])) or "segments vanish after they are written"
                    raise Error(f"the run does not advance: {reasons}. Check the file system, then resume")
                before = len(work), survey.replications
                self.progress.begin(survey, work, self.task)
                self.backlog.add(work)
                # The least count is always reached, so that there is something to report.
                capped = self.plan.amendments > 0
                del survey, work
                if not self._deal(deadline if capped else math.inf):
                    self._stop_workers(_SAVE_SECONDS)
                    self._amend(rule_of(self.plan).at_time_limit(Survey(self.folder, self.plan)))
                    return Survey(self.folder, self.plan)
            elif self.plan.undecided(self.task):
                late = time.monotonic() > deadline
                self._amend(rule_of(self.plan).decide(survey, self.progress.notes.append, out_of_time=late))
                self.show(self.progress)
            else:
                return survey

    def _amend(self, changes: Amendment) -> None:
        self.plan = plan_file.amend(self.folder.path, self.plan, changes)

    def _deal(self, deadline: float) -> bool:
        """Deal the backlog and have it saved. False if the deadline came first."""
        while self.starting:  # so that each worker gets one lane before any gets two
            self._listen()
        while True:
            while self.idle and (chunk := self.backlog.take()):
                self._give(self.idle.pop(), *chunk)
            if not self.running and not self.starting:
                break
            if time.monotonic() > deadline:
                return False
            self._listen()
        self.starting, self.idle = set(self.idle), []
        for worker in self.starting:
            self.pool.send(worker, Save())
        while self.starting:
            self._listen()
        self.unsaved.clear()
        self.backlog.clear()  # what a late death put back is found again by the next survey
        return True

    def _give(self, worker: int, point: int, work: np.ndarray, units: int) -> None:
        self.running[worker], self.reached = (point, units), max(self.reached, (point, int(work["lane"][-1])))
        if self.pool.replaces:
            self.unsaved.setdefault(worker, []).append(work)
        self.pool.send(worker, Chunk(point, work.tobytes()))

    def _listen(self) -> None:
        worker, message = self.pool.receive(0.1) or (0, None)
        number = self.signals.received or (message.number if isinstance(message, Signalled) else None)
        if number:
            resume = resume_command(self.folder.path)
            raise Interrupted(
                f"stopped by {signal.Signals(number).name}; finished work is saved. Carry on with: {resume}", number
            )
        if isinstance(message, Report):
            self._on_report(worker, message)
        elif isinstance(message, Ready):
            self.starting.discard(worker)
            self.idle.append(worker)
        elif isinstance(message, Failure):
            raise failure_error(message, self.plan, self.folder.path)
        elif isinstance(message, Died):
            self._on_death(worker, message)
        if time.monotonic() >= self.shown + 0.1:
            self.shown = time.monotonic()
            self.show(self.progress)
            if self.heartbeat.due() and self.running:
                self.heartbeat.beat(self.pool.size, self.reached)

    def _on_report(self, worker: int, report: Report) -> None:
        self.progress.add(report)
        if report.seconds is not None:
            self.backlog.measure(*self.running.pop(worker), report.seconds)
            self.idle.append(worker)
            if self.pool.replaces and report.saves > self.saves.get(worker, 0):
                # It saved after it last finished a chunk, so only the chunk just finished can be unsaved.
                self.saves[worker], self.unsaved[worker] = report.saves, self.unsaved[worker][-1:]

    def _on_death(self, worker: int, death: Died) -> None:
        was_running = self.running.pop(worker, None) is not None
        self.idle = [other for other in self.idle if other != worker]
        self.starting.add(worker)
        self.saves.pop(worker, None)
        survey = Survey(self.folder, self.plan)
        if survey.replications > self.stored_at_death:
            self.stored_at_death, self.deaths[()] = survey.replications, 0
        self.deaths.update([(), death.address] if was_running else [()])
        if was_running and self.deaths[death.address] >= _TRIES:
            what = f"it killed its worker {_TRIES} times ({death.how})"
            raise failure_error(Failure(what, death.address), self.plan, self.folder.path, crash=True)
        if self.deaths[()] > 10 * (self.pool.size + 1):
            what = f"workers keep dying before they save anything ({death.how}): check the memory limit"
            raise failure_error(Failure(what, None), self.plan, self.folder.path)
        self.progress.notes.append(f"a worker died ({death.how}); another redoes its unsaved work")
        self.show(self.progress)
        self.backlog.add(self.backlog.within(survey.missing(self.task), self.unsaved.pop(worker, [])))

    def _stop_workers(self, patience: float) -> Failure | None:
        """Only the first call does anything. Returns a worker's failure to save, if there was one."""
        waiting, failure = set() if self.stopping else set(range(self.pool.size)), None
        self.stopping, self.pool.replaces, deadline = True, False, time.monotonic() + patience
        for worker in waiting:
            self.pool.send(worker, Stop())
        while waiting and time.monotonic() < deadline:
            worker, message = self.pool.receive(0.1) or (0, None)
            if isinstance(message, Stopped | Died):
                waiting.discard(worker)
            elif isinstance(message, Failure) and message.address is None:
                failure = message
        if waiting:
            self.progress.notes.append(
                f"{len(waiting)} workers did not answer: their work since the last checkpoint is not saved"
            )
            self.show(self.progress)
        return failure
