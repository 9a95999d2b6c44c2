"""One replication again, alone, from its address."""

from __future__ import annotations

import dataclasses
import math

import numpy as np

from ..errors import Error
from ..simulator.model import COMPILED, Model
from ..store.plan import Plan
from ..store.targets import WORK
from .loop import CONTROL_SIZE, NO_CLOCK
from .program import Program, order_of
from .simulation import Simulation


def replay(model: Model, plan: Plan, point: int, lane: int, replication: int, uncompiled: bool) -> dict[str, float]:
    layout = dataclasses.replace(plan.model.layout, cuts=False, moments=[])
    plan = dataclasses.replace(plan, group=1, model=dataclasses.replace(plan.model, layout=layout))
    order = order_of(plan, plan.points[point])._replace(budget=math.inf, clock_id=NO_CLOCK)
    work = np.array([(point, lane, replication, replication + 1, 0, 0)], WORK)
    program, found = Program(model, plan, uncompiled=uncompiled), list[np.ndarray]()
    simulation = Simulation(
        program, plan, point, order, work, np.zeros(CONTROL_SIZE, np.int64), lambda *parts: found.append(parts[2])
    )
    try:
        simulation.stopped.wait()
        simulation.collect()
    finally:
        simulation.halt()
    if simulation.failure:
        if program.compiled and model.kind == COMPILED and simulation.failure.what.startswith("it raised"):
            # Compiled code keeps no traceback. The same numbers take plain Python to the same line.
            try:
                replay(model, plan, point, lane, replication, uncompiled=True)
            except Error as error:
                raise error from None
        raise Error(
            f"the model {model.name} failed in lane {lane}, replication {replication}: {simulation.failure.what}"
        )
    return dict(zip(model.outputs, found[0][0, 1:].tolist(), strict=True))
