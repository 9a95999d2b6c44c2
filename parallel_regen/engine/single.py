"""One replication alone, from its address."""

from __future__ import annotations

import math

import numpy as np

from ..errors import Error
from ..store.plan import Plan
from ..store.segment import Batch
from ..store.targets import WORK
from .loop import CONTROL_SIZE, NO_CLOCK
from .program import Program, order_of
from .simulation import Simulation


def run_one(
    program: Program,
    plan: Plan,
    point: int,
    lane: int,
    replication: int,
    control: np.ndarray | None = None,
    *,
    count: int = 1,
    patience: float | None = None,
) -> np.ndarray:
    """The row, in the plan's layout, of the record of `count` replications from this one on.

    No clock is read, so τ is the count unless it is an output. After `patience` seconds it raises TimeoutError.
    """
    group = math.gcd(replication, plan.group) if count > 1 else 1  # so that a record begins at this replication
    assert count <= group
    work, found = np.array([(point, lane, replication // group, replication + count, 0, 0)], WORK), list[Batch]()
    simulation = Simulation(
        program,
        plan,
        work,
        np.zeros(CONTROL_SIZE, np.int64) if control is None else control,
        found.append,
        order=lambda point: order_of(plan, point)._replace(budget=math.inf, clock_id=NO_CLOCK, group=group),
    )
    try:
        if not simulation.stopped.wait(patience):
            raise TimeoutError
        simulation.collect()
    finally:
        simulation.halt()
    if simulation.failure:
        where = f"lane {lane}, replication {(simulation.failure.address or (replication,))[-1]}"
        raise Error(f"the model {program.model.name} failed in {where}: {simulation.failure.what}")
    return np.asarray(next(batch.records[0] for batch in found if len(batch.records)))


def outputs_of(plan: Plan, row: np.ndarray) -> dict[str, float | list[float | None] | None]:
    """Each output, curve and tally's mean in one replication's row. None stands where it has no value."""
    layout, found = plan.model.layout, dict[str, float | list[float | None] | None]()
    for name in (*layout.returned, *layout.tallies):
        sums = row[layout.places["sum", name]].tolist()
        counts = row[layout.places["count", name]].tolist() if ("count", name) in layout.places else [1] * len(sums)
        values = [total / count if count else None for total, count in zip(sums, counts, strict=True)]
        found[name] = values if name in layout.curves else values[0]
    return found
