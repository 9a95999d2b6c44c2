"""Fitting the scenarios of a dataset: many at once where that is possible, since most of the cost is per call."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...estimators import fitting
from ...estimators.comparison import paired
from ...estimators.core.lanes import Lanes
from ...estimators.fitting import Fit, Method
from ...simulator.estimands.expression import Estimand, all_at
from ...store.scenarios import Scenario
from ..dataset import Dataset

_LANES_AT_ONCE = 1 << 14


@dataclass(frozen=True)
class Batch:
    """Neighbouring scenarios, each with an equal share of the lanes, and a fit for each estimand."""

    numbers: np.ndarray
    scenarios: list[Scenario]
    lanes: Lanes
    fits: list[Fit]  # none if nothing is stored
    sound: np.ndarray  # whether each scenario has not failed

    @property
    def per_scenario(self) -> int:
        return len(self.lanes.counts) // len(self.numbers)

    @property
    def replications(self) -> np.ndarray:
        """Of each scenario, with a short record taken for whole."""
        return np.asarray(self.lanes.counts.reshape(len(self.numbers), -1).sum(axis=1) * self.lanes.group)

    @cached_property
    def plain(self) -> Batch:
        """The same batch without controls."""
        return dataclasses.replace(self, fits=[fit.plain for fit in self.fits])

    @cached_property
    def sides(self) -> list[paired.Side | None]:
        """For each estimand, what pairs record with record. Only the pooled estimators have it."""
        return [self._side(fit) for fit in self.fits]

    def _side(self, fit: Fit) -> paired.Side | None:
        lanes = fit.reduced.lanes.units
        per_scenario = len(lanes.counts) // len(self.numbers)
        return paired.Side(lanes, fit.reduced.g, fit.best.summary, per_scenario) if fit.best.summary else None


def _fitted(data: Dataset, numbers: range, lanes: Lanes, estimands: Sequence[Estimand], method: Method) -> Batch:
    scenarios = [data.scenarios[number] for number in numbers]
    begun = lanes.rows > 0 or (lanes.budget is not None and len(lanes.counts) > 0)
    fits = fitting.fit(lanes, all_at(estimands, scenarios[0].settings), method, len(numbers)) if begun else []
    sound = ~data.survey.failed[numbers.start : numbers.stop] if data.survey else np.ones(len(numbers), bool)
    return Batch(np.array(numbers), scenarios, lanes, fits, sound)


def single(data: Dataset, number: int, estimands: Sequence[Estimand], method: Method) -> Batch:
    """The batch of just this scenario."""
    return _fitted(data, range(number, number + 1), data.lanes(number), estimands, method)


def batches(data: Dataset, estimands: Sequence[Estimand], method: Method, *, singly: bool = False) -> Iterator[Batch]:
    """Every scenario, in order. The bootstrap needs them `singly`."""
    step = 1 if singly else max(1, _LANES_AT_ONCE // data.facts.lanes)
    for first in range(0, len(data.scenarios), step):
        numbers = range(first, min(first + step, len(data.scenarios)))
        lanes = data.together(numbers.start, numbers.stop) if len(numbers) > 1 else None
        if lanes and fitting.fit_together(lanes, estimands):
            yield _fitted(data, numbers, lanes, estimands, method)
        else:
            yield from (single(data, number, estimands, method) for number in numbers)
