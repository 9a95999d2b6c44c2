"""What a run holds at one moment: each lane's records, and the work that is missing."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from .folder import Problem, RunFolder
from .pieces import PLACED, lane_index
from .plan import Plan
from .segment import PIECE, WorkerTimes
from .targets import LaneEnds, target_of
from .widening import Conversion, widened, with_forms


class Survey:
    """Arrays over lanes have the shape (scenarios, lanes). A scenario that failed holds nothing, and lacks nothing.

    `plan` has room for the results of every segment.
    """

    def __init__(self, folder: RunFolder, plan: Plan | None = None) -> None:
        self.folder = folder
        self.plan = plan or folder.plan()
        self.target = target_of(self.plan)
        self.notes = folder.notes()
        self.segments, self._problems = folder.segments(self.plan)
        self._forms = {repr(segment.forms): segment.forms for segment in self.segments}
        self.plan = widened(self.plan, self._forms.values())
        self.failed = np.zeros(len(self.plan.scenarios), bool)
        self.failed[[failure.point for failure in self.notes.failed]] = True
        self.pieces = self.target.chosen(self._placed())
        lanes = lane_index(self.pieces, self.plan.lanes)
        shape = (len(self.plan.scenarios), self.plan.lanes)
        is_last = np.diff(lanes, append=-1) != 0
        self._last = np.flatnonzero(is_last)
        self._started = lanes[is_last]
        self.counts = np.bincount(lanes, self.pieces["count"], shape[0] * shape[1]).astype(np.int64).reshape(shape)
        self.used = self._at_end("used", 0.0)
        ends = self._ends()
        self.done = self.target.done(ends)
        self.completed = self.target.completed(ends)

    def _placed(self) -> np.ndarray:
        placed = np.zeros(sum(len(segment.pieces) for segment in self.segments), PLACED)
        start = 0
        for number, segment in enumerate(self.segments):
            part = placed[start : start + len(segment.pieces)]
            part[list(PIECE.names or ())] = segment.pieces
            part["segment"], part["row"] = number, np.cumsum(part["count"]) - part["count"]
            start += len(part)
        placed["cut"] = np.arange(len(placed))
        return placed[~self.failed[placed["point"]]] if self.notes.failed else placed

    def _at_end(self, name: str, default: float) -> np.ndarray:
        values = np.full(self.counts.shape, default)
        values.flat[self._started] = self.pieces[name][self._last]
        return values

    def _ends(self) -> LaneEnds:
        return LaneEnds(self.counts, self.used, self._at_end("before", 0.0), self._at_end("budget", np.nan))

    @cached_property
    def conversions(self) -> dict[int, Conversion]:
        """For the segments whose records have another layout than the plan's, by their numbers."""
        layout = self.plan.model.layout
        distinct = {
            key: Conversion(with_forms(self.plan, forms).model.layout, layout, self.plan.group)
            for key, forms in self._forms.items()
            if key != repr(layout.forms)
        }
        keys = [repr(segment.forms) for segment in self.segments] if distinct else []
        return {number: distinct[key] for number, key in enumerate(keys) if key in distinct}

    @cached_property
    def scenario_starts(self) -> np.ndarray:
        """Where each scenario's pieces begin, and where the last one's end."""
        return np.searchsorted(self.pieces["point"], np.arange(len(self.plan.scenarios) + 1))

    @cached_property
    def wanted(self) -> np.ndarray:
        """The lanes that have work left."""
        return np.asarray(~self.done & ~self.failed[:, None])

    @property
    def all_done(self) -> bool:
        """Whether the present target is stored. The stop rule may yet ask for more."""
        return not self.wanted.any()

    @property
    def complete(self) -> bool:
        return self.all_done and not self.plan.undecided()

    @property
    def problems(self) -> list[Problem]:
        return [problem for problem in self._problems if problem.code != "missing-segment" or not self.all_done]

    @property
    def replications(self) -> int:
        return int(self.pieces["replications"].sum())

    @property
    def reach(self) -> np.ndarray:
        """For each scenario, the replication after the last that any lane has stored."""
        reach = np.zeros(len(self.plan.scenarios), np.int64)
        np.maximum.at(reach, self.pieces["point"], self.pieces["first"] * self.plan.group + self.pieces["replications"])
        return reach

    @property
    def stored_fraction(self) -> float:
        return self.target.stored_fraction(self._ends())

    @cached_property
    def piece_cuts(self) -> np.ndarray:
        empty = np.empty((0, self.plan.model.layout.cut_width))
        cuts = [segment.cuts for segment in self.segments]
        for number, conversion in self.conversions.items():
            cuts[number] = conversion.cuts(cuts[number])
        return np.asarray(np.concatenate([empty, *cuts])[self.pieces["cut"]])

    def cuts(self, scenario: int) -> np.ndarray:
        """(lanes, outputs): the part of record N + 1 that lies before t, in lanes that are done."""
        values = np.zeros((self.plan.lanes, len(self.plan.model.outputs)))
        here = self._last[slice(*np.searchsorted(self._last, self.scenario_starts[scenario : scenario + 2]))]
        values[self.pieces["lane"][here]] = self.piece_cuts[here]
        return values

    def workers(self) -> list[WorkerTimes]:
        """Each process that wrote to the run."""
        return list({worker["name"]: worker for segment in self.segments for worker in segment.workers}.values())

    def missing(self, task: int | None = None) -> np.ndarray:
        """The work that is not stored, in order; with `task`, that array task's share of it."""
        work = self.target.missing(self.pieces, self._ends(), self.wanted)
        return work if task is None else self.target.share(work, task)

    def missing_tasks(self) -> list[int]:
        if self.all_done and not self.complete:  # the rule is yet to be asked, and may want more
            return list(range(self.plan.tasks))
        return self.target.tasks_with(self.missing())
