"""One draw from the Poisson law and from the binomial, with NumPy's numbers.

The constants are those of the papers that NumPy follows, and the order of the arithmetic is NumPy's. Both need only
uniforms, so laws.py can build on them.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numba.np.random import distributions

from ..machine_code.native import likely
from ..machine_code.routines import memoised, routine, subroutine
from .stream import next_fraction, next_word, word

_RECIPROCALS = 1 / np.arange(1.0, 129.0)
_MARGIN = 1e-11  # a hundred times what rounding can do to a sum of 128 probabilities
_MARGIN_A_TRIAL = 2.0**-52  # twice what the rounding of 1 - p can do to it
_OVERFLOWED = -(2**63)  # what NumPy gets for a count that is too large
_ROUNDS_COMPLEMENT = np.lib.NumpyVersion(np.__version__) < "2.4.0"  # until then, NumPy took the logarithm of 1 - p
# NumPy 2.5 corrected the first coefficient of Stirling's series, and the sign of two of its four uses.
_STIRLING, _SIGN = (13860.0, -1.0) if np.lib.NumpyVersion(np.__version__) >= "2.5.0.dev0" else (13680.0, 1.0)

_log_gamma = memoised(distributions.random_loggam)


@routine
def poisson(bits: Any, mean: float) -> Any:
    """A product of uniforms, or from a mean of 10 Hörmann's (1993) transformed rejection with squeeze."""
    if not mean >= 10:
        count = 0
        if mean != 0:
            least = np.exp(-mean)
            product = next_fraction(bits)
            while product > least:
                product *= next_fraction(bits)
                count += 1
        return count
    b = 0.931 + 2.53 * np.sqrt(mean)
    a = -0.059 + 0.02483 * b
    squeeze = 0.9277 - 3.6224 / (b - 2)
    while True:
        u = next_fraction(bits) - 0.5
        v = next_fraction(bits)
        edge = 0.5 - abs(u)
        k = np.floor((2 * a / edge + b) * u + mean + 0.43)
        if edge >= 0.07 and v <= squeeze:
            return np.int64(k) if k < 2.0**63 else _OVERFLOWED
        if 0 <= k < 2.0**63 and (edge >= 0.013 or v <= edge):
            height = np.log(v) + np.log(1.1239 + 1.1328 / (b - 3.4)) - np.log(a / (edge * edge) + b)
            if height <= -mean + k * np.log(mean) - _log_gamma(k + 1):
                return np.int64(k)


@subroutine
def _count_below(u: float, n: int, p: float) -> int:
    """The inverse of the distribution function, as NumPy rounds it, or -1 beyond ten standard deviations."""
    q = 1.0 - p
    mean = n * p
    most = min(float(n), mean + 10.0 * np.sqrt(mean * q + 1))
    mass = np.exp(n * (np.log(q) if _ROUNDS_COMPLEMENT else np.log1p(-p)))
    count = 0
    while u > mass:
        count += 1
        if count > most:
            return -1
        u -= mass
        mass = (n - count + 1) * p * mass / (count * q)
    return count


@routine
def _binomial_inversion(bits: Any, n: int, p: float) -> int:
    """NumPy's search waits for a division at each step. This one does not, and so rounds otherwise.

    The count is the same unless the uniform is within a margin of a step, and then NumPy's search is made instead.
    """
    q = 1.0 - p
    # The next uniform, read without advancing the stream.
    rest = np.int64(word(bits, 0) + word(bits, 1) + word(bits, 3) >> np.uint64(11)) * 2.0**-53
    mass = math.exp(n * math.log(q))
    odds = p / q
    trials_left = float(n)
    count = 0
    below = 1.0
    while rest > mass and count < len(_RECIPROCALS):
        below = rest = rest - mass
        mass *= trials_left * odds * _RECIPROCALS[np.uint64(count)]
        trials_left -= 1.0
        count += 1
    excess = count - n * p
    is_clear = min(below, mass - rest) > _MARGIN + n * _MARGIN_A_TRIAL
    if likely(is_clear & (excess * abs(excess) < 99.0 * (n * p * q + 1.0)) & (trials_left >= 0)):
        next_word(bits)
        return count
    while True:
        count = _count_below(next_fraction(bits), n, p)
        if count >= 0:
            return count


@routine
def _stirling(x: float) -> float:
    """The correction term of Stirling's series for log x!."""
    square = x * x
    return (_STIRLING - (462.0 - (132.0 - (99.0 - 140.0 / square) / square) / square) / square) / x / 166320.0


@subroutine
def _is_under(v: float, y: int, mode: int, n: int, p: float) -> bool:
    """Whether v is at most the binomial's mass at y over that at its mode."""
    q = 1.0 - p
    k = abs(y - mode)
    variance = n * p * q
    if k <= 20 or k >= variance / 2.0 - 1:
        odds = p / q
        ratio = 1.0
        scaled = odds * np.int64(np.uint64(n) + np.uint64(1))
        for count in range(min(y, mode) + 1, max(y, mode) + 1):
            ratio = ratio * (scaled / count - odds) if mode < y else ratio / (scaled / count - odds)
        return not v > ratio
    slack = k / variance * ((k * (k / 3.0 + 0.625) + 1 / 6) / variance + 0.5)
    normal = -k * k / (2 * variance)
    log_v = np.log(v)
    if log_v < normal - slack or log_v > normal + slack:
        return log_v < normal - slack
    up_to_y, up_to_mode = float(y) + 1, float(mode) + 1
    from_y, from_mode = float(n) - float(y) + 1, float(n) + 1 - float(mode)
    log_ratio = (
        (mode + 0.5) * np.log(up_to_mode / up_to_y)
        + (n - mode + 0.5) * np.log(from_mode / from_y)
        + (y - mode) * np.log(from_y * p / (up_to_y * q))
        + _stirling(up_to_mode)
        + _stirling(from_mode)
        + _SIGN * _stirling(up_to_y)
        + _SIGN * _stirling(from_y)
    )
    return not log_v > log_ratio


@routine
def _binomial_rejection(bits: Any, n: int, p: float) -> Any:
    """Kachitvichyanukul and Schmeiser's (1988) BTPE: a triangle, two parallelograms and two exponential tails."""
    q = 1.0 - p
    peak = n * p + p
    mode = np.int64(peak)
    centre = mode + 0.5
    triangle = np.floor(2.195 * np.sqrt(n * p * q) - 4.6 * q) + 0.5
    left, right = centre - triangle, centre + triangle
    height = 0.134 + 20.5 / (15.3 + mode)
    left_slope, right_slope = (peak - left) / (peak - left * p), (right - peak) / (right * q)
    left_rate, right_rate = left_slope * (1.0 + left_slope / 2.0), right_slope * (1.0 + right_slope / 2.0)
    body = triangle * (1.0 + 2.0 * height)  # the areas add up from the middle
    with_left = body + height / left_rate
    area = with_left + height / right_rate
    while True:
        u = next_fraction(bits) * area
        v = next_fraction(bits)
        if not u > triangle:
            return np.int64(np.floor(centre - triangle * v + u))
        if u <= body:
            x = left + (u - triangle) / height
            v = v * height + 1.0 - abs(mode - x + 0.5) / triangle
            is_possible = v <= 1.0
        elif u <= with_left:
            x = left + np.log(v) / left_rate
            v = v * (u - body) * left_rate
            is_possible = x >= 0
        else:
            x = right - np.log(v) / right_rate
            v = v * (u - with_left) * right_rate
            is_possible = np.floor(x) <= n
        if is_possible and _is_under(v, np.int64(np.floor(x)), mode, n, p):
            return np.int64(np.floor(x))


@routine
def binomial(bits: Any, n: int, p: float) -> int:
    if n == 0 or p == 0:
        return 0
    rarer = p if p <= 0.5 else 1.0 - p
    count = _binomial_inversion(bits, n, rarer) if rarer * n <= 30.0 else _binomial_rejection(bits, n, rarer)
    return count if p <= 0.5 else n - count
