"""The `.rvs` of SciPy's common laws, with its parameters, types and errors, but drawing from `rng`."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator

from .broadcasting import numeric, require, size_for

LAWS: dict[str, Callable[..., Any]] = {}


def _law(function: Callable[..., Any]) -> Callable[..., Any]:
    LAWS[function.__name__] = function
    return function


def _size(size: Any, shapes: Any, loc: Any, scale: Any = 1) -> Any:
    return size_for(size, shapes + numeric(loc) + numeric(scale))


def _positive(shape: Any) -> Any:
    shape = numeric(shape)
    require(shape > 0)
    return shape


def _scaled(drawn: Any, loc: Any, scale: Any) -> Any:
    scale = numeric(scale)
    require(scale >= 0)
    drawn = numeric(loc) + scale * drawn
    if isinstance(drawn, np.ndarray):
        return drawn
    return np.float64(drawn)


def _shifted(count: Any, loc: Any) -> Any:
    count = count + numeric(loc)
    if isinstance(count, np.ndarray):
        return count.astype(np.int64)
    return int(count)


@_law
def norm(rng: Generator, loc: Any = 0, scale: Any = 1, size: Any = None) -> Any:
    return _scaled(rng.standard_normal(_size(size, 0, loc, scale)), loc, scale)


@_law
def expon(rng: Generator, loc: Any = 0, scale: Any = 1, size: Any = None) -> Any:
    return _scaled(rng.standard_exponential(_size(size, 0, loc, scale)), loc, scale)


@_law
def uniform(rng: Generator, loc: Any = 0, scale: Any = 1, size: Any = None) -> Any:
    return _scaled(rng.random(_size(size, 0, loc, scale)), loc, scale)


@_law
def cauchy(rng: Generator, loc: Any = 0, scale: Any = 1, size: Any = None) -> Any:
    return _scaled(rng.standard_cauchy(_size(size, 0, loc, scale)), loc, scale)


@_law
def laplace(rng: Generator, loc: Any = 0, scale: Any = 1, size: Any = None) -> Any:
    return _scaled(rng.laplace(0.0, 1.0, _size(size, 0, loc, scale)), loc, scale)


@_law
def logistic(rng: Generator, loc: Any = 0, scale: Any = 1, size: Any = None) -> Any:
    return _scaled(rng.logistic(0.0, 1.0, _size(size, 0, loc, scale)), loc, scale)


@_law
def rayleigh(rng: Generator, loc: Any = 0, scale: Any = 1, size: Any = None) -> Any:
    return _scaled(rng.rayleigh(1.0, _size(size, 0, loc, scale)), loc, scale)


@_law
def halfnorm(rng: Generator, loc: Any = 0, scale: Any = 1, size: Any = None) -> Any:
    return _scaled(np.abs(rng.standard_normal(_size(size, 0, loc, scale))), loc, scale)


@_law
def gumbel_r(rng: Generator, loc: Any = 0, scale: Any = 1, size: Any = None) -> Any:
    return _scaled(-np.log(rng.standard_exponential(_size(size, 0, loc, scale))), loc, scale)


@_law
def gamma(rng: Generator, a: Any, loc: Any = 0, scale: Any = 1, size: Any = None) -> Any:
    a = _positive(a)
    return _scaled(rng.standard_gamma(a, _size(size, a, loc, scale)), loc, scale)


LAWS["erlang"] = gamma


@_law
def invgamma(rng: Generator, a: Any, loc: Any = 0, scale: Any = 1, size: Any = None) -> Any:
    a = _positive(a)
    return _scaled(1.0 / rng.standard_gamma(a, _size(size, a, loc, scale)), loc, scale)


@_law
def beta(rng: Generator, a: Any, b: Any, loc: Any = 0, scale: Any = 1, size: Any = None) -> Any:
    a = _positive(a)
    b = _positive(b)
    return _scaled(rng.beta(a, b, _size(size, a + b, loc, scale)), loc, scale)


@_law
def lognorm(rng: Generator, s: Any, loc: Any = 0, scale: Any = 1, size: Any = None) -> Any:
    s = _positive(s)
    return _scaled(rng.lognormal(0.0, s, _size(size, s, loc, scale)), loc, scale)


@_law
def triang(rng: Generator, c: Any, loc: Any = 0, scale: Any = 1, size: Any = None) -> Any:
    c = numeric(c)
    return _scaled(rng.triangular(0.0, c, 1.0, _size(size, c, loc, scale)), loc, scale)


@_law
def weibull_min(rng: Generator, c: Any, loc: Any = 0, scale: Any = 1, size: Any = None) -> Any:
    c = _positive(c)
    return _scaled(rng.weibull(c, _size(size, c, loc, scale)), loc, scale)


@_law
def t(rng: Generator, df: Any, loc: Any = 0, scale: Any = 1, size: Any = None) -> Any:
    df = _positive(df)
    return _scaled(rng.standard_t(df, _size(size, df, loc, scale)), loc, scale)


@_law
def chi2(rng: Generator, df: Any, loc: Any = 0, scale: Any = 1, size: Any = None) -> Any:
    df = _positive(df)
    return _scaled(rng.chisquare(df, _size(size, df, loc, scale)), loc, scale)


@_law
def f(rng: Generator, dfn: Any, dfd: Any, loc: Any = 0, scale: Any = 1, size: Any = None) -> Any:
    dfn = _positive(dfn)
    dfd = _positive(dfd)
    return _scaled(rng.f(dfn, dfd, _size(size, dfn + dfd, loc, scale)), loc, scale)


@_law
def pareto(rng: Generator, b: Any, loc: Any = 0, scale: Any = 1, size: Any = None) -> Any:
    b = _positive(b)
    return _scaled(1.0 + rng.pareto(b, _size(size, b, loc, scale)), loc, scale)


@_law
def invgauss(rng: Generator, mu: Any, loc: Any = 0, scale: Any = 1, size: Any = None) -> Any:
    mu = _positive(mu)
    return _scaled(rng.wald(mu, 1.0, _size(size, mu, loc, scale)), loc, scale)


@_law
def poisson(rng: Generator, mu: Any, loc: Any = 0, size: Any = None) -> Any:
    mu = numeric(mu)
    return _shifted(rng.poisson(mu, _size(size, mu, loc)), loc)


@_law
def bernoulli(rng: Generator, p: Any, loc: Any = 0, size: Any = None) -> Any:
    p = numeric(p)
    return _shifted(rng.binomial(1, p, _size(size, p, loc)), loc)


@_law
def binom(rng: Generator, n: Any, p: Any, loc: Any = 0, size: Any = None) -> Any:
    n, p = numeric(n), numeric(p)
    require(n % 1 == 0)
    return _shifted(rng.binomial(n, p, _size(size, n + p, loc)), loc)


@_law
def geom(rng: Generator, p: Any, loc: Any = 0, size: Any = None) -> Any:
    p = numeric(p)
    return _shifted(rng.geometric(p, _size(size, p, loc)), loc)


@_law
def nbinom(rng: Generator, n: Any, p: Any, loc: Any = 0, size: Any = None) -> Any:
    n = numeric(n)
    p = numeric(p)
    return _shifted(rng.negative_binomial(n, p, _size(size, n + p, loc)), loc)


@_law
def randint(rng: Generator, low: Any, high: Any, loc: Any = 0, size: Any = None) -> Any:
    low, high = numeric(low), numeric(high)
    require((low % 1 == 0) & (high % 1 == 0))
    return _shifted(rng.integers(low, high, _size(size, low + high, loc)), loc)


def _normal_between(rng: Generator, a: float, b: float) -> float:
    """Robert's (1995) rejection: from the normal law, a uniform one or an exponential one, whichever wastes little."""
    require(a < b)
    sign = -1.0 if b < 0 else 1.0
    low, high = min(sign * a, sign * b), max(sign * a, sign * b)
    nearest = max(low, 0.0)  # to the mode
    rate = (nearest + math.sqrt(nearest * nearest + 4)) / 2
    while True:
        if (high - low) * rate < 2:
            z = low + (high - low) * rng.random()
            penalty = (z * z - nearest * nearest) / 2
        elif low >= 0:
            z = low + rng.standard_exponential() / rate
            penalty = (z - rate) ** 2 / 2
        else:
            z = rng.standard_normal()
            penalty = 0.0
        if low <= z <= high and rng.standard_exponential() >= penalty:
            return sign * z


@_law
def truncnorm(rng: Generator, a: Any, b: Any, loc: Any = 0, scale: Any = 1, size: Any = None) -> Any:
    a, b = numeric(a), numeric(b)
    size = _size(size, (a < b) * 1, loc, scale)
    if size is None:
        return _scaled(_normal_between(rng, float(a), float(b)), loc, scale)
    drawn = np.zeros(size)
    lows, highs = (drawn + a).ravel(), (drawn + b).ravel()
    flat = drawn.reshape(drawn.size)
    for place in range(len(flat)):
        flat[place] = _normal_between(rng, lows[place], highs[place])
    return _scaled(drawn, loc, scale)
