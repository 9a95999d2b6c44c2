"""The count rule: replications 0..N-1, or for a series N observations in each lane."""

from __future__ import annotations

import dataclasses

from ..options.running import RunOptions
from ..simulator.definition import Model
from ..store.plan import Amendment, Plan
from .rule import Rule


class Count(Rule):
    name, option, example = "count", "replications", "1000"
    successors = ("count", "precision", "selection")

    def planned(self, options: RunOptions, model: Model, workers: int) -> Plan:
        assert options.replications
        plan = dataclasses.replace(self.plan, lanes=self._counted_lanes(options))
        return plan.amended({"replications": options.replications})

    def extended(self, options: RunOptions) -> Amendment:
        assert options.replications
        self._check_growth(self.plan.replications, options.replications)
        if self.plan.rule == self.name and options.replications == self.plan.replications:
            return {}
        return {
            "replications": options.replications,
            "rule": self.name,
            "terms": {},
            "sequential": False,
            "verdict": None,
        }

    def __str__(self) -> str:
        return "a fixed count"
