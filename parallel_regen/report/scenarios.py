"""An analysis arranged by scenario. There may be a million, so only those that are shown are looked at twice."""

from __future__ import annotations

import heapq
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import TypeVar

from ..analysis.results.result_types import Analysis, Curve, Difference, Estimate
from ..store.scenarios import Settings, scenario_label

Row = TypeVar("Row", Estimate, Difference, Curve)


def by_estimand(rows: Iterable[Row]) -> dict[str, list[Row]]:
    found = defaultdict[str, list[Row]](list)
    for row in rows:
        found[row.estimand].append(row)
    return dict(found)


def same_scenario(one: Estimate | Difference | Curve, other: Estimate | Difference | Curve) -> bool:
    return one.scenario == other.scenario and (one.settings is other.settings or one.settings == other.settings)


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
        """The times of an occupancy curve are not."""
        return len(self) > 1 and bool(self.analysis.run or self.analysis.differences or self.analysis.selection)

    @cached_property
    def _swept_under_names(self) -> list[str]:
        """A sweep repeats each named scenario, so a name alone does not tell those apart."""
        rows: Sequence[Estimate | Curve] = self._first or self.analysis.curves
        namesakes = [row.settings for row in rows if row.scenario == rows[0].scenario]
        return [name for name in self.analysis.swept if any(one[name] != namesakes[0][name] for one in namesakes)]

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
        found, stored = {}, by_estimand(self.analysis.differences)
        for name, estimates in self.estimates.items():
            waiting, aligned = stored.get(name, [])[::-1], list[Difference | None]()
            for row in estimates:
                aligned.append(waiting.pop() if waiting and same_scenario(waiting[-1], row) else None)
            found[name] = aligned
        return found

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

    def standing(self, number: int) -> str:
        if not self.analysis.selection or number not in self.contenders:
            return ""
        return "best" if number == self.analysis.selection.scenarios[0] else "contender"

    def leaders(self, most: int) -> list[int]:
        """The best, the other contenders, then the rest by their estimates. Without an objective, the first ones."""
        selection = self.analysis.selection
        if not selection or not selection.scenarios:
            return list(range(min(most, len(self))))
        rows, sign = self.estimates[selection.estimand], -1 if selection.maximize else 1

        def rank(number: int) -> tuple[bool, bool, float]:
            value = sign * rows[number].value
            return (
                number != selection.scenarios[0],
                number not in self.contenders,
                value if value == value else math.inf,
            )

        return heapq.nsmallest(most, self.contenders if len(self.contenders) >= most else range(len(self)), rank)

    def others(self, numbers: Sequence[int]) -> dict[tuple[str, int], list[Estimate]]:
        """For each estimand at these scenarios, the estimates that follow the recommended one."""
        wanted = {id(rows[number]): (name, number) for name, rows in self.estimates.items() for number in numbers}
        found: dict[tuple[str, int], list[Estimate]] = {key: [] for key in wanted.values()}
        key = None
        for row in self.analysis.estimates:
            if row.recommended:
                key = wanted.get(id(row))
            elif key:
                found[key].append(row)
        return found
