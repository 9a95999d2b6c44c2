"""The two passes over a block of records: sums, then the jackknife's deletions.

A `run` is a row (set, first row, count, replications a record): neighbouring records that belong to one set.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ...simulator.estimands import operations as op
from .compiling import OnDemand, dot, exact

CHUNK = 256
POWERS = 4
_CANCELLED = 1e-14  # a difference this small beside its terms is taken for zero


@exact
def two_sum(a: Any, b: Any) -> Any:
    """a + b and its rounding error (Knuth). It works on arrays too."""
    total = a + b
    part = total - a
    return total, (a - (total - part)) + (b - part)


@exact
def two_product(a: Any, b: Any) -> Any:
    """a·b and its rounding error (Dekker)."""
    a_high = a * 134217729.0 - (a * 134217729.0 - a)
    b_high = b * 134217729.0 - (b * 134217729.0 - b)
    a_low, b_low = a - a_high, b - b_high
    product = a * b
    return product, ((a_high * b_high - product) + a_high * b_low + a_low * b_high) + a_low * b_low


@OnDemand
def sums(block: np.ndarray, columns: np.ndarray, runs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each set's sums, held as high + low so that outputs like 10^12 ± 1 keep their digits."""
    high = np.zeros((runs[-1, 0] + 1, len(columns)))
    low = np.zeros(high.shape)
    flat = block.reshape(-1)
    width = np.uint64(block.shape[1])
    for run in range(len(runs)):
        target, stop = runs[run, 0], runs[run, 1] + runs[run, 2]
        for first in range(runs[run, 1], stop, CHUNK):
            count = min(CHUNK, stop - first)
            for slot in range(len(columns)):
                at = np.uint64(first) * width + np.uint64(columns[slot])
                shift = flat[at]
                a, b, c, d = 0.0, 0.0, 0.0, 0.0
                for _ in range(count >> 2):
                    a += flat[at] - shift
                    b += flat[at + width] - shift
                    c += flat[at + width + width] - shift
                    d += flat[at + width + width + width] - shift
                    at += width << np.uint64(2)
                for _ in range(count & 3):
                    a += flat[at] - shift
                    at += width
                product, error = two_product(shift, float(count))
                total, first_error = two_sum(high[target, slot], product)
                high[target, slot], second_error = two_sum(total, (a + b) + (c + d))
                low[target, slot] += error + first_error + second_error
    return high, low


@exact
def _changed(value: float, change: float) -> float:
    """value + change, or 0 if the two cancel to within rounding."""
    moved = value + change
    return 0.0 if abs(moved) < _CANCELLED * abs(value) else moved


@exact
def _step(
    operation: int, a: float, b: float, value: float, d: np.ndarray, out: int, left: int, right: int, count: int
) -> None:
    """d[out] = f(a + d[left], b + d[right]) - f(a, b), written so that nothing large cancels."""
    if operation == op.DIVIDE:
        for j in range(count):
            d[out, j] = (d[left, j] - value * d[right, j]) / _changed(b, d[right, j])
    elif operation == op.ADD:
        for j in range(count):
            d[out, j] = d[left, j] + d[right, j]
    elif operation == op.SUBTRACT:
        for j in range(count):
            d[out, j] = d[left, j] - d[right, j]
    elif operation == op.MULTIPLY:
        for j in range(count):
            d[out, j] = d[left, j] * (b + d[right, j]) + a * d[right, j]
    elif operation == op.NEGATE:
        for j in range(count):
            d[out, j] = -d[left, j]
    elif operation == op.SQRT:
        for j in range(count):
            d[out, j] = d[left, j] / (np.sqrt(_changed(a, d[left, j])) + value) if d[left, j] else 0.0
    elif operation == op.LOG:
        for j in range(count):
            d[out, j] = math.log1p(d[left, j] / a) if _changed(a, d[left, j]) else -math.inf
    elif operation == op.EXP:
        for j in range(count):
            d[out, j] = value * math.expm1(d[left, j])
    elif operation == op.ABS:
        for j in range(count):
            moved = a + d[left, j]
            d[out, j] = math.copysign(1.0, a) * d[left, j] if moved * a > 0 else abs(moved) - value
    else:  # op.POWER
        for j in range(count):
            da, db = d[left, j], d[right, j]
            if b == 2 and db == 0:
                d[out, j] = da * (2 * a + da)
            elif abs(da) < 0.5 * abs(a):
                d[out, j] = value * math.expm1((b + db) * math.log1p(da / a) + (db * math.log(a) if db else 0.0))
            else:
                d[out, j] = _changed(a, da) ** (b + db) - value


@OnDemand
def deletions(
    block: np.ndarray, columns: np.ndarray, runs: np.ndarray, steps: np.ndarray, centres: np.ndarray, values: np.ndarray
) -> np.ndarray:
    """For each record i, d_i = g(the set's mean without i) - g(its mean), found from the change in each step of g.

    `centres` has a row a set: the mean's high parts, its low parts, the set's replications, and a scale for d.
    `values` has each step of g at the mean. The result has a row a set too: Σ d, Σ d², Σ d³ and Σ d⁴, and then the
    lower triangle of the products of the changes in the means.
    """
    size = len(columns)
    flat = block.reshape(-1)
    width = np.uint64(block.shape[1])
    totals = np.zeros((len(centres), POWERS + size * (size + 1) // 2))
    d = np.zeros((size + len(steps) + 3, CHUNK))  # a row for each column's mean, for each step, and for these three
    ones, scaled, squared = len(d) - 3, len(d) - 2, len(d) - 1
    for j in range(CHUNK):
        d[ones, j] = 1.0
    row = np.empty(len(steps), np.int64)
    for index in range(len(steps)):
        row[index] = 1 + steps[index, 1] if steps[index, 0] == op.OUTPUT else size + index
    for run in range(len(runs)):
        target, stop = runs[run, 0], runs[run, 1] + runs[run, 2]
        weight = runs[run, 3]
        if centres[target, 2 * size] <= weight:
            continue
        factor = -1 / (centres[target, 2 * size] - weight)
        for first in range(runs[run, 1], stop, CHUNK):
            count = min(CHUNK, stop - first)
            pair = POWERS
            for slot in range(size):
                high, low = two_product(centres[target, slot], float(weight))
                low += weight * centres[target, size + slot]
                at = np.uint64(first) * width + np.uint64(columns[slot])
                for j in range(count):
                    d[slot, j] = ((flat[at] - high) - low) * factor
                    at += width
                for other in range(slot + 1):
                    totals[target, pair] += dot(d, other, slot, count)
                    pair += 1
            for index in range(len(steps)):
                operation, left, right = steps[index, 0], steps[index, 1], steps[index, 2]
                if operation > op.OUTPUT:
                    a, b = values[target, left], values[target, right]
                    _step(operation, a, b, values[target, index], d, row[index], row[left], row[right], count)
            scale = centres[target, 2 * size + 1]
            last = row[-1]
            for j in range(count):
                d[scaled, j] = change = d[last, j] * scale
                d[squared, j] = change * change
            totals[target, 0] += dot(d, scaled, ones, count)
            totals[target, 1] += dot(d, scaled, scaled, count)
            totals[target, 2] += dot(d, scaled, squared, count)
            totals[target, 3] += dot(d, squared, squared, count)
    return totals
