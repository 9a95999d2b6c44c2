"""How far a run has come, from the workers' reports."""

from __future__ import annotations

import operator

import numpy as np

from ...estimators.core.calculus import evaluate
from ...store.plan import Plan
from ...store.survey import Survey
from ..messages import Report


class Progress:
    def __init__(self, plan: Plan) -> None:
        layout = plan.model.layout
        of_plain_means = (
            estimand
            for estimand in plan.estimands_at(0)
            if not (estimand.terms or layout.skips) and max(estimand.uses) < len(layout.outputs)
        )
        self.estimand = next(of_plain_means, None)  # the others cannot be worked out from running totals
        self.notes: list[str] = []  # for the display to print and remove
        self._replays = plan.model.series and not plan.model.checkpointed
        self._total = self._left = 1.0
        self._replications = 0
        self._totals = [0.0] * len(layout.outputs)
        self._idle_reports: int | None = None  # counted while a resumed series has added nothing

    def begin(self, survey: Survey, work: np.ndarray, task: int | None) -> None:
        self._left = survey.target.amount(work)
        self._total = max(self._left, survey.target.total / (1 if task is None else survey.plan.tasks))
        self._idle_reports = 0 if self._replays and work["record"].any() else None

    def stuck_replaying(self) -> str:
        """A sentence for a series that was stopped before it had got back to where it was; otherwise nothing."""
        if not self._idle_reports:
            return ""
        return (
            "\nThe series did not advance, since a generator must first run its start again. Allow it more time, or "
            "write it with @pr.series(state=...), which carries on from a checkpoint"
        )

    def add(self, report: Report) -> None:
        self._left -= report.amount
        if report.amount:
            self._idle_reports = None
        elif self._idle_reports is not None:
            self._idle_reports += 1
        self._replications += report.replications
        self._totals = list(map(operator.add, self._totals, report.totals))

    @property
    def fraction(self) -> float:
        return min(1.0, 1 - self._left / self._total)

    @property
    def estimate(self) -> float:
        """The estimand at the first scenario, pooled over what has been reported. NaN if that is not known."""
        if not (self._replications and self.estimand):
            return np.nan
        means = np.array(self._totals)[list(self.estimand.uses), None] / self._replications
        return float(evaluate(self.estimand, means)[0])
