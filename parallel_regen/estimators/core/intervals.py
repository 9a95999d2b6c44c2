"""Confidence limits from a value and its standard error, and when not to trust them.

Every function takes one estimate or arrays of many. With z the centred influence values of an estimate's records,
`skew` is Σ z³ / (Σ z²)^1.5, the skewness of the estimate itself, and `effective` is (Σ z²)² / Σ z⁴.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy

Number = float | np.ndarray  # one estimate, or many at once

DEFAULT = "jackknife+skew"

# The effective count is about n/3 for normal data, and near 1 when one record carries the variance. The estimated
# variance has a relative error of about 1/√(that count). docs/validation.md measures these thresholds.
FEW_EFFECTIVE = 9
AMPLE_EFFECTIVE = 25
_FEW_EVENTS = 5
_ALIKE = 0.9  # skew² × effective, which is 1 where the records that carry the variance are all the same
_MOST_SKEW = 0.25
LEAST_RECORDS = 5  # fewer cannot show their shape
# How many of its standard errors under normal data a sample's skewness or kurtosis may be off by chance.
_SKEW_BY_CHANCE = 2.4
_KURTOSIS_BY_CHANCE = 4.0


class Spread(NamedTuple):
    """The first-order error of some estimates."""

    se: np.ndarray
    degrees: np.ndarray
    skew: np.ndarray
    effective: np.ndarray


def quantile(level: Number, degrees: Number = np.inf) -> np.ndarray:
    """Student's two-sided critical value. With fewer than one degree of freedom it is NaN."""
    degrees = np.asarray(degrees, float)
    student = -scipy.special.stdtrit(np.where(degrees >= 1, np.minimum(degrees, 1e15), np.nan), (1 - level) / 2)
    return np.where(np.isinf(degrees), -scipy.special.ndtri((1 - level) / 2), student)


def symmetric(value: Number, se: Number, degrees: Number, level: Number) -> tuple[np.ndarray, np.ndarray]:
    """Student's interval."""
    half = quantile(level, degrees) * se
    return value - half, value + half


@np.errstate(all="ignore")
def skew_aware(
    value: Number, se: Number, degrees: Number, level: Number, skew: Number
) -> tuple[np.ndarray, np.ndarray]:
    """Invert the monotone cubic that removes the skewness of the t statistic (Hall 1992).

    With a = skew / 6, T + 2a·T² + (4a²/3)·T³ + a is nearly symmetric. The cube root is rationalised for small a.
    """
    a = skew / 6
    critical = quantile(level, degrees)

    def inverse(limit: Number) -> np.ndarray:
        root = np.cbrt(1 + 6 * a * (limit - a))
        return 3 * (limit - a) / (root**2 + root + 1)

    return value - inverse(critical) * se, value - inverse(-critical) * se


def outer(value: Number, se: Number, degrees: Number, level: Number, skew: Number) -> tuple[np.ndarray, np.ndarray]:
    """The default interval: the outer limits of Student's interval and Hall's.

    A sample's skewness is too rough a guide to shorten either side by, so it only lengthens one.
    """
    low, high = symmetric(value, se, degrees, level)
    skewed_low, skewed_high = skew_aware(value, se, degrees, level, skew)
    return np.fmin(low, skewed_low), np.fmax(high, skewed_high)


def limits(
    method: str, value: Number, se: Number, degrees: Number, level: Number, skew: Number
) -> tuple[np.ndarray, np.ndarray]:
    """The limits of the named method. One that needs more than these figures, a bootstrap, gets the default's."""
    if method in ("jackknife", "delta"):
        return symmetric(value, se, degrees, level)
    if method == "skew":
        return skew_aware(value, se, degrees, level, skew)
    return outer(value, se, degrees, level, skew)


def simultaneous(level: float, family: int) -> float:
    """The level of each of `family` intervals that are to hold together (Bonferroni)."""
    return 1 - (1 - level) / family


def shape(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The skew and effective count of the mean along the last axis; NaN where the values are all the same."""
    with np.errstate(all="ignore"):
        z = values - values.mean(axis=-1, keepdims=True)
        z = z / np.abs(z).max(axis=-1, keepdims=True)
        squares = z * z
        return shape_of_sums(squares.sum(axis=-1), (squares * z).sum(axis=-1), (squares * squares).sum(axis=-1))


def central_sums(n: Number, sums: np.ndarray) -> np.ndarray:
    """Σ z², Σ z³ and Σ z⁴ about the mean of n values, from the sums of their first four powers."""
    first, second, third, fourth = sums
    mean = first / n
    squares = np.maximum(0, second - mean * first)
    cubes = third - 3 * mean * second + 2 * mean**2 * first
    fourths = fourth - 4 * mean * third + 6 * mean**2 * second - 3 * mean**3 * first
    return np.array([squares, cubes, fourths])


def shape_of_sums(squares: Number, cubes: Number, fourths: Number) -> tuple[np.ndarray, np.ndarray]:
    """The skew and effective count from Σ z², Σ z³ and Σ z⁴."""
    with np.errstate(all="ignore"):
        return np.divide(cubes, np.power(squares, 1.5)), np.divide(np.square(squares), fourths)


def skewed_beyond_chance(n: Number, skew: Number) -> np.ndarray:
    """Whether n normal values would seldom be this skewed."""
    with np.errstate(all="ignore"):
        return np.abs(skew) * np.sqrt(n) > _SKEW_BY_CHANCE * np.sqrt(6 * (n - 2) / ((n + 1) * (n + 3)))


def peaked_beyond_chance(n: Number, effective: Number) -> np.ndarray:
    """Whether n normal values would seldom have this kurtosis, which is n over the effective count."""
    n = np.asarray(n, float)
    with np.errstate(all="ignore"):
        error = np.sqrt(24 * n * (n - 2) * (n - 3) / ((n + 1) ** 2 * (n + 3) * (n + 5)))
        return np.asarray(n / effective - 3 * (n - 1) / (n + 1) > _KURTOSIS_BY_CHANCE * error)


def shortfall_of_skew(n: Number, skew: Number) -> np.ndarray:
    """How many times n units are needed to make the skew slight. With k times as many it falls as 1/√k."""
    with np.errstate(all="ignore"):
        return np.where(skewed_beyond_chance(n, skew), np.square(skew) / _MOST_SKEW**2, 0)


def shortfall_of_tails(n: Number, effective: Number, enough: Number) -> np.ndarray:
    """How many times n units are needed for the effective count, which grows in step, to reach `enough` or √n."""
    with np.errstate(all="ignore"):
        return np.minimum(np.divide(enough, effective), n / np.square(effective))


def are_like_events(skew: Number, effective: Number) -> np.ndarray:
    """Whether the records that carry the variance are all much the same, as those of a tail are not."""
    return np.asarray(np.square(skew) * effective > _ALIKE)


def shortfall(degrees: Number, skew: Number, effective: Number) -> np.ndarray:
    """How many times its records an estimate needs for its interval to be trusted. Above 1, it is doubtful.

    It is doubtful if its effective count is too low, and normal data would seldom look so. A count of like events needs
    fewer than a tail does, whose largest values may be still to come. A sample tends to understate its law's tails, so
    the result is a least figure. A skew or count of NaN is no sign.
    """
    n = np.asarray(degrees, float) + 1
    with np.errstate(all="ignore"):
        enough = np.where(are_like_events(skew, effective), _FEW_EVENTS, FEW_EFFECTIVE)
        unlike_normal = skewed_beyond_chance(n, skew) | peaked_beyond_chance(n, effective)
        return np.fmax(np.where(unlike_normal, shortfall_of_tails(n, effective, enough), 0), LEAST_RECORDS / n)


def advised(shortfall: Number) -> np.ndarray:
    """The multiple of the data to advise: twice the shortfall, which is a least figure, rounded up to one digit."""
    with np.errstate(all="ignore"):
        unit = 10 ** np.floor(np.log10(2 * np.asarray(shortfall)))
        return np.ceil(2 * shortfall / unit) * unit
