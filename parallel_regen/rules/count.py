"""The count rule: replications 0..N-1, or for a series N observations in each lane."""

from __future__ import annotations

import dataclasses

from ..errors import InputError
from ..options.running import RunOptions
from ..simulator.definition import Model
from ..store.plan import Amendment, Plan
from .rule import Rule


class Count(Rule):
    name, option, example = "count", "replications", "1000"
    successors = ("count", "precision", "selection")

    def planned(self, options: RunOptions, model: Model, workers: int) -> Plan:
        plan = dataclasses.replace(self.plan, lanes=self._counted_lanes(options))
        return plan.amended({"replications": self._count(options)})

    def _count(self, options: RunOptions) -> int:
        """The parts of a design share the calls that are asked for."""
        assert options.replications
        if options.replications < self.plan.parts:
            raise InputError(
                f"--sensitivity calls the model {self.plan.parts:,} times for each draw of its inputs: give "
                f"--replications of {1000 * self.plan.parts:,} or more"
            )
        return options.replications // self.plan.parts

    def extended(self, options: RunOptions) -> Amendment:
        count, parts = self._count(options), self.plan.parts
        self._check_growth(self.plan.replications * parts, count * parts)
        if self.plan.rule == self.name and count == self.plan.replications:
            return {}
        return {
            "replications": count,
            "rule": self.name,
            "terms": {},
            "sequential": False,
            "verdict": None,
        }

    def __str__(self) -> str:
        return "a fixed count"
