"""A study's grid as an ordinary plan: a scenario for each budget, with lanes for all repetitions of the widest cell."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass

from ..errors import InputError, unknown
from ..options.running import RunOptions
from ..simulator.definition import Model
from ..simulator.settings import array_settings, resolution
from ..store.plan import Json, Plan
from ..store.scenarios import Scenario, Scenarios
from .budget import Budget


@dataclass(frozen=True)
class Grid:
    lanes: list[int]
    repetitions: int
    truth: dict[str, float]
    truth_source: dict[str, str]  # "exact" or "given"; an estimand with neither uses the reference scenario


class Study(Budget):
    name, option, example = "study", "budgets", "2,8"
    further = ("repetitions", "truth", "fraction")
    command = "study"
    successors = ()
    sets_failures_aside = False

    @classmethod
    def own_options(cls) -> set[str]:
        return {cls.option, *cls.further} - set(Budget.further)

    @property
    def grid(self) -> Grid:
        return Grid(**self.plan.terms)

    def _exact(self, model: Model) -> dict[str, float]:
        """The true values that the model states, for those estimands that are still as it defines them."""
        values = resolution.resolve(model.defaults, self.plan.scenarios[0].given)
        values = array_settings.converted(values, model.defaults, self.plan.model.arrays or ())
        if not model.exact:
            return {}
        exact = array_settings.called_either_way(model.exact, resolution.accepted(model.exact, values))
        if not isinstance(exact, Mapping):
            raise InputError(f"exact of {model.name} must return a mapping from estimands' names to their true values")
        kept = [name for name, text in self.plan.model.estimands.items() if model.estimands.get(name, text) == text]
        return {name: float(exact[name]) for name in kept if math.isfinite(exact.get(name, math.nan))}

    def _given(self, truth: dict[str, float] | float | None) -> dict[str, float]:
        names = list(self.plan.model.estimands)
        if isinstance(truth, float):
            if len(names) > 1:
                raise InputError(f"truth must say which estimand it is for, like {{{names[0]} = {truth:g}}}")
            return {names[0]: truth}
        for name in set(truth or ()) - set(names):
            raise unknown("estimand", name, names)
        return truth or {}

    def _scenarios(self, model: Model, budgets: list[float], reference: bool) -> Scenarios:
        values = self.plan.scenarios[0].given
        scenarios = [Scenario(values, budget) for budget in budgets]
        if model.chain and self.plan.model.layout.cuts:
            chain = model.chain(**resolution.resolve(model.defaults, values))
            scenarios = [
                Scenario(values, t, time_average_bias=chain.expected_time_average(t) - chain.mean) for t in budgets
            ]
            # Under a budget of almost nothing, a lane is its first replication: one stationary path of length t.
            scenarios += [Scenario(values, t * 1e-9, "stationary", span=t) for t in budgets]
        if reference:
            scenarios.append(Scenario(values, budgets[-1], "reference"))
        return Scenarios.of(scenarios)

    def _check(self, model: Model) -> None:
        if model.series:
            raise InputError(
                "a study compares the budget estimators, which need independent replications, not a series"
            )
        layout = self.plan.model.layout
        if all(any(layout.variables[use] in layout.curves for use in g.uses) for g in self.plan.estimands):
            raise InputError(
                "a study measures estimands that are one number, not curves: return a point of the curve too"
            )
        if self.plan.swept or len(self.plan.scenarios) > 1:
            raise InputError("a study takes no `sweep` and no scenarios: it has one set of settings")

    def planned(self, options: RunOptions, model: Model, workers: int) -> Plan:
        self._check(model)
        if not (options.lanes and options.budgets and options.repetitions):
            lacking = next(name for name in ("lanes", "repetitions", "budgets") if not getattr(options, name))
            raise InputError(
                f"a study needs `{lacking}`: give lanes = [1, 64], budgets = [2, 8] and repetitions = 1000"
            )
        exact = self._exact(model)
        given = self._given(options.truth)
        sources = dict.fromkeys(exact, "exact") | dict.fromkeys(given, "given")
        grid = Grid(sorted(set(options.lanes)), options.repetitions, exact | given, sources)
        budgets = sorted(set(map(self.in_clock_units, options.budgets)))
        return dataclasses.replace(
            self.plan,
            scenarios=self._scenarios(model, budgets, reference=len(grid.truth) < len(self.plan.model.estimands)),
            lanes=grid.lanes[-1] * grid.repetitions,
            fraction=options.fraction or self.plan.fraction,
            labels=["budget", "role"],
            terms=dataclasses.asdict(grid),
        )

    def request(self) -> Json:
        """Exact answers follow from the model, and their last bits may differ from one node to the next."""
        grid = self.grid
        given = {name: grid.truth[name] for name, source in grid.truth_source.items() if source == "given"}
        return {"study": [grid.lanes, grid.repetitions, given]}

    @property
    def reported(self) -> tuple[Scenarios, list[str]]:
        cells = [scenario for scenario in self.plan.scenarios if scenario.role == "sweep"]
        return Scenarios.of([Scenario(cell.given | {"budget": cell.budget}, cell.budget) for cell in cells]), ["budget"]

    def __str__(self) -> str:
        return "a study's budgets, with --overrun finish"
