"""How far a run has come, from the workers' reports."""

from __future__ import annotations

import operator

import numpy as np

from ..estimators.calculus import evaluate
from ..simulator.expression import parse_all
from ..store.plan import Plan
from ..store.survey import Survey
from .messages import Report


class Progress:
    def __init__(self, plan: Plan) -> None:
        self.estimand = parse_all(plan.model.estimands, plan.model.outputs)[0]
        self.notes: list[str] = []  # for the display to print and remove
        self._total = self._left = 1.0
        self._replications, self._totals = 0, [0.0] * len(plan.model.outputs)

    def begin(self, survey: Survey, work: np.ndarray, task: int | None) -> None:
        self._left = survey.target.amount(work)
        self._total = max(self._left, survey.target.total / (1 if task is None else survey.plan.tasks))

    def add(self, report: Report) -> None:
        self._left -= report.amount
        self._replications += report.replications
        self._totals = list(map(operator.add, self._totals, report.totals))

    @property
    def fraction(self) -> float:
        return min(1.0, 1 - self._left / self._total)

    @property
    def estimate(self) -> float:
        """The first estimand at the first point, pooled over what has been reported. NaN before any report."""
        if not self._replications:
            return np.nan
        means = np.array(self._totals)[list(self.estimand.uses), None] / self._replications
        return float(evaluate(self.estimand, means)[0])
