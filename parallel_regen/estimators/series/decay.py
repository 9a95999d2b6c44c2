"""What a start-up transient leaves behind once it has sunk into the noise, judged from the way that it fell."""

from __future__ import annotations

import math

import numpy as np

_POWERS = (0.25, 0.5, 0.75, 1.0, 1.5)
_BETTER = 2.0  # by how much a power law must lower χ² to be preferred to an exponential
_TOLERATED = 0.35  # standard errors of bias, which cost a 95% interval a point and a half


def _integrals(edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For exponentials and for power laws of many time scales, (shapes, edges): each integrated up to each edge."""
    scales = np.geomspace(0.5, edges[-1] / 2, 4 * int(edges[-1]).bit_length())[:, None]
    exponentials = -scales * np.expm1(-edges / scales)
    x = np.log1p(edges / scales[::2])
    powers = [scales[::2] * (x if power == 1 else np.expm1((1 - power) * x) / (1 - power)) for power in _POWERS]
    return exponentials, np.concatenate(powers)


def _best(integrals: np.ndarray, sizes: np.ndarray, means: np.ndarray) -> tuple[float, np.ndarray]:
    """Fit a level plus a multiple of each shape. Return the least sum of squares, and that shape's sum by stretch."""
    shapes = np.diff(integrals) / sizes
    x, y = shapes - (shapes @ sizes / sizes.sum())[:, None], means - means @ sizes / sizes.sum()
    amplitudes = x @ (sizes * y) / (x**2 @ sizes)
    squares = (y - amplitudes[:, None] * x) ** 2 @ sizes
    best = np.argmin(squares)
    return float(squares[best]), amplitudes[best] * shapes[best] * sizes


def cut_for(curve: np.ndarray, parameter: float) -> int:
    """The first cut after which the fitted transient's bias is small; 0 if no shape fits.

    `parameter` is the variance parameter of the noise on `curve`.
    """
    edges = np.append(0, np.unique(np.geomspace(1, len(curve), 2 * len(curve).bit_length()).round().astype(int)))
    sizes = np.diff(edges)
    means = np.add.reduceat(curve, edges[:-1]) / sizes
    exponential, power = (_best(integrals, sizes, means) for integrals in _integrals(edges))
    squares, sums = power if power[0] < exponential[0] - _BETTER * parameter else exponential
    degrees = len(sizes) - 3
    if degrees < 1 or not squares < (degrees + 4 * math.sqrt(2 * degrees)) * parameter:
        return 0
    left = np.abs(np.cumsum(sums[::-1])[::-1])
    small = left <= _TOLERATED * np.sqrt(parameter * (len(curve) - edges[:-1]))
    return int(edges[np.argmax(small)]) if small.any() else len(curve)
