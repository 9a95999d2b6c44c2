"""The precision rule of a run with `--sensitivity`: each scenario runs until all its indices are precise enough."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..estimators.core import intervals
from ..estimators.distributions.reduction import is_curve
from ..estimators.sensitivity.indices import Indices, indices
from ..notices import Notice
from ..store.blocks import blocks_of
from ..store.survey import Survey
from .precision import Need, Precision

_NEGLIGIBLE = 1e-3  # of the noise's variance: inputs that are known to give less than this need no indices
_FOR_NO_CHANGE = 4096  # blocks
_MOST_CALLS = 10**8  # by default, since each is a record


class IndexPrecision(Precision):
    """An index is a share, so a target of 2% is ±0.02."""

    least_records = 128  # blocks

    @property
    def least(self) -> int:
        return self.least_records * self.plan.parts

    @property
    def usual_cap(self) -> int:
        return min(super().usual_cap, _MOST_CALLS)

    def _need_of(self, found: Indices, blocks: int) -> float:
        value, low, high = found.variance
        if np.isnan(value):
            return 0.0  # more of the same would not help, and the analysis says why
        # An input that has changed nothing yet may do so seldom.
        unseen = 0.0 if found.moves.all() else _FOR_NO_CHANGE / blocks
        if not low > 0 and high <= _NEGLIGIBLE * found.noise and not (found.moves.any() and value == 0):
            return unseen
        doubt = float(intervals.shortfall(*found.spread[1:])[0]) if not self.plan.is_sobol else 0.0
        return max((found.half_width / self.plan.terms["target"]) ** 2, doubt, unseen)

    def _stored_standings(self, survey: Survey) -> list[Need]:
        size = len(self.reported[0])
        needed = np.zeros((len(self.plan.estimands), size))
        for scenario in range(size):
            blocks = blocks_of(survey, scenario)
            for place, g in enumerate(self.plan.estimands_at(scenario)):
                if not blocks:
                    needed[place, scenario] = np.inf
                elif not is_curve(blocks.parts[0], g):
                    needed[place, scenario] = self._need_of(indices(blocks, g, self.plan.level), blocks.count)
        return [Need(np.tile(row, self.plan.parts), np.zeros(len(self.plan.scenarios), bool)) for row in needed]

    def notices(self, survey: Survey) -> Iterator[Notice]:
        return (Notice("precision-not-reached", message) for message in self._capped(survey))

    def __str__(self) -> str:
        return f"precision ±{self.plan.terms['target']:g} of the indices"
