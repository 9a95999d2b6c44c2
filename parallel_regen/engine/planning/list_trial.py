"""Whether a model gets its lists of numbers as they are or as arrays, found by running it a little each way.

A trial can miss a rare branch. So compiled code gets an array in silence only if list_proof.py finds no doubt.
"""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import inspect
import itertools
import os
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...errors import Error, NotCompiled
from ...notices import Notice
from ...simulator.definition import PYTHON, Model
from ...simulator.settings import array_settings, resolution
from ...store.plan import Plan
from ...streams.addressed import PILOT_LANE
from ..lane_loop.arguments import representatives
from ..lane_loop.program import Program
from ..messages import Aside
from ..replaying.alone import Ran, run_records
from ..replaying.replay import differing_rows, wandering
from ..replaying.throwaway import isolate, unnoticed, without_extras
from .list_kinds import NUMPY, PLAIN, Kinds, kinds_of_setting, settings_in

_SCENARIOS = 6
_REPLICATIONS, _SECONDS = 600, 0.15  # for one way of calling, shared among the scenarios
_FOR_FIRST = 1.0  # seconds for the first replication
_IN_ALL = 10.0  # seconds, after which a model that holds the GIL is ended
_MOST_WAYS = 16


class Passing(NamedTuple):
    """How the settings are passed."""

    arrays: list[str] | None = None  # those in the form of array_settings.py; None if either form will do
    needs_arrays: bool = False
    differs: bool = False  # whether arrays would give other numbers
    refusal: str | None = None
    doubts: Mapping[str, str] | None = None  # where an array that compiled code gets may not mean what the list does


def _failures(runs: Sequence[Ran]) -> int:
    return sum(bool(ran.failure) for ran in runs)


class _Ways:
    def __init__(self, model: Model, plan: Plan, scenarios: Sequence[int], control: np.ndarray) -> None:
        self._model = model
        self._scenarios = scenarios
        self._control = control
        self._plan = dataclasses.replace(without_extras(plan), group=1)

    def _run(self, model: Model, arrays: list[str]) -> list[Ran]:
        plan = self._plan.with_model(arrays=arrays)
        program = Program(model, plan, uncompiled=True)
        share = 1 / len(self._scenarios)
        count = round(_REPLICATIONS * share)
        seconds = _SECONDS * share
        run = functools.partial(run_records, program, plan, lane=PILOT_LANE, first=0, count=count, patience=seconds)
        return [
            run(scenario, control=self._control, for_first=_FOR_FIRST if scenario == 0 else 0.0)
            for scenario in self._scenarios
        ]

    def as_given(self) -> list[Ran]:
        return self._run(dataclasses.replace(self._model, kind=PYTHON), [])

    def with_arrays(self, names: list[str]) -> list[Ran]:
        return self._run(self._model, names)

    def agree(self, given: Sequence[Ran], others: Sequence[Ran]) -> bool:
        """Outputs that no address fixes, such as a measured time, do not count."""

        def differ(ran: Ran, other: Ran, ignored: Any = False) -> bool:
            both = min(len(ran.rows), len(other.rows))
            return bool(differing_rows(ran.rows[:both], np.where(ignored, ran.rows[:both], other.rows[:both])).any())

        if _failures(others) > _failures(given):
            return False
        if not any(map(differ, given, others)):
            return True
        loose = (wandering(ran.rows, again.rows) for ran, again in zip(given, self.as_given(), strict=True))
        return not any(map(differ, given, others, loose))


def _subsets(names: Sequence[str]) -> list[list[str]]:
    """The largest first, and the empty one last."""
    subsets = (list(subset) for size in range(len(names), 0, -1) for subset in itertools.combinations(names, size))
    return [*itertools.islice(subsets, _MOST_WAYS), []]


def _passing(ways: _Ways, names: list[str], compiled: bool) -> Passing:
    given = ways.as_given()
    if _failures(given):
        for subset in _subsets(names)[:-1]:  # as many as will do, since it was written for releases that made them all
            if _failures(ways.with_arrays(subset)) < _failures(given):
                return Passing(subset, needs_arrays=True)
    if not any(len(ran.rows) for ran in given):
        return Passing()
    older = ways.with_arrays(names)
    if ways.agree(given, older):
        return Passing()
    differs = _failures(older) <= _failures(given)
    if not compiled:
        return Passing([], differs=differs)
    for subset in _subsets(names)[1:][::-1]:  # as few as will do, since each one could change a rare branch
        if ways.agree(given, ways.with_arrays(subset)):
            return Passing(subset, differs=differs)
    return Passing(
        refusal="compiled code takes a list of numbers within a setting as an array, and that changes this model's "
        "results"
    )


def _tried(
    model: Model, plan: Plan, scenarios: list[int], names: list[str], coordinator: int, control: np.ndarray
) -> Passing:
    isolate(coordinator, _IN_ALL)
    with unnoticed(interpreted=model.compiled):
        return _passing(_Ways(model, plan, scenarios, control), names, model.compiled)


def _argument_kinds(model: Model, settings: Sequence[Mapping[str, Any]], arrays: Collection[str]) -> dict[str, Kinds]:
    """Of each of the model's parameters, in any of these scenarios."""
    parameters = list(inspect.signature(model.function).parameters)
    kinds = dict.fromkeys(parameters, PLAIN) | dict.fromkeys([parameters[0], *model.tallies], NUMPY)
    for values in settings:
        for name in values.keys() & parameters:  # the others are those of a series' first state
            value = values[name]
            meant = model.defaults[name] if value is None and name in arrays else value
            kinds[name] = kinds.get(name, PLAIN) | kinds_of_setting(name, meant, as_array=name in arrays)
    return kinds


def _compiles(model: Model, plan: Plan) -> bool:
    with contextlib.suppress(Error):
        return bool(Program(model, plan))
    return False


def _fewest_arrays(model: Model, plan: Plan, arrays: list[str], doubtful: Sequence[str]) -> list[str]:
    """`arrays`, less each doubtful setting that compiles as it was given."""

    @functools.cache
    def compiles_without(*names: str) -> bool:
        return _compiles(model, plan.with_model(arrays=[name for name in arrays if name not in names]))

    as_given = list(doubtful)
    if not compiles_without(*as_given):
        as_given = []
        for name in doubtful:
            if compiles_without(*as_given, name):
                as_given.append(name)
    return [name for name in arrays if name not in as_given]


def _doubts(
    model: Model, settings: Sequence[Mapping[str, Any]], arrays: Collection[str], are_named: bool
) -> dict[str, str]:
    """Arrays that the plan names are also given to the functions of `state=` and `exact=`."""
    from .list_proof import unproven  # which needs numba

    kinds = _argument_kinds(model, settings, arrays)
    others = [one for one in (model.state, model.exact) if are_named and inspect.isfunction(one)]
    return {name: place for one in (*others, model.function) for name, place in unproven(one, kinds).items()}


def _proven(
    model: Model, plan: Plan, settings: Sequence[Mapping[str, Any]], names: list[str], passing: Passing
) -> Passing:
    """What the trial found, with as few arrays as compile among those that the source does not prove harmless."""
    arrays = names if passing.arrays is None else passing.arrays
    doubts = _doubts(model, settings, arrays, passing.arrays is not None)
    if passing.needs_arrays:  # which has a warning of its own
        return passing._replace(doubts={name: place for name, place in doubts.items() if name not in arrays})
    if doubtful := [name for name in arrays if name in doubts]:
        arrays = _fewest_arrays(model, plan, arrays, doubtful)
        doubts = _doubts(model, settings, arrays, passing.arrays is not None or arrays != names)
        if arrays != names:
            passing = passing._replace(arrays=arrays)
    return passing._replace(doubts=doubts)


def _passing_of(model: Model, plan: Plan, aside: Aside) -> Passing:
    """A setting is passed as it was given, unless the model fails on that. Compiled code has arrays if they will do."""
    if model.prepare or not (model.kind == PYTHON or model.is_users_compiled):
        return Passing()
    scenarios = list(dict.fromkeys([0, len(plan.scenarios) - 1, *representatives(plan.scenarios)]))
    settings = []
    for number in scenarios if model.compiled else scenarios[:_SCENARIOS]:
        with contextlib.suppress(Error):  # the run will set this scenario aside
            settings.append(resolution.resolve(model.defaults, plan.scenarios[number].given))
    for values in settings if model.compiled else ():  # the trial would take this for a fault of the model's
        resolution.check_arrays_will_do(values)
    convertible = (array_settings.convertible(values, model.defaults) for values in settings)
    names = list(dict.fromkeys(itertools.chain(*convertible)))
    if not (names or (model.compiled and any(map(settings_in, _argument_kinds(model, settings, ()).values())))):
        return Passing()
    passing = aside(functools.partial(_tried, model, plan, scenarios[:_SCENARIOS], names, os.getpid())) or Passing()
    if passing.refusal:
        raise NotCompiled(passing.refusal, "Make the list a setting of its own")
    return _proven(model, plan, settings, names, passing) if model.compiled else passing


def settled(
    model: Model, plan: Plan, aside: Aside, warn: Callable[[Notice], None], note: Callable[[str], None]
) -> Plan:
    """The plan, with the settings that are to be passed as arrays."""
    passing = _passing_of(model, plan, aside)
    if passing.needs_arrays:
        warn(array_settings.notice(model.name, passing.arrays or []))
    if passing.doubts:
        warn(array_settings.unproven_notice(model.name, passing.doubts))
    if passing.differs:
        note(
            f"{model.name} gets its settings as they were given. Releases up to 1.1.0 passed them in another form, "
            "such as an array for a list, and gave other results"
        )
    return plan.with_model(arrays=passing.arrays, needs_arrays=passing.needs_arrays)
