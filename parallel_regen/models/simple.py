"""The smallest models that show each effect."""

import math

import numpy as np
from numpy.random import Generator

from ..simulator.decorators import model, series


@model(outputs="x", exact=lambda mean: {"x": mean})
def exponential(rng: Generator, mean: float = 1.0) -> float:
    """One exponential draw; with --clock x it is its own cost."""
    return rng.exponential(mean)


def _ar1_start(rng: Generator, phi: float = 0.9, start: float = 0.0) -> np.ndarray:
    if not abs(phi) < 1:
        raise ValueError("phi must lie strictly between -1 and 1")
    return np.array([start + rng.standard_normal()])


@series(outputs="y", state=_ar1_start, exact=lambda phi, start: {"y": 0.0})
def ar1(rng: Generator, state: np.ndarray, phi: float = 0.9) -> float:
    """A stationary AR(1) series of variance 1, whose first value is shifted by `start`."""
    y: float = state[0]
    state[0] = phi * y + math.sqrt(1 - phi * phi) * rng.standard_normal()
    return y
