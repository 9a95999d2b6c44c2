"""About how likely a row of data is to come as close to a statistic of other rows as a given row does.

A chance of 1 means that the row matches none.
"""

from __future__ import annotations

import math

import numpy as np

_SCALES = 10.0 ** np.arange(10)


def _units(values: np.ndarray) -> np.ndarray:
    """The unit of each value's last decimal. Twelve digits are the most that two programs' sums agree to."""
    scaled = values[..., None] * _SCALES
    exact = np.rint(scaled) / _SCALES == values[..., None]
    return np.maximum(np.abs(values) * 1e-12, (exact / _SCALES).max(axis=-1))


def _statistics(data: np.ndarray) -> np.ndarray:
    """The sum, mean, median, least and greatest; two variances and their roots; and some less usual ones."""
    spreads = np.array([data.var(), data.var(ddof=1)])
    error = math.sqrt(spreads[1] / len(data))
    median, low, high, *quartiles = np.interp([0.5, 0, 1, 0.25, 0.75], np.linspace(0, 1, len(data)), np.sort(data))
    return np.array([data.sum(), data.mean(), median, low, high, *spreads, *spreads**0.5, error, *quartiles, len(data)])


def _cell_chance(value: float, data: np.ndarray) -> float:
    """1 if the value is no statistic of the data, as far as the digits of both show."""
    own, grid = float(_units(np.array(value))), float(_units(data[-50:]).min())
    statistics = _statistics(data)
    # A summary may be of the values before they were rounded, unless they are whole. It may have fewer decimals.
    rounding = grid * math.sqrt(len(data)) if grid < 1 else 0
    slack = np.full(len(statistics), 0.51 * min(own, grid) + rounding / len(data))
    slack[:2] = 0.51 * own + rounding, 0.51 * own + rounding / len(data)
    misses = np.abs(value - statistics)
    if not (misses <= slack).any():
        return 1.0
    best = int(np.argmax(misses <= slack))
    width, low, high = max(2 * misses[best], min(own, grid)), statistics[3], statistics[4]
    chance = width / (2.5 * statistics[7] + abs(value - statistics[2]))
    if not low <= value <= high:
        chance *= (high - low) / max(value - low, high - value) / len(data)
    else:  # skewed data are far denser in places than their spread suggests
        third = np.sort(np.abs(data - value))[:3][-1]
        chance = max(chance, width * 1.5 / len(data) / max(third, width))
    if own < grid / 2:  # it has more decimals than the data
        chance /= len(data)
    alike = np.mean(np.abs(data - value) <= width / 2)
    return min(1.0, max(alike, chance * (1 if best < 2 else len(statistics))))


def chance_of(row: np.ndarray, data: np.ndarray) -> float:
    """Half the columns may hold something else, such as a ratio of totals."""
    chances = []
    for value, column in zip(row, data.T, strict=True):
        column = column[np.isfinite(column)]
        if math.isfinite(value) and len(column) >= 2 and column.min() < column.max():
            steps = np.diff(column)
            counts_on = (steps == steps[0]).all() and value == column[-1] + steps[0]
            chances.append(1.0 if counts_on else _cell_chance(value, column))
            if 2 * chances.count(1.0) > len(row):
                break
    return together(chances)


def together(chances: list[float]) -> float:
    met = [chance for chance in chances if chance < 1]
    if not met or 2 * len(met) < len(chances):
        return 1.0
    return min(0.99, math.prod(met) * math.comb(len(chances), len(met)))


def in_all(chances: list[float]) -> float:
    """Of several rows that must each be a summary. Many loose matches are no evidence."""
    if max(chances) >= 1 or math.prod(chances) > 0.1 ** len(chances):
        return 1.0
    return math.prod(chances) * 3 ** (len(chances) - 1)


def near_a_statistic(values: np.ndarray, size: int) -> bool:
    """A quick test that spares most tables the rest: whether a last row is about a sum, mean or sd of rows above."""
    filled, finite = np.nan_to_num(values, posinf=0, neginf=0), np.isfinite(values)
    count, total, squares = (np.cumsum(part, axis=0)[-size - 1 : -1] for part in (finite, filled, filled**2))
    spread = np.sqrt(np.maximum(0, squares - total**2 / count) / (count - 1))
    foot = values[-size:, None]
    slack = _units(values[-size - 5 :]).min(axis=0, initial=1, where=finite[-size - 5 :]) + _units(foot)
    near = (np.abs(foot - total) <= slack * np.sqrt(count)) | (np.abs(foot - total / count) <= slack)
    near |= np.abs(foot - spread) <= slack + spread / count
    varying = spread[-1] > 0
    columns = np.count_nonzero(varying & finite[-size:], axis=1)[:, None]
    return bool((2 * np.count_nonzero(near & varying, axis=2) >= np.maximum(1, columns)).any())
