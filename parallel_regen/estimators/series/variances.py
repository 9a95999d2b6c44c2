"""The nine estimators of a series' variance parameter σ² in Dingeç et al., in one pass and bounded memory."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np

from ...compiler.cache.entries import kernel

METHODS = (
    "nbm",
    "obm",
    "area-f0",
    "area-f2",
    "nbm+jackknife",
    "obm+jackknife",
    "area-f0+j1",
    "area-f0+j13",
    "area-f2+j2",
)
BLOCK = 1 << 17
Read = Callable[[int, int], np.ndarray]


def spans(start: int, stop: int) -> Iterator[tuple[int, int]]:
    return ((first, min(first + BLOCK, stop)) for first in range(start, stop, BLOCK))


@kernel
def _add_batches(y: np.ndarray, start: int, m: int, state: np.ndarray) -> None:
    """state: the open batch's sum; then Σ and Σ of squares of the closed batches' means."""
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
    """state: the sum of the last m values; then Σ of squares of the overlapping batches' means."""
    window, squares = state[0], 0.0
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
    total, plain, weighted, weights, k, step = state[0], state[1], state[2], state[3], start % stride, 1 / m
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


def estimate(read: Read, b: int, m: int, r: float) -> dict[str, float]:
    """Every method, from the first b·m values. One is NaN where the batches are too small for it.

    r·m and r²·m are rounded to whole sizes, and the jackknife's weights follow the sizes actually used.
    """
    n, y = b * m, centred(read, b * m)
    sizes = [m, round(r * m), round(r * r * m)]
    batches, windows, areas = np.zeros((2, 3)), np.zeros((2, 2)), np.zeros((3, 6))
    block = np.empty(0)
    for start, stop in spans(0, n):
        previous, block = block, y(start, stop)
        for index, size in enumerate(sizes):
            if size >= 1 and index < 2:
                lagged = np.zeros(len(block))
                lagged[size:] = block[:-size]
                first, last = max(start, size), min(stop, start + size)
                if size <= len(previous):
                    lagged[:size] = previous[-size:][: len(block)]
                elif first < last:
                    lagged[first - start : last - start] = y(first - size, last - size)
                _add_batches(block, start, size, batches[index])
                _add_windows(block, lagged, start, size, windows[index])
            if size >= 2:
                _add_areas(block, start, m, size, areas[index])

    def nbm(index: int) -> tuple[float, float]:
        """The estimate, and c in its bias -c·γ1."""
        size, count, (_, total, squares) = sizes[index], n // sizes[index], batches[index]
        return size * (squares - total**2 / count) / (count - 1), (count + 1) / (size * count)

    def obm(index: int) -> tuple[float, float]:
        size, count = sizes[index], n / sizes[index]
        return n * size * windows[index, 1] / ((n - size + 1) * (n - size)), (count**2 + 1) / (n * (count - 1))

    found = dict.fromkeys(METHODS, math.nan)
    for name, plain in (("nbm", nbm), ("obm", obm)):
        if b >= 2:
            found[name], bias = plain(0)
            if m > sizes[1] >= 1:
                finer, finer_bias = plain(1)
                beta = finer_bias / (finer_bias - bias) if finer_bias != bias else math.nan
                found[f"{name}+jackknife"] = beta * found[name] + (1 - beta) * finer
    f0, f2 = areas[:, 4] / b, areas[:, 5] / b
    if m >= 2:
        found["area-f0"], found["area-f2"] = f0[0], f2[0]
    if m > sizes[1] >= 2:
        found["area-f0+j1"] = _cancelling(sizes[:2], [1]) @ f0[:2]
        found["area-f2+j2"] = _cancelling(sizes[:2], [2]) @ f2[:2]
    if m > sizes[1] > sizes[2] >= 2:
        weights = _cancelling(sizes, [1, 3])
        found["area-f0+j13"] = weights @ f0 / (1 - weights @ np.array(sizes, float) ** -2)  # the divisor is 1/ζ
    return {name: float(value) for name, value in found.items()}
