"""What the builders share: a model whose compiled function reads tables that are made from the settings."""

from __future__ import annotations

import dataclasses
import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from ..errors import Error, InputError
from ..simulator.definition import Model, defaults_of, description_of
from ..simulator.settings.array_settings import called_either_way


def build(template: Model, source: Any, kind: Any, name: str | None) -> tuple[Model, Callable[..., Any]]:
    """A model made from `template`, and the function from its settings to an object of the class `kind`.

    `source` is such an object, or a user's function that returns one.
    """
    fixed = not inspect.isfunction(source)
    if fixed and kind not in type(source).__mro__:
        raise InputError(f"expected a {kind.__name__}, or a function that returns one, not {source!r}")

    def system(**settings: Any) -> Any:
        try:
            result = source if fixed else called_either_way(source, settings)
        except (ArithmeticError, TypeError, ValueError) as error:
            if isinstance(error, Error):
                raise
            raise InputError(f"cannot build {source.__name__} with the settings {settings}: {error}") from None
        if not isinstance(result, kind):
            raise InputError(f"{source.__name__} must return a {kind.__name__}, not {result!r}")
        return result

    fields: dict[str, Any]
    if fixed:
        fields = {"name": name or template.name, "defaults": {}, "identity": tuple(source._tables().values())}
    else:
        defaults = defaults_of(list(inspect.signature(source).parameters.values()), source.__name__)
        fields = {
            "name": name or source.__name__,
            "defaults": defaults,
            "identity": source,
            "description": description_of(source),
        }
    fields["prepare"] = lambda **settings: system(**settings)._tables()
    fields["exact"] = lambda **settings: system(**settings)._exact()
    return dataclasses.replace(template, **fields), system


def checked_array(value: Any, what: str, shape: tuple[int, ...] | None = None) -> np.ndarray:
    """Finite numbers in that shape, which is by default one dimension of any length."""
    try:
        array = np.array(value, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{what} must be an array of numbers") from None
    has_shape = array.shape == shape if shape else array.ndim == 1 and array.size > 0
    if not (has_shape and np.isfinite(array).all()):
        raise InputError(f"{what} must hold finite numbers, in the shape {shape or '(n,)'}; it has {array.shape}")
    return array


def alias_table(weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Walker's alias method: slot i gives i with the probability `keep[i]`, and otherwise `other[i]`."""
    keep = weights * (len(weights) / weights.sum())
    other = np.arange(len(weights))
    small, large = list(np.flatnonzero(keep < 1)), list(np.flatnonzero(keep >= 1))
    while small and large:
        short = small.pop()
        donor = large[-1]
        other[short] = donor
        keep[donor] -= 1 - keep[short]
        if keep[donor] < 1:
            small.append(large.pop())
    keep[small + large] = 1
    return keep, other
