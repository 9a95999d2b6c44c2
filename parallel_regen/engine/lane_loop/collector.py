"""The arrays that the lane loop fills, and turning what it has published into batches for the store."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ...simulator.results import misfits
from ...store.plan import Plan
from ...store.segment import PIECE, Batch
from .channels import Drain
from .loop import ENDED, ROWS, Order
from .program import Program

_SCRATCH_VALUES = 1 << 17
_LANES_AT_ONCE = 1 << 13


class Collector:
    def __init__(
        self,
        program: Program,
        plan: Plan,
        work: np.ndarray,
        order: Order,
        control: np.ndarray,
        sink: Callable[[Batch], None],
    ) -> None:
        self._layout = plan.model.layout
        self._group = order.group
        self._control = control
        self._sink = sink
        self._budgets = plan.scenarios.budgets
        if order.budget == math.inf:
            self._budgets = np.broadcast_to(np.nan, len(plan.scenarios))
        self.remaining = work.copy()  # its first row moves on as records are collected
        self.advanced = False  # whether any lane's clock has moved
        width = max(2, self._layout.loop_width)
        stored = self._layout.stored_samples(order.group)
        self.rows = np.empty((_SCRATCH_VALUES // width + 3, width))
        if plan.real_clock:
            self.rows.fill(0)  # touched now, so that no page fault is charged to a replication
        self.marks = np.empty((len(self.rows), len(program.buffers), 3), np.int64)
        # For each stretch that has ended: its last row, its sums of τ before and after its last record, and its cut.
        self.endings = np.zeros((min(len(work), _LANES_AT_ONCE), 3 + (width if self._layout.cuts else 0)))
        self._drains = [
            Drain(channel, buffer, channel in stored)
            for channel, buffer in zip(self._layout.channels, program.buffers, strict=True)
        ]
        self.rewind()

    def rewind(self) -> None:
        """The loop starts again at the top of its arrays."""
        self._row = self.ended = 0  # how much of `rows` and of `endings` is collected

    def make_room(self) -> None:
        for drain in self._drains:
            drain.make_room()

    def collect(self) -> None:
        ended = filled = -1
        while ended != self._control[ENDED]:  # until both are read with no lane ending in between
            ended, filled = int(self._control[ENDED]), int(self._control[ROWS])
        if misfits.wanted:  # asked after those, since a misfit is noted before its record is published
            return
        endings = self.endings[self.ended : ended]
        self.ended = ended
        if len(endings):
            self._hand_over(endings, closed=True)
        if filled > self._row:
            # Added one at a time, as the loop adds them, so that the sums agree to the last bit.
            used = np.cumsum(np.concatenate([[self.remaining[0]["used"]], self.rows[self._row : filled, 0]]))[-1]
            self._hand_over(self._ending(filled, used), closed=False)

    def close_lane(self) -> None:
        """End the running lane at its last collected record."""
        self._hand_over(self._ending(self._row, self.remaining[0]["used"]), closed=True)

    def _ending(self, row: int, used: float) -> np.ndarray:
        return np.array([[row, used, used, *[0] * self._layout.cut_width]])

    def _pieces(self, endings: np.ndarray, closed: bool) -> np.ndarray:
        work = self.remaining[: len(endings)]
        pieces = np.zeros(len(endings), PIECE)
        pieces["point"], pieces["lane"] = work["point"], work["lane"]
        pieces["first"], pieces["start"] = work["record"], work["used"]
        pieces["count"] = np.diff(endings[:, 0], prepend=self._row)
        pieces["before"], pieces["used"] = endings[:, 1], endings[:, 2]
        pieces["replications"] = np.minimum(pieces["count"] * self._group, work["stop"] - work["record"] * self._group)
        pieces["budget"] = self._budgets[work["point"]] if closed else np.nan
        return pieces

    def _records(self, rows: slice) -> tuple[np.ndarray, list[tuple[np.ndarray, np.ndarray]]]:
        """Whole rows, and the sizes and rows of each stored sample."""
        layout = self._layout
        samples = []
        records = np.empty((rows.stop - rows.start, layout.width))
        records[:, : layout.loop_width] = self.rows[rows, : layout.loop_width]
        for number, drain in enumerate(self._drains):
            taken = drain.take(self.marks[rows, number])
            for place, kind in enumerate(("sum", "count")):
                if drain.channel.summed and (kind, drain.channel.name) in layout.places:
                    records[:, layout.places[kind, drain.channel.name]] = taken.sums[:, place]
            if drain.sampled:
                samples.append((taken.sizes, taken.samples))
        return records, samples

    def _hand_over(self, endings: np.ndarray, closed: bool) -> None:
        pieces = self._pieces(endings, closed)
        stop = int(endings[-1, 0])
        records, samples = self._records(slice(self._row, stop))
        self._row = stop
        self.advanced = self.advanced or bool(pieces["used"].any())
        if closed:
            self.remaining = self.remaining[len(endings) :]
        else:
            self.remaining["record"][0] += pieces["count"][0]
            self.remaining["used"][0] = pieces["used"][0]
        keep = (pieces["count"] > 0) | ~np.isnan(pieces["budget"])
        if keep.any():
            self._sink(Batch(pieces[keep], endings[keep, 3 : 3 + self._layout.cut_width], records, samples))
