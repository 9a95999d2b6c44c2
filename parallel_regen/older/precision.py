"""The precision rule as releases 1.0 and 1.1 had it, so that a run which they began stops where it would have."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..estimators.core import intervals
from ..estimators.fitting import Fit, Method
from ..rules.precision import Need, Precision


class PrecisionOf11(Precision):
    """It waits for more effective records."""

    def _shortfall(self, fit: Fit) -> np.ndarray:
        plain = fit.plain.best
        return np.asarray(intervals.shortfall_of_skew(plain.degrees + 1, plain.skew))

    def _needed_by(self, fit: Fit) -> np.ndarray:
        effective = fit.beyond if fit.within_atom else fit.plain.best.effective
        return np.maximum(self._width(fit), np.fmax(intervals.AMPLE_EFFECTIVE / effective, self._shortfall(fit)))


class PrecisionOf10(PrecisionOf11):
    """Its interval is symmetric, its scenarios stop together, and a constant holds them up."""

    @cached_property
    def _method(self) -> Method:
        return Method(self.plan.level, "jackknife")

    def _shortfall(self, fit: Fit) -> np.ndarray:
        return np.zeros(1)

    def _needed(self, standings: list[Need]) -> np.ndarray:
        needed = np.array([one.needed for one in standings])
        return np.full(needed.shape[1], needed.max())
