"""A run's scenarios. They are held by column, so that a million of them cost little."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ..simulator.settings import objects
from ..terminal import printable

Settings = dict[str, Any]  # by name, as JSON holds them


@dataclass(frozen=True)
class Scenario:
    """One scenario. All scenarios have the same lanes and, but for a reference scenario, the same random numbers."""

    settings: Settings
    budget: float | None = None
    role: str = "sweep"  # in a study also "stationary" (one path of length `span` a lane) and "reference"
    span: float | None = None
    time_average_bias: float | None = None  # E α1(t) - α, in a study of a Markov chain
    name: str | None = None
    part: int = 0  # of the design of --sensitivity
    objects: Settings = field(default_factory=dict, compare=False)  # where `settings` can only show the value

    @property
    def given(self) -> Settings:
        """The settings from which the model's are made."""
        return self.settings | self.objects


_ATTRIBUTES = {item.name: item.default for item in dataclasses.fields(Scenario)[1:-1]}


@dataclass(frozen=True)
class Scenarios:
    """Each column has a value for every scenario, or one value that they all share."""

    size: int
    settings: dict[str, list[Any]]
    attributes: dict[str, list[Any]] = field(default_factory=dict)  # Scenario's other fields, where not the default
    # For each varied setting: its law, which is shown, and an example, which gives the model a value of the right type.
    varied: dict[str, list[Any]] = field(default_factory=dict)

    @classmethod
    def of(cls, scenarios: Sequence[Scenario]) -> Scenarios:
        def column(values: list[Any]) -> list[Any]:
            return values[:1] if len(set(map(repr, values))) == 1 else values

        settings = {name: column([scenario.given[name] for scenario in scenarios]) for name in scenarios[0].settings}
        attributes = {name: column([getattr(scenario, name) for scenario in scenarios]) for name in _ATTRIBUTES}
        unusual = {name: values for name, values in attributes.items() if values != [_ATTRIBUTES[name]]}
        return cls(len(scenarios), settings, unusual)

    def __len__(self) -> int:
        return self.size

    def __getitem__(self, number: int) -> Scenario:
        def row(columns: dict[str, list[Any]]) -> dict[str, Any]:
            return {name: values[number if len(values) > 1 else 0] for name, values in columns.items()}

        settings = row(self.settings)
        kept = {name: settings[name] for name in self.objects if objects.is_kept(settings[name])}
        settings |= {name: objects.shown(value) for name, value in kept.items()}
        for name, (law, example) in self.varied.items():
            settings[name], kept[name] = law, example
        return Scenario(settings, objects=kept, **row(self.attributes))

    def __iter__(self) -> Iterator[Scenario]:
        return map(self.__getitem__, range(self.size))

    @property
    def named(self) -> bool:
        return "name" in self.attributes

    @property
    def has_budgets(self) -> bool:
        return "budget" in self.attributes

    @property
    def budgets_differ(self) -> bool:
        return len(self.attributes.get("budget", ())) > 1

    @cached_property
    def objects(self) -> dict[str, list[Any]]:
        """For each setting that has any, its different values that are kept as objects."""
        return {name: kept for name, values in self.settings.items() if (kept := _kept_among(values))}

    @cached_property
    def numeric(self) -> list[str]:
        """The settings that are a number in every scenario, and so may stand in an estimand."""
        return [name for name, values in self.settings.items() if set(map(type, values)) <= {int, float, bool}]

    def columns(self, names: Iterable[str]) -> dict[str, np.ndarray]:
        """Of numeric settings, with an entry for each scenario."""
        return {name: np.broadcast_to(np.array(self.settings[name], float), self.size) for name in names}

    @cached_property
    def budgets(self) -> np.ndarray:
        """NaN where there is none."""
        return np.broadcast_to(np.array(self.attributes.get("budget", [None]), float), self.size)

    @cached_property
    def _beside_name(self) -> list[str]:
        """The settings that tell apart the scenarios of one name, which are neighbours: those of a sweep."""
        names = self.attributes.get("name", [None])
        same = next((number for number, name in enumerate(names) if name != names[0]), self.size)
        return [name for name, values in self.settings.items() if any(value != values[0] for value in values[:same])]

    def label(self, number: int, swept: Sequence[str]) -> str:
        scenario = self[number]
        if not scenario.name:
            return scenario_label(scenario.settings, swept)
        return ", ".join(filter(None, [printable(scenario.name), scenario_label(scenario.settings, self._beside_name)]))

    def in_parts(self, parts: int) -> Scenarios:
        """All these scenarios in the first part of a design, then all in the second, and so on."""

        def repeated(columns: dict[str, list[Any]]) -> dict[str, list[Any]]:
            return {name: values * parts if len(values) > 1 else values for name, values in columns.items()}

        of_parts = {"part": [part for part in range(parts) for _ in range(self.size)]}
        return Scenarios(self.size * parts, repeated(self.settings), repeated(self.attributes) | of_parts, self.varied)

    def first(self, size: int) -> Scenarios:
        settings, attributes = (
            {name: values[:size] for name, values in part.items()} for part in (self.settings, self.attributes)
        )
        return Scenarios(size, settings, attributes, self.varied)

    def with_budget(self, budget: float) -> Scenarios:
        return dataclasses.replace(self, attributes=self.attributes | {"budget": [budget]})


def _kept_among(values: list[Any]) -> list[Any]:
    kept = filter(objects.is_kept, values) if dict in map(type, values) else ()
    return list({objects.key(value): value for value in kept}.values())


def scenario_label(settings: Settings, swept: Sequence[str]) -> str:
    """A scenario as messages and tables show it."""
    return printable(", ".join(f"{setting}={settings[setting]}" for setting in swept))
