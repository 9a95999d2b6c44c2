"""The functions of `scipy.stats.norm`, for numbers and for arrays."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..arrays.axes import NUMBER, as_array

_ROOT_TWO = math.sqrt(2)
_ROOT_TAU = math.sqrt(math.tau)


def _each(function: Any, x: Any, scale: Any) -> Any:
    """SciPy gives NaN unless the scale is positive."""
    if isinstance(x, NUMBER):
        return np.float64(function(x) if scale > 0 else math.nan)
    values = as_array(x)
    return np.array([function(item) if scale > 0 else math.nan for item in values.ravel()], float).reshape(values.shape)


def _below(z: float) -> float:
    return math.erfc(-z / _ROOT_TWO) / 2


def _density(z: float) -> float:
    return math.exp(-z * z / 2) / _ROOT_TAU


def _quantile(chance: float) -> float:
    """Newton's steps on the logarithm of the smaller tail, which is concave, so that they cannot overshoot for long."""
    if not 0 < chance < 1:
        return -math.inf if chance == 0 else math.inf if chance == 1 else math.nan
    tail = min(chance, 1 - chance)
    if tail == 0.5:
        return 0.0
    z = -math.sqrt(-2 * math.log(2 * max(tail, 1e-300)))
    for _ in range(8):
        z -= math.log(_below(z) / tail) * _below(z) / _density(z)
    return z if chance < 0.5 else -z


def cdf(x: Any, loc: Any = 0, scale: Any = 1) -> Any:
    return _each(lambda value: _below((value - loc) / scale), x, scale)


def sf(x: Any, loc: Any = 0, scale: Any = 1) -> Any:
    return _each(lambda value: _below((loc - value) / scale), x, scale)


def pdf(x: Any, loc: Any = 0, scale: Any = 1) -> Any:
    return _each(lambda value: _density((value - loc) / scale) / scale, x, scale)


def ppf(q: Any, loc: Any = 0, scale: Any = 1) -> Any:
    return _each(lambda chance: loc + scale * _quantile(chance), q, scale)


FUNCTIONS = {"cdf": cdf, "sf": sf, "pdf": pdf, "ppf": ppf}
