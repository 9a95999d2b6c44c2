"""An analysis arranged by scenario. There may be a million, so only those that are shown are looked at twice."""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import TypeVar

from ..analysis.results.result_types import Analysis, Curve, Difference, Estimate, Sensitivity, Uncertainty
from ..store.scenarios import Settings, scenario_label

Row = TypeVar("Row", Estimate, Difference, Curve)
InScenario = Estimate | Difference | Curve | Sensitivity | Uncertainty


def by_estimand(rows: Iterable[Row]) -> dict[str, list[Row]]:
    groups: dict[str, list[Row]] = {}
    for row in rows:
        groups.setdefault(row.estimand, []).append(row)
    return groups


def same_scenario(row: InScenario, other: InScenario) -> bool:
    return row.scenario == other.scenario and (row.settings is other.settings or row.settings == other.settings)


def _aligned(estimates: list[Estimate], differences: list[Difference]) -> list[Difference | None]:
    """Each estimate's difference, if it has one. Both lists are in the order of the scenarios."""
    waiting = differences[::-1]
    return [waiting.pop() if waiting and same_scenario(waiting[-1], row) else None for row in estimates]


class ByScenario:
    """A scenario is known by its number. Every estimand has a recommended estimate for each, in their order."""

    def __init__(self, analysis: Analysis, *, from_best: bool = False) -> None:
        self.analysis = analysis
        self.from_best = from_best  # whether the baseline of its differences was chosen for being the best
        self.estimates = by_estimand(row for row in analysis.estimates if row.recommended)
        self._first = next(iter(self.estimates.values()), [])

    def __len__(self) -> int:
        return len(self._first)

    @property
    def compared(self) -> bool:
        """Whether there are scenarios to set side by side. The times of an occupancy curve do not count."""
        return len(self) > 1 and bool(self.analysis.run or self.analysis.differences or self.analysis.selection)

    @cached_property
    def _swept_under_names(self) -> list[str]:
        """A sweep repeats each named scenario, so a name alone does not tell those apart."""
        rows: Sequence[Estimate | Curve] = self._first or self.analysis.curves
        namesakes = [row.settings for row in rows if row.scenario == rows[0].scenario]
        return [name for name in self.analysis.swept if any(row[name] != namesakes[0][name] for row in namesakes)]

    def label_parts(self, settings: Settings, name: str | None) -> list[str]:
        shown = self.analysis.swept if name is None else self._swept_under_names
        return list(filter(None, [name, *(scenario_label(settings, [setting]) for setting in shown)]))

    def label_of(self, row: Estimate | Difference | Curve) -> str:
        return ", ".join(self.label_parts(row.settings, row.scenario))

    def label(self, number: int) -> str:
        return self.label_of(self._first[number])

    def described(self, number: int) -> str:
        """With its settings, even if it has a name."""
        row = self._first[number]
        settings = scenario_label(row.settings, self.analysis.swept)
        return f"{row.scenario} ({settings})" if row.scenario and settings else self.label(number)

    @cached_property
    def differences(self) -> dict[str, list[Difference | None]]:
        """For each estimand and scenario. The baseline has none, and nor has a scenario that failed."""
        stored = by_estimand(self.analysis.differences)
        return {name: _aligned(rows, stored.get(name, [])) for name, rows in self.estimates.items()}

    @cached_property
    def baseline(self) -> int | None:
        if not self.analysis.differences:
            return None
        first = self.analysis.differences[0]
        pairs = enumerate(zip(self._first, self.differences[first.estimand], strict=True))
        return next((number for number, (row, paired) in pairs if not paired and row.settings == first.baseline), None)

    @property
    def reference(self) -> str:
        """What the differences are from."""
        label = self.label(self.baseline or 0)
        return f"the best ({label})" if self.from_best else label

    def differences_title(self) -> str:
        """A table's scenarios need not be paired."""
        return f"{'Paired differences' if self.analysis.run else 'Differences'} from {self.reference}"

    @cached_property
    def contenders(self) -> set[int]:
        return set(self.analysis.selection.scenarios) if self.analysis.selection else set()

    @cached_property
    def meeting(self) -> set[int]:
        """Those that are known to meet every requirement, if there are any."""
        requirements = self.analysis.selection.requirements if self.analysis.selection else []
        return set.intersection(*(set(one.meets) for one in requirements)) if requirements else set()

    @cached_property
    def missing(self) -> set[int]:
        """Those that are known to miss a requirement."""
        requirements = self.analysis.selection.requirements if self.analysis.selection else []
        return {number for one in requirements for number in one.misses}

    @cached_property
    def undecided(self) -> set[int]:
        """Those that could be the best, but may or may not meet the requirements."""
        selection = self.analysis.selection
        if not selection or not selection.undecided:
            return set()
        open_ = {repr(settings) for settings in selection.undecided}
        possible = selection.scenarios or [n for n, row in enumerate(self._first) if repr(row.settings) in open_]
        return {number for number in possible if number not in self.meeting}

    @cached_property
    def objective(self) -> list[float]:
        """In each scenario, the estimate or the setting that ranks them."""
        assert self.analysis.selection
        name = self.analysis.selection.estimand
        if name in self.estimates:
            return [row.value for row in self.estimates[name]]
        return [float(row.settings[name]) for row in self._first]

    @cached_property
    def unranked(self) -> int:
        """How many have failed, or have no estimate of the objective."""
        assert self.analysis.selection
        rows = self.estimates.get(self.analysis.selection.estimand, self._first)
        return sum(math.isnan(row.value) for row in rows)

    def standing(self, number: int) -> str:
        selection = self.analysis.selection
        if selection and [number] == selection.scenarios[:1]:
            return "best"
        if number in self.undecided:
            return "undecided"
        if number in self.contenders:
            return "contender"
        return "misses" if number in self.missing else "meets" if number in self.meeting else ""

    def nearest_to_limits(self, most: int) -> list[int]:
        """Where none is known to meet the requirements: any that may, and then those that come closest."""
        assert self.analysis.selection
        requirements = self.analysis.selection.requirements

        def rank(number: int) -> tuple[bool, float]:
            rows = (self.estimates[one.estimand][number] for one in requirements)
            gaps = (
                (row.value - one.limit) * (1 if "<" in one.comparison else -1) / (abs(one.limit) or 1)
                for row, one in zip(rows, requirements, strict=True)
            )
            return number in self.missing, max(math.inf if math.isnan(gap) else gap for gap in gaps)

        return heapq.nsmallest(most, range(len(self)), rank)

    def leaders(self, most: int) -> list[int]:
        """The best, the other contenders, then the rest by their distance from it. Without an objective, the first."""
        selection = self.analysis.selection
        if selection and selection.requirements and not selection.scenarios:
            return self.nearest_to_limits(most)
        if not selection or not selection.scenarios:
            return list(range(min(most, len(self))))
        sign = -1 if selection.maximize else 1
        best = self.objective[selection.scenarios[0]]

        def rank(number: int) -> tuple[bool, bool, float]:
            value = abs(self.objective[number] - best) if selection.requirements else sign * self.objective[number]
            is_best = number == selection.scenarios[0]
            return not is_best, number not in self.contenders, math.inf if math.isnan(value) else value

        return heapq.nsmallest(most, self.contenders if len(self.contenders) >= most else range(len(self)), rank)

    def which(self, shown: int, size: int) -> str:
        """What to call the `leaders`, when only so many of all are shown."""
        return f"the {'leading' if self.analysis.selection else 'first'} {shown} of {size:,} scenarios"

    def others(self, numbers: Sequence[int]) -> dict[tuple[str, int], list[Estimate]]:
        """For each estimand at these scenarios, the estimates that follow the recommended one."""
        wanted = {id(rows[number]): (name, number) for name, rows in self.estimates.items() for number in numbers}
        others: dict[tuple[str, int], list[Estimate]] = {key: [] for key in wanted.values()}
        key = None
        for row in self.analysis.estimates:
            if row.recommended:
                key = wanted.get(id(row))
            elif key:
                others[key].append(row)
        return others
