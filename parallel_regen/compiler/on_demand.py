"""Kernels that run as plain Python until they have enough work to repay their compiling.

A kernel is one of the package's own numerical loops. Compiling one takes seconds, which the analysis of a small table
should not wait for. Such a kernel must give the same bits either way, so it uses no fast-math. It must also change none
of its arguments, since a call that fails in Python is made again in machine code.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from typing import Any

import numpy as np

from .cache.entries import is_ready, kernel

_MOST_INTERPRETED = 1 << 19  # values, which Python gets through in a fraction of the time that compiling takes


class OnDemand:
    """Decorates a kernel whose work is in proportion to the size of its first argument."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.interpreted = function
        self.compiled = kernel(function)
        self._values_seen = 0

    def __call__(self, block: np.ndarray, *others: Any) -> Any:
        self._values_seen += block.size
        if self._values_seen <= _MOST_INTERPRETED and not is_ready(self.compiled, (block, *others)):
            # Python raises where machine code gives inf or NaN, and then the machine code is needed after all.
            with np.errstate(all="ignore"), contextlib.suppress(OverflowError, ValueError):
                return self.interpreted(block, *others)
        return self.compiled(block, *others)
