"""The functions of streams/points/ that turn coordinates into draws, compiled from the same text."""

from __future__ import annotations

import functools
import inspect
from types import FunctionType
from typing import Any

import numpy as np

from ....streams.points import counts, gamma, laws, normal
from ...machine_code.routines import memoised, routine

_MODULES = (normal, gamma, counts, laws)
_OUT_OF_LINE = (gamma.log_gamma_variate, counts.count_by_sums)

# The globals of all the compiled functions. No name has two meanings among the modules.
_GLOBALS = {name: value for module in _MODULES for name, value in vars(module).items()}


def _with_our_globals(function: Any) -> Any:
    return FunctionType(function.__code__, _GLOBALS, function.__name__)


@functools.cache
def as_routine(function: Any) -> Any:
    return routine(_with_our_globals(function), inline=function not in _OUT_OF_LINE)


def compiled(name: str) -> Any:
    return _GLOBALS[name]


for _name, _value in list(_GLOBALS.items()):
    if inspect.isfunction(_value) and _value.__module__.startswith(laws.__package__):
        _GLOBALS[_name] = as_routine(_value)
_GLOBALS["log_gamma"] = memoised(_with_our_globals(gamma.log_gamma.__wrapped__))
_GLOBALS["piece_of"] = routine(lambda chance: np.float64(chance).view(np.int64) >> normal.PIECE_SHIFT)
_GLOBALS["row_of"] = routine(lambda piece: normal.PIECES[piece])
