"""The functions of `np.random`, each with its own law, types and errors, but drawing from `rng`."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.random import Generator

from . import python_draws
from .broadcasting import NUMBER, numeric, require, size_for


def rand(rng: Generator, *args: int) -> Any:
    if len(args) == 0:
        return rng.random()
    return rng.random(args)


def randn(rng: Generator, *args: int) -> Any:
    if len(args) == 0:
        return rng.standard_normal()
    return rng.standard_normal(args)


def random(rng: Generator, size: Any = None) -> Any:
    return rng.random(size)


random_sample = ranf = sample = random


def randint(rng: Generator, low: Any, high: Any = None, size: Any = None, dtype: Any = None) -> Any:
    if dtype is not None:
        return rng.integers(low, high, size, dtype)
    drawn = rng.integers(low, high, size)
    if isinstance(drawn, np.ndarray):
        return drawn
    return int(drawn)


def random_integers(rng: Generator, low: Any, high: Any = None, size: Any = None) -> Any:
    if high is None:
        return randint(rng, 1, low + 1, size)
    return randint(rng, low, high + 1, size)


def uniform(rng: Generator, low: Any = 0.0, high: Any = 1.0, size: Any = None) -> Any:
    """Unlike a Generator, it takes the bounds in either order."""
    if isinstance(low, NUMBER) and isinstance(high, NUMBER):
        low, high = float(low), float(high)  # type: ignore[arg-type]
        return rng.uniform(min(low, high), max(low, high), size)
    low, high = numeric(low), numeric(high)
    return rng.uniform(np.minimum(low, high), np.maximum(low, high), size)


def choice(rng: Generator, a: Any, size: Any = None, replace: bool = True, p: Any = None) -> Any:
    if isinstance(a, range):
        a = np.arange(a.start, a.stop, a.step)
    if isinstance(a, np.ndarray):
        if a.ndim > 1:
            raise ValueError("a must be 1-dimensional")
    elif size is None and isinstance(a, (list, tuple)):
        if len(a) == 0:
            raise ValueError("a cannot be empty unless no samples are taken")
        if not isinstance(a[0], NUMBER):
            return a[rng.choice(len(a), p=p)]
    return rng.choice(a, size, replace, p)


def shuffle(rng: Generator, x: Any) -> None:
    if isinstance(x, np.ndarray):
        rng.shuffle(x)
    else:
        python_draws.shuffle(rng, x)


def permutation(rng: Generator, x: Any) -> Any:
    if isinstance(x, range):
        x = np.arange(x.start, x.stop, x.step)
    return rng.permutation(numeric(x))


def gumbel(rng: Generator, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
    """Written out, since a compiled `rng` lacks it."""
    loc, scale = numeric(loc), numeric(scale)
    require(scale >= 0)
    drawn = loc - scale * np.log(rng.standard_exponential(size_for(size, loc + scale)))
    if isinstance(drawn, np.ndarray):
        return drawn
    return float(drawn)


def multivariate_normal(
    rng: Generator, mean: Any, cov: Any, size: Any = None, check_valid: Any = "warn", tol: float = 1e-8
) -> Any:
    return rng.multivariate_normal(mean, cov, size, check_valid, tol)


def standard_normal(rng: Generator, size: Any = None) -> Any:
    return rng.standard_normal(size)


def standard_exponential(rng: Generator, size: Any = None) -> Any:
    return rng.standard_exponential(size)


def standard_cauchy(rng: Generator, size: Any = None) -> Any:
    return rng.standard_cauchy(size)


def standard_gamma(rng: Generator, shape: Any, size: Any = None) -> Any:
    return rng.standard_gamma(shape, size)


def standard_t(rng: Generator, df: Any, size: Any = None) -> Any:
    return rng.standard_t(df, size)


def normal(rng: Generator, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
    return rng.normal(loc, scale, size)


def exponential(rng: Generator, scale: Any = 1.0, size: Any = None) -> Any:
    return rng.exponential(scale, size)


def lognormal(rng: Generator, mean: Any = 0.0, sigma: Any = 1.0, size: Any = None) -> Any:
    return rng.lognormal(mean, sigma, size)


def gamma(rng: Generator, shape: Any, scale: Any = 1.0, size: Any = None) -> Any:
    return rng.gamma(shape, scale, size)


def beta(rng: Generator, a: Any, b: Any, size: Any = None) -> Any:
    return rng.beta(a, b, size)


def chisquare(rng: Generator, df: Any, size: Any = None) -> Any:
    return rng.chisquare(df, size)


def noncentral_chisquare(rng: Generator, df: Any, nonc: Any, size: Any = None) -> Any:
    return rng.noncentral_chisquare(df, nonc, size)


def f(rng: Generator, dfnum: Any, dfden: Any, size: Any = None) -> Any:
    return rng.f(dfnum, dfden, size)


def noncentral_f(rng: Generator, dfnum: Any, dfden: Any, nonc: Any, size: Any = None) -> Any:
    return rng.noncentral_f(dfnum, dfden, nonc, size)


def laplace(rng: Generator, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
    return rng.laplace(loc, scale, size)


def logistic(rng: Generator, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
    return rng.logistic(loc, scale, size)


def rayleigh(rng: Generator, scale: Any = 1.0, size: Any = None) -> Any:
    return rng.rayleigh(scale, size)


def pareto(rng: Generator, a: Any, size: Any = None) -> Any:
    return rng.pareto(a, size)


def power(rng: Generator, a: Any, size: Any = None) -> Any:
    return rng.power(a, size)


def weibull(rng: Generator, a: Any, size: Any = None) -> Any:
    return rng.weibull(a, size)


def wald(rng: Generator, mean: Any, scale: Any, size: Any = None) -> Any:
    return rng.wald(mean, scale, size)


def triangular(rng: Generator, left: Any, mode: Any, right: Any, size: Any = None) -> Any:
    return rng.triangular(left, mode, right, size)


def vonmises(rng: Generator, mu: Any, kappa: Any, size: Any = None) -> Any:
    """Written out for single draws, since a compiled `rng` lacks it."""
    if size is None and isinstance(mu, NUMBER) and isinstance(kappa, NUMBER):
        require(kappa >= 0)  # type: ignore[operator]
        return (python_draws.vonmisesvariate(rng, mu, kappa) + np.pi) % (2 * np.pi) - np.pi  # type: ignore[arg-type]
    return rng.vonmises(mu, kappa, size)


def _dirichlet(rng: Generator, shapes: Any) -> Any:
    require(shapes > 0)
    logarithms = np.log(rng.standard_gamma(shapes + 1)) - rng.standard_exponential(len(shapes)) / shapes
    weights = np.exp(logarithms - logarithms.max())
    return weights / weights.sum()


def dirichlet(rng: Generator, alpha: Any, size: Any = None) -> Any:
    """Written out, since a compiled `rng` lacks it. In logarithms, since a gamma of a small shape can underflow."""
    shapes = np.asarray(alpha, float)
    if size is not None and not isinstance(size, NUMBER):
        return rng.dirichlet(alpha, size)
    if size is not None:
        return np.array([_dirichlet(rng, shapes) for _ in range(size)])  # type: ignore[arg-type]
    return _dirichlet(rng, shapes)


def poisson(rng: Generator, lam: Any = 1.0, size: Any = None) -> Any:
    return rng.poisson(lam, size)


def binomial(rng: Generator, n: Any, p: Any, size: Any = None) -> Any:
    return rng.binomial(n, p, size)


def negative_binomial(rng: Generator, n: Any, p: Any, size: Any = None) -> Any:
    return rng.negative_binomial(n, p, size)


def geometric(rng: Generator, p: Any, size: Any = None) -> Any:
    return rng.geometric(p, size)


def hypergeometric(rng: Generator, ngood: Any, nbad: Any, nsample: Any, size: Any = None) -> Any:
    """Written out for single draws, since a compiled `rng` lacks it."""
    if size is not None or not isinstance(numeric(ngood) + numeric(nbad) + numeric(nsample), NUMBER):
        return rng.hypergeometric(ngood, nbad, nsample, size)
    require(ngood >= 0 and nbad >= 0 and 1 <= nsample <= ngood + nbad)
    taken = 0
    wanted = max(ngood, nsample)  # the law is the same if the good items and the sample change roles
    for left in range(ngood + nbad, ngood + nbad - min(ngood, nsample), -1):
        taken += rng.random() * left < wanted - taken
    return int(taken)


def logseries(rng: Generator, p: Any, size: Any = None) -> Any:
    return rng.logseries(p, size)


def zipf(rng: Generator, a: Any, size: Any = None) -> Any:
    return rng.zipf(a, size)


def multinomial(rng: Generator, n: Any, pvals: Any, size: Any = None) -> Any:
    return rng.multinomial(n, pvals, size)
