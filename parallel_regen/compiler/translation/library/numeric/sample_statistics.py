"""The module `statistics`, to rounding. A mean, a median or a variance is real even where Python's would be whole."""

from __future__ import annotations

import math
import statistics
from statistics import StatisticsError
from typing import Any

import numpy as np

from ..registry import refuse, stands_for


def _sample(data: Any, least: int) -> Any:
    if not isinstance(data, (list, np.ndarray)):
        data = list(data)
    if len(data) < least:
        raise StatisticsError("too few data points for this statistic")
    return data


@stands_for(statistics.mean)
def mean(data: Any) -> float:
    """A second pass takes back the rounding, so that the mean of equal numbers is that number."""
    data = _sample(data, 1)
    if isinstance(data, np.ndarray) and not isinstance(data[0], float):
        refuse("`statistics` of an array of whole numbers, where it drops the fraction", "use np.mean or np.var")
    total = 0.0
    for value in data:
        total += value
    centre = total / len(data)
    if not isinstance(data[0], float) or not math.isfinite(centre):
        return centre
    excess = 0.0
    for value in data:
        excess += value - centre
    return centre + excess / len(data)


@stands_for(statistics.fmean)
def fmean(data: Any, weights: Any = None) -> float:
    data = _sample(data, 1)
    if weights is None:
        return math.fsum(data) / len(data)
    weights = _sample(weights, 1)
    total = math.fsum(weights)
    if len(weights) != len(data) or total == 0:
        raise StatisticsError("the weights must be as many as the data, and their sum must not be zero")
    return math.fsum([data[place] * weights[place] for place in range(len(data))]) / total


@stands_for(statistics.median)
def median(data: Any) -> float:
    ordered = _sample(sorted(data), 1)
    middle = len(ordered) // 2
    return float(ordered[middle]) if len(ordered) % 2 else (ordered[middle - 1] + ordered[middle]) / 2


@stands_for(statistics.median_low)
def median_low(data: Any) -> Any:
    ordered = _sample(sorted(data), 1)
    return ordered[(len(ordered) - 1) // 2]


@stands_for(statistics.median_high)
def median_high(data: Any) -> Any:
    ordered = _sample(sorted(data), 1)
    return ordered[len(ordered) // 2]


@stands_for(statistics.mode)
def mode(data: Any) -> Any:
    data = _sample(data, 1)
    counts = {data[0]: 0}
    for value in data:
        counts[value] = counts.get(value, 0) + 1
    return max(counts, key=lambda value: counts[value])


def _mean_square(data: Any, centre: float | None, ddof: int) -> float:
    data = _sample(data, ddof + 1)
    about = mean(data) if centre is None else centre
    total = 0.0
    for value in data:
        deviation = float(value) - about
        total += deviation * deviation
    return total / (len(data) - ddof)


@stands_for(statistics.variance)
def variance(data: Any, xbar: float | None = None) -> float:
    return _mean_square(data, xbar, 1)


@stands_for(statistics.pvariance)
def pvariance(data: Any, mu: float | None = None) -> float:
    return _mean_square(data, mu, 0)


@stands_for(statistics.stdev)
def stdev(data: Any, xbar: float | None = None) -> float:
    return math.sqrt(_mean_square(data, xbar, 1))


@stands_for(statistics.pstdev)
def pstdev(data: Any, mu: float | None = None) -> float:
    return math.sqrt(_mean_square(data, mu, 0))
