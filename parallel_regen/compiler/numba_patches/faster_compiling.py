"""Patches that only make numba compile faster, and change no code. They serve the lane loop and the kernels alike."""

from __future__ import annotations

import contextlib
import functools
import gc
from collections.abc import Iterator
from typing import Any

from numba.core import ir
from numba.core.targetconfig import TargetConfig

from ...patching import replaced

_LEAVES = frozenset({ir.Loc, ir.Const, ir.Global, ir.FreeVar, ir.Arg, str, int, type(None)})


@contextlib.contextmanager
def _no_collection() -> Iterator[None]:
    """Pause the garbage collector. A compilation makes many objects and little garbage."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def _variables(statement: Any, value: Any) -> list[Any]:
    """The variables in a part of a statement. numba's own search takes a tenth of a compilation."""
    kind = type(value)
    if kind is ir.Var:
        return [value]
    if kind in _LEAVES:
        return []
    if isinstance(value, ir.Inst):
        return value.list_vars()
    if not isinstance(value, dict | list | tuple):
        return []
    variables: list[Any] = []
    for part in value.values() if isinstance(value, dict) else value:
        if type(part) is ir.Var:
            variables.append(part)
        elif type(part) not in _LEAVES:
            variables += _variables(statement, part)
    return variables


@functools.cache
def _defaults(kind: Any) -> dict[str, Any]:
    return {name: option.default for name, option in kind.options.items()}


def _option_values(flags: Any) -> dict[str, Any]:
    """All options of a set of flags. numba hashes them at each look-up of an overload, and its own way is slow."""
    kind: Any = type(flags)
    return _defaults(kind) | dict(flags._values)


@contextlib.contextmanager
def compiling_faster() -> Iterator[None]:
    with (
        _no_collection(),
        replaced(ir.Inst, "_rec_list_vars", _variables),
        replaced(TargetConfig, "values", _option_values),
    ):
        yield
