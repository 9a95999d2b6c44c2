"""The nine estimators of a series' variance parameter σ² in Dingeç et al., in one pass and bounded memory."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import get_args

import numpy as np

from ...options.literals import VarianceMethod
from ..core.compiling import kernel

METHODS = get_args(VarianceMethod)
BLOCK = 1 << 17
Read = Callable[[int, int], np.ndarray]


def spans(start: int, stop: int) -> Iterator[tuple[int, int]]:
    return ((first, min(first + BLOCK, stop)) for first in range(start, stop, BLOCK))


@kernel
def _add_batches(y: np.ndarray, start: int, m: int, state: np.ndarray) -> None:
    """Add y to batches of m. `state` has the open batch's sum, then Σ and Σ of squares of the closed batches' means."""
    total, room = state[0], m - start % m
    for value in y:
        total += value
        room -= 1
        if room == 0:
            state[1] += total / m
            state[2] += (total / m) ** 2
            total, room = 0.0, m
    state[0] = total


@kernel
def _add_windows(y: np.ndarray, lagged: np.ndarray, start: int, m: int, state: np.ndarray) -> None:
    """Add y to overlapping batches. `state` has the sum of the last m values, then Σ of squares of their means."""
    window = state[0]
    squares = 0.0
    for i in range(len(y)):
        window += y[i] - lagged[i]
        if start + i >= m - 1:
            squares += window * window
    state[0] = window
    state[1] += squares / m / m


@kernel
def _add_areas(y: np.ndarray, start: int, stride: int, m: int, state: np.ndarray) -> None:
    """The areas of the first m values of each batch of `stride`: A = (Σ f(k/m)·(k·S_m/m - S_k))² / m³.

    state: S_k, Σ S_k, Σ f2·S_k and Σ f2·k in the open batch; then Σ A for f0 and for f2.
    """
    total, plain, weighted, weights = state[0], state[1], state[2], state[3]
    k = start % stride
    step = 1 / m
    for value in y:
        k += 1
        if k <= m:
            t = k * step
            f = 3 * t * (t - 1) + 0.5
            total += value
            plain += total
            weighted += f * total
            weights += f * k
            if k == m:
                state[4] += 12 * (total * (m + 1) / 2 - plain) ** 2 * step**3
                state[5] += 840 * (total * weights * step - weighted) ** 2 * step**3
                total = plain = weighted = weights = 0.0
        if k == stride:
            k = 0
    state[0], state[1], state[2], state[3] = total, plain, weighted, weights


def centred(read: Read, n: int) -> Read:
    """The series less its mean. The first value is taken off first, so that a large level costs no digits."""
    level = read(0, 1)[0]
    mean = math.fsum((read(*span) - level).sum() for span in spans(0, n)) / n
    return lambda start, stop: read(start, stop) - level - mean


def _cancelling(sizes: list[int], powers: list[int]) -> np.ndarray:
    """Weights that sum to 1 and cancel the bias terms 1/m^p. For sizes m, r·m, r²·m they are the paper's."""
    ratios = sizes[0] / np.array(sizes, float)
    return np.linalg.solve(np.array([ratios**power for power in [0, *powers]]), np.eye(len(sizes))[0])


def _lagged(y: Read, start: int, block: np.ndarray, previous: np.ndarray, lag: int) -> np.ndarray:
    """The values `lag` before those of the block at `start`, with 0 before the series begins."""
    lagged = np.zeros(len(block))
    lagged[lag:] = block[:-lag]
    first, stop = max(start, lag), start + min(len(block), lag)
    if lag <= len(previous):
        lagged[:lag] = previous[-lag:][: len(block)]
    elif first < stop:
        lagged[first - start : stop - start] = y(first - lag, stop - lag)
    return lagged


def _sums(y: Read, n: int, sizes: list[int]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The kernels' states after one pass, with a row for each batch size. Only the areas need the third size."""
    batches = np.zeros((2, 3))
    windows = np.zeros((2, 2))
    areas = np.zeros((3, 6))
    block = np.empty(0)
    for start, stop in spans(0, n):
        previous, block = block, y(start, stop)
        for index, size in enumerate(sizes):
            if size >= 1 and index < 2:
                _add_batches(block, start, size, batches[index])
                _add_windows(block, _lagged(y, start, block, previous, size), start, size, windows[index])
            if size >= 2:
                _add_areas(block, start, sizes[0], size, areas[index])
    return batches, windows, areas


def _nbm(n: int, m: int, state: np.ndarray) -> tuple[float, float]:
    """m Σ (batch mean - mean)² / (b - 1) over the b batches that do not overlap, and c in its bias -c·γ1."""
    b = n // m
    _, total, squares = state
    return m * (squares - total**2 / b) / (b - 1), (b + 1) / (m * b)


def _obm(n: int, m: int, state: np.ndarray) -> tuple[float, float]:
    """n·m Σ (batch mean - mean)² / ((n - m + 1)(n - m)) over all overlapping batches, and c in its bias -c·γ1."""
    b = n / m
    return n * m * state[1] / ((n - m + 1) * (n - m)), (b**2 + 1) / (n * (b - 1))


def _area_estimates(f0: np.ndarray, f2: np.ndarray, sizes: list[int]) -> dict[str, float]:
    """The area estimators that these batch sizes allow, from the mean areas at each size."""
    estimates = {}
    if sizes[0] >= 2:
        estimates["area-f0"] = f0[0]
        estimates["area-f2"] = f2[0]
    if sizes[0] > sizes[1] >= 2:
        estimates["area-f0+j1"] = _cancelling(sizes[:2], [1]) @ f0[:2]
        estimates["area-f2+j2"] = _cancelling(sizes[:2], [2]) @ f2[:2]
    if sizes[0] > sizes[1] > sizes[2] >= 2:
        weights = _cancelling(sizes, [1, 3])
        estimates["area-f0+j13"] = weights @ f0 / (1 - weights @ np.array(sizes, float) ** -2)  # the divisor is 1/ζ
    return estimates


def estimate(read: Read, b: int, m: int, r: float) -> dict[str, float]:
    """Every method, from the first b·m values. One is NaN where the batches are too small for it.

    r·m and r²·m are rounded to whole sizes, and the jackknife's weights follow the sizes actually used.
    """
    n = b * m
    sizes = [m, round(r * m), round(r * r * m)]
    batches, windows, areas = _sums(centred(read, n), n, sizes)
    estimates = _area_estimates(areas[:, 4] / b, areas[:, 5] / b, sizes)
    for name, plain, states in (("nbm", _nbm, batches), ("obm", _obm, windows)):
        if b >= 2:
            estimates[name], bias = plain(n, m, states[0])
            if m > sizes[1] >= 1:
                finer, finer_bias = plain(n, sizes[1], states[1])
                beta = finer_bias / (finer_bias - bias) if finer_bias != bias else math.nan
                estimates[f"{name}+jackknife"] = beta * estimates[name] + (1 - beta) * finer
    return {name: float(estimates.get(name, math.nan)) for name in METHODS}
