"""Some replications alone, from their addresses."""

from __future__ import annotations

import functools
import math
import time
from typing import NamedTuple

import numpy as np

from ...errors import Error
from ...store.plan import Plan
from ...store.segment import Batch
from ...store.targets import WORK
from ..lane_loop.loop import CONTROL_SIZE, ROWS
from ..lane_loop.orders import unclocked_order
from ..lane_loop.program import Program
from ..lane_loop.simulation import Simulation
from ..messages import Failure

_TICK = 0.01
_TO_HALT = 0.2  # seconds for the loop to let go of `control`, which the next one will use


class Ran(NamedTuple):
    rows: np.ndarray  # of the records that ended, in the plan's layout
    failure: Failure | None  # of the next one
    error: BaseException | None  # if that failure was an exception
    seconds: float


def run_records(
    program: Program,
    plan: Plan,
    scenario: int,
    lane: int,
    first: int,
    count: int,
    control: np.ndarray | None = None,
    *,
    group: int = 1,
    patience: float | None = None,
    for_first: float = 0.0,
) -> Ran:
    """`count` replications from `first` on, which must begin a record. No clock is read, so τ is a count or an output.

    It stops after `patience` seconds, or after `for_first` if no record has ended by then.
    """
    work = np.array([(scenario, lane, first // group, first + count, 0, 0)], WORK)
    batches: list[Batch] = []
    control = np.zeros(CONTROL_SIZE, np.int64) if control is None else control
    began = time.monotonic()
    order = functools.partial(unclocked_order, plan, group=group)
    simulation = Simulation(program, plan, work, control, batches.append, order=order)
    try:
        simulation.stopped.wait(patience)
        while simulation.alive and not (batches or control[ROWS]) and time.monotonic() < began + for_first:
            simulation.stopped.wait(_TICK)
        failure = simulation.failure  # read first, so that every record before it is collected
        simulation.collect()
    finally:
        simulation.halt()
    simulation.join(_TO_HALT)
    records = [batch.records for batch in batches if len(batch.records)]
    rows = np.concatenate([np.empty((0, plan.model.layout.width)), *records])
    return Ran(rows, failure, simulation.error if failure else None, time.monotonic() - began)


def run_one(
    program: Program,
    plan: Plan,
    scenario: int,
    lane: int,
    replication: int,
    control: np.ndarray | None = None,
    *,
    count: int = 1,
    patience: float | None = None,
) -> np.ndarray:
    """The row of the record of `count` replications from this one on. After `patience` seconds: TimeoutError."""
    group = math.gcd(replication, plan.group) if count > 1 else 1  # so that a record begins at this replication
    assert count <= group
    ran = run_records(program, plan, scenario, lane, replication, count, control, group=group, patience=patience)
    if ran.failure:
        where = f"lane {lane}, replication {ran.failure.address.replication if ran.failure.address else replication}"
        raise Error(f"the model {program.model.name} failed in {where}: {ran.failure.what}")
    if not len(ran.rows):
        raise TimeoutError
    return np.asarray(ran.rows[0])


def outputs_of(plan: Plan, row: np.ndarray) -> dict[str, float | list[float | None] | None]:
    """Each output, curve and tally's mean in one replication's row. None stands where it has no value."""
    layout = plan.model.layout
    outputs: dict[str, float | list[float | None] | None] = {}
    for name in (*layout.returned, *layout.tallies):
        sums = row[layout.places["sum", name]].tolist()
        counts = row[layout.places["count", name]].tolist() if ("count", name) in layout.places else [1] * len(sums)
        values = [total / count if count else None for total, count in zip(sums, counts, strict=True)]
        outputs[name] = values if name in layout.curves else values[0]
    return outputs
