"""The inverse of the gamma law, by Halley's steps on the logarithm of the smaller tail as a function of log x.

That function is concave for every shape, so the steps converge from any start. Most draws need two.
"""

from __future__ import annotations

import functools
import math

from .normal import score_of

LEAST_SHAPE, MOST_SHAPE = 1e-3, 1e6
_HALF_LOG_TAU = 0.5 * math.log(math.tau)
_CLOSE = 2e-5  # a last step from this error in the logarithm leaves about its cube


@functools.lru_cache(256)
def log_gamma(x: float) -> float:
    """By Stirling's series. Python's own rounds otherwise than the C library's, which compiled code would call."""
    product = 1.0
    while x < 12:
        product *= x
        x += 1
    s = 1 / (x * x)
    series = 1 / 12 - s * (1 / 360 - s * (1 / 1260 - s * (1 / 1680 - s * (1 / 1188 - s * (691 / 360360)))))
    return (x - 0.5) * math.log(x) - x + _HALF_LOG_TAU + series / x - math.log(product)


def _lower_ratio(shape: float, x: float) -> float:
    """The chance below x, over x times the density there."""
    term = total = 1 / shape
    while term > total * 1e-17:
        shape += 2
        step = x / (shape * (shape - 1))
        total += term * step * (shape + x)
        term *= step * x
    return total


def _upper_ratio(shape: float, x: float) -> float:
    """The same for the chance above x, by Legendre's continued fraction, summed as Steed does."""
    divisor = x + 1 - shape
    quotient = change = total = 1 / divisor
    count = 0.0
    while abs(change) > total * 1e-17:
        count += 1
        divisor += 2
        quotient = 1 / (divisor + count * (shape - count) * quotient)
        change *= divisor * quotient - 1
        total += change
    return total


def _first_guess(tail: float, shape: float) -> float:
    """Of log x: Wilson and Hilferty's cube, or the first terms of the series where those give more."""
    low = (math.log(tail if tail > 0 else 1 + tail) + log_gamma(shape + 1)) / shape
    low += math.exp(low) / (shape + 1)
    root = 1 - 1 / (9 * shape) + score_of(tail) / (3 * math.sqrt(shape))
    return max(low, math.log(shape * root * root * root)) if root > 0.01 else low


def log_gamma_variate(tail: float, shape: float) -> float:
    """The logarithm, since a draw of a small shape may be too small for a double."""
    wanted = math.log(abs(tail))
    scale = log_gamma(shape)
    series_limit = shape + 3 * math.sqrt(shape) + 4
    y = _first_guess(tail, shape)
    for _ in range(100):
        x = math.exp(y)
        log_height = shape * y - x - scale  # of x times the density
        is_lower = x < series_limit
        ratio = _lower_ratio(shape, x) if is_lower else _upper_ratio(shape, x)
        if is_lower != (tail > 0):
            ratio = math.exp(min(-log_height, 700.0)) - ratio
        error = log_height + math.log(ratio) - wanted
        step = error * math.copysign(ratio, -tail)
        bend = 0.5 * (step * (shape - x) + error)
        y += min(step / min(max(1 + bend, 0.5), 2.0), 1.0)
        if abs(error) < _CLOSE:
            break
    return y


def gamma_variate(tail: float, shape: float) -> float:
    return math.exp(log_gamma_variate(tail, shape))
