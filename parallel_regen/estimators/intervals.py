"""Confidence limits from a value and its standard error, and when not to trust them."""

from __future__ import annotations

import numpy as np
from scipy import special

Number = float | np.ndarray  # one estimate, or many at once

# (Σ z²)² / Σ z⁴ is about n/3 for normal data, and near 1 when one record carries the variance. The estimated
# variance then has a relative error of about 1/√(that count). docs/validation.md measures this threshold.
FEW_EFFECTIVE = 25


def quantile(level: float, degrees: Number = np.inf) -> np.ndarray:
    """Student's two-sided critical value. With fewer than one degree of freedom it is NaN."""
    degrees = np.asarray(degrees, float)
    student = -special.stdtrit(np.where(degrees >= 1, np.minimum(degrees, 1e15), np.nan), (1 - level) / 2)
    return np.where(np.isinf(degrees), -special.ndtri((1 - level) / 2), student)


def symmetric(value: Number, se: Number, degrees: Number, level: float) -> tuple[np.ndarray, np.ndarray]:
    half = quantile(level, degrees) * se
    return value - half, value + half


def skew_aware(value: Number, se: Number, degrees: Number, level: float, skew: Number) -> tuple[np.ndarray, np.ndarray]:
    """Invert the monotone cubic that removes the skewness of the t statistic (Hall 1992).

    With a = skew / 6, T + 2a·T² + (4a²/3)·T³ + a is nearly symmetric. The cube root is rationalised for small a.
    """
    a, critical = skew / 6, quantile(level, degrees)

    def inverse(point: Number) -> np.ndarray:
        root = np.cbrt(1 + 6 * a * (point - a))
        return 3 * (point - a) / (root**2 + root + 1)

    return value - inverse(critical) * se, value - inverse(-critical) * se
