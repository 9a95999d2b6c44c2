"""The mean and variance of each sampler's draw, from its parameters. The same text runs compiled and as plain Python.

Each function has the leading parameters of the Generator method of its name. The sum of the draws is a usable control
only if they have a variance, and the sum of their squares only if they have a fourth moment. NaN stands for a mean or a
variance that is not to be used, so that what is left out depends on the parameters alone.

Some of these samplers exist only in plain Python. A helper of these functions must be registered for compiled code in
compiler/random/draw_sums.py.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from math import gamma as gamma_function
from typing import Any

Moments = tuple[float, float]
MOMENTS: dict[str, Callable[..., Moments]] = {}
UNUSED = math.nan
EULER = 0.5772156649015329
_FEW = 64  # the largest population whose mean is worth working out at each draw


def _moments(function: Callable[..., Moments]) -> Callable[..., Moments]:
    MOMENTS[function.__name__] = function
    return function


@_moments
def random() -> Moments:
    return 0.5, 1 / 12


@_moments
def uniform(low: float = 0.0, high: float = 1.0) -> Moments:
    return 0.5 * (low + high), (high - low) * (1 / 12) * (high - low)


@_moments
def standard_exponential() -> Moments:
    return 1.0, 1.0


@_moments
def exponential(scale: float = 1.0) -> Moments:
    return scale, scale * scale


@_moments
def standard_normal() -> Moments:
    return 0.0, 1.0


@_moments
def normal(loc: float = 0.0, scale: float = 1.0) -> Moments:
    return loc, scale * scale


@_moments
def standard_gamma(shape: float) -> Moments:
    return shape, shape


@_moments
def gamma(shape: float, scale: float = 1.0) -> Moments:
    return shape * scale, shape * scale * scale


@_moments
def chisquare(df: float) -> Moments:
    return df, 2 * df


@_moments
def beta(a: float, b: float) -> Moments:
    mean = a / (a + b)
    return mean, mean * (1 - mean) / (a + b + 1)


@_moments
def lognormal(mean: float = 0.0, sigma: float = 1.0) -> Moments:
    """Beyond these limits the moments, though finite, come from draws that no run is long enough to make."""
    if abs(sigma) > 2 or mean > 300:
        return UNUSED, UNUSED
    centre = math.exp(mean + 0.5 * sigma * sigma)
    return centre, centre * centre * (math.exp(sigma * sigma) - 1) if abs(sigma) <= 1 else UNUSED


@_moments
def weibull(a: float) -> Moments:
    if a < 0.2:  # as for the lognormal
        return UNUSED, UNUSED
    mean = gamma_function(1 + 1 / a)
    return mean, gamma_function(1 + 2 / a) - mean * mean if a >= 0.5 else UNUSED


@_moments
def triangular(left: float, mode: float, right: float) -> Moments:
    rise, base = mode - left, right - left
    return left + (rise + base) * (1 / 3), (rise * rise + base * base - rise * base) * (1 / 18)


@_moments
def pareto(a: float) -> Moments:
    if a <= 2:
        return UNUSED, UNUSED
    return 1 / (a - 1), a / ((a - 1) * (a - 1) * (a - 2)) if a > 4 else UNUSED


@_moments
def standard_t(df: float) -> Moments:
    return 0.0 if df > 2 else UNUSED, df / (df - 2) if df > 4 else UNUSED


@_moments
def power(a: float) -> Moments:
    return (a / (a + 1), a / ((a + 1) * (a + 1) * (a + 2))) if a > 0 else (UNUSED, UNUSED)


@_moments
def laplace(loc: float = 0.0, scale: float = 1.0) -> Moments:
    return loc, 2 * scale * scale


@_moments
def logistic(loc: float = 0.0, scale: float = 1.0) -> Moments:
    return loc, math.pi**2 / 3 * scale * scale


@_moments
def gumbel(loc: float = 0.0, scale: float = 1.0) -> Moments:
    return loc + EULER * scale, math.pi**2 / 6 * scale * scale


@_moments
def rayleigh(scale: float = 1.0) -> Moments:
    return math.sqrt(math.pi / 2) * scale, (2 - math.pi / 2) * scale * scale


@_moments
def wald(mean: float, scale: float) -> Moments:
    return (mean, mean * mean * mean / scale) if mean > 0 and scale > 0 else (UNUSED, UNUSED)


@_moments
def poisson(lam: float = 1.0) -> Moments:
    return lam, lam


@_moments
def binomial(n: float, p: float) -> Moments:
    return (n * p, n * p * (1 - p)) if n == math.floor(n) else (UNUSED, UNUSED)


@_moments
def negative_binomial(n: float, p: float) -> Moments:
    return n * (1 - p) / p, n * (1 - p) / (p * p)


@_moments
def geometric(p: float) -> Moments:
    return (1 / p, (1 - p) / (p * p)) if p > 1e-15 else (UNUSED, UNUSED)  # or the draw could overflow


@_moments
def integers(low: float, high: float | None = None, endpoint: float = 0.0) -> Moments:
    if high is None:
        first, count = 0.0, low + endpoint
    else:
        first, count = low, high - low + endpoint
    return first + 0.5 * (count - 1), (count * count - 1) * (1 / 12)


def of_population(values: Any, p: Any, draws: int) -> Moments:
    """For `choice` with replacement among numbers."""
    count = len(values)
    if count == 0 or (p is None and count > _FEW * draws):
        return UNUSED, UNUSED
    origin = float(values[0])  # moments about a member lose fewer digits than those about 0
    total = first = second = 0.0
    for place in range(count):
        weight = 1.0 if p is None else float(p[place])
        value = float(values[place]) - origin
        total += weight
        first += weight * value
        second += weight * value * value
    return origin + first / total, second / total - (first / total) ** 2


def of_places(p: Any) -> Moments:
    """For `choice` among 0, 1, 2, ... with these probabilities."""
    total = first = second = 0.0
    for place in range(len(p)):
        total += p[place]
        first += p[place] * place
        second += p[place] * place * place
    return first / total, second / total - (first / total) ** 2


# A new name here gives new columns to the models that use it, which their stored runs lack.
TRACKED = (*MOMENTS, "choice", "multivariate_normal")
