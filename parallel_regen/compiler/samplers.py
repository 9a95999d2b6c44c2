"""The Generator's methods for a compiled stream: each checks its parameters as NumPy does, and draws from laws.py."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types

from . import laws
from .methods import absent, drawing, method
from .routines import require
from .stream import general

_SLACK = 1e-9  # a probability or a rate that is out of range only by rounding is still drawn from


def _sampler(result: Any = types.float64, whole: int = 0) -> Callable[[Callable[..., Any]], None]:
    """Register `name(draw)`, which returns the method of that name, given the means to draw from that law."""

    def register(make: Callable[..., Any]) -> None:
        name = make.__name__
        implementation = make(drawing(laws.of(name), result, whole))

        def typed(*args: Any, **keywords: Any) -> Any:
            return implementation

        typed.__signature__ = inspect.signature(implementation)  # type: ignore[attr-defined]
        method(name)(typed)

    return register


@_sampler()
def exponential(draw: Any) -> Any:
    def sample(rng: Any, scale: Any = 1.0, size: Any = None) -> Any:
        require(not scale < 0, "scale < 0")
        return draw(rng, size, (scale,))

    return sample


@_sampler()
def normal(draw: Any) -> Any:
    def sample(rng: Any, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        require(not scale < 0, "scale < 0")
        return draw(rng, size, (loc, scale))

    return sample


@_sampler()
def gamma(draw: Any) -> Any:
    def sample(rng: Any, shape: Any, scale: Any = 1.0, size: Any = None) -> Any:
        require(not scale < 0, "scale < 0")
        require(shape >= 0, "shape < 0")
        return draw(rng, size, (np.float64(shape), scale))

    return sample


@_sampler()
def beta(draw: Any) -> Any:
    def sample(rng: Any, a: Any, b: Any, size: Any = None) -> Any:
        require((a > 0) & (b > 0), "beta needs a > 0 and b > 0")
        return draw(rng, size, (a, b))

    return sample


@_sampler()
def weibull(draw: Any) -> Any:
    def sample(rng: Any, a: Any, size: Any = None) -> Any:
        require(not a < 0, "weibull needs a >= 0")
        return draw(rng, size, (a,))

    return sample


@_sampler()
def pareto(draw: Any) -> Any:
    def sample(rng: Any, a: Any, size: Any = None) -> Any:
        require(not a <= 0, "pareto needs a > 0")
        return draw(rng, size, (a,))

    return sample


@_sampler()
def chisquare(draw: Any) -> Any:
    def sample(rng: Any, df: Any, size: Any = None) -> Any:
        require(df >= 0, "chisquare needs df > 0")
        return draw(rng, size, (df,))

    return sample


@_sampler()
def standard_t(draw: Any) -> Any:
    def sample(rng: Any, df: Any, size: Any = None) -> Any:
        require(df > 0, "standard_t needs df > 0")
        return draw(rng, size, (df,))

    return sample


@_sampler()
def triangular(draw: Any) -> Any:
    def sample(rng: Any, left: Any, mode: Any, right: Any, size: Any = None) -> Any:
        require(
            (left <= mode) & (mode <= right) & (left < right), "triangular needs left <= mode <= right, left < right"
        )
        return draw(rng, size, (left, mode, right))

    return sample


@_sampler(types.int64)
def poisson(draw: Any) -> Any:
    def sample(rng: Any, lam: Any = 1.0, size: Any = None) -> Any:
        require((lam > -_SLACK) & (lam < 9.2e18), "poisson's lam is negative, too large or NaN")
        return draw(rng, size, (lam,))

    return sample


@_sampler(types.int64, whole=1)
def binomial(draw: Any) -> Any:
    def sample(rng: Any, n: Any, p: Any, size: Any = None) -> Any:
        require((n >= 0) & (n == 0 or abs(p - 0.5) < 0.5 + _SLACK), "binomial needs n >= 0 and 0 <= p <= 1")
        return draw(rng, size, (n, p))

    return sample


@_sampler(types.int64)
def negative_binomial(draw: Any) -> Any:
    def sample(rng: Any, n: Any, p: Any, size: Any = None) -> Any:
        require((n >= 0) & (p > 0) & (p <= 1), "negative_binomial needs n > 0 and 0 < p <= 1")
        return draw(rng, size, (n, p))

    return sample


@_sampler(types.int64)
def geometric(draw: Any) -> Any:
    def sample(rng: Any, p: Any, size: Any = None) -> Any:
        require((p > 0) & (p < 1 + _SLACK), "geometric needs 0 < p <= 1")
        return draw(rng, size, (p,))

    return sample


@_sampler()
def uniform(draw: Any) -> Any:
    return lambda rng, low=0.0, high=1.0, size=None: draw(rng, size, (low, high - low))


@_sampler()
def lognormal(draw: Any) -> Any:
    return lambda rng, mean=0.0, sigma=1.0, size=None: draw(rng, size, (mean, sigma))


@_sampler()
def laplace(draw: Any) -> Any:
    return lambda rng, loc=0.0, scale=1.0, size=None: draw(rng, size, (loc, scale))


@_sampler()
def logistic(draw: Any) -> Any:
    return lambda rng, loc=0.0, scale=1.0, size=None: draw(rng, size, (loc, scale))


@_sampler()
def rayleigh(draw: Any) -> Any:
    return lambda rng, scale=1.0, size=None: draw(rng, size, (scale,))


# These also have forms for other types of result, which are left to numba.
_fractions, _integers = drawing(laws.fraction), drawing(laws.integer, types.int64, whole=2)
_exponentials, _normals = drawing(laws.standard_exponential), drawing(laws.standard_normal)


@method("random")
def _(rng: Any, size: Any = None, dtype: Any = np.float64) -> Any:
    if absent(dtype):
        return lambda rng, size=None, dtype=np.float64: _fractions(rng, size, ())
    return lambda rng, size=None, dtype=np.float64: general(rng).random(size, dtype)


@method("standard_exponential")
def _(rng: Any, size: Any = None, dtype: Any = np.float64, method: Any = "zig") -> Any:
    if absent(dtype, method):
        return lambda rng, size=None, dtype=np.float64, method="zig": _exponentials(rng, size, ())
    return lambda rng, size=None, dtype=np.float64, method="zig": general(rng).standard_exponential(size, dtype, method)


@method("standard_normal")
def _(rng: Any, size: Any = None, dtype: Any = np.float64) -> Any:
    if absent(dtype):
        return lambda rng, size=None, dtype=np.float64: _normals(rng, size, ())
    return lambda rng, size=None, dtype=np.float64: general(rng).standard_normal(size, dtype)


@method("standard_gamma")
def _(rng: Any, shape: Any, size: Any = None, dtype: Any = np.float64) -> Any:
    if absent(dtype):
        return lambda rng, shape, size=None, dtype=np.float64: rng.gamma(shape, 1.0, size)
    return lambda rng, shape, size=None, dtype=np.float64: general(rng).standard_gamma(shape, size, dtype)


@method("integers")
def _(rng: Any, low: Any, high: Any = None, size: Any = None, dtype: Any = np.int64, endpoint: Any = False) -> Any:
    def within(
        rng: Any, low: Any, high: Any = None, size: Any = None, dtype: Any = np.int64, endpoint: Any = False
    ) -> Any:
        if high is None:
            first, last = np.int64(0), np.int64(low)
        else:
            first, last = np.int64(low), np.int64(high)
        require((first < last) | (endpoint & (first == last)), "low >= high")
        return _integers(rng, size, (first, last - first - 1 + endpoint))

    if absent(dtype) and isinstance(low, types.Integer) and (absent(high) or isinstance(high, types.Integer)):
        return within
    if absent(high):  # NumPy's rng.integers(n), which numba lacks
        return lambda rng, low, high=None, size=None, dtype=np.int64, endpoint=False: general(rng).integers(
            0, low, size, dtype, endpoint
        )
    return lambda rng, low, high=None, size=None, dtype=np.int64, endpoint=False: general(rng).integers(
        low, high, size, dtype, endpoint
    )


@method("shuffle")
def _(rng: Any, x: Any, axis: Any = 0) -> Any:
    flat = isinstance(x, types.Array) and x.ndim == 1 and not isinstance(x.dtype, types.Record)
    if absent(axis) and (flat or isinstance(x, types.List | types.ListType)):
        return lambda rng, x, axis=0: laws.shuffle(rng.bit_generator, x)
    return lambda rng, x, axis=0: general(rng).shuffle(x, axis)
