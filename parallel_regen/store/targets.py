"""The work that a plan wants, in the store's terms: which stored pieces count towards it, and what is missing.

Whatever the stop rule, it wants one of three things at each moment: lanes that spend a budget, lanes of a fixed
length, or one lane of a fixed count whose records may be made in any order.
"""

from __future__ import annotations

import itertools
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from . import pieces as stretches
from .plan import Plan

# A stretch of work: a lane from `record` on, until its budget is spent or replication `stop` is reached.
WORK = np.dtype([("point", "i8"), ("lane", "i8"), ("record", "i8"), ("stop", "i8"), ("used", "f8"), ("before", "f8")])
NO_STOP = 2**62
_SCENARIOS_A_TASK = 8  # with this many, the tasks of an array take whole scenarios


class LaneEnds(NamedTuple):
    """How far each lane has come. The arrays have the shape (scenarios, lanes)."""

    counts: np.ndarray
    used: np.ndarray
    before: np.ndarray
    budget: np.ndarray  # at which it ended, or NaN


class Target(ABC):
    by_record = False  # whether work is dealt by the record, rather than by the lane

    def __init__(self, plan: Plan) -> None:
        self.plan = plan

    @abstractmethod
    def chosen(self, pieces: np.ndarray) -> np.ndarray:
        """From pieces in the order of writing, those that count, in order of scenario, lane and record."""

    def done(self, ends: LaneEnds) -> np.ndarray:
        return np.asarray(ends.counts == self.plan.records[:, None])

    def completed(self, ends: LaneEnds) -> np.ndarray:
        """N in each lane."""
        return ends.counts

    def stored_fraction(self, ends: LaneEnds) -> float:
        return float(ends.counts.sum() / (self.plan.records.sum() * self.plan.lanes))

    def amount(self, work: np.ndarray) -> float:
        """The size of some work, in the unit of `total`."""
        return float((work["stop"] - work["record"] * self.plan.group).sum())

    def amount_done(self, pieces: np.ndarray) -> float:
        return float(pieces["replications"].sum())

    @property
    def total(self) -> float:
        return float(self.plan.counts.sum()) * self.plan.lanes

    def missing(self, pieces: np.ndarray, ends: LaneEnds, wanted: np.ndarray) -> np.ndarray:
        """The work that the `wanted` lanes lack, in order."""
        work = np.zeros(np.count_nonzero(wanted), WORK)
        work["point"], work["lane"] = np.nonzero(wanted)
        work["record"], work["used"], work["before"] = ends.counts[wanted], ends.used[wanted], ends.before[wanted]
        counts = self.plan.counts[work["point"]]
        work["stop"] = np.where(counts > 0, counts, NO_STOP)
        return work

    def task_of(self, lane: np.ndarray, scenario: np.ndarray) -> np.ndarray:
        """Each array task has a stretch of the lanes, at every scenario, so that dear scenarios are shared evenly."""
        scenarios = len(self.plan.scenarios)
        return np.asarray((lane * scenarios + scenario) * self.plan.tasks // (self.plan.lanes * scenarios))

    def share(self, work: np.ndarray, task: int) -> np.ndarray:
        """One array task's part of some work."""
        return np.asarray(work[self.task_of(work["lane"], work["point"]) == task])

    def tasks_with(self, work: np.ndarray) -> list[int]:
        return list(np.unique(self.task_of(work["lane"], work["point"])).tolist())

    @property
    def shares_are_fixed(self) -> bool:
        """Whether a task's share has always been its own, so that it need not read what the others wrote."""
        return True


class BudgetLanes(Target):
    def chosen(self, pieces: np.ndarray) -> np.ndarray:
        return stretches.chained(pieces, self.plan.lanes, self.plan.scenarios.budgets)

    def done(self, ends: LaneEnds) -> np.ndarray:
        return np.asarray(ends.budget == self.plan.scenarios.budgets[:, None])

    def completed(self, ends: LaneEnds) -> np.ndarray:
        return np.asarray(ends.counts - (ends.used > self.plan.scenarios.budgets[:, None]))

    def stored_fraction(self, ends: LaneEnds) -> float:
        spent = np.minimum(1, ends.used / self.plan.scenarios.budgets[:, None])
        return float(np.where(self.done(ends), 1, spent).mean())

    def amount(self, work: np.ndarray) -> float:
        return float(np.maximum(0, 1 - work["used"] / self.plan.scenarios.budgets[work["point"]]).sum())

    def amount_done(self, pieces: np.ndarray) -> float:
        budgets = self.plan.scenarios.budgets[pieces["point"]]
        reached = np.where(np.isnan(pieces["budget"]), pieces["used"], budgets)
        return float(((reached - np.minimum(pieces["start"], budgets)) / budgets).sum())

    @property
    def total(self) -> float:
        return self.plan.lanes * len(self.plan.scenarios)


class CountedLanes(Target):
    """Each lane is one long run, which is of use only up to its first gap."""

    def chosen(self, pieces: np.ndarray) -> np.ndarray:
        return stretches.united(pieces, self.plan.lanes, self.plan.counts, self.plan.group, gaps=False)


class CountedRecords(Target):
    by_record = True

    def chosen(self, pieces: np.ndarray) -> np.ndarray:
        return stretches.united(pieces, self.plan.lanes, self.plan.counts, self.plan.group, gaps=True)

    def missing(self, pieces: np.ndarray, ends: LaneEnds, wanted: np.ndarray) -> np.ndarray:
        plan = self.plan
        scenarios = np.flatnonzero(wanted[:, 0])
        pieces = pieces[wanted[pieces["point"], 0]]
        # A gap runs from a scenario's start or a piece's end, to the next piece's start or the scenario's end.
        owners = np.concatenate([scenarios, pieces["point"]])
        firsts = np.concatenate([np.zeros_like(scenarios), pieces["first"] + pieces["count"]])
        stops = np.concatenate([plan.records[scenarios], pieces["first"]])
        by_first, by_stop = np.lexsort((firsts, owners)), np.lexsort((stops, owners))
        work = np.zeros(len(owners), WORK)
        work["point"], work["record"] = owners[by_first], firsts[by_first]
        work["stop"] = np.minimum(stops[by_stop] * plan.group, plan.counts[work["point"]])
        return self._not_empty(work)

    def _not_empty(self, work: np.ndarray) -> np.ndarray:
        return np.asarray(work[work["record"] * self.plan.group < work["stop"]])

    @property
    def _by_scenario(self) -> bool:
        return not self.plan.legacy and len(self.plan.scenarios) >= _SCENARIOS_A_TASK * self.plan.tasks

    def _edges(self, scenarios: np.ndarray) -> list[np.ndarray]:
        """For each of these scenarios, the records at which the count has stood. The tasks divide each stretch."""
        plan = self.plan
        now = self.plan.records[scenarios]
        before = [np.broadcast_to(counts, len(plan.scenarios))[scenarios] for counts in plan.history[:-1]]
        if plan.legacy:
            edges = [counts // plan.group for counts in before[-1:]]
        else:
            edges = [-(-counts // plan.group) for counts in before]
        return list(np.maximum.accumulate(np.minimum([0 * now, *edges, now], now)))

    def _parts(self, work: np.ndarray, edges: list[np.ndarray], task: int) -> np.ndarray:
        plan = self.plan
        parts = []
        for number, (first, stop) in enumerate(itertools.pairwise(edges)):
            # The last task redoes a short record when the count grows, so it gets the smaller part of what is added.
            up = plan.tasks - 1 if number and not plan.legacy else 0
            low, high = (first + ((stop - first) * edge + up) // plan.tasks for edge in (task, task + 1))
            part = work.copy()
            part["record"], part["stop"] = np.maximum(work["record"], low), np.minimum(work["stop"], high * plan.group)
            parts.append(self._not_empty(part))
        return np.concatenate(parts)

    def share(self, work: np.ndarray, task: int) -> np.ndarray:
        if self._by_scenario:
            return np.asarray(work[work["point"] % self.plan.tasks == task])
        return np.sort(self._parts(work, self._edges(work["point"]), task), order=["point", "record"])

    def tasks_with(self, work: np.ndarray) -> list[int]:
        if self._by_scenario:
            return list(np.unique(work["point"] % self.plan.tasks).tolist())
        edges = self._edges(work["point"])
        return [task for task in range(self.plan.tasks) if len(self._parts(work, edges, task))]

    @property
    def shares_are_fixed(self) -> bool:
        return not self.plan.legacy or len(self.plan.history) == 1


def target_of(plan: Plan) -> Target:
    if plan.scenarios.has_budgets:
        return BudgetLanes(plan)
    return CountedLanes(plan) if plan.model.series else CountedRecords(plan)
