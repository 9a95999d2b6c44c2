"""The smallest models that show each effect."""

import math
from collections.abc import Iterator

from numba.extending import register_jitable
from numpy.random import Generator

from ..simulator.model import model, series


@model(outputs="x", exact=lambda mean: {"x": mean})
def exponential(rng: Generator, mean: float = 1.0) -> float:
    """One exponential draw; with --clock x it is its own cost."""
    return rng.exponential(mean)


@register_jitable
def _innovation(phi: float) -> float:
    if not abs(phi) < 1:
        raise ValueError("phi must lie strictly between -1 and 1")
    return math.sqrt(1 - phi * phi)


@series(outputs="y", exact=lambda phi, start: {"y": 0.0})
def ar1(rng: Generator, phi: float = 0.9, start: float = 0.0) -> Iterator[float]:
    """A stationary AR(1) series of variance 1, whose first value is shifted by `start`."""
    noise = _innovation(phi)
    y = start + rng.standard_normal()
    while True:
        yield y
        y = phi * y + noise * rng.standard_normal()
