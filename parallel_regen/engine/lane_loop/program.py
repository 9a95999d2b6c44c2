"""A model joined to the lane loop, compiled for a plan before any budget starts."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import math
import time
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ... import numba_support
from ...compiler.translation.refusal import Untranslatable
from ...errors import Error, InputError, NotCompiled
from ...simulator.definition import IN_OTHER_PROCESS, LIBRARY, PYTHON, TRANSLATED, Model
from ...simulator.results.buffers import Tally, waste
from ...simulator.results.matching import Expected
from ...simulator.settings import objects, resolution, structures
from ...store.plan import Plan
from ...store.scenarios import Scenario, Scenarios
from ...store.targets import WORK
from ...streams import addressed, plain_python, seeding
from ...streams.draw_sums import DrawSums
from ...streams.points import sobol
from ...streams.points.generator import Point, generator_class
from ...streams.varied.inputs import Input
from . import python_calls, states, varying
from .channels import buffers_for
from .counted_loop import is_counted, make_counted_loop
from .loop import NO_CLOCK, Order, Shape, make_loop
from .python_kit import python_kit
from .states import State
from .value_places import ValuePlaces, value_places

if TYPE_CHECKING:  # these are imported only for a compiled model, so that plain Python needs no numba
    from ...compiler.compiled_loop import CompiledLoop
    from ...compiler.recompiling import Translate
    from ...compiler.translation.script import Script

_CLOCK_IDS = {"wall": time.CLOCK_MONOTONIC, "cpu": time.CLOCK_THREAD_CPUTIME_ID}


def order_of(plan: Plan, scenario: Scenario) -> Order:
    on_output = plan.clock is not None and not plan.real_clock
    sampling = plan.sampling
    return Order(
        seed=plan.seed,
        lane_offset=addressed.REFERENCE_LANES if scenario.role == "reference" else 0,
        budget=math.inf if scenario.budget is None else float(scenario.budget),
        group=plan.group,
        clock_id=_CLOCK_IDS.get(plan.clock or "", NO_CLOCK),
        clock_output=plan.model.outputs.index(plan.clock or "") if on_output else NO_CLOCK,
        finish=plan.overrun == "finish",
        overrunning=plan.overrunning,
        points=sobol.new_points(max(1, plan.group), sampling.grows, sampling.mirrors) if plan.has_points else None,
        inputs_shared_by=plan.inputs_shared_by,
    )


def unclocked_order(plan: Plan, scenario: Scenario, group: int) -> Order:
    """For replications that are run outside a run: there is no budget, and no real clock is read."""
    return order_of(plan, scenario)._replace(budget=math.inf, clock_id=NO_CLOCK, group=group)


def runs_compiled(model: Model, inputs: Sequence[Input]) -> bool:
    """A builder's Python turns settings into tables, which it must do anew for each replication if they vary."""
    return model.compiled and not (inputs and model.prepare and model.kind != LIBRARY)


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
def _translating() -> Iterator[None]:
    try:
        yield
    except Untranslatable as refusal:
        raise NotCompiled(refusal.what, refusal.remedy, refusal.place) from None


class Program:
    """`translate` gives the function to compile in place of each of the user's. If `deferred`, call `compile`."""

    def __init__(
        self,
        model: Model,
        plan: Plan,
        *,
        uncompiled: bool = False,
        deferred: bool = False,
        translate: Translate | None = None,
    ) -> None:
        self.model = model
        self.compiled = runs_compiled(model, plan.inputs) and not (uncompiled and model.kind != LIBRARY)
        if self.compiled:
            numba_support.require()
        self._plan = plan
        self._scenarios = plan.scenarios
        self._layout = plan.model.layout
        self._names = [item.name for item in model.parameters]
        self._arrays = plan.model.arrays
        self._needed_as_arrays = set(plan.model.arrays or () if plan.model.needs_arrays else ())
        self.arguments = functools.lru_cache(4)(self._arguments)
        self.buffers = buffers_for(self._layout)
        self.channels = tuple(buffer.tally for buffer in self.buffers)
        places = value_places(model, plan)
        shape = Shape(
            width=places.expected.width,
            summed=len(places.masks),
            controls=len(places.sites),
            channels=len(self.buffers),
            generator=model.series and not model.state,
            stateful=bool(model.state),
            horizon=self._names.index(model.horizon[1]) if model.horizon else None,
            cuts=self._layout.cuts,
            has_points=plan.has_points,
        )
        is_script = self.compiled and model.kind == TRANSLATED
        with _translating():
            self._script = self._new_script(places.expected, shape) if is_script else None
            shape = shape._replace(varied=self._varied_places() if plan.inputs else None)
            self.machine_code = self._compiled_loop(places, shape, translate) if self.compiled else None
        self._loop: Callable[..., int] = self.machine_code or self._interpret(places, shape)
        if not deferred:
            self.compile(plan)

    @property
    def can_repeat(self) -> bool:
        """Whether a replication leaves no trace with the engine but its result, and so may be run a second time."""
        return self.model.kind == PYTHON and not (self.model.series or self._layout.tallies or self._layout.sites)

    def _supply(self, scenario: int, order: Order) -> tuple[varying.Supply, Order]:
        """A supply of varied settings, and the order that reads from it, on the stream of this part of any design."""
        design = self._plan.design
        supply = varying.Supply(self._plan.input_source(scenario), order.lane_offset, compiled=self.compiled)
        stream = design.row_and_stream(self._scenarios[scenario].part)[1] if design else 0
        lane_offset = order.lane_offset + stream * addressed.STREAM_LANES
        return supply, order._replace(varied=supply.varied, lane_offset=lane_offset)

    def loop(self, work: np.ndarray, order: Order, *rest: object) -> int:
        """The lane loop, for work at one scenario."""
        if not self._plan.inputs:
            return self._loop(work, order, *rest)
        supply, order = self._supply(int(work["point"][0]), order)
        result = self._loop(work, order, *rest)
        if supply.error:
            raise supply.error
        return result

    def _varying(self, scenario: Scenario, values: Mapping[str, object]) -> tuple[object, ...]:
        """The model's arguments, with these values of its varied settings."""
        return self._keywords(dataclasses.replace(scenario, objects=scenario.objects | dict(values)), self.channels)

    def _varied_places(self) -> tuple[varying.Path, ...]:
        """Of the varied numbers among the arguments; none if Python must make those anew."""
        found: set[tuple[varying.Path, ...] | str] = set()
        for number in representatives(self._scenarios) if not self.model.prepare or self.compiled else ():
            with self._unless_set_aside():
                scenario = self._scenarios[number]
                found.add(
                    varying.paths_of(self._plan.inputs, scenario.given, functools.partial(self._varying, scenario))
                )
        paths = found.pop() if len(found) == 1 else self._plan.inputs[0].name
        if not self.compiled:
            return paths if isinstance(paths, tuple) and all(len(path) == 1 for path in paths) else ()
        if isinstance(paths, str):
            what = f"the varied setting {paths} is not a number that compiled code can change by itself"
            remedy = "Make it a parameter of its own, whose values are numbers"
            raise NotCompiled(what, remedy) if self.model.is_users_python else InputError(f"{what}. {remedy}")
        return paths

    def _interpret(self, places: ValuePlaces, shape: Shape) -> Callable[..., int]:
        point = Point()
        generator = generator_class(point) if shape.has_points else np.random.Generator
        sums = DrawSums(places.sites, generator)
        scenario = 0  # of the work that the loop was last given
        kit = python_kit(places, sums.take if places.sites else tuple, point)
        kit = kit._replace(state_words=plain_python.hasher(), set_state=plain_python.set_state)
        remake = varying.remaking(self._plan.inputs, lambda values: self._varying(self._scenarios[scenario], values))
        kit = kit._replace(vary=varying.putting(shape.varied) if shape.varied else remake)
        if self.model.kind in IN_OTHER_PROCESS or self.model.state:
            call = python_calls.unseeded(self.model.function, self._names, shared=self._names[:1])
            general = counted = make_loop(kit, call, shape)
        else:
            bind = python_calls.binder_of(
                self.model,
                self._names,
                generator=sums.generator if places.sites else generator,
                own_generators=lambda: self.generators_at(scenario),
                retries=self._arrays is None and self.model.kind == PYTHON and not self._layout.tallies,
            )
            values_vary = bool(self.model.horizon or self._plan.inputs)
            general = make_loop(kit, python_calls.seeded(bind, values_vary=values_vary), shape)
            counted = make_counted_loop(kit, bind, shape)

        def loop(work: np.ndarray, order: Order, *rest: object) -> int:
            nonlocal scenario
            scenario = int(work["point"][0])
            return (counted if is_counted(shape, order) else general)(work, order, *rest)

        return loop

    def _list_places(self) -> tuple[int, ...]:
        """Of the arguments that compiled code must have as lists."""
        list_places: set[int] = set()
        for number in representatives(self._scenarios) if self._arrays is not None else ():
            with contextlib.suppress(Error):
                values = self.model.keywords(self._scenarios[number].given, self._arrays).values()
                list_places.update(place for place, value in enumerate(values) if isinstance(value, list))
        return tuple(sorted(list_places))

    def _given_as_lists(self) -> tuple[str, ...]:
        """The settings that hold lists or tuples of Python's numbers, and whose arrays must behave as those do."""
        if self.model.prepare or not self.model.is_users_compiled:
            return ()
        names: list[str] = []
        for number in representatives(self._scenarios):
            with contextlib.suppress(Error):
                values = resolution.resolve(self.model.defaults, self._scenarios[number].given)
                names += [name for name, value in values.items() if structures.holds_list(value)]
        return tuple(sorted(set(names) - self._needed_as_arrays))

    def _values_of_each(self, numbers: Iterable[int]) -> list[dict[str, object]]:
        values = []
        for number in numbers:
            with self._unless_set_aside():
                values.append(self._values(self._scenarios[number], self.channels))
        return values

    def _new_script(self, expected: Expected, shape: Shape) -> Script:
        from ...compiler.translation.script import Script, compiled_in

        by_value = compiled_in(self._values_of_each(representatives(self._scenarios)))
        return Script(
            self.model.function,
            takes_rng=self.model.takes_rng,
            scenarios=self._values_of_each(representatives(self._scenarios, by_value)),
            sites=self._layout.sites,
            has_points=shape.has_points,
            forms=dict(zip(expected.names, expected.forms, strict=True)),
        )

    @contextlib.contextmanager
    def _unless_set_aside(self) -> Iterator[None]:
        """Of several scenarios, the run will set aside one whose settings are wrong, and name it."""
        try:
            yield
        except Error as error:
            if len(self._scenarios) == 1 or (isinstance(error, NotCompiled) and self.model.is_users_python):
                raise

    def _compiled_loop(self, places: ValuePlaces, shape: Shape, translate: Translate | None) -> CompiledLoop:
        from ...compiler.compiled_loop import CompiledLoop
        from ...compiler.lane_loop.list_settings import with_lists
        from .compiled_kit import compiled_kit

        if self._script:
            return CompiledLoop(
                self.model,
                lambda entry: make_loop(compiled_kit(places, shape), entry, shape),
                (places, shape),
                script=self._script,
            )
        lists = self._list_places()

        def build(model: Callable[..., object]) -> Callable[..., int]:
            return make_loop(compiled_kit(places, shape), with_lists(model, lists), shape)

        listed = self._given_as_lists()
        return CompiledLoop(self.model, build, (places, shape, lists, listed), translate, listed=listed)

    def compile(self, plan: Plan) -> None:
        if not self.machine_code:
            return
        work = np.zeros(1, WORK)
        control = np.zeros(1, np.int64)
        table = np.zeros((1, 1))
        marks = np.zeros((1, 1, 3), np.int64)
        examples = []
        for number in representatives(self._scenarios):
            with self._unless_set_aside():
                given, for_cuts = self.arguments(number)
                if self.model.state:
                    with seeding.preserved():
                        given = for_cuts = (self.first_state(plan.seed, number, 0)[1], *given[1:])
                order = order_of(plan, plan.scenarios[number])
                order = self._supply(number, order)[1] if plan.inputs else order
                examples.append((work, order, given, for_cuts, self.channels, 0, control, table, marks, table))
        with _translating():
            for example in examples:
                self.machine_code.compile_for(example)

    def _values(self, scenario: Scenario, tallies: Sequence[Tally]) -> dict[str, object]:
        internal: dict[str, object] = dict(zip(self._layout.tallies, tallies, strict=False))
        if self.model.kind == LIBRARY:
            internal = {"tallies": tuple(internal.values())}
        if scenario.span and self.model.chain:
            chain = self.model.chain(**resolution.resolve(self.model.defaults, scenario.given))
            internal = chain._stationary_start(scenario.span)
        return self.model.keywords(scenario.given, self._arrays, **internal)

    def _keywords(self, scenario: Scenario, tallies: Sequence[Tally]) -> tuple[object, ...]:
        if self._script:
            with _translating():
                return tuple(self._script.arguments(self._values(scenario, tallies)))
        values = self._values(scenario, tallies).values()
        if self.model.kind in (PYTHON, TRANSLATED):
            return tuple(values)
        held_as_arrays = np.ndarray | list if self.compiled else np.ndarray
        held = np.array if self._plan.inputs else np.asarray  # the loop writes a varied number into its array
        return tuple(structures.frozen(held(one)) if isinstance(one, held_as_arrays) else one for one in values)

    def shared_settings(self, number: int) -> dict[str, object]:
        """Those of a scenario that numba is given as they are, and not as a copy for each replication."""
        is_direct = self.compiled and self.model.is_users_compiled
        varied = {name.partition(".")[0] for name in self._scenarios.varied}
        given = zip(self._names, self.arguments(number)[0], strict=True) if is_direct else ()
        return {name: value for name, value in given if name not in varied}

    def generators_at(self, number: int) -> list[object]:
        """Those within the objects that were given as a scenario's settings."""
        names = {name.partition(".")[0] for name in self._scenarios[number].objects.keys() - self._scenarios.varied}
        if not names or self.model.kind != PYTHON:
            return []
        given = zip(self._names, self.arguments(number)[0], strict=True)
        return objects.generators_in([value for name, value in given if name in names], self.model.home)

    def _arguments(self, number: int) -> tuple[tuple[object, ...], tuple[object, ...]]:
        """The model's arguments at a scenario, and those for running a record again up to t, which tally nothing."""
        scenario = self._scenarios[number]
        given = self._keywords(scenario, self.channels)
        if not (self._layout.cuts and self._layout.tallies):
            return given, given
        return given, self._keywords(scenario, [waste().tally] * len(self._layout.tallies))

    def first_state(self, seed: int, scenario: int, lane: int) -> tuple[np.random.Generator, State]:
        """Of a checkpointed series: a lane's stream after its first state is drawn, and that state."""
        rng = addressed.generator(seed, lane, 0)
        return states.first(self.model, self._scenarios[scenario].given, rng, self._arrays)
