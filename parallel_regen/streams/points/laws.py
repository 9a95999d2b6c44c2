"""The methods of `rng` that take coordinates, each as a function of those and of NumPy's parameters.

A draw takes ordinary random numbers instead if its method is not here, if too few coordinates are left, or if `accepts`
refuses its parameters. All of that is settled before its coordinates are seen, so every draw has its exact law.
"""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable
from typing import Any, NamedTuple

from .counts import MOST_MEAN, count_variate
from .gamma import LEAST_SHAPE, MOST_SHAPE, gamma_variate, log_gamma_variate
from .normal import score_of

_BELOW_ONE = 1 - 2.0**-53
_MOST_VALUES = 2.0**31  # among which whole numbers are drawn; beyond that, a double would favour some
_EXACT = 2.0**52
_GAMMA_COST = 30


class Law(NamedTuple):
    invert: Callable[..., float]  # (*coordinates, *parameters)
    accepts: Callable[..., bool]  # (*parameters), of which it refuses all that NumPy does
    coordinates: int
    as_score: bool  # whether its coordinate is given as a normal score, and not as a tail
    parameters: dict[str, float | None]  # with their defaults
    is_count: bool
    cost: int  # beyond that of any coordinate, in the time of ordinary draws


LAWS: dict[str, Law] = {}


def _law(accepts: Callable[..., bool], *, is_count: bool = False, cost: int = 0) -> Callable[[Any], Any]:
    """The parameters named `score`, `tail` and `other_tail` are the coordinates."""

    def register(invert: Callable[..., float]) -> Callable[..., float]:
        named = inspect.signature(invert).parameters
        parameters = {
            name: None if parameter.default is parameter.empty else parameter.default
            for name, parameter in named.items()
            if name not in ("score", "tail", "other_tail")
        }
        coordinates = len(named) - len(parameters)
        LAWS[invert.__name__] = Law(invert, accepts, coordinates, "score" in named, parameters, is_count, cost)
        return invert

    return register


def _always() -> bool:
    return True


def _is_positive(x: float) -> bool:
    return 0 < x < math.inf


def _is_moderate(x: float) -> bool:
    """Whether a power with 1 / x as its exponent can be taken of any draw. Python raises where that overflows."""
    return 0.1 <= x < math.inf


def _has_spread(loc: float, scale: float) -> bool:
    return abs(loc) < math.inf and _is_positive(scale)


def _is_shape(shape: float) -> bool:
    return LEAST_SHAPE <= shape <= MOST_SHAPE


def _are_shapes(a: float, b: float) -> bool:
    return _is_shape(a) and _is_shape(b)


def _is_degrees(df: float) -> bool:
    return 0.5 <= df <= MOST_SHAPE


@_law(_always)
def random(tail: float) -> float:
    return min(tail + (tail < 0), _BELOW_ONE)


@_law(lambda low, high: _is_positive(high - low))
def uniform(tail: float, low: float = 0.0, high: float = 1.0) -> float:
    return low + (high - low) * random(tail)


@_law(lambda low, high: 1 < high - low <= _MOST_VALUES and low > -_EXACT and high < _EXACT, is_count=True)
def integers(tail: float, low: float, high: float) -> float:
    """The bounds are whole, and `high` is not among the values."""
    return low + math.floor((high - low) * random(tail))


@_law(_always)
def standard_normal(score: float) -> float:
    return score


@_law(_has_spread)
def normal(score: float, loc: float = 0.0, scale: float = 1.0) -> float:
    return loc + scale * score


@_law(lambda mean, sigma: _has_spread(mean, sigma) and mean + 40 * sigma < 700)
def lognormal(score: float, mean: float = 0.0, sigma: float = 1.0) -> float:
    return math.exp(mean + sigma * score)


@_law(_always)
def standard_exponential(tail: float) -> float:
    """The first term gives back what the rounding of 1 - u takes, and so saves the slower log1p."""
    above = (tail > 0) - tail
    return (tail - ((tail > 0) - above)) - math.log(above)


@_law(_is_positive)
def exponential(tail: float, scale: float = 1.0) -> float:
    return scale * standard_exponential(tail)


@_law(_is_positive)
def rayleigh(tail: float, scale: float = 1.0) -> float:
    return scale * math.sqrt(2 * standard_exponential(tail))


@_law(_is_moderate)
def weibull(tail: float, a: float) -> float:
    return math.pow(standard_exponential(tail), 1 / a)


@_law(lambda a: _is_moderate(a / 2))
def pareto(tail: float, a: float) -> float:
    return math.expm1(standard_exponential(tail) / a)


@_law(_is_positive)
def power(tail: float, a: float) -> float:
    return math.exp(-standard_exponential(-tail) / a)


@_law(_has_spread)
def gumbel(tail: float, loc: float = 0.0, scale: float = 1.0) -> float:
    return loc - scale * math.log(standard_exponential(-tail))


@_law(_has_spread)
def laplace(tail: float, loc: float = 0.0, scale: float = 1.0) -> float:
    return loc + scale * math.copysign(math.log(2 * abs(tail)), -tail)


@_law(_has_spread)
def logistic(tail: float, loc: float = 0.0, scale: float = 1.0) -> float:
    return loc + scale * math.copysign(math.log(1 / abs(tail) - 1), -tail)


@_law(_always)
def standard_cauchy(tail: float) -> float:
    return -1 / math.tan(math.pi * tail)


@_law(lambda left, mode, right: left <= mode <= right and _is_positive(right - left))
def triangular(tail: float, left: float, mode: float, right: float) -> float:
    width = right - left
    below = tail + (tail < 0)
    is_rising = below * width <= mode - left
    distance = math.sqrt(width * (below * (mode - left) if is_rising else ((tail > 0) - tail) * (right - mode)))
    return left + distance if is_rising else right - distance


@_law(_is_shape, cost=_GAMMA_COST)
def standard_gamma(tail: float, shape: float) -> float:
    return gamma_variate(tail, shape)


@_law(lambda shape, scale: _is_shape(shape) and _is_positive(scale), cost=_GAMMA_COST)
def gamma(tail: float, shape: float, scale: float = 1.0) -> float:
    return scale * gamma_variate(tail, shape)


@_law(_is_degrees, cost=_GAMMA_COST)
def chisquare(tail: float, df: float) -> float:
    return 2 * gamma_variate(tail, df / 2)


@_law(_are_shapes, cost=2 * _GAMMA_COST)
def beta(tail: float, other_tail: float, a: float, b: float) -> float:
    log_odds = log_gamma_variate(tail, a) - log_gamma_variate(other_tail, b)
    odds = math.exp(-abs(log_odds))
    return (odds if log_odds < 0 else 1.0) / (1 + odds)


@_law(_is_degrees, cost=_GAMMA_COST)
def standard_t(tail: float, other_tail: float, df: float) -> float:
    return score_of(tail) * math.sqrt(df / chisquare(other_tail, df))


@_law(lambda dfnum, dfden: _is_degrees(dfnum) and _is_degrees(dfden), cost=2 * _GAMMA_COST)
def f(tail: float, other_tail: float, dfnum: float, dfden: float) -> float:
    return chisquare(tail, dfnum) * dfden / (chisquare(other_tail, dfden) * dfnum)


@_law(lambda lam: 0 < lam <= MOST_MEAN, is_count=True)
def poisson(tail: float, lam: float = 1.0) -> float:
    return count_variate(tail, lam, 0.0)


@_law(lambda n, p: 1 <= n < _EXACT and 0 < p < 1 and n * min(p, 1 - p) <= MOST_MEAN, is_count=True)
def binomial(tail: float, n: float, p: float) -> float:
    n = float(math.floor(n))
    rarer = min(p, 1 - p)
    count = count_variate(tail if p <= 0.5 else -tail, n * rarer, rarer)
    return count if p <= 0.5 else n - count


@_law(lambda p: 1e-12 < p < 1, is_count=True)
def geometric(tail: float, p: float) -> float:
    return 1.0 + math.floor(-standard_exponential(tail) / math.log1p(-p))


@_law(lambda n, p: _is_shape(n) and 0 < p < 1 and (n + 100) * (1 - p) < p * MOST_MEAN, is_count=True, cost=_GAMMA_COST)
def negative_binomial(tail: float, other_tail: float, n: float, p: float) -> float:
    return count_variate(other_tail, gamma_variate(tail, n) * (1 - p) / p, 0.0)
