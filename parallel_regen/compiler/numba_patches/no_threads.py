"""Compiling without threads, whatever a helper's `parallel` says. The workers fill the cores already.

A `prange` is then Python's loop: it draws, adds to tallies and sums in order, its indices are checked, and an error in
it is raised. numba's threads would race for the stream, and lose the error.
"""

from __future__ import annotations

from typing import Any

from numba.core.cpu import CPUTargetOptions

_finalize = CPUTargetOptions.finalize


def _finalize_without_threads(self: Any, flags: Any, options: Any) -> None:
    _finalize(self, flags, options)
    flags.auto_parallel = False


PATCH = CPUTargetOptions, "finalize", _finalize_without_threads  # for all_patches.py
