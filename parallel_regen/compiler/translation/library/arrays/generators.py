"""What NumPy's Generator does with lists, and with arrays of parameters.

Within each function, the method of the same name is the compiled one.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ..registry import refuse
from .object_arrays import ArrayOfAnything


def shuffle(rng: Any, x: Any) -> None:
    if isinstance(x, np.ndarray):
        rng.shuffle(x)
        return
    before = list(x)
    for place, source in enumerate(rng.permutation(len(before))):
        x[place] = before[source]


def permutation(rng: Any, x: Any) -> Any:
    return rng.permutation(x if isinstance(x, (int, np.integer)) else np.asarray(x))


def choice(rng: Any, a: Any, size: Any = None, replace: bool = True, p: Any = None) -> Any:
    chances = None if p is None else np.asarray(p, float)
    if isinstance(a, (int, np.integer, np.ndarray)):
        return rng.choice(a, size, replace, chances)
    if not len(a):
        raise ValueError("a cannot be empty unless no samples are taken")
    if isinstance(a[0], (int, float, np.number, np.bool_, list, tuple)):
        return rng.choice(np.asarray(a), size, replace, chances)
    if size is None:
        return a[rng.choice(len(a), None, replace, chances)]
    if isinstance(size, tuple):
        refuse("text or objects are drawn in a shape", "give `size` as one number")
    return ArrayOfAnything([a[place] for place in rng.choice(len(a), size, replace, chances)])


def dirichlet(rng: Any, alpha: Any, size: Any = None) -> Any:
    if size is not None:
        refuse("`dirichlet` is not compiled with a size", "draw in a loop")
    shapes = np.asarray(alpha, float)
    if shapes.max() < 0.1:
        raise ValueError("NumPy draws with such small parameters in a way that is not compiled: give --compile no")
    weights = rng.standard_gamma(shapes)
    return weights * (1 / sum(weights))


def _spread(parameter: Any, frame: Any) -> Any:
    spread = np.empty(frame.shape, np.asarray(parameter).dtype)
    spread[...] = parameter if np.isscalar(parameter) else np.asarray(parameter)
    return spread.ravel()


def _frame(parameters: Any) -> Any:
    """An array of the shape to which they broadcast."""
    last = np.zeros(np.asarray(parameters[-1]).shape) if not np.isscalar(parameters[-1]) else 0.0
    return last if len(parameters) == 1 else _frame(parameters[:-1]) + last


def for_each(draw: Any, size: Any, *parameters: Any) -> Any:
    """A draw for each cell, in NumPy's order."""
    frame = _frame(parameters) if size is None else np.empty(size)
    first = _spread(parameters[0], frame)
    if len(parameters) == 1:
        drawn = [draw(first[place]) for place in range(frame.size)]
    elif len(parameters) == 2:
        second = _spread(parameters[1], frame)
        drawn = [draw(first[place], second[place]) for place in range(frame.size)]
    elif len(parameters) == 3:
        second = _spread(parameters[1], frame)
        third = _spread(parameters[2], frame)
        drawn = [draw(first[place], second[place], third[place]) for place in range(frame.size)]
    else:
        refuse("this draw is not compiled with arrays of parameters", "draw in a loop")
    return np.array(drawn).reshape(frame.shape)
