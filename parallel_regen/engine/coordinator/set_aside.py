"""Scenarios that fail are set aside while the others go on, unless the failure turns out to be common to all."""

from __future__ import annotations

import numpy as np

from ...store.notes import FailedScenario

_PROBES = 32


class SetAside:
    def __init__(self) -> None:
        self.failed: dict[int, FailedScenario] = {}
        self.unsaved: list[FailedScenario] = []
        self.probes: list[int] = []  # spread over the scenarios, and tried first once any has failed
        self._finished: set[int] = set()  # scenarios of which a chunk has ended
        self._has_all = False

    def begin(self, scenarios: np.ndarray, in_plan: int) -> None:
        """A round of dealing begins, with work for these scenarios. Any others are done, or are another task's."""
        distinct = np.unique(scenarios)
        self.probes = np.unique(distinct[np.linspace(0, len(distinct) - 1, _PROBES).astype(int)]).tolist()
        self._finished.clear()
        self._has_all = len(distinct) == in_plan

    def finished(self, scenarios: np.ndarray) -> None:
        if len(self._finished) <= len(self.failed) + _PROBES:  # beyond that, some are sure to be sound
            self._finished.update(scenarios.tolist())

    def add(self, failed: FailedScenario) -> bool:
        """Whether this is the scenario's first failure."""
        first = failed.point not in self.failed
        self.failed.setdefault(failed.point, failed)
        self.unsaved.append(failed)
        return first

    @property
    def common(self) -> bool:
        """Whether every scenario that was tried has failed, and those tried are spread over them all."""
        return self._has_all and self.failed.keys() >= {*self.probes, *self._finished}
