"""A model joined to the lane loop, compiled for a plan before any budget starts."""

from __future__ import annotations

import functools
import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from ..compiler.compiled_loop import CompiledLoop
from ..simulator import streams
from ..simulator.fingerprint import fingerprint
from ..simulator.model import COMPILED, PYTHON, Model
from ..store.plan import Plan
from ..store.points import Point
from ..store.targets import WORK
from .compiled_kit import compiled_kit
from .loop import NO_CLOCK, Kit, Order, make_loop
from .python_kit import python_kit
from .seeding import by_keyword

_CLOCK_IDS = {"wall": time.CLOCK_MONOTONIC, "cpu": time.CLOCK_THREAD_CPUTIME_ID}


def order_of(plan: Plan, point: Point) -> Order:
    on_output = plan.clock is not None and not plan.real_clock
    return Order(
        seed=plan.seed,
        lane_offset=streams.REFERENCE_LANES * (point.role == "reference"),
        budget=math.inf if point.budget is None else float(point.budget),
        group=plan.group,
        clock_id=_CLOCK_IDS.get(plan.clock or "", NO_CLOCK),
        clock_output=plan.model.outputs.index(plan.clock or "") if on_output else NO_CLOCK,
        finish=plan.overrun == "finish",
        overrunning=plan.overrunning,
    )


class Program:
    def __init__(self, model: Model, plan: Plan, *, uncompiled: bool = False) -> None:
        self.model, self.compiled = model, model.compiled and not (uncompiled and model.kind == COMPILED)
        self._points = plan.points
        self.arguments = functools.lru_cache(4)(self._arguments)
        outputs, cuts = list(model.outputs), plan.model.layout.cuts
        names = list(model.keywords(plan.points[0].settings))
        clock = outputs.index(model.horizon[0]) if model.horizon else 0
        moments = [(outputs.index(name), len(outputs) + at) for at, name in enumerate(plan.model.layout.moments)]
        stored = len(plan.columns) - 1
        shape = (model.width, stored, model.series, names.index(model.horizon[1]) if model.horizon else None, cuts)

        def build(kit: Callable[..., Kit], function: Any) -> Any:
            return make_loop(kit(stored, clock, moments), function, *shape)

        found = fingerprint(model.function)
        self.notes = []
        if found.own_generator or (found.global_random and model.compiled):
            self.notes.append(
                f"warning [unaddressed-random]: {model.name} reaches random numbers other than rng's. If it draws "
                "them, it cannot be replayed or resumed exactly, and workers may repeat each other: draw from rng"
            )
        if not self.compiled:
            self.loop: Any = build(python_kit, by_keyword(model.function, names, seeded=model.kind == PYTHON))
            return
        compiled = CompiledLoop(model, functools.partial(build, compiled_kit), (shape, clock, tuple(moments)))
        self.loop = compiled.dispatcher
        table, control = np.zeros((1, 1)), np.zeros(1, np.int64)
        for number, point in enumerate(plan.points):
            work, order = np.zeros(1, WORK), order_of(plan, point)
            compiled.compile_for((work, order, self.arguments(number), 0, control, table, table))

    def _arguments(self, number: int) -> tuple[Any, ...]:
        point, internal = self._points[number], {}
        if point.span and self.model.chain:
            internal = self.model.chain(**point.settings)._stationary_start(point.span)
        values = tuple(self.model.keywords(point.settings, **internal).values())
        return tuple(map(_frozen, values))


def _frozen(value: Any) -> Any:
    """A replication that wrote into a setting would change the next one, so arrays are read-only."""
    if isinstance(value, np.ndarray):
        value = np.ascontiguousarray(value).view()
        value.flags.writeable = False
    return value
