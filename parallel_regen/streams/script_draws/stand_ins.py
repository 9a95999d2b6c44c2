"""Which function here stands in for which of `random` and `np.random`."""

from __future__ import annotations

import inspect
import random
from collections.abc import Callable
from types import ModuleType
from typing import Any

import numpy as np

from . import numpy_draws, python_draws


def _draws_in(module: ModuleType) -> dict[str, Callable[..., Any]]:
    functions = inspect.getmembers(module, inspect.isfunction)
    return {name: draw for name, draw in functions if draw.__module__ == module.__name__ and not name.startswith("_")}


PYTHONS = _draws_in(python_draws)
NUMPYS = _draws_in(numpy_draws)
_NOT_METHODS = (np.random.ranf, np.random.sample)
# The functions of the two modules are methods of one generator of each of these classes.
_FAMILIES = ((random.SystemRandom, PYTHONS), (random.Random, PYTHONS), (np.random.RandomState, NUMPYS))


def stand_in_for(function: Any) -> Callable[..., Any] | None:
    """The function that takes `rng`, and then the same arguments. A subclass with draws of its own has none."""
    if any(function is known for known in _NOT_METHODS):
        return numpy_draws.random
    if not inspect.isroutine(function):
        return None
    cls = type(getattr(function, "__self__", None))
    for family, draws in _FAMILIES:
        if issubclass(cls, family) and all(getattr(cls, name, None) is getattr(family, name, None) for name in draws):
            return draws.get(function.__name__)
    return None
