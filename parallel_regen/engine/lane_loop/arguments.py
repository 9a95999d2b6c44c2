"""From a scenario's settings to what the lane loop passes to the model."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ...compiler.translation.refusal import Untranslatable
from ...errors import Error, InputError, NotCompiled
from ...simulator.definition import LIBRARY, PYTHON, TRANSLATED, Model
from ...simulator.results.buffers import Tally, waste
from ...simulator.results.matching import Expected
from ...simulator.settings import objects, resolution, structures
from ...simulator.settings.derived_fields import only_stores, unbuilt
from ...store.plan import Plan
from ...store.scenarios import Scenario, Scenarios
from ...streams.varied.inputs import settings_of
from . import varying

if TYPE_CHECKING:  # it is imported only for a compiled model, so that plain Python needs no numba
    from ...compiler.translation.script import Script


def _kind(stored: object) -> object:
    if isinstance(stored, list):
        return frozenset(map(_kind, stored))
    is_inexact_as_real = type(stored) is int and abs(stored) >= 2**53
    return repr(stored) if objects.is_kept(stored) or is_inexact_as_real else type(stored)


def representatives(scenarios: Scenarios, by_value: Collection[str] = ()) -> Iterable[int]:
    """One scenario for each combination of types among the settings, and of values among those `by_value`.

    The others need no code of their own.
    """
    kinds = [
        list(map(repr if name.partition(".")[0] in by_value else _kind, values))
        for name, values in scenarios.settings.items()
        if len(values) > 1
    ]
    first_of: dict[object, int] = {}
    for number, combination in enumerate(zip(*kinds, strict=True)):
        first_of.setdefault(combination, number)
    return list(first_of.values()) or [0]


@contextlib.contextmanager
def translating() -> Iterator[None]:
    try:
        yield
    except Untranslatable as refusal:
        raise NotCompiled(refusal.what, refusal.remedy, refusal.place) from None


class Arguments:
    """`expected` is what the model returns. A script's arguments are those of its translation, which is made here."""

    def __init__(self, model: Model, plan: Plan, tallies: Sequence[Tally], expected: Expected, compiled: bool) -> None:
        self.model = model
        self.names = [item.name for item in model.parameters]
        self.at = functools.lru_cache(4)(self._at)
        self._compiled = compiled
        self._tallies = tallies
        self._inputs = plan.inputs
        self._scenarios = plan.scenarios
        self._layout = plan.model.layout
        self._arrays = plan.model.arrays
        self._needed_as_arrays = set(plan.model.arrays or () if plan.model.needs_arrays else ())
        self.script = self._new_script(expected, plan.has_points) if compiled and model.kind == TRANSLATED else None

    @contextlib.contextmanager
    def unless_set_aside(self) -> Iterator[None]:
        """Of several scenarios, the run will set aside one whose settings are wrong, and name it."""
        try:
            yield
        except Error as error:
            if len(self._scenarios) == 1 or (isinstance(error, NotCompiled) and self.model.is_users_python):
                raise

    def _values(self, scenario: Scenario, tallies: Sequence[Tally]) -> dict[str, object]:
        internal: dict[str, object] = dict(zip(self._layout.tallies, tallies, strict=False))
        if self.model.kind == LIBRARY:
            internal = {"tallies": tuple(internal.values())}
        if scenario.span and self.model.chain:
            chain = self.model.chain(**resolution.resolve(self.model.defaults, scenario.given))
            internal = chain._stationary_start(scenario.span)
        return self.model.keywords(scenario.given, self._arrays, **internal)

    def _for_script(self, scenario: Scenario, tallies: Sequence[Tally]) -> dict[str, object]:
        """A record that has a constructor and a varied field is left for each replication to build."""
        values = self._values(scenario, tallies)
        varied = (name.partition(".")[0] for name in self._scenarios.varied if name not in values)
        names = [name for name in varied if structures.is_record(values[name]) and not only_stores(values[name])]
        left = resolution.resolve(self.model.defaults, scenario.given, unbuilt) if names else {}
        return values | {name: left[name] for name in names}

    def _passed(self, scenario: Scenario, tallies: Sequence[Tally]) -> tuple[object, ...]:
        if self.script:
            with translating():
                return self.script.arguments(self._for_script(scenario, tallies))
        values = self._values(scenario, tallies).values()
        if self.model.kind in (PYTHON, TRANSLATED):
            return tuple(values)
        held_as_arrays = np.ndarray | list if self._compiled else np.ndarray
        held = np.array if self._inputs else np.asarray  # the loop writes a varied number into its array
        return tuple(structures.frozen(held(one)) if isinstance(one, held_as_arrays) else one for one in values)

    def _at(self, number: int) -> tuple[tuple[object, ...], tuple[object, ...]]:
        """The model's arguments at a scenario, and those for running a record again up to t, which tally nothing."""
        scenario = self._scenarios[number]
        given = self._passed(scenario, self._tallies)
        if not (self._layout.cuts and self._layout.tallies):
            return given, given
        return given, self._passed(scenario, [waste().tally] * len(self._layout.tallies))

    def _scenario_with(self, number: int, varied: Mapping[str, object]) -> Scenario:
        scenario = self._scenarios[number]
        return dataclasses.replace(scenario, objects=scenario.objects | dict(varied))

    def with_varied(self, number: int, varied: Mapping[str, object]) -> tuple[object, ...]:
        """The model's arguments at a scenario, with these values of its varied settings."""
        return self._passed(self._scenario_with(number, varied), self._tallies)

    def _is_derived_from(self, name: str, number: int) -> bool:
        """Whether code that is written for numba would get fields or properties that were worked out only once."""
        values = resolution.resolve(self.model.defaults, self._scenarios[number].given)
        path = list(resolution.along(values, name))
        held = (structures.members(holder)[key] for holder, key in path)
        return any(
            structures.is_record(one) and (structures.has_properties(one) or not only_stores(one)) for one in held
        )

    def _paths_at(self, number: int) -> tuple[varying.Path, ...] | str:
        for name in self._scenarios.varied if self._compiled and not self.script else ():
            if self._is_derived_from(name, number):
                return name
        make = functools.partial(self.with_varied, number)
        return varying.paths_of(self._inputs, self._scenarios[number].given, make)

    def varied_places(self) -> tuple[varying.Path, ...]:
        """Of the varied numbers among the arguments; none if Python must make those anew."""
        found: set[tuple[varying.Path, ...] | str] = set()
        for number in representatives(self._scenarios) if not self.model.prepare or self._compiled else ():
            with self.unless_set_aside():
                found.add(self._paths_at(number))
        paths = found.pop() if len(found) == 1 else self._inputs[0].name
        if not self._compiled:
            return paths if isinstance(paths, tuple) and all(len(path) == 1 for path in paths) else ()
        if isinstance(paths, str):
            what = f"the varied setting {paths} does not reach the model as it is drawn, or other values follow from it"
            remedy = "Make it a parameter of its own, and work the others out in the model"
            raise NotCompiled(what, remedy) if self.model.is_users_python else InputError(f"{what}. {remedy}")
        return paths

    def _values_of_each(self, numbers: Iterable[int]) -> list[dict[str, object]]:
        """At each of these scenarios, with every choice of a varied setting that is no number."""
        values = []
        for number in numbers:
            with self.unless_set_aside():
                scenarios = (self._scenario_with(number, chosen) for chosen in varying.each_choice(self._inputs))
                values += [self._for_script(scenario, self._tallies) for scenario in scenarios]
        return values

    def _new_script(self, expected: Expected, has_points: bool) -> Script:
        from ...compiler.translation.script import Script, compiled_in

        by_value = compiled_in(self._values_of_each(representatives(self._scenarios)))
        with translating():
            return Script(
                self.model.function,
                takes_rng=self.model.takes_rng,
                scenarios=self._values_of_each(representatives(self._scenarios, by_value)),
                sites=self._layout.sites,
                has_points=has_points,
                forms=dict(zip(expected.names, expected.forms, strict=True)),
                varied=[name for setting, _ in settings_of(self._inputs) for name in setting.column_names()],
            )

    def list_places(self) -> tuple[int, ...]:
        """Of the arguments that compiled code must have as lists."""
        list_places: set[int] = set()
        for number in representatives(self._scenarios) if self._arrays is not None else ():
            with contextlib.suppress(Error):
                values = self.model.keywords(self._scenarios[number].given, self._arrays).values()
                list_places.update(place for place, value in enumerate(values) if isinstance(value, list))
        return tuple(sorted(list_places))

    def given_as_lists(self) -> tuple[str, ...]:
        """The settings that hold lists or tuples of Python's numbers, and whose arrays must behave as those do."""
        if self.model.prepare or not self.model.is_users_compiled:
            return ()
        names: list[str] = []
        for number in representatives(self._scenarios):
            with contextlib.suppress(Error):
                values = resolution.resolve(self.model.defaults, self._scenarios[number].given)
                names += [name for name, value in values.items() if structures.holds_list(value)]
        return tuple(sorted(set(names) - self._needed_as_arrays))

    def shared(self, number: int) -> dict[str, object]:
        """The settings of a scenario that numba is given as they are, and not as a copy for each replication."""
        is_direct = self._compiled and self.model.is_users_compiled
        varied = {name.partition(".")[0] for name in self._scenarios.varied}
        given = zip(self.names, self.at(number)[0], strict=True) if is_direct else ()
        return {name: value for name, value in given if name not in varied}

    def generators_at(self, number: int) -> list[object]:
        """Those within the objects that were given as a scenario's settings."""
        names = {name.partition(".")[0] for name in self._scenarios[number].objects.keys() - self._scenarios.varied}
        if not names or self.model.kind != PYTHON:
            return []
        given = zip(self.names, self.at(number)[0], strict=True)
        return objects.generators_in([value for name, value in given if name in names], self.model.home)
