"""A model joined to the lane loop, compiled for a plan before any budget starts."""

from __future__ import annotations

import functools
import linecache
import math
import os
import re
import time
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from ..errors import Error, InputError
from ..simulator import cache, streams
from ..simulator.fingerprint import PACKAGE, fingerprint, is_users_file
from ..simulator.inlining import inlined_model
from ..simulator.model import COMPILED, PYTHON, Model
from ..store.plan import Plan, Point
from ..store.survey import WORK
from .compiled_kit import compiled_kit
from .loop import NO_CLOCK, Kit, Order, make_loop
from .python_kit import by_keyword, python_kit

_CLOCK_IDS = {"wall": time.CLOCK_MONOTONIC, "cpu": time.CLOCK_THREAD_CPUTIME_ID}
_compiled: dict[str, Any] = {}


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


def compile_error(model: Model, error: Exception) -> InputError:
    """numba's report, cut down to its cause and the user's own line."""
    text = re.sub(r"\x1b\[[0-9;]*m", "", str(error))
    places = re.findall(r'File "([^"]+)", line (\d+)', text) + re.findall(r" (?:at|from) (.+\.py) \((\d+)\)", text)
    # numba makes paths relative, also those of a notebook's cells, which only linecache holds.
    places = [(file if file.startswith("<") else os.path.abspath(file), line) for file, line in places]
    linecache.checkcache()
    code = model.function.__code__
    own = [place for place in places if is_users_file(place[0]) and linecache.getline(place[0], int(place[1]))]
    file, line = own[0] if own else (code.co_filename, code.co_firstlineno)
    noise = ("Failed in ", "During: ", "File ", "<source", "raised from", "Pass ")
    lines = [part.strip() for part in text.partition("\nFile ")[0].splitlines()]
    cause = (
        re.findall(r"the model returns .*", text)[:1]
        or [part for part in lines if part and not part.startswith(noise)][:3]
    )
    if "liveness info missing" in text:
        cause = ["numba cannot compile a `raise` that comes before a generator's loop: move it into a helper"]
    return InputError(
        f"numba cannot compile the model {model.name}: {' '.join(cause)[:600]}\n"
        f'  File "{file}", line {line}\n    {linecache.getline(file, int(line)).strip()}\n'
        "Keep to what numba supports and put @numba.njit on helpers, or run it as plain Python with compile=False"
    )


class Program:
    def __init__(self, model: Model, plan: Plan, *, uncompiled: bool = False) -> None:
        self.model, self.compiled = model, model.compiled and not (uncompiled and model.kind == COMPILED)
        self._points = plan.points
        self.arguments = functools.lru_cache(4)(self._arguments)
        outputs, cuts = list(model.outputs), plan.model.cuts
        names = list(model.keywords(plan.points[0].settings))
        clock = outputs.index(model.horizon[0]) if model.horizon else 0
        moments = [(outputs.index(name), len(outputs) + at) for at, name in enumerate(plan.model.moments)]
        stored = len(plan.columns) - 1
        shape = (model.width, stored, model.series, names.index(model.horizon[1]) if model.horizon else None, cuts)

        def build(kit: Callable[..., Kit], function: Any) -> Any:
            return make_loop(kit(stored, clock, moments), function, *shape)

        found = fingerprint(model.function, extra=(shape, clock, tuple(moments)))
        self.notes = []
        if found.own_generator or (found.global_random and model.compiled):
            self.notes.append(
                f"warning [unaddressed-random]: {model.name} reaches random numbers other than rng's. If it draws "
                "them, it cannot be replayed or resumed exactly, and workers may repeat each other: draw from rng"
            )
        if not self.compiled:
            self.loop: Any = build(python_kit, by_keyword(model.function, names, seeded=model.kind == PYTHON))
            return
        self.loop = _compiled.get(found.code or "")
        if self.loop is None:
            ours = str(model.function.__module__).startswith(f"{PACKAGE}.")
            self.loop = cache.cached(build(compiled_kit, inlined_model(model.function)), found.code, plain=ours)
        if found.code:
            _compiled[found.code] = self.loop
        table, control = np.zeros((1, 1)), np.zeros(1, np.int64)
        for number, point in enumerate(plan.points):
            example = (np.zeros(1, WORK), order_of(plan, point), self.arguments(number), 0, control, table, table)
            try:
                signature = tuple(map(numba.typeof, example))
                if signature not in self.loop.overloads:
                    cache.refresh(found.helpers)
                    self.loop.compile(signature)
            except Error:
                raise
            except Exception as error:  # numba reports what it cannot compile by many classes
                raise compile_error(model, error) from None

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
