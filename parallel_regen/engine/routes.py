"""Where a replication's values go, in the terms that both kits need."""

from __future__ import annotations

from typing import NamedTuple

from ..simulator.model import LIBRARY, Model
from ..simulator.returns import Expected
from ..store.plan import Plan


class Routes(NamedTuple):
    expected: Expected
    flat: bool  # whether a curve's points are returned one by one among the numbers
    masks: tuple[tuple[int | None, tuple[int, ...]], ...]  # see Layout.masks
    clock: int  # the output that a horizon limits
    moments: tuple[tuple[int, int], ...]  # each moment's output, and its own place
    curves: tuple[tuple[int, int], ...]  # each curve's channel and points
    sampled: tuple[tuple[int, int], ...]  # each sampled output's channel and place
    sites: tuple[str, ...]


def routes_of(model: Model, plan: Plan) -> Routes:
    layout = plan.model.layout
    outputs, channels = layout.outputs, [one.name for one in layout.channels]
    expected = Expected(
        names=tuple(layout.returned),
        points=tuple(len(layout.curves.get(name, ())) for name in layout.returned),
        moments=(len(model.moments), len(layout.moments)),
        by_name=not plan.legacy,  # a run of format 1 matched a namedtuple by position, and must stay one sample
        skips=layout.skips,
    )
    return Routes(
        expected=expected,
        flat=model.kind == LIBRARY,
        masks=tuple(layout.masks()),
        clock=outputs.index(model.horizon[0]) if model.horizon else 0,
        moments=tuple((outputs.index(name), len(outputs) + at) for at, name in enumerate(layout.moments)),
        curves=tuple((channels.index(name), len(axis)) for name, axis in layout.curves.items()),
        sampled=tuple((channels.index(name), place) for place, name in enumerate(outputs) if name in channels),
        sites=tuple(layout.sites),
    )
