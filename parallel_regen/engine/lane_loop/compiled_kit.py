"""The lane loop's operations for compiled models."""

from __future__ import annotations

from numba.extending import register_jitable

from ...compiler.lane_loop import operations, returns
from ...compiler.machine_code import native
from ...compiler.random.draw_sums import tracking
from .loop import Kit
from .value_places import Routes


def compiled_kit(routes: Routes) -> Kit:
    new_stream, drawn = tracking(routes.sites)
    return Kit(
        new_stream=new_stream,
        drawn=drawn,
        borrow=native.borrow,
        publish=native.publish,
        observe=native.observe,
        now=native.clock_nanoseconds,
        host=native.call_back,
        unpack=returns.unpacker(routes.expected, flat=routes.flat),
        accumulate=operations.accumulator(routes.masks, routes.clock, routes.moments, routes.unbounded),
        feed=operations.feeder(routes.curves, routes.sampled),
        finite=operations.finiteness(routes.unbounded),
        item=operations.item,
        store=operations.store,
        subroutine=register_jitable,
    )
