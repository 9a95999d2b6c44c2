"""Results of a whole run, repeated on each of its rows. With `--lane` each run counts once, whatever its size."""

from __future__ import annotations

import dataclasses
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from ...notices import Notice
from ...simulator.estimands.expression import Estimand, parse
from ...tables.cell_blocks import Block
from ...tables.column_roles import Role, roles_of
from ...tables.user_table import Reader, Table
from .table_layout import RowLayout

_SAMPLED_LANES = 20_000


@dataclass(frozen=True)
class LaneResults:
    lanes: np.ndarray  # of each row, numbered through all the scenarios
    values: dict[int, np.ndarray]  # in each lane, of the columns that differ between lanes and never within one


def _rows(layout: RowLayout) -> np.ndarray:
    return np.arange(layout.counts.sum()) if layout.rows is None else layout.rows


def find(table: Table, layouts: Sequence[RowLayout], reserved: Collection[int | None]) -> LaneResults:
    """The columns whose value differs between lanes, and never within one."""
    counts = np.concatenate([layout.counts for layout in layouts])
    lanes = np.empty(table.rows, int)
    lanes[np.concatenate(list(map(_rows, layouts)))] = np.repeat(np.arange(len(counts)), counts)
    candidates = [at for at in range(len(table.names)) if at not in table.text and at not in reserved]
    values: dict[int, np.ndarray] = {}
    seen = np.zeros(len(counts), bool)
    for start, stop in table.spans() if counts.max() > 1 else ():
        here = lanes[start:stop]
        new = ~seen[here]
        seen[here] = True
        for at, cells in zip(list(candidates), table.columns(candidates, start, stop), strict=True):
            by_lane = values.setdefault(at, np.empty(len(counts)))
            by_lane[here[new]] = cells.values[new]
            if not np.array_equal(by_lane[here], cells.values, equal_nan=True):
                candidates.remove(at)
                del values[at]
        if not candidates:
            break
    return LaneResults(lanes, {at: by_lane for at, by_lane in values.items() if len(np.unique(by_lane)) > 1})


def roles(table: Table, results: LaneResults) -> dict[int, Role]:
    """The columns that look like results once each lane is one row. That they stand in blocks of rows says nothing."""
    if not results.values:
        return {}
    order = np.argsort(np.unique(results.lanes, return_index=True)[1])[:_SAMPLED_LANES]
    sample = [Block(values[order], np.zeros(len(order), np.int32)) for values in results.values.values()]
    judged = zip(results.values, roles_of([table.names[at] for at in results.values], sample), strict=True)
    return {at: Role() for at, role in judged if role.labels is None and not role.index}


def first_rows(layout: RowLayout) -> RowLayout:
    """The layout that keeps only the first row of each lane."""
    starts = np.cumsum(layout.counts) - layout.counts
    return dataclasses.replace(layout, rows=_rows(layout)[starts], counts=np.ones_like(layout.counts))


@dataclass(frozen=True)
class Outputs:
    """What is estimated, and from what."""

    names: list[str]
    estimands: list[Estimand]  # which use positions in `names`
    read: Reader  # of τ and then a column for each name


def weighted(results: LaneResults, columns: list[int], outputs: Outputs) -> tuple[Outputs, list[Notice]]:
    """Beside results of single rows, a lane's x has the mean Σ(x/n) / Σ(1/n), where n is its lane's number of rows.

    `columns` are the places of the outputs in the table.
    """
    counts = np.bincount(results.lanes)
    of_lanes = [g for g in outputs.estimands if all(columns[use] in results.values for use in g.uses)]
    if not of_lanes or not np.ptp(counts):
        return outputs, []
    means = [g for g in of_lanes if not g.terms and len(g.steps) == 1]
    shared = [g.uses[0] for g in means]
    names = [*outputs.names, "1 / rows in lane", *(f"{outputs.names[use]} / rows in lane" for use in shared)]
    ratio = parse("mean", "x / share", ["x", "share"])
    share = len(columns)
    ratios = {
        g.name: dataclasses.replace(ratio, name=g.name, text=g.text, uses=(at, share))
        for at, g in enumerate(means, share + 1)
    }

    def read(start: int, stop: int) -> np.ndarray:
        block = outputs.read(start, stop)
        shares = 1 / counts[results.lanes[start:stop], None]
        return np.hstack([block, shares, block[:, 1:][:, shared] * shares])

    notices = []
    if others := [g.name for g in of_lanes if g.name not in ratios]:
        message = (
            f"the columns of {', '.join(others)} have one value in each lane, which counted once for each of its "
            "rows. To count each lane once, leave out the estimands of other columns"
        )
        notices.append(Notice("dependent-rows", message))
    return Outputs(names, [ratios.get(g.name, g) for g in outputs.estimands], read), notices
