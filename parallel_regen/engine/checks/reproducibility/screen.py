"""Many throwaway replications in a given order, as fast as the lane loop runs them.

Carried state may alter one result in a hundred, as behind a 0/1 output or after a rare event. Only many can show that.
"""

from __future__ import annotations

import contextlib
import io
from collections.abc import Sequence

import numpy as np

from ....store.plan import Plan
from ....store.segment import Batch
from ....store.targets import WORK
from ...lane_loop.loop import PAUSE
from ...lane_loop.orders import unclocked_order
from ...lane_loop.program import Program
from ...lane_loop.simulation import Simulation

_MOST_VALUES = 1 << 20  # in all the rows
_TO_END = 0.5  # seconds for the last replication
_TO_HALT = 0.2  # seconds for the loop to let go of `control`


def screen(
    program: Program, plan: Plan, lanes: Sequence[int], step: int, seconds: float, control: np.ndarray
) -> dict[int, np.ndarray]:
    """The row of replication `step` in each lane, until one fails or the time is up."""
    lanes = lanes[: _MOST_VALUES // plan.model.layout.width]
    if not lanes:
        return {}
    work = np.zeros(len(lanes), WORK)
    work["lane"] = lanes
    # Half of the lanes go round the scenarios. The others repeat the first, whose settings may be what keeps a state.
    work["point"] = work["lane"] % 2 * (work["lane"] // 2 % len(plan.scenarios))
    work["record"] = step
    work["stop"] = step + 1
    order = unclocked_order(plan, plan.scenarios[0], group=1)
    batches: list[Batch] = []
    is_over = False

    def take(batch: Batch) -> None:
        batches.append(batch)
        if is_over:  # this ends the loop between two replications; one that is cut off may leave its model in disorder
            raise TimeoutError

    with contextlib.redirect_stdout(io.StringIO()), contextlib.suppress(TimeoutError):
        simulation = Simulation(program, plan, work, control, take, order=lambda scenario: order)
        try:
            simulation.stopped.wait(seconds)
            is_over = True
            control[PAUSE] = 1
            simulation.stopped.wait(_TO_END)
            simulation.collect()
        finally:
            simulation.halt()
            simulation.join(_TO_HALT)
    return dict(zip(lanes, (row for batch in batches for row in batch.records), strict=False))
