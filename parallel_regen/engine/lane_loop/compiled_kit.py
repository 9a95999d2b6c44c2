"""The lane loop's operations for compiled models."""

from __future__ import annotations

from numba.extending import register_jitable

from ...compiler.lane_loop import operations, returns, varying
from ...compiler.machine_code import native
from ...compiler.random.draw_sums import tracking
from ...compiler.random.points import filling
from .loop import Kit, Shape
from .value_places import ValuePlaces


def compiled_kit(places: ValuePlaces, shape: Shape) -> Kit:
    new_stream, drawn = tracking(places.sites, shape.has_points)
    return Kit(
        new_stream=new_stream,
        drawn=drawn,
        borrow=native.borrow,
        publish=native.publish,
        observe=native.observe,
        now=native.clock_nanoseconds,
        host=native.call_back,
        unpack=returns.unpacker(places.expected, flat=places.flat),
        accumulate=operations.accumulator(places.masks, places.clock, places.moments, places.unbounded),
        feed=operations.feeder(places.curves, places.sampled),
        finite=operations.finiteness(places.unbounded),
        item=operations.item,
        store=operations.store,
        subroutine=register_jitable,
        move_point=filling.move,
        count_work=filling.count_work,
        vary=varying.varier(shape.varied or ()),
    )
