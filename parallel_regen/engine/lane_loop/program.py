"""A model joined to the lane loop, compiled for a plan before any budget starts."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ... import numba_support
from ...simulator.definition import IN_OTHER_PROCESS, LIBRARY, PYTHON, Model
from ...store.plan import Plan
from ...store.targets import WORK
from ...streams import addressed, plain_python, seeding
from ...streams.draw_sums import DrawSums
from ...streams.points.generator import Point, generator_class
from ...streams.varied.inputs import Input
from . import python_calls, states, varying
from .arguments import Arguments, representatives, translating
from .channels import buffers_for
from .counted_loop import is_counted, make_counted_loop
from .loop import Order, Shape, make_loop
from .orders import order_of
from .python_kit import python_kit
from .states import State
from .value_places import ValuePlaces, value_places

if TYPE_CHECKING:  # these are imported only for a compiled model, so that plain Python needs no numba
    from ...compiler.compiled_loop import CompiledLoop
    from ...compiler.recompiling import Translate


def runs_compiled(model: Model, inputs: Sequence[Input]) -> bool:
    """A builder's Python turns settings into tables, which it must do anew for each replication if they vary."""
    return model.compiled and not (inputs and model.prepare and model.kind != LIBRARY)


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
        self._arrays = plan.model.arrays
        self.buffers = buffers_for(self._layout)
        self.channels = tuple(buffer.tally for buffer in self.buffers)
        places = value_places(model, plan)
        self.arguments = Arguments(model, plan, self.channels, places.expected, self.compiled)
        shape = Shape(
            width=places.expected.width,
            summed=len(places.masks),
            controls=len(places.sites),
            channels=len(self.buffers),
            generator=model.series and not model.state,
            stateful=bool(model.state),
            horizon=self.arguments.names.index(model.horizon[1]) if model.horizon else None,
            cuts=self._layout.cuts,
            has_points=plan.has_points,
            varied=self.arguments.varied_places() if plan.inputs else None,
        )
        with translating():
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

    def _interpret(self, places: ValuePlaces, shape: Shape) -> Callable[..., int]:
        point = Point()
        generator = generator_class(point) if shape.has_points else np.random.Generator
        sums = DrawSums(places.sites, generator)
        scenario = 0  # of the work that the loop was last given
        kit = python_kit(places, sums.take if places.sites else tuple, point)
        kit = kit._replace(state_words=plain_python.hasher(), set_state=plain_python.set_state)
        remake = varying.remaking(self._plan.inputs, lambda values: self.arguments.with_varied(scenario, values))
        kit = kit._replace(vary=varying.putting(shape.varied) if shape.varied else remake)
        if self.model.kind in IN_OTHER_PROCESS or self.model.state:
            call = python_calls.unseeded(self.model.function, self.arguments.names, shared=self.arguments.names[:1])
            general = counted = make_loop(kit, call, shape)
        else:
            bind = python_calls.binder_of(
                self.model,
                self.arguments.names,
                generator=sums.generator if places.sites else generator,
                own_generators=lambda: self.arguments.generators_at(scenario),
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

    def _compiled_loop(self, places: ValuePlaces, shape: Shape, translate: Translate | None) -> CompiledLoop:
        from ...compiler.compiled_loop import CompiledLoop
        from ...compiler.lane_loop.list_settings import with_lists
        from .compiled_kit import compiled_kit

        if script := self.arguments.script:
            return CompiledLoop(
                self.model,
                lambda entry: make_loop(compiled_kit(places, shape), entry, shape),
                (places, shape),
                script=script,
            )
        lists = self.arguments.list_places()

        def build(model: Callable[..., object]) -> Callable[..., int]:
            return make_loop(compiled_kit(places, shape), with_lists(model, lists), shape)

        listed = self.arguments.given_as_lists()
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
            with self.arguments.unless_set_aside():
                given, for_cuts = self.arguments.at(number)
                if self.model.state:
                    with seeding.preserved():
                        given = for_cuts = (self.first_state(plan.seed, number, 0)[1], *given[1:])
                order = order_of(plan, plan.scenarios[number])
                order = self._supply(number, order)[1] if plan.inputs else order
                examples.append((work, order, given, for_cuts, self.channels, 0, control, table, marks, table))
        with translating():
            for example in examples:
                self.machine_code.compile_for(example)

    def first_state(self, seed: int, scenario: int, lane: int) -> tuple[np.random.Generator, State]:
        """Of a checkpointed series: a lane's stream after its first state is drawn, and that state."""
        rng = addressed.generator(seed, lane, 0)
        return states.first(self.model, self._scenarios[scenario].given, rng, self._arrays)
