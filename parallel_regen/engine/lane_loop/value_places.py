"""Where a replication's values go, in the terms that both kits need."""

from __future__ import annotations

from typing import NamedTuple

from ...simulator.definition import LIBRARY, Model
from ...simulator.results.forms import ARRAY, Form
from ...simulator.results.matching import Expected
from ...store.plan import Plan
from ..planning.record_contents import is_open


class ValuePlaces(NamedTuple):
    expected: Expected
    flat: bool  # whether a curve's points are returned one by one among the numbers
    masks: tuple[tuple[int | None, tuple[int, ...]], ...]  # see Layout.masks
    clock: int  # the output that a horizon limits
    moments: tuple[tuple[int, int], ...]  # each moment's output, and its own place
    curves: tuple[tuple[int, int], ...]  # each curve's channel and points
    sampled: tuple[tuple[int, int], ...]  # each sampled output's channel and place
    sites: tuple[str, ...]
    unbounded: tuple[int, ...]  # the outputs that may be infinite
    axes: tuple[tuple[str, tuple[float, ...]], ...]  # those that are declared, by which plain Python places a Series


def expected_of(model: Model, plan: Plan) -> Expected:
    layout = plan.model.layout
    forms = layout.forms or {
        name: Form(ARRAY, axes=(len(layout.curves[name]),), fixed=True) if name in layout.curves else Form()
        for name in layout.returned
    }
    place = layout.outputs.index
    return Expected(
        names=tuple(forms),
        forms=tuple(forms.values()),
        moments=(len(model.moments), len(layout.moments)),
        events=tuple((place(left), symbol, place(right)) for left, symbol, right in layout.events),
        by_name=not plan.legacy,  # a run of format 1 matched a namedtuple by position, and must stay one sample
        skips=layout.skips,
        open=is_open(model) and not layout.older,
        series=model.series,
        older=layout.older,
    )


def value_places(model: Model, plan: Plan) -> ValuePlaces:
    layout = plan.model.layout
    expected = expected_of(model, plan)
    outputs = layout.outputs
    channels = [channel.name for channel in layout.channels]
    declared = [name for name, form in zip(expected.names, expected.forms, strict=True) if form.fixed]
    return ValuePlaces(
        expected=expected,
        flat=model.kind == LIBRARY,
        masks=tuple(layout.masks()),
        clock=outputs.index(model.horizon[0]) if model.horizon else 0,
        moments=tuple((outputs.index(name), len(outputs) + number) for number, name in enumerate(layout.moments)),
        curves=tuple((channels.index(name), len(axis)) for name, axis in layout.curves.items()),
        sampled=tuple((channels.index(name), place) for place, name in enumerate(outputs) if name in channels),
        sites=tuple(layout.sites),
        unbounded=tuple(place for place, name in enumerate(outputs) if name in layout.unbounded and name != plan.clock),
        axes=tuple((name, tuple(layout.curves[name])) for name in declared),
    )
