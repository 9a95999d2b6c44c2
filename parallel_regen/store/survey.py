"""What a run holds at one moment: each lane's records, and the work that is missing."""

from __future__ import annotations

import itertools
from functools import cached_property
from typing import Any

import numpy as np

from .folder import RunFolder
from .pieces import PLACED, choose, lane_index
from .plan import Plan
from .segment import PIECE

# A stretch of work: a lane from `record` on, until its budget is spent or replication `stop` is reached.
WORK = np.dtype([("point", "i8"), ("lane", "i8"), ("record", "i8"), ("stop", "i8"), ("used", "f8"), ("before", "f8")])
NO_STOP = 2**62


class Survey:
    """Arrays over lanes have the shape (points, lanes)."""

    def __init__(self, folder: RunFolder, plan: Plan | None = None) -> None:
        self.folder, self.plan = folder, plan or folder.plan()
        self.segments, self._problems = folder.segments(self.plan)
        self.pieces = choose(self._placed(), self.plan)
        lanes, shape = lane_index(self.pieces, self.plan), (len(self.plan.points), self.plan.lanes)
        is_last = np.diff(lanes, append=-1) != 0
        self._last, self._started = np.flatnonzero(is_last), lanes[is_last]
        self.counts = np.bincount(lanes, self.pieces["count"], shape[0] * shape[1]).astype(np.int64).reshape(shape)
        self.used = self._at_end("used", 0.0)
        if self.plan.budgeted:
            budgets = np.array([[point.budget] for point in self.plan.points])
            self.done = self._at_end("budget", np.nan) == budgets
            self.completed = self.counts - (self.used > budgets)
        else:
            self.done, self.completed = self.counts == self.plan.records, self.counts

    def _placed(self) -> np.ndarray:
        placed, at = np.zeros(sum(len(one.pieces) for one in self.segments), PLACED), 0
        for number, one in enumerate(self.segments):
            part = placed[at : at + len(one.pieces)]
            part[list(PIECE.names or ())] = one.pieces
            part["segment"], part["row"] = number, np.cumsum(part["count"]) - part["count"]
            at += len(part)
        placed["cut"] = np.arange(len(placed))
        return placed

    def _at_end(self, name: str, default: float) -> np.ndarray:
        values = np.full(self.counts.shape, default)
        values.flat[self._started] = self.pieces[name][self._last]
        return values

    @property
    def all_done(self) -> bool:
        """Whether the present target is stored. A precision may yet ask for more."""
        return bool(self.done.all())

    @property
    def complete(self) -> bool:
        return self.all_done and (self.plan.precision is None or self.plan.verdict is not None)

    @property
    def problems(self) -> list[Any]:
        return [one for one in self._problems if one.code != "missing-segment" or not self.all_done]

    @property
    def replications(self) -> int:
        return int(self.pieces["replications"].sum())

    @cached_property
    def piece_cuts(self) -> np.ndarray:
        width = len(self.plan.model.outputs) * self.plan.model.cuts
        return np.concatenate([np.empty((0, width)), *(one.cuts for one in self.segments)])[self.pieces["cut"]]

    def cuts(self, point: int) -> np.ndarray:
        """(lanes, outputs): the part of record N + 1 that lies before t, in lanes that are done."""
        values = np.zeros((self.plan.lanes, len(self.plan.model.outputs)))
        here = self._last[self.pieces["point"][self._last] == point]
        values[self.pieces["lane"][here]] = self.piece_cuts[here]
        return values

    def workers(self) -> list[dict[str, Any]]:
        """Each process that wrote to the run, with its host and its seconds busy and elapsed."""
        return list({worker["name"]: worker for one in self.segments for worker in one.workers}.values())

    def missing(self, task: int | None = None) -> np.ndarray:
        """The work that is not stored, in order; with `task`, that array task's share of it."""
        plan = self.plan
        if not plan.budgeted and not plan.model.series:
            return share(self._gaps(), plan, task)
        todo = ~self.done
        if task is not None:
            todo &= task_of(np.arange(plan.lanes)[None], np.arange(len(plan.points))[:, None], plan) == task
        work = np.zeros(np.count_nonzero(todo), WORK)
        work["point"], work["lane"] = np.nonzero(todo)
        work["record"], work["stop"] = self.counts[todo], plan.replications or NO_STOP
        work["used"], work["before"] = self.used[todo], self._at_end("before", 0.0)[todo]
        return work

    def _gaps(self) -> np.ndarray:
        plan, gaps = self.plan, []
        for point in range(len(plan.points)):
            pieces = self.pieces[self.pieces["point"] == point]
            firsts = np.concatenate([[0], pieces["first"] + pieces["count"]])
            stops = np.concatenate([pieces["first"], [plan.records]])
            for first, stop in zip(firsts[firsts < stops], stops[firsts < stops], strict=True):
                gaps.append((point, 0, first, min(stop * plan.group, plan.replications or 0), 0.0, 0.0))
        return np.array(gaps, WORK)

    def missing_tasks(self) -> list[int]:
        plan, work = self.plan, self.missing()
        if self.all_done and not self.complete:  # the precision is yet to be tested, and may ask for more
            return list(range(plan.tasks))
        if plan.budgeted or plan.model.series:
            return np.unique(task_of(work["lane"], work["point"], plan)).tolist()
        return [task for task in range(plan.tasks) if len(share(work, plan, task))]


def task_of(lane: np.ndarray, point: np.ndarray, plan: Plan) -> np.ndarray:
    """Each array task has a stretch of the lanes, at every point, so that dear and cheap points are shared evenly."""
    points = len(plan.points)
    return (lane * points + point) * plan.tasks // (plan.lanes * points)


def share(work: np.ndarray, plan: Plan, task: int | None) -> np.ndarray:
    """With a fixed count, each array task has a stretch of the one lane's records, and one of those last added."""
    if task is None:
        return work
    parts = []
    for first, stop in itertools.pairwise([0, min(plan.earlier // plan.group, plan.records), plan.records]):
        low, high = (first + (stop - first) * edge // plan.tasks for edge in (task, task + 1))
        part = work.copy()
        part["record"], part["stop"] = np.maximum(work["record"], low), np.minimum(work["stop"], high * plan.group)
        parts.append(part[part["record"] * plan.group < part["stop"]])
    return np.sort(np.concatenate(parts), order=["point", "record"])
