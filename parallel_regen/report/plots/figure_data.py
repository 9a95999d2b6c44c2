"""What the figures are of: which estimands, which scenarios, and which of their records."""

from __future__ import annotations

import itertools
from functools import cached_property

import numpy as np

from ...analysis.dataset import Dataset
from ...analysis.results.result_types import Analysis, Estimate
from ...estimators.budget.per_lane import TAKES, taken
from ...estimators.core.lanes import Lanes
from ...estimators.distributions.reduction import is_curve
from ...options.values import LEVEL
from ...simulator.estimands.expression import Estimand
from ..against_best import against_best

MOST = 48  # estimands, and outputs, that get figures
_SIDE_BY_SIDE = 6  # scenarios whose records are drawn


def left_out(names: list[str], what: str) -> list[str]:
    """A note on those beyond the limit, if there are any."""
    if len(names) <= MOST:
        return []
    rest = ", ".join(names[MOST : MOST + 50]) + (", ..." if len(names) > MOST + 50 else "")
    return [f"Only the first {MOST} of {len(names):,} {what} are drawn. Choose others with --estimand: {rest}."]


class FigureData:
    def __init__(self, data: Dataset, analysis: Analysis) -> None:
        self.data = data
        self.analysis = analysis
        self.scenarios = against_best(data, analysis)
        self.take = "all" if analysis.budget is None else TAKES[data.overrun][0]
        rows = analysis.estimates or analysis.curves
        self.level = rows[0].level if rows else LEVEL

    def has_failed(self, number: int) -> bool:
        return bool(self.data.survey and self.data.survey.failed[number])

    @cached_property
    def shown(self) -> dict[int, Lanes]:
        """The leading scenarios that have records and did not fail, by number."""
        data = self.data
        order = self.scenarios.leaders(_SIDE_BY_SIDE) if self.analysis.selection else range(len(data.scenarios))
        if survey := data.survey:
            order = np.array(order)[(survey.counts.any(axis=1) & ~survey.failed)[order]].tolist()
        return {number: data.lanes(number) for number in itertools.islice(order, _SIDE_BY_SIDE)}

    @property
    def focus(self) -> int:
        """The scenario of the figures that show only one."""
        return next(iter(self.shown))

    @property
    def lanes(self) -> Lanes:
        return self.shown[self.focus]

    def label(self, number: int) -> str:
        scenario = self.data.scenarios[number]
        return ", ".join(self.scenarios.label_parts(scenario.settings, scenario.name))

    @property
    def at_focus(self) -> str:
        return f" at {self.label(self.focus)}" if len(self.data.scenarios) > 1 else ""

    @property
    def at_shown(self) -> str:
        size = len(self.data.scenarios)
        if len(self.shown) == size:
            return " in each scenario" if size > 1 else ""
        return f" in {self.scenarios.which(len(self.shown), size)}"

    @cached_property
    def numbers(self) -> list[Estimand]:
        """The estimands that are one number, as they are at the focus."""
        settings = self.data.scenarios[self.focus].settings
        return [g.at(settings) for g in self.data.estimands[:MOST] if not is_curve(self.lanes, g)]

    @cached_property
    def curves(self) -> list[Estimand]:
        return [g for g in self.data.estimands[:MOST] if is_curve(self.lanes, g)]

    @cached_property
    def _others(self) -> dict[tuple[str, int], list[Estimate]]:
        return self.scenarios.others([self.focus])

    def every_estimate(self, g: Estimand) -> list[Estimate]:
        """At the focus, with the recommended one first."""
        return [self.scenarios.estimates[g.name][self.focus], *self._others[g.name, self.focus]]

    def warmups(self, number: int) -> dict[str, int]:
        """For each estimand of a series, in observations."""
        settings = self.data.scenarios[number].settings
        return {detail.estimand: detail.warmup for detail in self.analysis.series if detail.settings == settings}

    def taken(self, number: int) -> np.ndarray:
        """How many records of each lane the recommended estimator takes."""
        return taken(self.shown[number], self.take)
