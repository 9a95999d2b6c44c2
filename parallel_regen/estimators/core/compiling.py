"""What the estimators' loops are compiled with, or their plain Python forms where numba cannot be relied on."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from ... import numba_support
from ...streams import addressed

__all__ = ["OnDemand", "dot", "exact", "kernel", "multiply_high", "new_stream", "next_uint64", "routine", "subroutine"]

if TYPE_CHECKING or not numba_support.obstacle():
    from numba.extending import register_jitable

    from ...compiler.cache.entries import kernel
    from ...compiler.dot_product import dot
    from ...compiler.machine_code.native import multiply_high
    from ...compiler.machine_code.routines import ShortPipeline, routine, subroutine
    from ...compiler.on_demand import OnDemand
    from ...compiler.random.stream import new_stream, next_uint64

    exact = register_jitable(fastmath=False, error_model="numpy", forceinline=True, pipeline_class=ShortPipeline)
else:

    def kernel(function: Callable[..., Any]) -> Any:
        """As in machine code, an integer wraps round and a division by zero gives inf, in silence."""
        return np.errstate(all="ignore")(function)

    def routine(function: Callable[..., Any]) -> Any:
        return function

    def dot(rows: np.ndarray, a: int, b: int, count: int) -> float:
        return rows[a, :count] @ rows[b, :count]

    def multiply_high(a: int, b: int) -> np.uint64:
        return np.uint64(int(a) * int(b) >> 64)

    def next_uint64(bits: np.random.BitGenerator) -> int:
        return bits.random_raw()

    OnDemand = kernel
    exact = subroutine = routine
    new_stream = addressed.new_generator
