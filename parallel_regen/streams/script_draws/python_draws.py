"""The functions of `random`, each with its own law, types and errors, but drawing from `rng`."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.random import Generator

_HALF_WORD = 2**32


def _whole(bound: Any) -> int:
    if isinstance(bound, float) and bound != int(bound):
        raise ValueError("the bounds and the step of a range must be whole numbers")
    return int(bound)


def _place(rng: Generator, count: int) -> int:
    """Uniform below `count`, by Lemire's (2019) method. In plain Python, `rng.integers` takes several times as long."""
    if count >= _HALF_WORD // 2:
        return int(rng.integers(count))
    while True:
        product = int(rng.random() * _HALF_WORD) * count
        rest = product & (_HALF_WORD - 1)
        if rest >= count or rest >= _HALF_WORD % count:
            return product >> 32


def _running_totals(weights: Any) -> list[float]:
    totals = []
    total = 0.0
    for weight in weights:
        total += weight
        totals.append(total)
    return totals


def _step_at(totals: Any, height: float) -> int:
    """The first of these rising totals that exceeds `height`, or else the last."""
    low, high = 0, len(totals) - 1
    while low < high:
        middle = (low + high) >> 1
        if height < totals[middle]:
            high = middle
        else:
            low = middle + 1
    return low


def _check_weights(population_count: int, weight_count: int, total: float) -> None:
    if weight_count != population_count:
        raise ValueError("the number of weights does not match the population")
    if not 0 < total < math.inf:
        raise ValueError("the total of the weights must be finite and greater than zero")


def _weighted_place(rng: Generator, count: int, weights: Any) -> int:
    """One draw needs no list of totals."""
    total = 0.0
    for weight in weights:
        total += weight
    _check_weights(count, len(weights), total)
    height = rng.random() * total
    below = 0.0
    place = 0
    for weight in weights:
        below += weight
        place += 1 if below <= height else 0
    return min(place, count - 1)


def random(rng: Generator) -> float:
    return rng.random()


def uniform(rng: Generator, a: float, b: float) -> float:
    a, b = float(a), float(b)
    return rng.uniform(min(a, b), max(a, b))


def randint(rng: Generator, a: int, b: int) -> int:
    return int(rng.integers(_whole(a), _whole(b), endpoint=True))


def randrange(rng: Generator, start: int, stop: int | None = None, step: int = 1) -> int:
    if stop is None:
        if step != 1:
            raise TypeError("randrange needs a stop if it has a step")
        return int(rng.integers(_whole(start)))
    start, stop, step = _whole(start), _whole(stop), _whole(step)
    if step == 0:
        raise ValueError("the step of randrange must not be zero")
    return start + step * int(rng.integers(-((start - stop) // step)))


def getrandbits(rng: Generator, k: int) -> int:
    if k < 0:
        raise ValueError("the number of bits must not be negative")
    bits = 0
    for done in range(0, k, 32):
        width = min(32, k - done)
        bits = bits << width | int(rng.integers(1 << width))
    return bits


def choice(rng: Generator, seq: Any) -> Any:
    if len(seq) == 0:
        raise IndexError("cannot choose from an empty sequence")
    return seq[_place(rng, len(seq))]


def choices(rng: Generator, population: Any, weights: Any = None, *, cum_weights: Any = None, k: int = 1) -> list[Any]:
    if weights is not None:
        if cum_weights is not None:
            raise TypeError("give either weights or cum_weights, not both")
        if not isinstance(weights, (list, tuple, np.ndarray)):
            weights = list(weights)
        if k == 1:
            return [population[_weighted_place(rng, len(population), weights)]]
        cum_weights = _running_totals(weights)
    if cum_weights is None:
        return [choice(rng, population) for _ in range(k)]
    total = float(cum_weights[-1]) if len(cum_weights) else 0.0
    _check_weights(len(population), len(cum_weights), total)
    return [population[_step_at(cum_weights, rng.random() * total)] for _ in range(k)]


def _distinct_places(rng: Generator, count: int, k: int) -> list[int]:
    """The first k steps of a shuffle of range(count). The work grows with k alone."""
    if not 0 <= k <= count:
        raise ValueError("the sample is larger than the population, or is negative")
    if count <= 8 * k:
        places = list(range(count))
        for first in range(k):
            other = first + _place(rng, count - first)
            places[first], places[other] = places[other], places[first]
        return places[:k]
    if k > 32:
        return [int(place) for place in rng.choice(count, k, replace=False)]
    places = [0] * k
    filled = 0
    while filled < k:
        places[filled] = _place(rng, count)
        if places.index(places[filled]) == filled:
            filled += 1
    return places


def sample(rng: Generator, population: Any, k: int, *, counts: Any = None) -> list[Any]:
    if isinstance(population, (set, dict, np.ndarray)):
        raise TypeError("the population must be a sequence: use list() or sorted()")
    if counts is None:
        return [population[place] for place in _distinct_places(rng, len(population), k)]
    totals = _running_totals(counts)
    _check_weights(len(population), len(totals), totals[-1])
    return [population[_step_at(totals, place)] for place in _distinct_places(rng, int(totals[-1]), k)]


def shuffle(rng: Generator, x: Any) -> None:
    for last in range(len(x) - 1, 0, -1):
        other = _place(rng, last + 1)
        x[last], x[other] = x[other], x[last]


def gauss(rng: Generator, mu: float = 0.0, sigma: float = 1.0) -> float:
    return mu + rng.normal(0.0, abs(float(sigma)))


normalvariate = gauss


def lognormvariate(rng: Generator, mu: float, sigma: float) -> float:
    return rng.lognormal(mu, abs(sigma))


def expovariate(rng: Generator, lambd: float = 1.0) -> float:
    drawn = rng.exponential(abs(1.0 / lambd))
    return -drawn if lambd < 0 else drawn


def gammavariate(rng: Generator, alpha: float, beta: float) -> float:
    if alpha <= 0 or beta <= 0:
        raise ValueError("gammavariate: alpha and beta must be > 0")
    return rng.gamma(alpha, beta)


def betavariate(rng: Generator, alpha: float, beta: float) -> float:
    return rng.beta(alpha, beta)


def paretovariate(rng: Generator, alpha: float) -> float:
    if alpha == 0:
        raise ZeroDivisionError("paretovariate: alpha must not be zero")
    drawn = 1.0 + rng.pareto(abs(alpha))
    return 1.0 / drawn if alpha < 0 else drawn


def weibullvariate(rng: Generator, alpha: float, beta: float) -> float:
    if beta == 0:
        raise ZeroDivisionError("weibullvariate: beta must not be zero")
    drawn = rng.weibull(abs(beta))
    return alpha / drawn if beta < 0 else alpha * drawn


def vonmisesvariate(rng: Generator, mu: float, kappa: float) -> float:
    """Best and Fisher's (1979) rejection from a wrapped Cauchy law."""
    if kappa <= 1e-6:
        return math.tau * rng.random()
    r = (1 + math.sqrt(1 + 4 * kappa * kappa)) / (2 * kappa)
    while True:
        angle = math.tau * rng.random()
        z = math.cos(angle)
        cosine = min(max((1 + r * z) / (r + z), -1.0), 1.0)
        c = kappa * (r - cosine)
        if not rng.random() > c * math.exp(1 - c):
            return (mu + math.copysign(math.acos(cosine), math.pi - angle)) % math.tau


def triangular(rng: Generator, low: float = 0.0, high: float = 1.0, mode: float | None = None) -> float:
    """Python takes a mode outside the bounds, and then stretches the triangle towards it."""
    if low == high:
        return float(low)
    peak = 0.5 if mode is None else (mode - low) / (high - low)
    share = rng.triangular(0.0, min(max(peak, 0.0), 1.0), 1.0)
    if peak > 1:
        share *= math.sqrt(peak)
    elif peak < 0:
        share = 1 - (1 - share) * math.sqrt(1 - peak)
    return low + (high - low) * share


def binomialvariate(rng: Generator, n: int = 1, p: float = 0.5) -> int:
    return rng.binomial(n, p)
