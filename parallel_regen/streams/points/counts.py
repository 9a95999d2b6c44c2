"""The inverse of the binomial law, with p up to ½, and of Poisson's, which is that with p = 0.

Either is given by its mean and p. The mass at k + 1 is that at k times (mean - k·p) / ((k + 1)(1 - p)).
"""

from __future__ import annotations

import math

from .normal import score_of

MOST_MEAN = 1e9
_SMALL_MEAN = 10.0
_THIN = 1e-6  # an upper tail that a sum from 0 would give too few digits of
_FURTHEST_SCORE = 3.5


def _growth(k: float, mean: float, p: float) -> float:
    return (mean - k * p) / ((k + 1) * (1 - p))


def count_by_sums(tail: float, mean: float, p: float) -> float:
    """Walks out from the middle until the masses no longer count, and then adds up one tail from its far end."""
    least = 1e-17 * abs(tail)
    low = high = float(math.floor(mean))
    low_mass = high_mass = total = 1.0
    while high_mass * _growth(high, mean, p) > least and mean - high * p > 0.5 * p:
        high_mass *= _growth(high, mean, p)
        high += 1
        total += high_mass
    while low > 0 and low_mass > least:
        low -= 1
        low_mass /= _growth(low, mean, p)
        total += low_mass
    rest = abs(tail) * total
    while tail > 0 and rest > low_mass and low < high:
        rest -= low_mass
        low_mass *= _growth(low, mean, p)
        low += 1
    while tail < 0 and rest >= high_mass and low < high:
        rest -= high_mass
        high -= 1
        high_mass /= _growth(high, mean, p)
    return low if tail > 0 else high


def _count_from_zero(tail: float, mean: float, p: float) -> float:
    mass = math.exp(mean * math.log1p(-p) / p if p > 0 else -mean)
    rest = tail + (tail < 0)
    count = 0.0
    while rest > mass:
        rest -= mass
        mass *= _growth(count, mean, p)
        count += 1
    return count


def count_variate(tail: float, mean: float, p: float) -> float:
    """For a large mean, an expansion in the normal score settles nearly every draw (Giles 2016).

    The margin is twice his bound on its error for Poisson's law, which is the worst case.
    """
    if mean < _SMALL_MEAN:
        return count_by_sums(tail, mean, p) if -_THIN < tail < 0 else _count_from_zero(tail, mean, p)
    z = score_of(tail)
    square = z * z
    spread = p * (1 - p)
    variance = mean * (1 - p)
    sd = math.sqrt(variance)
    x = mean + sd * z + (2 + 2 * p + (1 - 2 * p) * square) * (1 / 6)
    x += z * (14 * spread - 2 - (1 + 2 * spread) * square) / (72 * sd)
    count = float(math.floor(x))
    margin = (4 + square * (2 + square)) / (80 * variance) + 1e-15 * x
    is_clear = min(x - count, count + 1 - x) > margin and abs(z) < _FURTHEST_SCORE
    return count if is_clear else count_by_sums(tail, mean, p)
