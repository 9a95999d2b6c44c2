"""The lane loop's operations for compiled models."""

from __future__ import annotations

from collections.abc import Sequence

from numba.extending import register_jitable

from ..compiler import native, operations
from ..compiler.stream import new_stream
from .loop import Kit


def compiled_kit(width: int, clock: int, moments: Sequence[tuple[int, int]]) -> Kit:
    return Kit(
        new_stream=new_stream,
        borrow=native.borrow,
        publish=native.publish,
        observe=native.observe,
        now=native.clock_nanoseconds,
        host=native.call_back,
        floats=operations.floats_of(width),
        accumulate=operations.accumulator(width, clock, moments),
        finite=operations.finite,
        subroutine=register_jitable,
    )
