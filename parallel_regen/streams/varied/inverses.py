"""Inverses of the commonest of NumPy's laws, with NumPy's names for their parameters. Each takes an array of ranks."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import scipy


def _triangular(ranks: np.ndarray, left: float, mode: float, right: float) -> np.ndarray:
    rising, falling = (right - left) * (mode - left), (right - left) * (right - mode)
    is_left = ranks * (right - left) < mode - left
    return np.where(is_left, left + np.sqrt(ranks * rising), right - np.sqrt((1 - ranks) * falling))


def _integers(ranks: np.ndarray, low: int, high: int | None = None, endpoint: bool = False) -> np.ndarray:
    first, stop = (0, low + endpoint) if high is None else (low, high + endpoint)
    return np.asarray(np.minimum(first + np.floor(ranks * (stop - first)), stop - 1))


INVERSES: dict[str, Callable[..., np.ndarray]] = {
    "random": lambda ranks: ranks,
    "uniform": lambda ranks, low=0.0, high=1.0: low + (high - low) * ranks,
    "normal": lambda ranks, loc=0.0, scale=1.0: loc + scale * scipy.special.ndtri(ranks),
    "standard_normal": lambda ranks: scipy.special.ndtri(ranks),
    "lognormal": lambda ranks, mean=0.0, sigma=1.0: np.exp(mean + sigma * scipy.special.ndtri(ranks)),
    "exponential": lambda ranks, scale=1.0: -scale * np.log1p(-ranks),
    "weibull": lambda ranks, a: (-np.log1p(-ranks)) ** (1 / a),
    "gamma": lambda ranks, shape, scale=1.0: scale * scipy.special.gammaincinv(shape, ranks),
    "beta": lambda ranks, a, b: scipy.special.betaincinv(a, b, ranks),
    "triangular": _triangular,
    "integers": _integers,
}
