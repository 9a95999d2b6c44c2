"""The budget rule: each lane runs until the sum of its costs passes t."""

from __future__ import annotations

import dataclasses
from typing import ClassVar

from ..errors import InputError
from ..options.running import RunOptions
from ..options.values import Amount
from ..simulator.definition import Model
from ..store.plan import Amendment, Plan
from .rule import Pilot, Rule


class Budget(Rule):
    name, option, example = "budget", "budget", "10s"
    further: ClassVar[tuple[str, ...]] = ("overrun", "fraction")
    implied = ("lanes",)
    successors: ClassVar[tuple[str, ...]] = ("budget",)
    default_clock = "wall"
    needs_pilot = True

    def in_clock_units(self, budget: Amount) -> float:
        """The parts of a design share it."""
        if budget.is_duration and not self.plan.real_clock:
            raise InputError(
                f"budget {budget.written!r} must be a number in units of the clock {self.plan.clock}; a duration "
                "needs --clock wall or cpu"
            )
        return budget.value / self.plan.parts

    def planned(self, options: RunOptions, model: Model, workers: int) -> Plan:
        assert options.budget
        return dataclasses.replace(
            self.plan,
            scenarios=self.plan.scenarios.with_budget(self.in_clock_units(options.budget)),
            lanes=self._one_lane_count(options) or workers * self.plan.tasks,
            overrun=options.overrun or self.plan.overrun,
            fraction=options.fraction or self.plan.fraction,
        )

    def expected(self, pilot: Pilot, scenario: int) -> float:
        return pilot.replications_within(scenario, float(self.plan.scenarios.budgets[scenario]))

    def extended(self, options: RunOptions) -> Amendment:
        assert options.budget
        old, new = self.plan.scenarios.budgets[0], self.in_clock_units(options.budget)
        self._check_growth(old * self.plan.parts, new * self.plan.parts)
        return {"budget": new} if new > old else {}

    def __str__(self) -> str:
        return f"a budget, with --overrun {self.plan.overrun}"
